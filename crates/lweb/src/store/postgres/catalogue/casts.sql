SELECT castsource::int8 AS source, casttarget::int8 AS target, castfunc::int8 AS routine,
       castcontext::text AS context, castmethod::text AS method
FROM pg_catalog.pg_cast
