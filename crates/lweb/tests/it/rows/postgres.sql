INSERT INTO devices VALUES
  (1, '00000000-0000-0000-0000-000000000001', 'as blob'), (2, '00000000-0000-0000-0000-000000000001', 'as text'),
  (3, '00000000-0000-0000-0000-000000000002', 'other');
INSERT INTO keyrings VALUES (1, '\x0aff', 'short'), (2, '\x0b', 'other');
INSERT INTO events VALUES (1, 1, 'ours'), (2, 3, 'theirs');
INSERT INTO annex.wall VALUES (1, 'annexed');
INSERT INTO "Odd.Table" VALUES (1, 'mine', 'calm', '{a,b}', '{"k": 1}'), (2, 'yours', 'tense', NULL, NULL);
INSERT INTO bins VALUES (1);
INSERT INTO parts VALUES (1);
INSERT INTO shares VALUES (1, 'bob ', NULL, 'private'), (2, NULL, 'ann', 'hers');
SELECT setval(oid, 99) FROM pg_class WHERE relkind = 'S';
