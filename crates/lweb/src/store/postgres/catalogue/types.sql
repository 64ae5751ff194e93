-- `checks` and `comparators` hold the functions that run with no mention in a statement.
WITH checks (type, routine) AS (
    SELECT k.contypid, coalesce(o.oprcode::oid, d.refobjid)
    FROM pg_catalog.pg_constraint k
    JOIN pg_catalog.pg_depend d ON d.classid = 'pg_catalog.pg_constraint'::regclass AND d.objid = k.oid
     AND d.refclassid IN ('pg_catalog.pg_proc'::regclass, 'pg_catalog.pg_operator'::regclass)
    LEFT JOIN pg_catalog.pg_operator o ON d.refclassid = 'pg_catalog.pg_operator'::regclass AND o.oid = d.refobjid
    WHERE k.contypid <> 0
    UNION SELECT rngtypid, rngcanonical::oid FROM pg_catalog.pg_range WHERE rngcanonical::oid >= 16384
    UNION SELECT oid, typinput::oid FROM pg_catalog.pg_type WHERE typinput::oid >= 16384
), comparators (type, routine) AS (
    SELECT amproclefttype, amproc::oid FROM pg_catalog.pg_amproc
    WHERE amproc::oid >= 16384 AND amprocfamily IN (SELECT opcfamily FROM pg_catalog.pg_opclass WHERE opcdefault)
    UNION SELECT a.amoplefttype, o.oprcode::oid
    FROM pg_catalog.pg_amop a JOIN pg_catalog.pg_operator o ON o.oid = a.amopopr
    WHERE o.oprcode::oid >= 16384 AND a.amopfamily IN (SELECT opcfamily FROM pg_catalog.pg_opclass WHERE opcdefault)
    UNION SELECT rngtypid, rngsubdiff::oid FROM pg_catalog.pg_range WHERE rngsubdiff::oid >= 16384
    UNION SELECT oid, typoutput::oid FROM pg_catalog.pg_type WHERE typoutput::oid >= 16384
)
SELECT t.oid::int8 AS id, n.nspname::text AS schema, t.typname::text AS name, t.typtype::text AS kind,
       t.typispreferred AS is_preferred, t.typcategory::text AS category, t.typarray::int8 AS array,
       t.typcollation::int8 AS collation,
       coalesce(r.rngsubtype, m.rngtypid, nullif(t.typbasetype, 0), t.typelem)::int8 AS part,
       t.typsubscript = 'pg_catalog.array_subscript_handler'::regproc AS is_array,
       t.typrelid::int8 AS relation,
       coalesce(k.routines, '{}') AS checks, coalesce(c.routines, '{}') AS comparators
FROM pg_catalog.pg_type t
JOIN pg_catalog.pg_namespace n ON n.oid = t.typnamespace
LEFT JOIN pg_catalog.pg_range r ON r.rngtypid = t.oid
LEFT JOIN pg_catalog.pg_range m ON m.rngmultitypid = t.oid
LEFT JOIN (SELECT type, array_agg(routine::int8 ORDER BY routine) FROM checks GROUP BY type) k (type, routines) ON k.type = t.oid
LEFT JOIN (SELECT type, array_agg(routine::int8 ORDER BY routine) FROM comparators GROUP BY type) c (type, routines) ON c.type = t.oid
WHERE n.nspname NOT LIKE 'pg\_temp\_%'
