-- What the role lacks on each table (under the number 0), and then on each column that has grants of its own.
WITH tables AS MATERIALIZED (
    SELECT c.oid, ARRAY(
        SELECT name FROM pg_catalog.unnest('{SELECT, INSERT, UPDATE, DELETE}'::text[]) AS name
        WHERE NOT pg_catalog.has_table_privilege(c.oid, name)
    ) AS missing
    FROM pg_catalog.pg_class c
    WHERE c.oid >= 16384 AND c.relkind IN ('r', 'p', 'm', 'f') AND c.relpersistence <> 't'
      AND pg_catalog.current_setting('is_superuser') = 'off'
)
SELECT oid::int8, 0::int2, missing FROM tables WHERE missing <> '{}'
UNION ALL
SELECT a.attrelid::int8, a.attnum, ARRAY(
    SELECT name FROM pg_catalog.unnest(missing) AS name
    WHERE CASE WHEN name <> 'DELETE' THEN NOT pg_catalog.has_column_privilege(a.attrelid, a.attnum, name) END
)
FROM tables JOIN pg_catalog.pg_attribute a ON a.attrelid = tables.oid
WHERE missing <> '{}' AND a.attnum > 0 AND NOT a.attisdropped AND a.attacl IS NOT NULL
ORDER BY 2
