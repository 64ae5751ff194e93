-- Each test that row-level security applies to stored rows, with its functions that could fail and its views.
-- A comparison by which a B-tree sorts has an answer for any two values.
SELECT polrelid::int8 AS relation, polqual::text AS tree,
       coalesce(risky.ids, '{}') AS function_ids, coalesce(risky.schemas, '{}') AS function_schemas,
       coalesce(risky.names, '{}') AS function_names,
       ARRAY(
           SELECT v.oid::text FROM pg_catalog.pg_depend d
           JOIN pg_catalog.pg_class v ON v.tableoid = d.refclassid AND v.oid = d.refobjid AND v.relkind = 'v'
           WHERE d.classid = y.tableoid AND d.objid = y.oid
       ) AS views
FROM pg_catalog.pg_policy y
JOIN pg_catalog.pg_class c ON c.oid = polrelid AND c.relrowsecurity
CROSS JOIN LATERAL (
    SELECT pg_catalog.array_agg(p.oid::text) AS ids, pg_catalog.array_agg(n.nspname::text) AS schemas,
           pg_catalog.array_agg(p.proname::text) AS names
    FROM pg_catalog.regexp_matches(polqual::text, ':(?:op)?funcid ([0-9]+)', 'g') AS called (id)
    JOIN pg_catalog.pg_proc p ON p.oid = called.id[1]::oid AND NOT p.proleakproof
    JOIN pg_catalog.pg_namespace n ON n.oid = p.pronamespace
    JOIN pg_catalog.pg_language l ON l.oid = p.prolang
    WHERE NOT (l.lanname IN ('internal', 'c') AND EXISTS (
              SELECT FROM pg_catalog.pg_operator o
              JOIN pg_catalog.pg_amop a ON a.amopopr IN (o.oid, o.oprnegate)
              JOIN pg_catalog.pg_am m ON m.oid = a.amopmethod AND m.amname = 'btree'
              WHERE o.oprcode = p.oid
          ))
      AND NOT (p.oid < 16384 AND p.prosrc IN (
          'lower', 'upper', 'textcat', 'rtrim1', 'booltext', 'i2toi4', 'int28', 'int48', 'int2_numeric',
          'int4_numeric', 'int8_numeric', 'arraycontains', 'arraycontained', 'arrayoverlap', 'jsonb_contains',
          'jsonb_contained', 'jsonb_exists', 'jsonb_exists_all', 'jsonb_exists_any', 'jsonb_object_field',
          'jsonb_object_field_text', 'jsonb_extract_path', 'jsonb_extract_path_text', 'range_contains_elem',
          'elem_contained_by_range', 'range_overlaps'
      ))
) risky
WHERE polqual IS NOT NULL
ORDER BY y.oid
