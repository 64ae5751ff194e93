-- Every function. Objects below 16384 came with the server.
SELECT p.oid::int8 AS id, n.nspname::text AS schema, p.proname::text AS name,
       p.oid < 16384 AS is_servers,
       p.oid >= 16384 AND EXISTS (
           SELECT FROM pg_catalog.pg_depend
           WHERE classid = 'pg_catalog.pg_proc'::regclass AND objid = p.oid AND deptype = 'e'
       ) AS is_extensions,
       p.proleakproof AS is_leakproof, p.provolatile = 'i' AS is_immutable, p.proargtypes::oid[]::text AS arguments,
       p.provariadic::int8 AS variadic, p.pronargdefaults AS defaults, p.prorettype::int8 AS result
FROM pg_catalog.pg_proc p
JOIN pg_catalog.pg_namespace n ON n.oid = p.pronamespace
WHERE p.prokind <> 'p' AND n.nspname NOT LIKE 'pg\_temp\_%'
ORDER BY p.oid
