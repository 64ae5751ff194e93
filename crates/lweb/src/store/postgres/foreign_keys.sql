-- A partition holds a copy of its parent's key, whose action is already counted for the parent.
SELECT k.conrelid::int8 AS child, k.conkey AS numbers, k.confrelid::int8 AS parent, k.confkey AS parent_numbers,
       coalesce(x.relname::text, '') AS index,
       k.conparentid <> 0 AS is_copy, coalesce(original.conrelid = k.conrelid, FALSE) AS is_implied,
       k.condeferrable AS is_deferrable, k.convalidated AND k.oid NOT IN (
           SELECT tgconstraint FROM pg_catalog.pg_trigger WHERE tgenabled NOT IN ('O', 'A')
       ) AS is_enforced,
       CASE WHEN original.conrelid <> k.conrelid THEN 'a' ELSE k.confdeltype::text END AS on_delete,
       CASE WHEN original.conrelid <> k.conrelid THEN 'a' ELSE k.confupdtype::text END AS on_update
FROM pg_catalog.pg_constraint k
LEFT JOIN pg_catalog.pg_class x ON x.oid = k.conindid
LEFT JOIN pg_catalog.pg_constraint original ON original.oid = k.conparentid
WHERE k.contype = 'f'
ORDER BY k.conname, k.oid
