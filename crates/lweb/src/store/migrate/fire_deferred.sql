-- Runs the checks that wait for a commit, since PostgreSQL alters no table that has some pending.
-- Then it has them wait again, as the next file expects.
DO $$
DECLARE
    names text;
    can_name boolean;
BEGIN
    -- Only a table that this transaction has written can have one. SET CONSTRAINTS takes a name for
    -- every constraint of that name in its schema.
    SELECT pg_catalog.string_agg(DISTINCT pg_catalog.format('%s.%I', c.connamespace::regnamespace, c.conname), ', '),
           pg_catalog.bool_and(pg_catalog.has_schema_privilege(c.connamespace, 'USAGE') AND NOT EXISTS (
               SELECT FROM pg_catalog.pg_constraint o
               WHERE o.conname = c.conname AND o.connamespace = c.connamespace AND NOT o.condeferrable))
    INTO names, can_name
    FROM pg_catalog.pg_constraint c
    WHERE c.condeferred AND ARRAY[c.conrelid, c.confrelid] && ARRAY(
        SELECT relation FROM pg_catalog.pg_locks
        WHERE pid = pg_catalog.pg_backend_pid() AND mode = 'RowExclusiveLock' AND relation IS NOT NULL);
    IF can_name THEN
        EXECUTE 'SET CONSTRAINTS ' || names || ' IMMEDIATE';
        EXECUTE 'SET CONSTRAINTS ' || names || ' DEFERRED';
    ELSIF NOT can_name THEN
        SET CONSTRAINTS ALL IMMEDIATE;
        SET CONSTRAINTS ALL DEFERRED;
        -- That has also deferred those which are declared to be immediate.
        SELECT pg_catalog.string_agg(name, ', ') INTO names FROM (
            SELECT pg_catalog.format('%s.%I', connamespace::regnamespace, conname) AS name
            FROM pg_catalog.pg_constraint
            WHERE condeferrable AND pg_catalog.has_schema_privilege(connamespace, 'USAGE')
              AND NOT pg_catalog.pg_is_other_temp_schema(connamespace)
            GROUP BY connamespace, conname HAVING NOT pg_catalog.bool_or(condeferred)
        ) AS named;
        IF names IS NOT NULL THEN
            EXECUTE 'SET CONSTRAINTS ' || names || ' IMMEDIATE';
        END IF;
    END IF;
END
$$
