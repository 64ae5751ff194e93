-- An exclusion constraint has an index too. An index's own attributes give the types that it stores,
-- which for a hash or a trigram is an integer. GIN keeps its keys for JSON and text search short.
SELECT i.indexrelid::int8 AS id, i.indrelid::int8 AS relation, (i.indkey::int2[])[0:] AS numbers,
       ARRAY(
           SELECT a.attlen < 0 AND NOT coalesce(i.indclass[a.attnum - 1] = ANY (ARRAY(
               SELECT o.oid FROM pg_catalog.pg_opclass o JOIN pg_catalog.pg_am m ON m.oid = o.opcmethod
               WHERE o.oid < 16384 AND m.amname = 'gin' AND o.opcname IN ('jsonb_ops', 'tsvector_ops')
           )), FALSE)
           FROM pg_catalog.pg_attribute a WHERE a.attrelid = i.indexrelid AND a.attnum > 0 ORDER BY a.attnum
       ) AS are_varying,
       coalesce(i.indexprs::text, '') AS trees, i.indpred::text AS predicate
FROM pg_catalog.pg_index i
JOIN pg_catalog.pg_class t ON t.oid = i.indrelid AND t.relpersistence <> 't' AND t.relkind <> 't'
WHERE i.indrelid >= 16384
ORDER BY i.indexrelid
