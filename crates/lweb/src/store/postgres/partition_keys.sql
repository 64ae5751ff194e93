SELECT partrelid::int8 AS relation, ARRAY(SELECT pg_catalog.unnest(partattrs)) AS numbers,
       coalesce(partexprs::text, '') AS trees
FROM pg_catalog.pg_partitioned_table
ORDER BY partrelid
