-- Changes only what auditor, member:2 or org:2 alone can read.
UPDATE boards SET name = 'other', budget = 0 WHERE id = 20;
INSERT INTO boards VALUES (21, 2, 'shut', 'new', 0);
INSERT INTO lists VALUES (210, 21, 'new');
UPDATE cards SET list_id = 210, title = 'no number' WHERE id = 5;
INSERT INTO cards VALUES (7, 200, 2, '7', 0), (70, NULL, 1, 'stray', 0);
UPDATE chores SET board_id = 10, title = 'no number' WHERE id = 3;
INSERT INTO chores VALUES (7, 30, 2, 1, '7');
UPDATE vaults SET org_id = 3 WHERE id = 2;
INSERT INTO journal VALUES (7, 2, 'went on');
