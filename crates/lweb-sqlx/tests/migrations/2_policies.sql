INSERT INTO lweb_policy (table_name, scope, readers, writers) VALUES
  ('notes', '@table', 'anyone',      'anyone'),
  ('notes', '@row',   'user(owner)', 'user(owner)');
