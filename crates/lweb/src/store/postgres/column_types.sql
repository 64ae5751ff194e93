-- What each of these types is, with its length and collation, once domains are replaced by their base.
WITH RECURSIVE base (declared, declared_modifier, collation_id, type, modifier) AS (
    SELECT id, modifier, collation_id, id, modifier
    FROM ROWS FROM (
        pg_catalog.unnest($1::int8[]::oid[]), pg_catalog.unnest($2::int4[]), pg_catalog.unnest($3::int8[]::oid[])
    ) AS wanted (id, modifier, collation_id)
    UNION ALL
    SELECT declared, declared_modifier, collation_id, t.typbasetype, greatest(base.modifier, t.typtypmod)
    FROM base JOIN pg_catalog.pg_type t ON t.oid = base.type AND t.typtype = 'd'
)
SELECT m.declared::int8 AS type_id, m.declared_modifier AS modifier, m.collation_id::int8 AS collation,
       n.nspname::text AS schema, t.typname::text AS name, t.typtype = 'e' AS is_enum,
       en.nspname::text AS element_schema, e.typname::text AS element_name,
       coalesce(e.typtype = 'e', FALSE) AS has_enum_elements,
       CASE WHEN t.typtype = 'e' THEN ARRAY(
           SELECT enumlabel::text FROM pg_catalog.pg_enum WHERE enumtypid = t.oid ORDER BY enumsortorder
       ) ELSE '{}' END AS labels,
       pg_catalog.format_type(m.declared, m.declared_modifier) AS declared,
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
       END::int8 AS max_bytes
FROM base m
JOIN pg_catalog.pg_type t ON t.oid = m.type AND t.typtype <> 'd'
JOIN pg_catalog.pg_namespace n ON n.oid = t.typnamespace
LEFT JOIN LATERAL (
    WITH RECURSIVE element AS (
        SELECT typname, typnamespace, typtype, typbasetype FROM pg_catalog.pg_type
        WHERE oid = t.typelem AND typarray = t.oid
        UNION ALL
        SELECT under.typname, under.typnamespace, under.typtype, under.typbasetype
        FROM element JOIN pg_catalog.pg_type under ON under.oid = element.typbasetype
    )
    SELECT * FROM element WHERE typtype <> 'd'
) e ON TRUE
LEFT JOIN pg_catalog.pg_namespace en ON en.oid = e.typnamespace
LEFT JOIN pg_catalog.pg_collation c ON c.oid = m.collation_id
