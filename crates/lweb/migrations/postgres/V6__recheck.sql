-- Under READ COMMITTED, a write goes on to the newest version of a row that has changed since the
-- statement began, while its subqueries still see the other tables as they were. These functions
-- tell whether such a row's paths still lead where the statement thinks.

-- It is VOLATILE, so its query sees all that has been committed by now.
CREATE FUNCTION lweb_read_anew(query text, roots text[]) RETURNS text
LANGUAGE plpgsql VOLATILE AS $$
DECLARE
    answer text;
BEGIN
    EXECUTE query INTO answer USING roots;
    RETURN answer;
END
$$;

-- It is STABLE, so its query sees what the calling statement sees. It is seldom called, and its
-- cost is low so that plans do not change for it.
CREATE FUNCTION lweb_reads_alike(home text, query text, roots text[]) RETURNS boolean
LANGUAGE plpgsql STABLE COST 1 AS $$
DECLARE
    before text;
    after text;
BEGIN
    EXECUTE query INTO before USING roots;
    EXECUTE pg_catalog.format('SELECT %I.lweb_read_anew($1, $2)', home) INTO after USING query, roots;
    RETURN before IS NOT DISTINCT FROM after;
END
$$;
