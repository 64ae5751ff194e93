SELECT n.nspname::text AS schema, o.oprname::text AS symbol, o.oprleft::int8 AS left, o.oprright::int8 AS right,
       o.oprresult::int8 AS result, o.oprcode::oid::int8 AS routine,
       o.oid IN (SELECT amopopr FROM pg_catalog.pg_amop WHERE amoppurpose = 'o') AS orders_index
FROM pg_catalog.pg_operator o
JOIN pg_catalog.pg_namespace n ON n.oid = o.oprnamespace
ORDER BY o.oid
