INSERT INTO lweb_policy (table_name, scope, readers, writers) VALUES
  ('members',   '@table',     'anyone',                           'anyone'),
  ('members',   'email',      'staff | member(id)',               'member(id)'),
  ('members',   'motto',      'anyone',                           'member(id)'),
  ('members',   'is_staff',   'anyone',                           'staff'),
  ('details',   '@table',     'anyone',                           'anyone'),
  ('details',   'city',       'staff | member(member_id)',        'member(member_id)'),
  ('details',   'age',        'staff | member(member_id)',        'member(member_id)'),
  ('pairs',     '@table',     'anyone',                           'staff'),
  ('pairs',     'note',       'member(a) | member(b)',            'member(a) & member(b)'),
  ('bulletins', '@table',     'anyone',                           'staff'),
  ('wall',      '@table',     'anyone',                           'anyone'),
  ('tips',      '@table',     'staff',                            'anyone'),
  ('orgs',      '@table',     'anyone',                           'anyone'),
  ('orgs',      '@row',       'org(id)',                          'org(id)'),
  ('docs',      '@table',     'anyone',                           'anyone'),
  ('docs',      '@row',       'auditor | org(org_id)',            'org(org_id)'),
  ('tasks',     '@table',     'anyone',                           'anyone'),
  ('tasks',     '@row',       'org(org_id)',                      'org(org_id)'),
  ('polls',     '@table',     'anyone',                           'anyone'),
  ('polls',     '@row',       'org(org_id)',                      'member(author)'),
  ('articles',  '@table',     'anyone',                           'anyone'),
  ('articles',  '@row',       'member(author) | when(published)', 'member(author)'),
  ('essays',    '@table',     'anyone',                           'anyone'),
  ('essays',    '@row',       'member(author) | when(published)', 'member(author)'),
  ('badges',    '@table',     'anyone',                           'anyone'),
  ('badges',    '@row',       'name(owner)',                      'name(owner)'),
  ('lockers',   '@table',     'anyone',                           'anyone'),
  ('lockers',   'secret',     'name(owner)',                      'name(owner)'),
  ('devices',   '@table',     'anyone',                           'anyone'),
  ('devices',   '@row',       'device(owner)',                    'device(owner)'),
  ('keyrings',  '@table',     'anyone',                           'anyone'),
  ('keyrings',  '@row',       'ring(owner)',                      'ring(owner)'),
  ('watched',   '@table',     'anyone',                           'anyone'),
  ('shelves',   '@table',     'anyone',                           'anyone'),
  ('books',     '@table',     'anyone',                           'staff'),
  ('rooms',     '@table',     'anyone',                           'anyone'),
  ('chairs',    '@table',     'anyone',                           'staff'),
  ('halls',     '@table',     'anyone',                           'anyone'),
  ('seats',     '@table',     'anyone',                           'anyone'),
  ('seats',     '@row',       'anyone',                           'member(member_id)'),
  ('kept',      '@table',     'anyone',                           'anyone'),
  ('kept',      '@row',       'anyone',                           'member(owner)'),
  ('inbox',     '@table',     'anyone',                           'anyone'),
  ('inbox',     'n',          'member(recipient)',                'anyone'),
  ('cards',     '@table',     'anyone',                           'anyone'),
  ('cards',     'pin',        'member(holder)',                   'member(holder)'),
  ('cards',     'pin_length', 'member(holder)',                   'member(holder)');

INSERT INTO lweb_trusted (kind, name, reason) VALUES
  ('relabel', 'essays.published', 'an author publishes'),
  ('relabel', 'essays.author',    'an author hands over'),
  ('cascade', 'chairs.room_id',   'a room goes with its chairs'),
  ('trigger', 'soft_delete',      'it changes only the row that is deleted'),
  ('trigger', 'vouched',          'it only validates');

INSERT INTO lweb_policy (table_name, scope, readers, writers) VALUES
  ('sites',  '@table', 'anyone', 'anyone'),
  ('floors', '@table', 'anyone', 'anyone'),
  ('desks',  '@table', 'anyone', 'staff'),
  ('codes',  '@table', 'anyone', 'anyone'),
  ('codes',  'code',   'staff',  'anyone'),
  ('uses',   '@table', 'anyone', 'anyone');

INSERT INTO lweb_policy (table_name, scope, readers, writers) VALUES
  ('topics',  '@table',   'anyone',          'anyone'),
  ('votes',   '@table',   'anyone',          'anyone'),
  ('votes',   'topic_id', 'staff',           'anyone'),
  ('replies', '@table',   'anyone',          'anyone'),
  ('replies', 'body',     'topic(topic_id)', 'anyone');

INSERT INTO lweb_policy (table_name, scope, readers, writers) VALUES
  ('deeds', '@table', 'anyone',          'anyone'),
  ('deeds', 'body',   'member(owner)',   'member(owner)'),
  ('deeds', 'note',   'member(witness)', 'staff'),
  ('deeds', 'stamp',  'anyone',          'member(clerk)');

INSERT INTO lweb_trusted (kind, name, reason) VALUES
  ('relabel', 'deeds.owner',   'an owner hands over'),
  ('relabel', 'deeds.witness', 'a witness names another'),
  ('relabel', 'deeds.clerk',   'a clerk names another');
