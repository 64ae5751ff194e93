-- Objects below 16384 came with the server.
WITH RECURSIVE family (child, ancestor) AS (
    SELECT inhrelid, inhparent FROM pg_catalog.pg_inherits
    UNION
    SELECT family.child, i.inhparent FROM family JOIN pg_catalog.pg_inherits i ON i.inhrelid = family.ancestor
)
SELECT c.oid::int8 AS id, n.nspname::text AS schema, c.relname::text AS name, c.relkind::text AS kind,
       c.relispartition AS is_partition, c.relrowsecurity AS has_row_security,
       CASE WHEN c.relkind = 'v' THEN pg_catalog.pg_get_viewdef(c.oid) END AS view_sql,
       ARRAY(SELECT ancestor::int8 FROM family WHERE child = c.oid ORDER BY 1) AS ancestors
FROM pg_catalog.pg_class c
JOIN pg_catalog.pg_namespace n ON n.oid = c.relnamespace
WHERE c.oid >= 16384 AND c.relkind IN ('r', 'p', 'm', 'f', 'v', 'c') AND c.relpersistence <> 't'
  -- A child's rows are its parent's wherever it is kept.
  AND (n.nspname NOT IN ('pg_catalog', 'information_schema') OR c.oid IN (SELECT child FROM family))
ORDER BY n.nspname, c.relname
