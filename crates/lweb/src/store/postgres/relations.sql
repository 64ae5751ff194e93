-- Objects below 16384 came with the server.
SELECT c.oid::int8 AS id, n.nspname::text AS schema, c.relname::text AS name, c.relkind::text AS kind,
       c.relispartition AS is_partition, c.relrowsecurity AS has_row_security,
       ARRAY(SELECT inhparent::int8 FROM pg_catalog.pg_inherits WHERE inhrelid = c.oid) AS parents
FROM pg_catalog.pg_class c
JOIN pg_catalog.pg_namespace n ON n.oid = c.relnamespace
WHERE c.oid >= 16384::oid AND c.relkind IN ('r', 'p', 'm', 'f', 'v', 'c') AND c.relpersistence <> 't'
  -- A child's rows are its parent's wherever it is kept.
  AND (n.nspname NOT IN ('pg_catalog', 'information_schema') OR c.oid IN (SELECT inhrelid FROM pg_catalog.pg_inherits))
ORDER BY n.nspname, c.relname
