-- Changes only what staff, auditor, member:2, member:9 or org:2 alone can read.
UPDATE members SET email = '5' WHERE id = 2;
UPDATE members SET email = email WHERE id = 3;
UPDATE details SET city = 'Accra', age = 90 WHERE id IN (12, 13);
UPDATE pairs SET note = 'chess' WHERE id = 2;
UPDATE pairs SET note = note WHERE id = 3;
UPDATE cards SET pin = '123456' WHERE id = 2;
INSERT INTO tips VALUES (2, 'and here');
DELETE FROM docs WHERE id = 3;
INSERT INTO docs VALUES (5, 2, '50', 'five'), (6, 2, '60', 'six');
DELETE FROM articles WHERE id = 4;
UPDATE inbox SET n = 1 WHERE id = 2;
