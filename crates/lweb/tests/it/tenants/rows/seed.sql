INSERT INTO people VALUES (1, 'ann', '555-1', 'ann@example.test', FALSE), (2, 'ben', '555-2', 'ben@example.test', FALSE),
  (3, 'cal', '555-3', 'cal@example.test', FALSE), (4, 'dee', '555-4', 'dee@example.test', TRUE),
  (5, 'eli', '555-5', 'eli@example.test', FALSE), (9, 'ivy', '555-9', 'ivy@example.test', FALSE);
INSERT INTO orgs VALUES (1, 'one', 'first'), (2, 'two', 'second');
INSERT INTO seats VALUES (1, 1, 'chief'), (1, 3, 'plain'), (1, 9, 'plain'), (2, 2, 'chief'), (2, 9, NULL);
INSERT INTO passes VALUES (1, 5);
INSERT INTO decks VALUES (10, 1), (20, 2), (21, 2);
INSERT INTO slides VALUES (1, 10, 'ours'), (2, 20, 'theirs'), (3, 21, 'lent');
INSERT INTO loans VALUES (21, 1, 3), (21, 1, 5);
INSERT INTO journal VALUES (1, 1, 'began', NULL), (2, 2, 'also began', NULL);
INSERT INTO pads VALUES (1, 'a'), (3, 'c'), (5, 'e'), (9, 'i');
INSERT INTO square VALUES (1, 'hello', 'hi');
INSERT INTO alarms VALUES (1, 'fire');
INSERT INTO clubs VALUES ('chess', 'Chess'), ('00000000-0000-0000-0000-000000000007', 'Seventh');
INSERT INTO minutes VALUES ('chess', 'we met');
