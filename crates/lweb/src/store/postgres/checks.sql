SELECT conrelid::int8 AS relation, conname::text AS name, conbin::text AS tree, coninhcount > 0 AS is_inherited
FROM pg_catalog.pg_constraint
WHERE contype = 'c' AND conrelid >= 16384
ORDER BY conname, oid
