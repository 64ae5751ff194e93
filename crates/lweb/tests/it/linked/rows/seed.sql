INSERT INTO people VALUES (1, 'ann', 'ann@example.test', 'a1'), (2, 'bo', 'bo@example.test', 'b2'),
    (3, 'cat', 'cat@example.test', 'c3'), (9, 'ivo', 'ivo@example.test', 'i9');
INSERT INTO orgs VALUES (1, 'north'), (2, 'south'), (3, 'west');
INSERT INTO seats VALUES (1, 1, 'chair'), (1, 3, 'plain'), (1, 9, 'plain'), (2, 2, 'chair'), (3, 3, 'chair');
INSERT INTO folders VALUES (10, 1, 'shut', 'plans'), (11, 1, 'shut', 'later'), (12, 1, 'open', 'news'),
    (20, 2, 'shut', 'deals'), (22, 2, 'open', 'press'), (30, 3, 'shut', 'maps');
INSERT INTO pages VALUES (100, 10, '1', 5), (101, 10, '2', 6), (110, 11, '3', 7), (120, 12, '4', 8),
    (200, 20, '5', 9), (220, 22, '6', 10), (300, 30, '7', 11), (900, NULL, '8', 12);
INSERT INTO remarks VALUES (1, 100, 1, 'hm'), (2, 100, 3, 'ah'), (3, 200, 2, 'oh'), (4, 220, 2, 'eh');
INSERT INTO boxes VALUES (1, 1, 'full'), (2, 2, 'his'), (3, 1, 'empty');
INSERT INTO items VALUES (1, 1, 'ring'), (2, 2, 'key');
INSERT INTO bags VALUES (1, 1), (2, 2), (3, 1);
INSERT INTO coins VALUES (1, 1, 'gold'), (2, 2, 'tin');
INSERT INTO racks VALUES (1, 1);
INSERT INTO hats VALUES (1, 1);
INSERT INTO hooks VALUES (1, 1), (2, 1), (3, 1);
INSERT INTO coats VALUES (1, 1);
INSERT INTO papers VALUES (1, 1, 'mine'), (2, 2, 'his'), (3, 3, 'to read'), (4, 3, 'to edit');
INSERT INTO loans VALUES (3, 1, FALSE, ''), (3, 4, FALSE, ''), (4, 1, TRUE, '');
INSERT INTO plans VALUES (1, 1, 'party', 5), (2, 3, 'trip', 6);
INSERT INTO guests VALUES (1, 1, NULL, 3, TRUE), (2, 1, NULL, 4, FALSE), (3, 2, NULL, 1, FALSE);
INSERT INTO clubs VALUES (1, 1, 'chess'), (2, 2, 'darts'), (3, 1, 'golf');
INSERT INTO badges VALUES (1, 1, 3, TRUE), (2, 1, 4, TRUE);
INSERT INTO cups VALUES (1, 1), (3, 3);
INSERT INTO tins VALUES (1, 1, 'tea'), (2, 2, 'cocoa');
INSERT INTO beans VALUES (1, 2);
INSERT INTO spoons VALUES (1, 2, 1);
INSERT INTO halls VALUES (1, 1), (2, 2), (3, 1);
INSERT INTO invites VALUES (1, 1, 1, FALSE);
INSERT INTO crews VALUES (1, 1);
INSERT INTO hands VALUES (1, 1, 1, 1);
INSERT INTO tents VALUES (1, 1), (2, 2), (3, 1);
INSERT INTO campers VALUES (1, 1, 1);
INSERT INTO stages VALUES (2, 2, 2);
INSERT INTO codes VALUES ('1.0', 1), ('1', 2), ('5', 1), ('6', 1);
INSERT INTO stubs VALUES ('01', 1), ('02', 1);
INSERT INTO marks VALUES (1, '5', NULL, NULL), (2, NULL, '02', NULL);
INSERT INTO chits VALUES (1, 1.0, 3);
INSERT INTO threads VALUES (1, NULL, 1, 'top'), (2, 1, 3, 'reply'), (3, 2, 4, 'deeper'), (4, NULL, 2, 'his');
INSERT INTO sites VALUES ('east', 1, 1), ('east', 2, 2), ('west', 1, 2), ('west', 3, 1);
INSERT INTO rooms VALUES (1, 'east', 1), (2, 'east', 2), (3, 'west', 1), (4, 'east', NULL);
INSERT INTO doors VALUES (1, 1), (2, 2);
INSERT INTO notices VALUES (1, 1, 'live', 'out'), (2, 1, 'draft', 'soon'), (3, 2, 'draft', 'unsaid'),
    (4, 2, 'top', 'first'), (5, 2, NULL, 'blank');
INSERT INTO tests VALUES (1, 10, FALSE, NULL, 'done', 'a', 'b', 'c', 'd'), (2, 9, TRUE, 'x', 'junk', 'e', 'f', 'g', 'h'),
    (3, NULL, NULL, NULL, NULL, 'i', 'j', 'k', 'l');
INSERT INTO sales VALUES (1, '2001-01-01 00:00:00'), (2, '2999-01-01 00:00:00'), (3, NULL);
INSERT INTO journal VALUES (1, 1, 'began'), (2, 2, 'began');
INSERT INTO letters (id, org_id, to_id, body) VALUES (1, 1, 3, 'hello');
INSERT INTO tickets VALUES (1, 1, 1, 1, 'mine'), (2, 1, 3, 3, 'hers'), (3, 1, NULL, 3, 'stray');
INSERT INTO votes VALUES (1, 'aye');
INSERT INTO diaries VALUES (1, 1, 'dear');
