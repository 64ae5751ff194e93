INSERT INTO lweb_policy (table_name, scope, readers, writers) VALUES
  ('events',      '@table',  'anyone',           'anyone'),
  ('events',      '@row',    'org(org_id)',      'org(org_id)'),
  ('bins',        '@table',  'anyone',           'anyone'),
  ('parts',       '@table',  'anyone',           'staff'),
  ('shares',      '@table',  'anyone',           'anyone'),
  ('shares',      'body',    'name(a) | name(b)', 'anyone'),
  ('shares',      'wait',    'anyone',           'name(b)'),
  ('shares',      'span',    'anyone',           'name(b)'),
  ('annex.wall',  '@table',  'staff',            'staff'),
  ('"Odd.Table"', '@table',  'anyone',           'anyone'),
  ('"Odd.Table"', 'se"cret', 'member("Own er")', 'member("Own er")'),
  ('"Odd.Table"', 'mood',    'anyone',           'member("Own er")'),
  ('"Odd.Table"', 'extra',   'anyone',           'member("Own er")');

INSERT INTO lweb_trusted (kind, name, reason) VALUES ('function', 'twice', 'it reads no table');

CREATE TRIGGER vouched BEFORE UPDATE ON seats FOR EACH ROW EXECUTE FUNCTION suppress_redundant_updates_trigger();
