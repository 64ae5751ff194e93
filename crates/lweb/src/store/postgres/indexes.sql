-- An exclusion constraint has an index too. An index's own attributes give the types that it stores,
-- which for a hash or a trigram is an integer. GIN keeps its keys for JSON and text search short.
SELECT i.indrelid::int8 AS relation, parts.numbers, parts.texts, parts.are_varying,
       coalesce(i.indexprs::text, '') AS trees,
       pg_catalog.pg_get_expr(i.indpred, i.indrelid) AS predicate_sql, i.indpred::text AS predicate_tree
FROM pg_catalog.pg_index i
JOIN pg_catalog.pg_class t ON t.oid = i.indrelid AND t.relpersistence <> 't' AND t.relkind <> 't'
CROSS JOIN LATERAL (
    SELECT pg_catalog.array_agg(i.indkey[a.attnum - 1] ORDER BY a.attnum) AS numbers,
           pg_catalog.array_agg(coalesce(
               CASE WHEN i.indkey[a.attnum - 1] = 0 THEN pg_catalog.pg_get_indexdef(i.indexrelid, a.attnum, FALSE) END, ''
           ) ORDER BY a.attnum) AS texts,
           pg_catalog.array_agg(a.attlen < 0 AND NOT EXISTS (
               SELECT FROM pg_catalog.pg_opclass o JOIN pg_catalog.pg_am m ON m.oid = o.opcmethod
               WHERE o.oid = i.indclass[a.attnum - 1] AND o.oid < 16384 AND m.amname = 'gin'
                 AND o.opcname IN ('jsonb_ops', 'tsvector_ops')
           ) ORDER BY a.attnum) AS are_varying
    FROM pg_catalog.pg_attribute a WHERE a.attrelid = i.indexrelid AND a.attnum > 0
) parts
WHERE i.indrelid >= 16384
ORDER BY i.indexrelid
