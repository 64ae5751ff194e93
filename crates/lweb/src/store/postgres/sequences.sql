WITH domains (id, sequence) AS MATERIALIZED (
    SELECT objid, refobjid FROM pg_catalog.pg_depend
    WHERE classid = 'pg_catalog.pg_type'::regclass AND refclassid = 'pg_catalog.pg_class'::regclass
      AND objid >= 16384 AND deptype = 'n'
), draws (sequence, relation, number) AS (
    -- A serial or identity column, or OWNED BY.
    SELECT objid, refobjid, refobjsubid::int2 FROM pg_catalog.pg_depend
    WHERE classid = 'pg_catalog.pg_class'::regclass AND refclassid = classid AND refobjsubid > 0
    UNION
    -- A column's default.
    SELECT d.refobjid, a.adrelid, a.adnum FROM pg_catalog.pg_depend d
    JOIN pg_catalog.pg_attrdef a ON d.classid = 'pg_catalog.pg_attrdef'::regclass AND a.oid = d.objid
    WHERE d.refclassid = 'pg_catalog.pg_class'::regclass
    UNION
    -- The default of a column's domain.
    SELECT domains.sequence, a.attrelid, a.attnum FROM domains
    JOIN pg_catalog.pg_attribute a ON a.atttypid = domains.id AND NOT a.atthasdef
    WHERE EXISTS (SELECT FROM domains)
    UNION
    -- A default that names its sequence as text depends on none, so any of that name may be meant.
    -- The parameters list such defaults.
    SELECT s.oid, named.relation::oid, named.number
    FROM ROWS FROM (pg_catalog.unnest($1::int8[]), pg_catalog.unnest($2::int2[]), pg_catalog.unnest($3::text[]))
        AS named (relation, number, sql)
    JOIN pg_catalog.pg_class s ON s.relkind = 'S'
        AND pg_catalog.strpos(pg_catalog.lower(sql), pg_catalog.lower(s.relname::text)) > 0
)
SELECT n.nspname::text AS schema, s.relname::text AS name,
       -- An identity column draws from its sequence with no privilege.
       pg_catalog.has_sequence_privilege(s.oid, 'USAGE, UPDATE') IS FALSE AND NOT EXISTS (
           SELECT FROM pg_catalog.pg_depend
           WHERE classid = 'pg_catalog.pg_class'::regclass AND objid = s.oid AND deptype = 'i'
       ) AS is_closed,
       pg_catalog.array_remove(pg_catalog.array_agg(relation::int8 ORDER BY relation, number), NULL) AS relations,
       pg_catalog.array_remove(pg_catalog.array_agg(number ORDER BY relation, number), NULL) AS numbers
FROM pg_catalog.pg_class s
JOIN pg_catalog.pg_namespace n ON n.oid = s.relnamespace
LEFT JOIN draws ON draws.sequence = s.oid
WHERE s.relkind = 'S' AND s.relpersistence <> 't'
GROUP BY 1, 2, s.oid
ORDER BY 1, 2
