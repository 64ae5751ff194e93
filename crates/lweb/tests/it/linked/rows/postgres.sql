INSERT INTO lists VALUES (1, '{1,3}', NULL, 'pair'), (2, '{2,NULL}', '{Red}', 'his'), (3, '{}', '{red}', 'tagged'),
    (4, '{{1},{4}}', NULL, 'square');
