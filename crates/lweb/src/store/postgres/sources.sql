-- Each materialized view, with each relation that it reads, directly or through views.
WITH RECURSIVE reads (reader, source) AS (
    SELECT r.ev_class, d.refobjid FROM pg_catalog.pg_rewrite r
    JOIN pg_catalog.pg_depend d ON d.classid = 'pg_catalog.pg_rewrite'::regclass AND d.objid = r.oid
    WHERE r.oid >= 16384 AND r.ev_type = '1' AND d.refobjid <> r.ev_class
      AND d.refclassid = 'pg_catalog.pg_class'::regclass
), reached (reader, source) AS (
    SELECT reader, source FROM reads JOIN pg_catalog.pg_class c ON c.oid = reader AND c.relkind = 'm'
    UNION
    SELECT reached.reader, reads.source FROM reached JOIN reads ON reads.reader = reached.source
)
SELECT reader::int8, source::int8 FROM reached ORDER BY 1, 2
