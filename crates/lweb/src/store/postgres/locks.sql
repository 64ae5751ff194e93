-- Each relation that cannot be opened now, the table or view whose lock is in the way, and the
-- process that holds that lock. One that only waits for the lock keeps all who come later waiting.
WITH locks AS (
    SELECT l.relation, n.nspname || '.' || c.relname AS name, coalesce(l.pid::text, '') AS process
    FROM pg_catalog.pg_locks l
    JOIN pg_catalog.pg_database b ON b.oid = l.database AND b.datname = pg_catalog.current_database()
    JOIN pg_catalog.pg_class c ON c.oid = l.relation AND c.relpersistence <> 't' AND c.relkind IN ('r', 'p', 'm', 'f', 'v')
    JOIN pg_catalog.pg_namespace n ON n.oid = c.relnamespace
    WHERE l.locktype = 'relation' AND l.mode = 'AccessExclusiveLock'
      AND l.pid IS DISTINCT FROM pg_catalog.pg_backend_pid()
)
SELECT relation::text, name, process FROM locks
UNION
SELECT v.oid::text, name, process FROM locks
JOIN pg_catalog.pg_depend d ON d.refclassid = 'pg_catalog.pg_class'::regclass AND d.refobjid = locks.relation
JOIN pg_catalog.pg_rewrite r ON r.tableoid = d.classid AND r.oid = d.objid AND r.ev_type = '1'
JOIN pg_catalog.pg_class v ON v.oid = r.ev_class AND v.relkind = 'v'
ORDER BY 2, 3, 1
