-- Fails the statement that calls it, and says which check did.
-- It is VOLATILE so that the planner never evaluates it ahead of its condition.
CREATE FUNCTION lweb_deny(check_number integer) RETURNS boolean
LANGUAGE plpgsql VOLATILE PARALLEL SAFE AS $$
BEGIN
    RAISE EXCEPTION USING ERRCODE = 'LW001', MESSAGE = check_number::text;
END
$$;
