-- Changes with lweb's tables and with the schema. Changing a catalogue row gives it a new xmin.
SET LOCAL lock_timeout = '1s';
-- The planner would read a whole catalogue where its statistics are old, or one table has many partitions.
SET LOCAL enable_seqscan = off;
SET LOCAL jit = off;
-- An application's own operator could otherwise take the place of one below.
SET LOCAL search_path = pg_catalog;

-- First, what belongs to no one relation or type, and the newest object of each kind that does.
-- Each operand of || is text, since an application's implicit cast could make it ambiguous.
SELECT count(*)::text || ' ' || sum(pg_catalog.hashtextextended(part, 0))::text FROM (
    SELECT p::text FROM {home}.lweb_policy p
    UNION ALL SELECT t::text FROM {home}.lweb_trusted t
    UNION ALL SELECT version::text FROM {home}.lweb_format_history
    UNION ALL SELECT xmin::text FROM pg_catalog.pg_namespace WHERE NOT pg_catalog.starts_with(nspname::text, 'pg_')
    UNION ALL SELECT xmin::text FROM pg_catalog.pg_proc
        WHERE oid >= 16384
          AND NOT pg_catalog.pg_is_other_temp_schema(pronamespace) AND pronamespace <> pg_catalog.pg_my_temp_schema()
    UNION ALL SELECT xmin::text FROM pg_catalog.pg_operator
        WHERE oid >= 16384
          AND NOT pg_catalog.pg_is_other_temp_schema(oprnamespace) AND oprnamespace <> pg_catalog.pg_my_temp_schema()
    UNION ALL SELECT xmin::text FROM pg_catalog.pg_constraint
        WHERE conrelid = 0
          AND NOT pg_catalog.pg_is_other_temp_schema(connamespace) AND connamespace <> pg_catalog.pg_my_temp_schema()
    UNION ALL SELECT xmin::text FROM pg_catalog.pg_cast WHERE oid >= 16384
    UNION ALL SELECT xmin::text FROM pg_catalog.pg_amop WHERE oid >= 16384
    UNION ALL SELECT xmin::text FROM pg_catalog.pg_amproc WHERE oid >= 16384
    UNION ALL SELECT xmin::text FROM pg_catalog.pg_foreign_table
    UNION ALL SELECT xmin::text FROM pg_catalog.pg_foreign_server
    UNION ALL SELECT count(*)::text FROM pg_catalog.pg_depend
        WHERE refclassid = 'pg_catalog.pg_extension'::regclass AND deptype = 'e'
    UNION ALL SELECT xmin::text FROM pg_catalog.pg_auth_members WHERE pg_catalog.current_setting('is_superuser') = 'off'
    UNION ALL SELECT oid::text FROM pg_catalog.pg_roles
        WHERE (rolsuper OR rolbypassrls) AND pg_catalog.current_setting('is_superuser') = 'off'
    UNION ALL (SELECT oid::text FROM pg_catalog.pg_class c WHERE relpersistence <> 't' ORDER BY c.oid DESC LIMIT 1)
    UNION ALL (SELECT oid::text FROM pg_catalog.pg_type t
        WHERE NOT pg_catalog.pg_is_other_temp_schema(typnamespace) AND typnamespace <> pg_catalog.pg_my_temp_schema()
        ORDER BY t.oid DESC LIMIT 1)
    UNION ALL (SELECT oid::text FROM pg_catalog.pg_constraint k
        WHERE NOT pg_catalog.pg_is_other_temp_schema(connamespace) AND connamespace <> pg_catalog.pg_my_temp_schema()
        ORDER BY k.oid DESC LIMIT 1)
    UNION ALL (SELECT oid::text FROM pg_catalog.pg_trigger t
        WHERE (SELECT relpersistence <> 't' FROM pg_catalog.pg_class WHERE oid = tgrelid) ORDER BY t.oid DESC LIMIT 1)
    UNION ALL (SELECT oid::text FROM pg_catalog.pg_rewrite r
        WHERE (SELECT relpersistence <> 't' FROM pg_catalog.pg_class WHERE oid = ev_class) ORDER BY r.oid DESC LIMIT 1)
    UNION ALL (SELECT oid::text FROM pg_catalog.pg_attrdef d
        WHERE (SELECT relpersistence <> 't' FROM pg_catalog.pg_class WHERE oid = adrelid) ORDER BY d.oid DESC LIMIT 1)
) AS parts (part);

-- Then a row for each of the chosen relations and types. `age` is the quickest way to make a number
-- of an xmin, and the difference between two ages does not change.
WITH own AS MATERIALIZED (
    SELECT oid, xmin, relhassubclass FROM pg_catalog.pg_class
    WHERE {chosen} AND relpersistence <> 't' AND relkind IN ('r', 'p', 'm', 'f', 'v', 'c', 'S')
), types AS MATERIALIZED (
    SELECT oid, xmin FROM pg_catalog.pg_type
        WHERE {chosen} AND typrelid = 0 AND typarray <> 0
          AND NOT pg_catalog.pg_is_other_temp_schema(typnamespace) AND typnamespace <> pg_catalog.pg_my_temp_schema()
)
SELECT id::text, count(*)::text || ' ' || (sum(pg_catalog.age(version)) - count(*) * pg_catalog.age('3'::xid) & 4294967295)::text FROM (
    SELECT oid, xmin FROM own
    UNION ALL SELECT attrelid, xmin FROM pg_catalog.pg_attribute
        WHERE attrelid = ANY (ARRAY(SELECT oid FROM own)) AND attnum > 0
    UNION ALL SELECT adrelid, xmin FROM pg_catalog.pg_attrdef WHERE adrelid = ANY (ARRAY(SELECT oid FROM own))
    UNION ALL SELECT conrelid, xmin FROM pg_catalog.pg_constraint WHERE conrelid = ANY (ARRAY(SELECT oid FROM own))
    UNION ALL SELECT indrelid, xmin FROM pg_catalog.pg_index WHERE indrelid = ANY (ARRAY(SELECT oid FROM own))
    UNION ALL SELECT tgrelid, xmin FROM pg_catalog.pg_trigger WHERE tgrelid = ANY (ARRAY(SELECT oid FROM own))
    UNION ALL SELECT ev_class, xmin FROM pg_catalog.pg_rewrite WHERE ev_class = ANY (ARRAY(SELECT oid FROM own))
    UNION ALL SELECT polrelid, xmin FROM pg_catalog.pg_policy WHERE polrelid = ANY (ARRAY(SELECT oid FROM own))
    UNION ALL SELECT oid, xmin FROM types
    UNION ALL SELECT enumtypid, xmin FROM pg_catalog.pg_enum WHERE enumtypid = ANY (ARRAY(SELECT oid FROM types))
) AS parts (id, version)
GROUP BY id
UNION ALL
SELECT oid::text, (
    SELECT count(*)::text || ' ' || (coalesce(sum(pg_catalog.age(i.xmin)), 0) - count(*) * pg_catalog.age('3'::xid) & 4294967295)::text
    FROM pg_catalog.pg_inherits i WHERE inhparent = own.oid
) FROM own WHERE relhassubclass;

-- Last, under the id 0, how often the server has seen such rows altered. It counts a little late.
SELECT '0', sum(pg_catalog.pg_stat_get_tuples_updated(catalogue))::text
FROM pg_catalog.unnest('{pg_catalog.pg_attribute, pg_catalog.pg_constraint, pg_catalog.pg_trigger}'::regclass[]) AS catalogue
