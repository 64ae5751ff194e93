INSERT INTO people VALUES (1, 'ann'), (2, 'bo'), (3, 'cat'), (4, 'dee'), (5, 'eve');
INSERT INTO seats VALUES (1, 1), (3, 1), (2, 2), (1, 3), (1, 4), (3, 5);
INSERT INTO boards VALUES (10, 1, 'shut', 'plans', 5), (11, 1, 'shut', 'empty', 6), (12, 1, 'open', 'news', 7),
    (20, 2, 'shut', 'deals', 8), (22, 2, 'open', 'press', 9), (30, 3, 'shut', '3', 10);
INSERT INTO lists VALUES (100, 10, 'to do'), (101, 10, 'done'), (102, 10, 'empty'), (120, 12, 'out'),
    (200, 20, 'his'), (300, 30, 'maps');
INSERT INTO cards VALUES (1, 100, 1, '1', 5), (2, 100, 2, '2', 6), (3, 101, 1, '3', 7), (4, 120, 1, '4', 8),
    (5, 200, 1, '5', 9), (6, 300, 1, 'no number', 10);
INSERT INTO tags VALUES (1, 'red'), (2, 'red'), (6, 'red');
INSERT INTO chores VALUES (1, 10, 1, 1, '1'), (2, 10, 1, 2, '2'), (3, 20, 2, 1, '3'), (4, 30, 3, 1, 'no number'),
    (5, 20, 1, 1, '5');
INSERT INTO notes VALUES (1, 10, 1, 1), (2, 10, 1, 2), (3, 20, 2, 1), (4, 30, 3, 1);
INSERT INTO memos VALUES (1, 10, 1);
INSERT INTO pins VALUES (1, 10, 1), (2, 30, 3);
INSERT INTO bills VALUES (1, 100, 50), (2, 120, 60), (3, 300, 70);
INSERT INTO vaults VALUES (1, 1, 1), (2, 1, 2);
INSERT INTO gems VALUES (1, 1);
INSERT INTO drafts VALUES (1, 1, 1, NULL, 'mine', 'psst', 'a'), (2, 1, 3, NULL, 'hers', 'hush', 'b'),
    (3, 3, 1, NULL, 'far', 'shh', 'c'), (4, 1, 1, 'once', 'gone', 'old', 'd');
INSERT INTO journal VALUES (1, 1, 'began'), (2, 2, 'began'), (3, 3, 'began');
INSERT INTO square VALUES (1, 'hello');
