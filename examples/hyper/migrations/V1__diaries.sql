CREATE TABLE diaries (owner TEXT PRIMARY KEY, entry TEXT NOT NULL);
INSERT INTO diaries VALUES ('ann', 'Dear diary'), ('ben', 'Keep out');

INSERT INTO lweb_policy (table_name, scope, readers, writers) VALUES
  ('diaries', '@table', 'anyone',      'nobody'),
  ('diaries', 'entry',  'user(owner)', 'user(owner)');
