SELECT current_user::text AS name,
       ARRAY(
           SELECT nspname::text FROM pg_catalog.pg_namespace
           WHERE NOT pg_catalog.starts_with(nspname::text, 'pg_') AND NOT pg_catalog.has_schema_privilege(oid, 'USAGE')
           ORDER BY 1
       ) AS closed_schemas,
       coalesce(pg_catalog.array_agg(n.nspname::text ORDER BY p.oid), '{}') AS function_schemas,
       coalesce(pg_catalog.array_agg(p.proname::text ORDER BY p.oid), '{}') AS function_names
FROM pg_catalog.pg_proc p
JOIN pg_catalog.pg_namespace n ON n.oid = p.pronamespace
WHERE p.proname IN ('lweb_deny', 'lweb_read_anew', 'lweb_reads_alike')
  AND NOT pg_catalog.has_function_privilege(p.oid, 'EXECUTE')
