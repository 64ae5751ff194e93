INSERT INTO devices VALUES
  (1, X'00000000000000000000000000000001', 'as blob'), (2, '00000000-0000-0000-0000-000000000001', 'as text'),
  (3, X'00000000000000000000000000000002', 'other');
INSERT INTO keyrings VALUES (1, X'0aff', 'short'), (2, X'0b', 'other');
INSERT INTO loose VALUES (1, 1, 1, 'a1', 'b1'), (2, 'x', '01', 'a2', 'b2'), (3, 1.5, 1.5, 'a3', 'b3');
INSERT INTO stamps VALUES (1, 'ours', 1), (2, 'theirs', 3);
INSERT INTO memos VALUES (1, 3, FALSE, 'private');
INSERT INTO slips VALUES (1, 3, 'private');
INSERT INTO readings VALUES (9007199254740992, 3);
INSERT INTO search VALUES ('red fox'), ('blue hen');
UPDATE sqlite_sequence SET seq = 99;
INSERT INTO passes VALUES (1, 'theirs', 3);
