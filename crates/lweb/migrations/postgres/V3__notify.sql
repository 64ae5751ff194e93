-- Tells every running instance when a change to the policies commits.
CREATE FUNCTION lweb_notify() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    NOTIFY lweb_policy;
    RETURN NULL;
END
$$;

CREATE TRIGGER lweb_notify AFTER INSERT OR UPDATE OR DELETE OR TRUNCATE ON lweb_policy
FOR EACH STATEMENT EXECUTE FUNCTION lweb_notify();

CREATE TRIGGER lweb_notify AFTER INSERT OR UPDATE OR DELETE OR TRUNCATE ON lweb_trusted
FOR EACH STATEMENT EXECUTE FUNCTION lweb_notify();
