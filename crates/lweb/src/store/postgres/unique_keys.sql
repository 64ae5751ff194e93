-- A key is plain if `=` on its columns is what it compares by, at all times, over all the rows
-- that a scan of the table sees.
SELECT i.indrelid::int8 AS relation, x.relname::text AS name, i.indisprimary AS is_primary,
       x.relispartition AS is_copy,
       (i.indkey::int2[])[0:i.indnkeyatts - 1] AS numbers,
       concat(i.indexprs::text, i.indpred::text) AS tree,
       i.indisunique AND NOT i.indisexclusion AND i.indisvalid AND i.indimmediate AND i.indexprs IS NULL AND i.indpred IS NULL
           AND NOT (t.relkind = 'r' AND t.relhassubclass)
           AND NOT EXISTS (
               SELECT FROM pg_catalog.generate_series(0, i.indnkeyatts - 1) k
               JOIN pg_catalog.pg_attribute a ON a.attrelid = i.indrelid AND a.attnum = i.indkey[k]
               JOIN pg_catalog.pg_opclass o ON o.oid = i.indclass[k]
               WHERE a.attcollation <> i.indcollation[k] OR NOT o.opcdefault
           ) AS plain
FROM pg_catalog.pg_index i
JOIN pg_catalog.pg_class x ON x.oid = i.indexrelid
JOIN pg_catalog.pg_class t ON t.oid = i.indrelid AND t.relpersistence <> 't' AND t.relkind <> 't'
WHERE i.indrelid >= 16384 AND (i.indisunique OR i.indisexclusion)
ORDER BY i.indisprimary DESC, x.relname
