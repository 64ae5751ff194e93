-- Runs the checks that wait for a commit, since PostgreSQL alters no table that has some pending.
DO $$
DECLARE
    names text;
BEGIN
    SELECT pg_catalog.string_agg(DISTINCT pg_catalog.format('%s.%I', connamespace::regnamespace, conname), ', ')
    INTO names FROM pg_catalog.pg_constraint WHERE condeferred;
    IF names IS NOT NULL THEN
        EXECUTE 'SET CONSTRAINTS ' || names || ' IMMEDIATE';
        EXECUTE 'SET CONSTRAINTS ' || names || ' DEFERRED';
    END IF;
END
$$
