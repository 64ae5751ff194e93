WITH RECURSIVE base (declared, type, modifier) AS (
    SELECT oid, oid, -1 FROM pg_catalog.pg_type
    UNION ALL
    SELECT base.declared, t.typbasetype, greatest(base.modifier, t.typtypmod)
    FROM base JOIN pg_catalog.pg_type t ON t.oid = base.type AND t.typtype = 'd'
),
-- The columns that can hold NULL. A foreign table enforces no constraint, one can be NOT VALID from
-- PostgreSQL 18, and a table's rows include those of its descendants.
unchecked (relation, name) AS (
    SELECT a.attrelid, a.attname
    FROM pg_catalog.pg_attribute a JOIN pg_catalog.pg_class c ON c.oid = a.attrelid
    WHERE c.oid >= 16384 AND a.attnum > 0 AND (
        NOT a.attnotnull OR c.relkind = 'f' OR (c.oid, ARRAY[a.attnum]) IN (
            SELECT conrelid, conkey FROM pg_catalog.pg_constraint WHERE contype = 'n' AND NOT convalidated))
    UNION
    SELECT i.inhparent, u.name FROM unchecked u JOIN pg_catalog.pg_inherits i ON i.inhrelid = u.relation
)
SELECT a.attrelid::int8 AS relation, a.attnum AS number, a.attname::text AS name,
       n.nspname::text AS type_schema, t.typname::text AS type_name, t.typtype = 'e' AS is_enum,
       en.nspname::text AS element_schema, e.typname::text AS element_name,
       coalesce(e.typtype = 'e', FALSE) AS has_enum_elements,
       CASE WHEN t.typtype = 'e' THEN ARRAY(
           SELECT enumlabel::text FROM pg_catalog.pg_enum WHERE enumtypid = t.oid ORDER BY enumsortorder
       ) ELSE '{}' END AS labels,
       a.atttypid::int8 AS type_id, a.attcollation::int8 AS collation,
       pg_catalog.format_type(a.atttypid, a.atttypmod) AS declared_type,
       coalesce(c.collisdeterministic, TRUE) AS deterministic,
       m.modifier >= 0 AS limited, t.typlen < 0 AS is_varying,
       -- A character takes up to four bytes. The modifier of a numeric starts with its digits.
       CASE WHEN t.typlen > 0 THEN t.typlen
            WHEN n.nspname <> 'pg_catalog' THEN NULL
            WHEN t.typname IN ('inet', 'cidr') THEN 24
            WHEN m.modifier < 0 THEN NULL
            WHEN t.typname IN ('varchar', 'bpchar') THEN m.modifier * 4
            WHEN t.typname IN ('bit', 'varbit') THEN m.modifier / 8 + 12
            WHEN t.typname = 'numeric' THEN m.modifier / 65536 / 2 + 12
       END::int8 AS max_bytes,
       a.attnotnull AS not_null, u.relation IS NOT NULL AS is_unchecked,
       a.attidentity <> '' AS is_identity, a.attgenerated <> '' AS is_generated,
       a.attgenerated = 'v' AS is_virtual,
       coalesce(pg_catalog.pg_get_expr(d.adbin, d.adrelid), '') AS default_sql,
       coalesce(d.adbin::text, '') AS default_tree
FROM pg_catalog.pg_attribute a
JOIN base ON base.declared = a.atttypid
CROSS JOIN LATERAL (SELECT greatest(a.atttypmod, base.modifier)) m (modifier)
JOIN pg_catalog.pg_type t ON t.oid = base.type AND t.typtype <> 'd'
JOIN pg_catalog.pg_namespace n ON n.oid = t.typnamespace
LEFT JOIN pg_catalog.pg_type e ON e.oid = t.typelem AND e.typarray = t.oid
LEFT JOIN pg_catalog.pg_namespace en ON en.oid = e.typnamespace
LEFT JOIN pg_catalog.pg_collation c ON c.oid = a.attcollation
LEFT JOIN pg_catalog.pg_attrdef d ON d.adrelid = a.attrelid AND d.adnum = a.attnum
LEFT JOIN unchecked u ON u.relation = a.attrelid AND u.name = a.attname
WHERE a.attrelid >= 16384 AND a.attnum > 0 AND NOT a.attisdropped
ORDER BY a.attrelid, a.attnum
