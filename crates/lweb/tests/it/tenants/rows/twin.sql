UPDATE slides SET body = 'other' WHERE deck_id = 20;
UPDATE journal SET what = 'other' WHERE org_id = 2;
INSERT INTO journal VALUES (77, 2, 'more', NULL);
INSERT INTO decks VALUES (22, 2);
UPDATE people SET phone = '0' WHERE id = 2;
UPDATE minutes SET body = 'other';
