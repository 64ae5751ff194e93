-- Each part lists what a table may have of one kind, and describes anything else that it has.
-- A later server can add to any of these lists, and lweb cannot know what that would read or write.
WITH foreign_tables AS (
    SELECT f.ftrelid AS relation, w.fdwname, h.prosrc AS handler, c.relname, n.nspname,
           (SELECT pg_catalog.jsonb_object_agg(option_name, option_value)
            FROM pg_catalog.pg_options_to_table(s.srvoptions || f.ftoptions)) AS options
    FROM pg_catalog.pg_foreign_table f
    JOIN pg_catalog.pg_class c ON c.oid = f.ftrelid
    JOIN pg_catalog.pg_namespace n ON n.oid = c.relnamespace
    JOIN pg_catalog.pg_foreign_server s ON s.oid = f.ftserver
    JOIN pg_catalog.pg_foreign_data_wrapper w ON w.oid = s.srvfdw
    LEFT JOIN pg_catalog.pg_proc h ON h.oid = w.fdwhandler
)
SELECT relation::int8, feature COLLATE "C" FROM (
    SELECT attrelid, pg_catalog.format('has the column `%s`, which is generated in a way of the kind `%s%s`', attname, attgenerated, attidentity)
    FROM pg_catalog.pg_attribute
    WHERE attrelid >= 16384 AND NOT attisdropped
      AND NOT (attgenerated IN ('', 's', 'v') AND attidentity IN ('', 'a', 'd'))
    UNION ALL
    SELECT conrelid, pg_catalog.format('has the constraint `%s`, of the kind `%s`', conname, contype)
    FROM pg_catalog.pg_constraint WHERE conrelid >= 16384 AND contype NOT IN ('c', 'f', 'n', 'p', 't', 'u', 'x')
    UNION ALL
    SELECT pg_catalog.unnest(ARRAY[conrelid, confrelid]), pg_catalog.format('is part of the foreign key `%s`, with a new kind of action', conname)
    FROM pg_catalog.pg_constraint
    WHERE contype = 'f' AND NOT ARRAY[confdeltype::text, confupdtype::text] <@ ARRAY['a', 'r', 'c', 'n', 'd']
    UNION ALL
    SELECT partrelid, pg_catalog.format('is partitioned by a strategy of the kind `%s`', partstrat)
    FROM pg_catalog.pg_partitioned_table WHERE partstrat NOT IN ('h', 'l', 'r')
    UNION ALL
    SELECT ev_class, pg_catalog.format('has the rule `%s`, for an event of the kind `%s`', rulename, ev_type)
    FROM pg_catalog.pg_rewrite WHERE ev_class >= 16384 AND ev_type NOT IN ('1', '2', '3', '4')
    UNION ALL
    -- A temporary child is left out of the scans of every session but the one that made it.
    SELECT i.inhparent, pg_catalog.format('has the child `%s`, of a kind that is no ordinary table', c.relname)
    FROM pg_catalog.pg_inherits i JOIN pg_catalog.pg_class c ON c.oid = i.inhrelid
    WHERE c.relpersistence <> 't' AND NOT (c.oid >= 16384 AND c.relkind IN ('r', 'p', 'f', 'i', 'I'))
    UNION ALL
    SELECT relation, pg_catalog.format('is a foreign table of the wrapper `%s`', fdwname) FROM foreign_tables
    WHERE handler IS NULL OR handler NOT IN ('postgres_fdw_handler', 'file_fdw_handler')
    UNION ALL
    SELECT relation, 'is a foreign table that runs a program' FROM foreign_tables
    WHERE handler = 'file_fdw_handler' AND options ->> 'program' IS NOT NULL
    UNION ALL
    -- A host has many names, so only the name of the database tells that a server is another.
    SELECT relation, pg_catalog.format('is a foreign table that may lead back to `%s.%s` in this database', n.nspname, c.relname)
    FROM foreign_tables f
    JOIN pg_catalog.pg_namespace n ON n.nspname = coalesce(options ->> 'schema_name', f.nspname::text)::name
    JOIN pg_catalog.pg_class c ON c.relnamespace = n.oid AND c.oid <> relation
        AND c.relname = coalesce(options ->> 'table_name', f.relname::text)::name
    WHERE handler = 'postgres_fdw_handler'
      AND coalesce((options ->> 'dbname')::name = pg_catalog.current_database(), TRUE)
) AS features (relation, feature)
ORDER BY 1, 2
