SELECT t.oid::regclass, k.attname, c.attname
FROM pg_class t
JOIN pg_constraint p ON p.conrelid = t.oid AND p.contype = 'p'
JOIN pg_attribute k ON k.attrelid = t.oid AND k.attnum = p.conkey[1]
JOIN pg_attribute c ON c.attrelid = t.oid AND c.attnum <> ALL (p.conkey)
WHERE c.atttypid IN ('text'::regtype, 'varchar'::regtype) AND NOT t.relispartition
  AND t.relnamespace = 'public'::regnamespace AND t.relname NOT LIKE 'lweb\_%'
ORDER BY t.relname, c.attnum
