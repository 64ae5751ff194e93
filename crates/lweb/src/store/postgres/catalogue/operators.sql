SELECT n.nspname::text AS schema, o.oprname::text AS symbol, o.oprleft::int8 AS left, o.oprright::int8 AS right,
       o.oid < 16384 AS is_servers,
       o.oid >= 16384 AND EXISTS (
           SELECT FROM pg_catalog.pg_depend
           WHERE classid = 'pg_catalog.pg_operator'::regclass AND objid = o.oid AND deptype = 'e'
       ) AS is_extensions,
       o.oprresult::int8 AS result, o.oprcode::oid::int8 AS routine,
       o.oid IN (SELECT amopopr FROM pg_catalog.pg_amop WHERE amoppurpose = 'o') AS orders_index
FROM pg_catalog.pg_operator o
JOIN pg_catalog.pg_namespace n ON n.oid = o.oprnamespace
ORDER BY o.oid
