-- Changes only what staff, auditor, member:2, member:9 or org:2 alone can read.
UPDATE people SET mail = 'a' || id || '@example.test', code = 'x' WHERE id IN (2, 9);
INSERT INTO seats VALUES (2, 9, 'plain');
UPDATE folders SET name = 'other' WHERE id = 20;
INSERT INTO folders VALUES (21, 2, 'shut', 'new');
INSERT INTO pages VALUES (201, 20, 'no number', 0), (210, 21, '0', 0);
INSERT INTO remarks VALUES (5, 210, 2, 'um');
DELETE FROM items WHERE id = 2;
DELETE FROM coins WHERE id = 2;
UPDATE papers SET body = 'changed' WHERE id = 2;
INSERT INTO loans VALUES (2, 9, TRUE, '');
UPDATE notices SET body = 'changed' WHERE id IN (3, 5);
INSERT INTO sales VALUES (4, '2998-01-01 00:00:00');
