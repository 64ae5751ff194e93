INSERT INTO lweb_policy (table_name, scope, readers, writers) VALUES
  ('events',      '@table',  'anyone',           'anyone'),
  ('events',      '@row',    'org(org_id)',      'org(org_id)'),
  ('annex.wall',  '@table',  'staff',            'staff'),
  ('"Odd.Table"', '@table',  'anyone',           'anyone'),
  ('"Odd.Table"', 'se"cret', 'member("Own er")', 'member("Own er")'),
  ('"Odd.Table"', 'mood',    'anyone',           'member("Own er")'),
  ('"Odd.Table"', 'extra',   'anyone',           'member("Own er")');

INSERT INTO lweb_trusted (kind, name, reason) VALUES ('function', 'twice', 'it reads no table');
