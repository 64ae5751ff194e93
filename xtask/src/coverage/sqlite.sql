SELECT t.name, k.name, c.name
FROM sqlite_schema t, pragma_table_info(t.name) k, pragma_table_info(t.name) c
WHERE t.type = 'table' AND t.name NOT GLOB 'lweb_*' AND k.pk = 1 AND c.pk = 0
  AND (c.type LIKE '%TEXT%' OR c.type LIKE '%CHAR%')
ORDER BY t.name, c.cid
