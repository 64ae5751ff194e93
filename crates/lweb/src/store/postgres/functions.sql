SELECT n.nspname::text AS schema, p.proname::text AS name,
       ROW(p.proargtypes, p.proargnames, p.proargmodes, p.pronargdefaults)::text AS signature,
       EXISTS (
           SELECT FROM pg_catalog.pg_depend
           WHERE classid = 'pg_catalog.pg_proc'::regclass AND objid = p.oid AND deptype = 'e'
       ) AS from_extension,
       p.provolatile = 'i' AS immutable, p.prokind IN ('a', 'w') AS aggregate, p.proretset AS returns_set,
       ARRAY(
           SELECT name FROM ROWS FROM (pg_catalog.unnest(p.proargnames), pg_catalog.unnest(p.proargmodes)) a (name, mode)
           WHERE mode IN ('o', 'b', 't') AND name IS NOT NULL
       ) || ARRAY(
           SELECT attname::text FROM pg_catalog.pg_attribute
           WHERE attrelid = t.typrelid AND attnum > 0 AND NOT attisdropped ORDER BY attnum
       ) AS columns
FROM pg_catalog.pg_proc p
JOIN pg_catalog.pg_namespace n ON n.oid = p.pronamespace
JOIN pg_catalog.pg_type t ON t.oid = p.prorettype
WHERE p.oid >= 16384 AND p.prokind <> 'p' AND t.typname NOT IN ('trigger', 'event_trigger')
  AND p.proname NOT IN ('lweb_deny', 'lweb_read_anew', 'lweb_reads_alike')
ORDER BY n.nspname, p.proname, p.oid
