INSERT INTO lweb_policy (table_name, scope, readers, writers) VALUES
  ('loose',  '@table', 'anyone',              'anyone'),
  ('loose',  'a',      'name(numeric_owner)', 'name(numeric_owner)'),
  ('loose',  'b',      'name(any_owner)',     'name(any_owner)'),
  ('stamps', '@table', 'anyone',              'anyone'),
  ('stamps', '@row',   'org(org_id)',         'org(org_id)');

INSERT INTO lweb_policy (table_name, scope, readers, writers) VALUES
  ('memos',      '@table', 'anyone',                      'anyone'),
  ('memos',      'body',   'member(owner) | when(shown)', 'member(owner)'),
  ('slips',      '@table', 'anyone',                      'anyone'),
  ('slips',      'body',   'member(owner)',               'staff'),
  ('readings',   '@table', 'anyone',                      'anyone'),
  ('readings',   '@row',   'org(org_id)',                 'org(org_id)'),
  ('search',     '@table', 'anyone',                      'anyone'),
  ('own_search', '@table', 'anyone',                      'anyone'),
  ('own_search', '@row',   'org(org_id)',                 'org(org_id)');

INSERT INTO lweb_policy (table_name, scope, readers, writers) VALUES
  ('forms',  '@table', 'anyone',      'anyone'),
  ('forms',  '@row',   'org(org_id)', 'org(org_id)'),
  ('tabs',   '@table', 'anyone',      'anyone'),
  ('tabs',   '@row',   'anyone',      'member(owner)'),
  ('passes', '@table', 'anyone',      'anyone'),
  ('passes', '@row',   'org(org_id)', 'org(org_id)'),
  ('teams',  '@table', 'anyone',      'anyone'),
  ('teams',  '@row',   'anyone',      'name(name)'),
  ('drafts', '@table', 'anyone',      'anyone'),
  ('drafts', '@row',   'anyone',      'name(team)');

INSERT INTO lweb_policy (table_name, scope, readers, writers) VALUES
  ('plots',         '@table', 'anyone',      'anyone'),
  ('plots',         '@row',   'org(org_id)', 'org(org_id)'),
  ('doc_search',    '@table', 'anyone',      'nobody'),
  ('member_search', '@table', 'anyone',      'nobody'),
  ('email_search',  '@table', 'anyone',      'nobody'),
  ('own_words',     '@table', 'anyone',      'nobody'),
  ('words',         '@table', 'anyone',      'nobody');
