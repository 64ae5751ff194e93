-- Each line is a statement, on which lweb must give the database's names, types and rows.
-- After `!` is one that the database refuses, and after `?` one that only lweb does.
-- The line below each of those is its nearest twin that works.

-- [sqlite postgres]
-- Names that are given twice, or that could mean two things.
! WITH w AS (SELECT 1 AS n), W AS (SELECT 2 AS n) SELECT * FROM w
WITH w AS (SELECT 1 AS n) SELECT * FROM (WITH w AS (SELECT 2 AS n) SELECT * FROM w) v, w
! SELECT * FROM pets, pets
SELECT * FROM pets, pets other ORDER BY 1, 4
! SELECT id FROM pets UNION SELECT no FROM vets ORDER BY nowhere.id
SELECT id FROM pets UNION SELECT no FROM vets ORDER BY id DESC
! SELECT count(*), *
SELECT count(*)
! SELECT * FROM pets JOIN chips USING (pets.id)
SELECT * FROM pets JOIN chips USING (id)
! SELECT (SELECT no FROM vets LIMIT no) FROM vets
SELECT (SELECT no FROM vets ORDER BY no LIMIT 1) FROM vets
! SELECT primary FROM (SELECT 1 AS "primary") z
! SELECT * FROM vets AS unique
SELECT "primary" FROM (SELECT 1 AS "primary") AS "unique"
! DELETE pets WHERE id = 1
DELETE FROM pets WHERE id = 1
! INSERT vets VALUES (2, 'Looe')
INSERT INTO vets VALUES (2, 'Looe')

-- A window may add to an earlier one, and may not replace a part of it.
! SELECT sum(age) OVER (w ORDER BY age) FROM pets WINDOW w AS (ORDER BY id)
SELECT sum(age) OVER (w ORDER BY age) FROM pets WINDOW w AS (PARTITION BY id > 1) ORDER BY id
! SELECT sum(age) OVER (w PARTITION BY age) FROM pets WINDOW w AS ()
SELECT sum(age) OVER v FROM pets WINDOW w AS (PARTITION BY id > 1), u AS (w ORDER BY id), v AS (u ROWS CURRENT ROW) ORDER BY id
! SELECT sum(age) OVER (w) FROM pets WINDOW w AS (ORDER BY id ROWS 1 PRECEDING)
SELECT sum(age) OVER w FROM pets WINDOW w AS (ORDER BY id ROWS 1 PRECEDING), spare AS (ORDER BY age) ORDER BY id

-- The columns of USING.
SELECT * FROM pets LEFT JOIN chips USING (id, tag) ORDER BY id
SELECT * FROM chips RIGHT JOIN pets USING (id) ORDER BY id
SELECT * FROM pets FULL JOIN chips USING (id) FULL JOIN bills USING (id) ORDER BY id
SELECT id / 2, id FROM pets JOIN bills USING (id) ORDER BY 1
SELECT id, count(*) FROM pets LEFT JOIN chips USING (id) WHERE id IN (1, 2) GROUP BY id HAVING id > 0 ORDER BY id
SELECT * FROM pets FULL JOIN chips USING (id) WHERE id = '4'
SELECT * FROM chipped WHERE id = '4'

-- [postgres]
SELECT id / 2 FROM pets LEFT JOIN bills USING (id) ORDER BY 1
SELECT pg_typeof(id)::text FROM (SELECT id::int2 FROM pets) p NATURAL LEFT JOIN (SELECT count(*) AS id FROM vets) v
SELECT id, age FROM pets JOIN (SELECT greatest(1.00, 0) AS id) one USING (id)
SELECT id, age FROM pets JOIN (SELECT greatest(1, 0) AS id) one USING (id) GROUP BY id
SELECT * FROM pets LEFT JOIN chips USING (id) WHERE id = '5000000000'
SELECT tag FROM pets JOIN (SELECT 'rex' AS tag) named USING (tag)
! SELECT age FROM pets JOIN bills USING (id) GROUP BY id
SELECT age FROM pets JOIN bills USING (id) GROUP BY pets.id ORDER BY 1
! SELECT * FROM pets JOIN chips USING (id, id)
! SELECT * FROM pets JOIN chips USING (ctid)
! SELECT * FROM pets JOIN chips USING (id) AS pets
SELECT both_ids.* FROM pets JOIN chips USING (id) AS both_ids ORDER BY 1

-- Column aliases.
SELECT e, * FROM (pets CROSS JOIN vets) j (a, b, c, d, e) ORDER BY a, d
! SELECT * FROM vets v (a, b, c)
SELECT *, (v).b FROM vets v (a, b) ORDER BY a

-- Tables and outputs that share a name.
! SELECT age FROM pets, vets pets
! UPDATE pets SET age = 1 FROM vets pets
! SELECT pets.kind FROM pets, annex.pets
SELECT annex.pets.kind, age FROM pets LEFT JOIN annex.pets ON TRUE ORDER BY age
! SELECT id AS n, age AS n FROM pets ORDER BY n
! SELECT DISTINCT ON (n) id AS n, age AS n FROM pets
! SELECT id AS n, age AS n FROM pets GROUP BY n
SELECT *, id FROM pets ORDER BY id DESC
! SELECT 1 AS n, 1 AS n UNION SELECT 3, 4 ORDER BY n
(SELECT p.age FROM pets p) ORDER BY p.age
! INSERT INTO pets VALUES (1, 1) ON CONFLICT (id) DO UPDATE SET age = age + 1
INSERT INTO pets VALUES (1, 1) ON CONFLICT (id) DO UPDATE SET age = pets.age + 1 RETURNING age

-- A name stops at the nearest table that could have it.
! SELECT (SELECT pets.age FROM vets pets LIMIT 1) FROM pets
SELECT (SELECT pets.age FROM vets LIMIT 1) FROM pets ORDER BY 1
? SELECT (SELECT xmin FROM vets LIMIT 1) IS NULL FROM (SELECT 1 AS xmin) z
SELECT (SELECT xmin FROM vets CROSS JOIN pets LIMIT 1) FROM (SELECT 1 AS xmin) z

-- Windows.
! SELECT sum(age) OVER w FROM pets WINDOW w AS (), w AS (ORDER BY id)
! SELECT sum(age) OVER w FROM pets WINDOW w AS (later), later AS (ORDER BY id)
! SELECT 1 FROM pets WINDOW w AS (ORDER BY missing)
? SELECT 1 FROM pets WINDOW w AS (ORDER BY count(*))
SELECT rank() OVER w FROM pets WINDOW w AS (ORDER BY count(*))
SELECT sum(amount) OVER (ORDER BY amount RANGE BETWEEN '1.5' PRECEDING AND '0.5'::float8 FOLLOWING) FROM bills ORDER BY code
SELECT count(*) OVER (ORDER BY date '2021-03-01' + age RANGE '4 days' PRECEDING) FROM pets ORDER BY id

-- Literals, types and operators.
SELECT interval(0) '2.6 seconds', interval (1) '2.66 seconds' * 2, 'xyz'::nchar, 'xyz'::nchar(2)
? SELECT E'\v'
SELECT E'\\v', E'\x0B'
! SELECT 2 == 2
! SELECT 2 !=-2
SELECT 2 != -2, 2<>-2, 2*-2, 2=+2
! SELECT "coalesce"(1, 2)
SELECT coalesce(1, 2), "upper"('a')
! SELECT * FROM pets JOIN vets
SELECT * FROM pets CROSS JOIN vets ORDER BY id, no
! UPDATE pets SET (age) = (4) WHERE id = 1
UPDATE pets SET (age) = ROW(4) WHERE id = 1 RETURNING age
! WITH added AS (INSERT INTO vets VALUES (2, 'Looe')) SELECT * FROM added
WITH added AS (INSERT INTO vets VALUES (2, 'Looe') RETURNING no) SELECT * FROM added

-- Where `table.*` stands for each column.
SELECT * FROM vets, LATERAL (VALUES (vets.*)) again ORDER BY 1
SELECT (vets.*), ROW((vets.*), 1)::text, (vets.*)::text FROM vets ORDER BY 1

-- The names of outputs with no alias.
SELECT * FROM (SELECT 1::int, 2::bigint::text, '{}'::varchar[], CASE WHEN TRUE THEN 1 END, date '2021-03-01', interval '1 day', 1 + 1) z
SELECT * FROM (SELECT trim(' a'), trim(LEADING FROM ' a'), position('a' IN 'a'), substring('ab' FROM 2), ceil(1.5), timestamp '2021-03-01' AT TIME ZONE 'UTC') z
SELECT (SELECT trim(town) FROM vets ORDER BY no LIMIT 1), CASE WHEN FALSE THEN 1 ELSE (SELECT 2 AS two) END, (ARRAY[1])[1]
SELECT (SELECT int4 FROM (SELECT 1::int) inside) FROM (SELECT 2 AS int4) outside
SELECT (-age)::int FROM (SELECT age, age AS int4 FROM pets) z ORDER BY int4

-- Whole rows.
SELECT to_json(z) FROM (SELECT * FROM pets JOIN chips ON chips.id = pets.id ORDER BY 1) z
SELECT to_json(z) FROM (SELECT 1 AS "N", 2 AS n, 3 AS "true", 4 + 0, 5 + 0) z
WITH w AS (SELECT * FROM vets) SELECT to_json(z), to_json(w) FROM w z (a, b) JOIN w ON no = a ORDER BY a
SELECT to_json(z), z IS NULL FROM pets LEFT JOIN (SELECT no, no FROM vets) z (a, a) ON id = 2 ORDER BY id, z
SELECT pg_typeof(ages)::text, to_json(ages) FROM chips LEFT JOIN ages USING (id) ORDER BY id
SELECT (r).column2 FROM (SELECT r FROM (VALUES (1, 2)) r LIMIT 1) z
SELECT to_json(u) FROM unnest(ARRAY[1], ARRAY[2]) u

-- The columns of a function in FROM.
SELECT * FROM pair(1), pair('x'::text) other
? SELECT * FROM pair(NULL)
SELECT * FROM half_named()
SELECT u.* FROM signs, unnest(spots) u
SELECT u.* FROM signs, unnest(array_cat(spots, spots)) u
SELECT * FROM unnest(ARRAY(SELECT spots[1] FROM signs WHERE no = 1))
SELECT u.* FROM (SELECT array_agg(vets ORDER BY no) AS every FROM vets) v, unnest(every) u
? SELECT u.* FROM signs, unnest(spots || spots) u
SELECT u.* FROM signs, unnest((spots || spots)::spot[]) u
SELECT * FROM coalesce(ROW(1, 2)::spot)
SELECT * FROM unnest('cat dog'::tsvector)
SELECT * FROM unnest(ARRAY[ROW(1, 2)]) AS u (a int, b int)
SELECT * FROM jsonb_populate_record(NULL::pets, '{"id": 1}'), jsonb_populate_record(NULL::annex.pets, '{}') other

-- [sqlite]
-- ORDER BY prefers an alias, and GROUP BY a column.
SELECT id, age AS id FROM pets ORDER BY id
SELECT -age FROM pets ORDER BY "-age", id
SELECT age > 5 AS id, count(*) FROM pets GROUP BY id COLLATE BINARY
! SELECT pets.id FROM pets, chips ORDER BY id
SELECT * FROM pets, chips ORDER BY id DESC, 4
SELECT pets.id, chips.id FROM pets, chips UNION SELECT 0, 0 ORDER BY chips.id, 1
SELECT age AS id, id AS other FROM pets UNION SELECT 0, 0 ORDER BY pets.id
SELECT age + 1 FROM pets UNION SELECT no FROM vets ORDER BY no DESC, age + 1
SELECT town COLLATE NOCASE FROM vets EXCEPT SELECT 'x' ORDER BY 1 COLLATE BINARY
SELECT TOWN FROM vets UNION SELECT 'Fowey' ORDER BY vets.town COLLATE NOCASE

-- The names of results, and of a subquery's columns.
SELECT YEARS, (ID) FROM ages ORDER BY 1
SELECT *, "id:1" FROM (SELECT id, age AS ID, id, AGE, rowid, tag COLLATE NOCASE, "word", TRUE FROM pets) ORDER BY 1
WITH w (n, n) AS (SELECT 1, 2) SELECT *, n FROM w
SELECT (SELECT rowid FROM (SELECT rowid FROM pets WHERE id = 2)) FROM vets
SELECT 1 /* one */, 2 -- two
! WITH w (n) AS (SELECT 1, 2) SELECT * FROM w
! SELECT * FROM vets v (a, b)
WITH w (a, b) AS (SELECT * FROM vets) SELECT * FROM w ORDER BY a

-- A join in parentheses.
SELECT * FROM chips, (vets JOIN signs ON 1) ORDER BY 1, 3, 5
SELECT * FROM chips, (vets JOIN signs USING (no)) ORDER BY 1, 3
SELECT signs.*, vets.no, signs.town, signs.rowid FROM pets LEFT JOIN (vets JOIN signs USING (no)) ON no = id ORDER BY id
SELECT (SELECT vets.no + j.code FROM pets, (vets JOIN bills ON 1) j ORDER BY 1 DESC) FROM vets

-- ON sees all of FROM, and a CTE sees the place where it is used.
? SELECT (SELECT count(*) FROM pets JOIN vets ON code = 1 JOIN bills ON 1) FROM bills
? SELECT age AS "years" FROM pets JOIN vets ON "years" = 4
! SELECT * FROM pets JOIN vets ON id = no JOIN chips ON 1
SELECT * FROM pets JOIN vets ON pets.id = no AND town <> "Looe" JOIN chips ON 1 ORDER BY 1, 6
? WITH w AS (SELECT "age") SELECT (SELECT * FROM w) FROM pets
? SELECT (WITH w AS (SELECT age) SELECT (SELECT * FROM w) FROM (SELECT 7 AS age)) FROM pets
SELECT (WITH w AS (SELECT age, "word") SELECT (SELECT age FROM w) FROM vets) FROM pets ORDER BY id

-- Hidden columns are names too.
? SELECT "json" FROM json_each('[1]')
? SELECT (SELECT rowid FROM json_each('[1]')) FROM pets
SELECT "value", "word" FROM json_each('[1]')
! SELECT * FROM pets JOIN vets USING (rowid)
SELECT vets.rowid, pets.oid FROM pets JOIN vets ON vets.rowid = pets.rowid ORDER BY 1

-- The USING column of a FULL JOIN under a collation.
? SELECT town FROM signs FULL JOIN vets USING (town) WHERE town = 'ely'
? SELECT 1 FROM vets FULL JOIN signs USING (town) WHERE town = signs.town
SELECT town FROM signs FULL JOIN vets USING (town) ORDER BY signs.no, vets.no

-- Aliases, windows and tests for NULL.
? SELECT count(*) AS n FROM pets HAVING (SELECT n) > 1
! SELECT count(*) OVER () AS n FROM pets ORDER BY (SELECT n)
SELECT count(*) AS n, max(age) AS oldest FROM pets HAVING n > 1 AND (SELECT oldest) = 12
? SELECT max(age) AS oldest FROM pets GROUP BY id > 1 HAVING EXISTS (SELECT 1 FROM vets WHERE no * 3 > oldest)
SELECT max(age) AS oldest FROM pets GROUP BY id > 1 HAVING EXISTS (SELECT 1 FROM vets GROUP BY no HAVING no * 3 > oldest)
SELECT age AS n FROM pets WHERE (SELECT n) > 5 ORDER BY n
? SELECT sum(age) OVER w FROM pets WINDOW w AS (), w AS (ORDER BY id)
SELECT sum(age) OVER w FROM pets WINDOW v AS (ORDER BY missing), w AS (ORDER BY id)
? SELECT 1 ISNULL + 1
? SELECT 1 NOT NULL * 5
SELECT (1 ISNULL) + 1, 1 IS NULL + 1, 1 IS NOT NULL * 5, 1 NOTNULL = 1

-- `table.*`.
SELECT pets.* FROM pets, vets pets ORDER BY 1, 4
! SELECT (SELECT one.* FROM vets) FROM (SELECT 1) one
SELECT (SELECT one.* FROM (SELECT 1) one) FROM vets
! UPDATE pets SET age = 2 WHERE id = 1 RETURNING pets.*
! UPDATE pets AS p SET age = 2 WHERE id = 1 RETURNING p.age
UPDATE pets AS p SET age = 2 WHERE p.id = 1 RETURNING pets.age, *

-- The syntax of other databases.
! SELECT 1::text
! SELECT id FROM pets FETCH FIRST 1 ROW ONLY
! SELECT id FROM pets LIMIT ALL
! SELECT id FROM pets ORDER BY id OFFSET 1
! SELECT 1 UNION DISTINCT SELECT 2
SELECT CAST(id AS text) FROM pets UNION SELECT 2 LIMIT 2 OFFSET 1
