-- [sqlite postgres]
SELECT * FROM docs ORDER BY id
SELECT d.*, m.* FROM docs d JOIN members m ON m.id = d.id ORDER BY d.id DESC
SELECT * FROM docs JOIN tasks USING (org_id) ORDER BY docs.id
SELECT * FROM wall NATURAL LEFT JOIN docs ORDER BY id
SELECT * FROM tasks RIGHT JOIN members USING (id) ORDER BY id
SELECT * FROM docs FULL JOIN members USING (id) ORDER BY id
SELECT id, d.id, m.id FROM docs d FULL JOIN members m USING (id) FULL JOIN articles a USING (id) ORDER BY 1
SELECT count(*) FROM docs, members m LEFT JOIN tasks t ON t.id = m.id CROSS JOIN wall
SELECT count(*), max( id ), min(title)   ,'a' || 'b', -id, (id), ID, "title" FROM docs GROUP BY id, title ORDER BY id
SELECT 1 + 2 * 3 - 4 / 2 % 3, (1 + 2) * 3, 1 - (2 - 3), NOT 1 = 2, 1 < 2 OR 2 < 1 AND 1 = 0, 5 & 3 | 8, 1 << 2, ~1
SELECT id FROM docs WHERE id = 1 OR id = 2 AND title = 'none' OR NOT id BETWEEN 0 AND 1 AND body IS NOT NULL ORDER BY id
SELECT id FROM docs WHERE title IS DISTINCT FROM '10' AND id > 0 OR id IS NULL
SELECT motto ISNULL, motto NOTNULL, motto IS NULL IS TRUE FROM members ORDER BY id
SELECT CASE id WHEN 1 THEN 'a' ELSE title END, CASE WHEN id > 1 THEN 1 END, nullif(id, 1), coalesce(NULL, body) FROM docs ORDER BY id
SELECT CAST(title AS INTEGER) + 1, CAST(id AS TEXT), CAST(id AS NUMERIC(5, 2)), CAST(title AS VARCHAR(1)) FROM docs ORDER BY 1
SELECT substr(email, 2, 3), substring(email, 2), trim('  a '), length(email), upper(handle), replace(email, 'a', 'b'), abs(-id), round(1.55, 1) FROM members ORDER BY id
SELECT 1.50, 1e3, .5, 007, '', '''', NULL, TRUE, 'é ☃'
SELECT handle FROM members WHERE handle LIKE 'a%' OR handle NOT LIKE '%!_%' ESCAPE '!' ORDER BY handle DESC NULLS LAST
SELECT id FROM docs WHERE (id, org_id) = (1, 1) OR (id, title) IN (SELECT id, title FROM docs WHERE id > 1) ORDER BY id
SELECT title AS id, id AS title FROM docs ORDER BY id DESC
SELECT org_id AS o, count(*) AS n FROM docs GROUP BY o HAVING count(*) > 1 ORDER BY n
SELECT length(body), count(DISTINCT title), sum(id) FILTER (WHERE id > 1) FROM docs GROUP BY 1 ORDER BY count(*)
SELECT DISTINCT org_id FROM docs
SELECT id, row_number() OVER w, sum(id) OVER (w ROWS BETWEEN 1 PRECEDING AND CURRENT ROW), lag(title, 1, 'x') OVER (PARTITION BY org_id ORDER BY id) FROM docs WINDOW w AS (ORDER BY id DESC) ORDER BY id
SELECT id FROM docs UNION SELECT id FROM members EXCEPT SELECT 2 ORDER BY id DESC LIMIT 5 OFFSET 0
SELECT id, title FROM docs UNION ALL SELECT id, body FROM tasks ORDER BY 2
VALUES (1, 'a'), (2, 'b')
SELECT * FROM (VALUES (1, 'a'), (2, 'b')) v JOIN docs ON id = column1 ORDER BY id
WITH a (x, y) AS (SELECT id, title FROM docs), b AS MATERIALIZED (SELECT x FROM a) SELECT * FROM a JOIN b USING (x) ORDER BY x
WITH RECURSIVE n (i) AS (VALUES (1) UNION ALL SELECT i + 1 FROM n WHERE i < 5) SELECT i, (SELECT title FROM docs WHERE id = i) FROM n ORDER BY i
WITH docs AS (SELECT 9 AS id) SELECT * FROM docs, (WITH docs AS (SELECT 8 AS inner_id) SELECT * FROM docs) t
SELECT id, (SELECT count(*) FROM docs d WHERE d.id <= m.id), EXISTS (SELECT 1 FROM tasks WHERE id = m.id) FROM members m ORDER BY id
SELECT * FROM directory v LEFT JOIN doc_titles t ON t.id = v.id ORDER BY v.id
SELECT id FROM articles ORDER BY id; SELECT 1
/* a comment */ SELECT 1 AS one -- and another
INSERT INTO docs (org_id, title) VALUES (1, 'a'), (1, 'b') RETURNING *
INSERT INTO docs (org_id, title) SELECT org_id, title || '!' FROM docs ORDER BY id RETURNING id + 1, title AS t
WITH source AS (SELECT 1 AS o) INSERT INTO docs (org_id, title) SELECT o, 'x' FROM source
INSERT INTO docs AS d (id, org_id, title) VALUES (1, 1, 'n') ON CONFLICT (id) DO UPDATE SET title = d.title || excluded.title WHERE d.id > 0 RETURNING title
INSERT INTO docs (id, org_id, title) SELECT 1, 1, 'n' WHERE TRUE ON CONFLICT (id) DO NOTHING
UPDATE docs AS d SET title = d.body, body = d.title WHERE d.id IN (SELECT id FROM bulletins) RETURNING id, title
UPDATE docs SET body = m.handle FROM members m WHERE m.id = docs.id
UPDATE docs SET (title, body) = ('t', 'b') WHERE id = 2
DELETE FROM docs AS d WHERE NOT EXISTS (SELECT 1 FROM bulletins t WHERE t.id = d.id) RETURNING *

-- [sqlite]
SELECT id FROM docs WHERE title NOT GLOB '1*'
SELECT d.* FROM docs d RIGHT JOIN members m USING (id) ORDER BY m.id
SELECT highlight(search, 0, '[', ']'), rank < 0, * FROM search WHERE search MATCH 'fox' ORDER BY bm25(search)
WITH n AS (SELECT 1 AS i) REPLACE INTO wall SELECT i, 'x' FROM n
SELECT rowid, oid, [title], `body`, "no such column", main.docs.id FROM main.docs ORDER BY 1
SELECT rowid, * FROM watched
SELECT 0x1F, X'1F', 1 == 1, 2 != 3, 1 IS 1, 1 IS NOT 2, 'a' || 1 + 2, 2 * 3 || 4, 'a' GLOB 'a*', 1 IN ()
SELECT id + 1 AS next FROM docs WHERE next > 2 ORDER BY next * -1
SELECT title FROM docs ORDER BY title COLLATE NOCASE DESC LIMIT 1, 5
SELECT max(id), title, max(1, 2), group_concat(body, '/'), total(id) FROM docs
SELECT iif(id > 1, 'a', 'b'), ifnull(body, ''), typeof(id), printf('%03d', id), date('2020-01-31', '+1 day'), hex(title) FROM docs ORDER BY id
SELECT json_object('a', id) ->> '$.a', json_array(title) -> 0, json_extract('[1]', '$[0]') FROM docs ORDER BY id
SELECT key, value FROM json_each('[5, 6]') WHERE json_each.value > 5
SELECT d.id FROM members m, wall w JOIN docs d ON d.id = m.id AND w.id = 1 ORDER BY 1
SELECT id FROM docs NOT INDEXED ORDER BY id
WITH n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n LIMIT 3) SELECT * FROM n
INSERT INTO cards VALUES (9, 1, '12345') RETURNING pin_length, length( pin )
INSERT OR IGNORE INTO docs VALUES (1, 1, 'x', 'y'), (9, 1, 'x', 'y')

-- [postgres]
SELECT ROW(d.*)::text, (d.*, 1)::text FROM docs d ORDER BY id
SELECT d.id, m.id FROM docs d FULL JOIN members m ON d.id + 1 = m.id ORDER BY 2
SELECT org_id, count(*) FROM docs GROUP BY (1, title) ORDER BY 1
SELECT * FROM unnest(ARRAY[(1, 2)]::span[])
UPDATE docs SET (title, body) = ROW('t', 'b'), (org_id) = ROW(1)
INSERT INTO docs AS d VALUES (1, 1, '10', 'one') ON CONFLICT (id) DO UPDATE SET body = 'x' WHERE d.* IS DISTINCT FROM excluded.*
SELECT id::text, title::int8::float8, '1'::int, 'a'::varchar(3), ARRAY[1]::int8[], '2020-01-01'::timestamp with time zone IS NULL FROM docs ORDER BY docs.id
SELECT DATE '2020-01-31' + INTERVAL '1 day', INTERVAL '2' HOUR, EXTRACT(epoch FROM INTERVAL '1 minute'), TIMESTAMP '2020-01-01' AT TIME ZONE 'UTC' IS NULL, current_date IS NULL
SELECT E'a\nb\\', $$it's$$, $q$ $$ $q$, U&'\0061', 2 ^ 3, 'ab' ~ 'a', 'AB' ILIKE 'a%', 'ab' SIMILAR TO 'a_', 'b' COLLATE "C" < 'a'
SELECT position('n' IN handle), substring(handle FROM 2 FOR 1), trim(LEADING 'a' FROM handle), trim(BOTH FROM handle), overlay(handle PLACING 'x' FROM 1), greatest(1, id), make_interval(days => 1), ceil(1.2), floor(1.8), B'101', pg_typeof(id), current_user FROM members ORDER BY id
SELECT tags[1], tags[1:2], (tags)[2:], cardinality(tags), tags || 'c'::text, tags @> ARRAY['a'], 'a' = ANY(tags), 'z' <> ALL(tags), 'a' LIKE ANY(tags), 'a' LIKE ALL(tags), ARRAY[[1], [2]] FROM "Odd.Table" WHERE "Own er" = 1
SELECT extra -> 'k', extra ->> 'k', extra::jsonb ? 'k', extra::jsonb #>> '{k}', jsonb_build_object('m', mood), mood = 'calm' FROM "Odd.Table" ORDER BY "Own er"
SELECT ARRAY(SELECT id FROM docs ORDER BY id), array_agg(title ORDER BY id DESC), percentile_cont(0.5) WITHIN GROUP (ORDER BY id), json_agg(d ORDER BY id) FROM docs d
SELECT 1 = ANY (SELECT id FROM docs), 3 > ALL (SELECT id FROM docs), ROW(1, 2) < ROW(1, 3)
SELECT to_jsonb(d), row_to_json(d.*), d IS NULL, (d).title FROM members m LEFT JOIN docs d ON d.id = m.id ORDER BY m.id
SELECT t, to_json(t) FROM (SELECT id, email FROM members) t (a, b) ORDER BY a
SELECT org_id, title, grouping(title), count(*) FROM docs GROUP BY ROLLUP (org_id, title) ORDER BY 1, 2
SELECT org_id, title FROM docs GROUP BY GROUPING SETS ((org_id), (title), ()) ORDER BY 1, 2
SELECT org_id, title FROM doc_titles GROUP BY CUBE (org_id, title) ORDER BY 1, 2
SELECT d.* FROM docs d GROUP BY d.id ORDER BY id
SELECT DISTINCT ON (org_id) org_id, title FROM docs ORDER BY org_id, title DESC
SELECT id FROM docs ORDER BY org_id FETCH FIRST 1 ROW WITH TIES
SELECT id FROM docs ORDER BY id OFFSET 1 ROWS FETCH NEXT 5 ROWS ONLY
SELECT id FROM docs ORDER BY id LIMIT ALL
(SELECT id FROM docs ORDER BY id LIMIT 1) UNION ALL (SELECT 7 INTERSECT SELECT 7) ORDER BY 1
SELECT * FROM unnest(ARRAY[1, 2], ARRAY['a']) WITH ORDINALITY AS u (n, s) LEFT JOIN docs ON id = n ORDER BY n
SELECT * FROM generate_series(1, 2) g, jsonb_each('{"a": 1}'), jsonb_array_elements('[1]') e, unnest(ARRAY[3])
SELECT * FROM jsonb_to_recordset('[{"a": 1}]') AS r (a int, b text), jsonb_populate_record(NULL::wall, '{"id": 4}')
SELECT unnest(ARRAY[id, id]) FROM docs ORDER BY 1
SELECT m.id, l.* FROM members m LEFT JOIN LATERAL (SELECT title, count(*) OVER () FROM docs WHERE id <= m.id ORDER BY id DESC LIMIT 1) l ON TRUE ORDER BY 1
SELECT j.* FROM (docs JOIN tasks USING (id, org_id)) j
SELECT a, b FROM docs AS d (a, b) ORDER BY a
SELECT * FROM (SELECT id, id, 1, count(*) FROM docs GROUP BY id) t ORDER BY 1
SELECT FROM docs
WITH RECURSIVE r (n) AS (SELECT 1 UNION ALL SELECT n % 2 + 1 FROM r) SEARCH DEPTH FIRST BY n SET seen CYCLE n SET looped USING path SELECT * FROM r ORDER BY seen
WITH moved AS (DELETE FROM docs WHERE id = 1 RETURNING org_id, title) INSERT INTO tasks (org_id, body) SELECT * FROM moved RETURNING *
WITH added AS (INSERT INTO docs (org_id, title) VALUES (1, 'x') RETURNING id, title) SELECT to_json(added) FROM added
INSERT INTO docs (org_id, title) SELECT 1, unnest(ARRAY['a', 'b']) ON CONFLICT DO NOTHING
INSERT INTO docs OVERRIDING SYSTEM VALUE VALUES (1, 1, 'x') ON CONFLICT ON CONSTRAINT docs_pkey DO UPDATE SET body = DEFAULT RETURNING xmax = 0 AS added
UPDATE docs d SET body = u.body FROM unnest(ARRAY[1, 3], ARRAY['a', 'b']) u (id, body) WHERE u.id = d.id RETURNING *
DELETE FROM ONLY docs d USING bulletins t JOIN members m ON m.id = t.id WHERE t.id = d.id RETURNING m.handle

-- [sqlite postgres]
SELECT count(*) FROM docs d FULL JOIN wall ON wall.id = d.id FULL JOIN members m ON m.id = d.id + 1
SELECT count(*) FROM wall LEFT JOIN docs d ON d.id = wall.id FULL JOIN members m ON m.id = wall.id + 1
SELECT d.id, d.title, count(d.body) FROM docs d FULL JOIN wall ON wall.id = d.id GROUP BY 1 ORDER BY d.body

-- [postgres]
SELECT d.id, d.title, d.org_id, count(*) FROM docs d GROUP BY d.id, ROLLUP (d.org_id) ORDER BY 1, 3

-- [sqlite]
SELECT count(*) FROM docs d JOIN (members m JOIN json_each(m.id) j ON 1) ON d.id = m.id

-- [sqlite postgres]
SELECT sum(id) OVER (ORDER BY id ROWS 1 PRECEDING EXCLUDE CURRENT ROW), count(*) OVER w, max(title) OVER (ORDER BY org_id GROUPS BETWEEN CURRENT ROW AND UNBOUNDED FOLLOWING EXCLUDE TIES), count(*) OVER (ORDER BY id ROWS CURRENT ROW EXCLUDE NO OTHERS) FROM docs WINDOW w AS (ORDER BY org_id RANGE BETWEEN 1 PRECEDING AND 1 + 1 FOLLOWING EXCLUDE GROUP) ORDER BY id
