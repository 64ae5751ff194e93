-- Changes with lweb's tables and with the schema. Changing a catalogue row gives it a new xmin.
WITH own AS (SELECT oid, xmin FROM pg_catalog.pg_class WHERE oid >= 16384 AND relpersistence <> 't')
SELECT count(*) || ' ' || sum(pg_catalog.hashtextextended(part, 0)) FROM (
    SELECT p::text FROM {home}.lweb_policy p
    UNION ALL SELECT t::text FROM {home}.lweb_trusted t
    UNION ALL SELECT version::text FROM {home}.lweb_format_history
    UNION ALL SELECT xmin::text FROM own
    UNION ALL SELECT xmin::text FROM pg_catalog.pg_attribute
        WHERE attrelid = ANY (ARRAY(SELECT oid FROM own)) AND attnum > 0
    UNION ALL SELECT xmin::text FROM pg_catalog.pg_constraint WHERE oid >= 16384
    UNION ALL SELECT xmin::text FROM pg_catalog.pg_trigger WHERE oid >= 16384
    UNION ALL SELECT xmin::text FROM pg_catalog.pg_rewrite WHERE oid >= 16384
    UNION ALL SELECT xmin::text FROM pg_catalog.pg_proc WHERE oid >= 16384
    UNION ALL SELECT xmin::text FROM pg_catalog.pg_operator WHERE oid >= 16384
    UNION ALL SELECT xmin::text FROM pg_catalog.pg_cast WHERE oid >= 16384
    UNION ALL SELECT xmin::text FROM pg_catalog.pg_type WHERE oid >= 16384 AND typtype IN ('d', 'e', 'r')
    UNION ALL SELECT xmin::text FROM pg_catalog.pg_namespace WHERE NOT pg_catalog.starts_with(nspname::text, 'pg_')
    UNION ALL SELECT xmin::text FROM pg_catalog.pg_enum
    UNION ALL SELECT xmin::text FROM pg_catalog.pg_inherits
    UNION ALL SELECT xmin::text FROM pg_catalog.pg_policy
    UNION ALL SELECT xmin::text FROM pg_catalog.pg_foreign_table
    UNION ALL SELECT xmin::text FROM pg_catalog.pg_foreign_server
) AS parts (part)
