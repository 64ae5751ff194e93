-- A key is plain if `=` on its columns is what it compares by, at all times, over all the rows
-- that a scan of the table sees. So each column has its own collation, and the default operator
-- class of its own type: `text_ops` is a default too, but not for `citext`. A type with no class,
-- such as `varchar` or an enum, borrows the one that its `=` does. A class that the application
-- made need not compare by that `=` at all.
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
                   OR o.oid >= 16384 AND NOT EXISTS (
                       SELECT FROM pg_catalog.pg_depend
                       WHERE classid = 'pg_catalog.pg_opclass'::regclass AND objid = o.oid AND deptype = 'e'
                   )
                   OR o.opcintype <> a.atttypid AND NOT EXISTS (
                       WITH RECURSIVE base (id) AS (
                           SELECT a.atttypid
                           UNION ALL
                           SELECT d.typbasetype FROM base JOIN pg_catalog.pg_type d ON d.oid = base.id AND d.typtype = 'd'
                       )
                       SELECT FROM base
                       JOIN pg_catalog.pg_type own ON own.oid = base.id AND own.typtype <> 'd'
                       JOIN pg_catalog.pg_type lender ON lender.oid = o.opcintype
                       WHERE own.oid = lender.oid
                           OR (lender.typtype = 'p' OR lender.typispreferred AND own.oid < 16384) AND NOT EXISTS (
                               SELECT FROM pg_catalog.pg_opclass c
                               WHERE c.opcmethod = o.opcmethod AND c.opcdefault AND c.opcintype = own.oid
                           )
                   )
           ) AS plain
FROM pg_catalog.pg_index i
JOIN pg_catalog.pg_class x ON x.oid = i.indexrelid
JOIN pg_catalog.pg_class t ON t.oid = i.indrelid AND t.relpersistence <> 't' AND t.relkind <> 't'
WHERE i.indrelid >= 16384 AND (i.indisunique OR i.indisexclusion)
ORDER BY i.indisprimary DESC, x.relname
