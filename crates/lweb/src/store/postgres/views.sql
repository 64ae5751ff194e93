-- The tables that each view names, and the columns that it reads (0 for none).
--
-- A view reads a table as its owner does, unless it is `security_invoker`. Row-level security gives the
-- owner and this role the same rows only if it spares both, or holds both to the same policies. A policy
-- that reads a view, or another table with row-level security, could still tell them apart.
WITH uses AS (
    SELECT v.oid AS view, v.relowner AS owner, v.reloptions AS options, d.refobjid AS relation,
           pg_catalog.array_agg(DISTINCT d.refobjsubid::int2) AS numbers
    FROM pg_catalog.pg_rewrite r
    JOIN pg_catalog.pg_class v ON v.oid = r.ev_class AND v.relkind = 'v' AND v.relpersistence <> 't'
    JOIN pg_catalog.pg_depend d ON d.classid = r.tableoid AND d.objid = r.oid AND d.refclassid = v.tableoid
    WHERE r.ev_class >= 16384 AND r.ev_type = '1' AND d.refobjid <> v.oid
    GROUP BY 1, 2, 3, 4
)
SELECT view::int8, relation::int8, numbers, pg_catalog.has_any_column_privilege(view, 'SELECT') IS TRUE AS is_granted,
       o.rolname::text AS owner,
       CASE WHEN NOT t.relrowsecurity OR o.oid = me.oid THEN FALSE
            WHEN (SELECT option_value::bool FROM pg_catalog.pg_options_to_table(options)
                  WHERE option_name = 'security_invoker') THEN FALSE
            WHEN spared.owner OR spared.me THEN spared.owner <> spared.me
            ELSE EXISTS (
                SELECT FROM pg_catalog.pg_policy y
                CROSS JOIN LATERAL (
                    SELECT pg_catalog.bool_or(CASE WHEN id = 0 THEN TRUE ELSE pg_catalog.pg_has_role(o.oid, id, 'USAGE') END),
                           pg_catalog.bool_or(CASE WHEN id = 0 THEN TRUE ELSE pg_catalog.pg_has_role(me.oid, id, 'USAGE') END)
                    FROM pg_catalog.unnest(y.polroles) AS id
                ) AS holds (owner, me)
                -- A view's FOR UPDATE also brings in the policies for UPDATE.
                WHERE y.polrelid = t.oid AND y.polcmd IN ('r', 'w', '*') AND (holds.owner <> holds.me OR holds.me AND EXISTS (
                    SELECT FROM pg_catalog.pg_depend e
                    JOIN pg_catalog.pg_class s ON s.tableoid = e.refclassid AND s.oid = e.refobjid AND s.oid <> t.oid
                    WHERE e.classid = y.tableoid AND e.objid = y.oid AND (s.relrowsecurity OR s.relkind = 'v')
                ))
            )
       END AS has_other_rows
FROM uses
JOIN pg_catalog.pg_class t ON t.oid = relation
JOIN pg_catalog.pg_roles o ON o.oid = uses.owner
JOIN pg_catalog.pg_roles me ON me.rolname = current_user
CROSS JOIN LATERAL (
    SELECT o.rolsuper OR o.rolbypassrls OR NOT t.relforcerowsecurity AND pg_catalog.pg_has_role(o.oid, t.relowner, 'USAGE'),
           me.rolsuper OR me.rolbypassrls OR NOT t.relforcerowsecurity AND pg_catalog.pg_has_role(me.oid, t.relowner, 'USAGE')
) AS spared (owner, me)
ORDER BY 1, 2
