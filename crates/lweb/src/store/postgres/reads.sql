-- What each materialized view reads, and each table's row-level security, directly or through views.
-- A row gives a table and one of its columns (0 for none), or a function of the application's.
WITH RECURSIVE texts (reader, is_copy, class, object, tree) AS (
    SELECT c.oid, TRUE, r.tableoid, r.oid, r.ev_action::text
    FROM pg_catalog.pg_rewrite r JOIN pg_catalog.pg_class c ON c.oid = r.ev_class AND c.relkind = 'm'
    UNION
    SELECT c.oid, FALSE, p.tableoid, p.oid, pg_catalog.concat(p.polqual::text, p.polwithcheck::text)
    FROM pg_catalog.pg_policy p JOIN pg_catalog.pg_class c ON c.oid = p.polrelid AND c.relrowsecurity
    UNION
    SELECT texts.reader, texts.is_copy, r.tableoid, r.oid, r.ev_action::text FROM texts
    JOIN pg_catalog.pg_depend d ON d.classid = texts.class AND d.objid = texts.object
        AND d.refclassid = 'pg_catalog.pg_class'::regclass
    JOIN pg_catalog.pg_class v ON v.oid = d.refobjid AND v.relkind = 'v'
    JOIN pg_catalog.pg_rewrite r ON r.ev_class = v.oid AND r.ev_type = '1'
)
SELECT DISTINCT reader::int8, is_copy, s.oid::int8 AS source, d.refobjsubid::int2 AS number,
       pg_catalog.strpos(tree, ':varattno 0 ') > 0 AS has_whole_row,
       n.nspname::text AS function_schema, p.proname::text AS function_name
FROM texts
JOIN pg_catalog.pg_depend d ON d.classid = texts.class AND d.objid = texts.object
LEFT JOIN pg_catalog.pg_class s ON d.refclassid = s.tableoid AND s.oid = d.refobjid AND NOT (is_copy AND s.oid = reader)
LEFT JOIN pg_catalog.pg_operator o ON d.refclassid = o.tableoid AND o.oid = d.refobjid
LEFT JOIN pg_catalog.pg_proc p
    ON p.oid = CASE WHEN d.refclassid = 'pg_catalog.pg_proc'::regclass THEN d.refobjid ELSE o.oprcode::oid END
    AND p.oid >= 16384
    AND NOT EXISTS (SELECT FROM pg_catalog.pg_depend e WHERE e.classid = p.tableoid AND e.objid = p.oid AND e.deptype = 'e')
LEFT JOIN pg_catalog.pg_namespace n ON n.oid = p.pronamespace
ORDER BY 1, 2, 3, 4, 5, 6, 7
