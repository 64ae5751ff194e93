-- A rule runs statements of its own, as a trigger does.
SELECT tgrelid::int8 AS relation, tgname::text AS name,
       tgtype & 4 <> 0 AS on_insert, tgtype & 16 <> 0 AS on_update, tgtype & 8 <> 0 AS on_delete,
       tgtype & 2 <> 0 AS is_early, ARRAY(SELECT pg_catalog.unnest(tgattr)) AS numbers
FROM pg_catalog.pg_trigger
WHERE NOT tgisinternal
UNION ALL
SELECT ev_class::int8, rulename::text, ev_type = '3', ev_type = '2', ev_type = '4', TRUE, '{}'
FROM pg_catalog.pg_rewrite
WHERE ev_type <> '1'
ORDER BY name, relation
