-- What each materialized view reads, and each table's row-level security, directly or through views.
-- A row gives a table and one of its columns (0 for none), or a function that could read anything.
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
       pg_catalog.strpos(tree, pg_catalog.format(':relid %s ', reader)) > 0 AS scans_reader,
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
UNION
-- The catalogue records no dependency on a built-in, so those are found in the text. One of the server's
-- or an extension's reads no table if it is immutable, backs their operator or a cast, or is listed here.
SELECT reader::int8, is_copy, NULL, 0::int2, FALSE, FALSE, n.nspname::text, p.proname::text
FROM texts
CROSS JOIN pg_catalog.regexp_matches(tree, ':(?:funcid|opfuncid|aggfnoid|winfnoid) ([0-9]+)', 'g') AS called (id)
JOIN pg_catalog.pg_proc p ON p.oid = called.id[1]::oid AND p.provolatile <> 'i'
JOIN pg_catalog.pg_namespace n ON n.oid = p.pronamespace
WHERE NOT is_copy
  AND NOT EXISTS (SELECT FROM pg_catalog.pg_operator WHERE oprcode = p.oid AND (oid < 16384 OR p.oid >= 16384))
  AND NOT EXISTS (SELECT FROM pg_catalog.pg_cast WHERE castfunc = p.oid)
  AND p.proname NOT IN (
      'current_setting', 'current_user', 'session_user', 'current_database', 'current_schema', 'current_schemas',
      'pg_has_role', 'has_table_privilege', 'has_column_privilege', 'has_schema_privilege', 'pg_backend_pid',
      'inet_client_addr', 'now', 'statement_timestamp', 'transaction_timestamp', 'clock_timestamp', 'age',
      'date_part', 'date_trunc', 'extract', 'timezone', 'to_char', 'to_date', 'to_number', 'to_timestamp',
      'array_to_string', 'concat', 'concat_ws', 'convert_from', 'convert_to', 'format', 'quote_literal',
      'to_json', 'to_jsonb', 'json_build_array', 'json_build_object', 'jsonb_build_array', 'jsonb_build_object',
      'to_tsvector', 'to_tsquery', 'plainto_tsquery', 'unaccent'
  )
ORDER BY 1, 2, 3, 4, 5, 6, 7, 8
