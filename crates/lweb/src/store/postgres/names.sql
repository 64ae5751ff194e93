-- The search path in its order, then the application's tables, views and functions.
SELECT 'path', name::text, '' FROM pg_catalog.unnest(pg_catalog.current_schemas(FALSE)) WITH ORDINALITY p (name, place)
ORDER BY place;

SELECT CASE WHEN c.relkind = 'v' THEN 'view' ELSE 'table' END, n.nspname::text, c.relname::text
FROM pg_catalog.pg_class c JOIN pg_catalog.pg_namespace n ON n.oid = c.relnamespace
WHERE c.oid >= 16384::oid AND c.relkind IN ('r', 'p', 'm', 'f', 'v') AND c.relpersistence <> 't'
UNION ALL
SELECT 'function', n.nspname::text, p.proname::text
FROM pg_catalog.pg_proc p JOIN pg_catalog.pg_namespace n ON n.oid = p.pronamespace
WHERE p.oid >= 16384::oid AND p.prokind <> 'p'
  AND p.prorettype NOT IN ('pg_catalog.trigger'::regtype, 'pg_catalog.event_trigger'::regtype)
