-- Like transparent.sql, for PostgreSQL alone. Each line starts with the first version that takes it.
16 SELECT JSON_OBJECT('id' VALUE id, title: body, 'none': NULL ABSENT ON NULL WITH UNIQUE KEYS RETURNING jsonb) FROM docs ORDER BY id
16 SELECT JSON_OBJECT(key VALUE value, 'v': value, d.key || 'x': d.value), json_object('{a,b}'), JSON_OBJECT() FROM (SELECT title AS key, id AS value FROM docs ORDER BY id) d
16 SELECT JSON_ARRAY(id, NULL, title FORMAT JSON, JSON_ARRAY(), (ARRAY[1, 2])[1:1] NULL ON NULL RETURNING text) FROM docs ORDER BY id
16 SELECT JSON_ARRAYAGG(title ORDER BY id DESC, body RETURNING jsonb) FILTER (WHERE id > 0), JSON_OBJECTAGG(title: id RETURNING jsonb), jsonb_agg_strict(body ORDER BY id) FROM docs
16 SELECT title IS JSON WITH UNIQUE KEYS, JSON_OBJECT('a': '{"k":1,"k":2}' IS JSON WITH UNIQUE KEYS) FROM docs ORDER BY id
16 SELECT json_array(title IS JSON SCALAR WITH UNIQUE KEYS, title IS NOT JSON OBJECT WITH UNIQUE KEYS) FROM docs ORDER BY id
17 SELECT id, JSON_VALUE(to_jsonb(d), '$.title' RETURNING numeric(5, 1) DEFAULT -1 ON EMPTY ERROR ON ERROR) FROM docs d WHERE JSON_EXISTS(to_jsonb(d), '$.id ? (@ > $low)' PASSING 1 AS low)
17 SELECT JSON_QUERY(title FORMAT JSON, '$' RETURNING text WITH ARRAY WRAPPER EMPTY OBJECT ON ERROR), JSON_VALUE(title::jsonb, '$'), JSON(title), JSON_SCALAR(id), JSON_SERIALIZE(title) FROM docs ORDER BY id
18 UPDATE docs SET title = title || '0' WHERE id = 1 RETURNING old.title, new.title, new.title::int - old.title::int, old.*, new.*
18 WITH changed AS (UPDATE docs SET body = 'x' RETURNING old.body) INSERT INTO tasks (id, org_id, body) SELECT 9, 1, max(body) FROM changed
18 UPDATE docs old SET body = 'x' WHERE id = 1 RETURNING old.body
18 DELETE FROM docs WHERE id = 1 RETURNING old.title
18 INSERT INTO docs VALUES (9, 1, 'x') RETURNING new.*
