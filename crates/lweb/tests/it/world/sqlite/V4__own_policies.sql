INSERT INTO lweb_policy (table_name, scope, readers, writers) VALUES
  ('loose',  '@table', 'anyone',              'anyone'),
  ('loose',  'a',      'name(numeric_owner)', 'name(numeric_owner)'),
  ('loose',  'b',      'name(any_owner)',     'name(any_owner)'),
  ('stamps', '@table', 'anyone',              'anyone'),
  ('stamps', '@row',   'org(org_id)',         'org(org_id)');
