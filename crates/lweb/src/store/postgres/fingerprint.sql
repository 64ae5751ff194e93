-- Changes with lweb's tables and with the schema. Changing a catalogue row gives it a new xmin.
WITH own AS (SELECT oid, xmin FROM pg_catalog.pg_class WHERE oid >= 16384 AND relpersistence <> 't')
SELECT count(*) || ' ' || sum(pg_catalog.hashtextextended(part, 0)) FROM (
    SELECT p::text FROM lweb_policy p
    UNION ALL SELECT t::text FROM lweb_trusted t
    UNION ALL SELECT version::text FROM lweb_format_history
    UNION ALL SELECT xmin::text FROM own
    UNION ALL SELECT xmin::text FROM pg_catalog.pg_attribute
        WHERE attrelid = ANY (ARRAY(SELECT oid FROM own)) AND attnum > 0
    UNION ALL SELECT xmin::text FROM pg_catalog.pg_constraint WHERE oid >= 16384
    UNION ALL SELECT xmin::text FROM pg_catalog.pg_trigger WHERE oid >= 16384
    UNION ALL SELECT xmin::text FROM pg_catalog.pg_rewrite WHERE oid >= 16384
    UNION ALL SELECT xmin::text FROM pg_catalog.pg_proc WHERE oid >= 16384
) AS parts (part)
