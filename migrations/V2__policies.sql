-- Principals: `user:ID`, `admin`, and `sys`, which only the code that logs people in acts as.
INSERT INTO lweb_policy (table_name, scope, readers, writers) VALUES
  ('users',         '@table',        'anyone',                'anyone'),
  ('users',         '@row',          'anyone',                'admin | user(id)'),
  ('users',         'email',         'admin | user(id)',      'user(id)'),
  ('users',         'password_hash', 'sys',                   'user(id)'),
  ('users',         'is_admin',      'anyone',                'admin'),

  ('user_info',     '@table',        'anyone',                'anyone'),
  ('user_info',     '@row',          'anyone',                'user(user_id)'),
  ('user_info',     'school',        'admin | user(user_id)', 'user(user_id)'),
  ('user_info',     'age',           'admin | user(user_id)', 'user(user_id)'),
  ('user_info',     'experience',    'admin | user(user_id)', 'user(user_id)'),

  ('sessions',      '@table',        'sys',                   'sys'),

  ('announcements', '@table',        'anyone',                'admin');
