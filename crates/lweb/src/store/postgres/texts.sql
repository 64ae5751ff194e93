SELECT CASE kind
    WHEN 'view' THEN pg_catalog.pg_get_viewdef(id)
    WHEN 'generated' THEN (
        SELECT pg_catalog.pg_get_expr(adbin, adrelid) FROM pg_catalog.pg_attrdef WHERE adrelid = id AND adnum = number)
    WHEN 'index' THEN pg_catalog.pg_get_indexdef(id, number, FALSE)
    WHEN 'predicate' THEN (
        SELECT pg_catalog.pg_get_expr(indpred, indrelid) FROM pg_catalog.pg_index WHERE indexrelid = id)
    WHEN 'partition key' THEN (
        SELECT pg_catalog.pg_get_expr(partexprs, partrelid) FROM pg_catalog.pg_partitioned_table WHERE partrelid = id)
END
FROM ROWS FROM (pg_catalog.unnest($1::text[]), pg_catalog.unnest($2::int8[]::oid[]), pg_catalog.unnest($3::int4[]))
    WITH ORDINALITY AS wanted (kind, id, number, place)
ORDER BY place
