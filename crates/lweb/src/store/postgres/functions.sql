SELECT n.nspname::text AS schema, p.proname::text AS name,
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
       ) AS columns,
       ARRAY(
           SELECT oprname::text FROM pg_catalog.pg_operator WHERE oprcode = p.oid
           UNION
           SELECT pg_catalog.unnest(ARRAY[c.typname::text COLLATE "C", pg_catalog.format_type(c.oid, NULL)])
           FROM pg_catalog.pg_cast JOIN pg_catalog.pg_type c ON c.oid = casttarget WHERE castfunc = p.oid
           UNION
           SELECT c.typname::text FROM pg_catalog.pg_depend d
           JOIN pg_catalog.pg_constraint k ON d.classid = 'pg_catalog.pg_constraint'::regclass AND k.oid = d.objid
           JOIN pg_catalog.pg_type c ON k.contypid IN (c.oid, c.typbasetype, c.typelem)
           WHERE d.refclassid = 'pg_catalog.pg_proc'::regclass AND d.refobjid = p.oid
       ) AS called_by
FROM pg_catalog.pg_proc p
JOIN pg_catalog.pg_namespace n ON n.oid = p.pronamespace
JOIN pg_catalog.pg_type t ON t.oid = p.prorettype
WHERE p.oid >= 16384 AND p.prokind <> 'p' AND t.typname NOT IN ('trigger', 'event_trigger')
  AND p.proname <> 'lweb_deny'
ORDER BY n.nspname, p.proname, p.oid
