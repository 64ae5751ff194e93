-- A default reads no column, so it is printed without its table, which that would lock.
SELECT a.attrelid::int8 AS relation, a.attnum AS number, a.attname::text AS name,
       a.atttypid::int8 AS type_id, a.atttypmod AS modifier, a.attcollation::int8 AS collation,
       a.attnotnull AS not_null, a.attidentity <> '' AS is_identity, a.attgenerated = 'v' AS is_virtual,
       CASE WHEN a.attgenerated = '' THEN pg_catalog.pg_get_expr(d.adbin, 0) END AS default_sql,
       CASE WHEN a.attgenerated <> '' THEN coalesce(d.adbin::text, '') END AS generation
FROM pg_catalog.pg_attribute a
LEFT JOIN pg_catalog.pg_attrdef d ON d.adrelid = a.attrelid AND d.adnum = a.attnum
WHERE a.attrelid = ANY ($1::int8[]::oid[]) AND a.attnum > 0 AND NOT a.attisdropped
ORDER BY a.attrelid, a.attnum
