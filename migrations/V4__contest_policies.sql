-- More principals: `team:ID` for each member of a team, and `judge`. The grader acts as `sys`.
UPDATE lweb_policy SET readers = 'anyone', writers = 'anyone' WHERE table_name = 'sessions';

INSERT INTO lweb_policy (table_name, scope, readers, writers) VALUES
  ('users',             'is_judge',    'anyone', 'admin'),
  ('sessions',          '@row',        'sys | user(user_id)', 'sys | user(user_id)'),
  ('announcements',     '@row',        'admin | when(published)', 'admin'),

  ('contests',          '@table',      'anyone', 'admin'),
  ('teams',             '@table',      'anyone', 'anyone'),
  ('teams',             '@row',        'anyone', 'user(leader_id)'),

  -- A team invites, and only the user whom it invited can answer.
  ('invitations',       '@table',      'anyone', 'anyone'),
  ('invitations',       '@row',        'anyone', 'team(team_id)'),
  ('invitations',       'accepted',    'anyone', 'user(user_id)'),

  -- That something was handed in is public, and what it was is not. Only the system grades.
  ('build_submissions', '@table',      'anyone', 'anyone'),
  ('build_submissions', '@row',        'anyone', 'team(team_id)'),
  ('build_submissions', 'commit_hash', 'sys | admin | judge | team(team_id)', 'team(team_id)'),
  ('build_submissions', 'graded',      'anyone', 'sys'),
  ('build_submissions', 'score',       'sys | admin | judge | team(team_id)', 'sys'),
  ('build_results',     '@table',      'anyone', 'sys'),
  ('build_results',     '@row',        'sys | admin | judge | team(team_id)', 'sys'),

  ('break_tests',       '@table',      'anyone', 'anyone'),
  ('break_tests',       '@row',        'anyone', 'team(attacker)'),
  ('break_tests',       'title',       'sys | admin | judge | team(attacker) | team(target)', 'team(attacker)'),
  ('break_tests',       'script',      'sys | admin | judge | team(attacker) | team(target)', 'team(attacker)'),
  ('break_tests',       'graded',      'anyone', 'sys'),
  ('break_submissions', '@table',      'anyone', 'sys'),
  ('break_submissions', 'result',      'admin | team(attacker) | team(target)', 'sys'),

  ('fix_submissions',   '@table',      'anyone', 'anyone'),
  ('fix_submissions',   '@row',        'anyone', 'team(team_id)'),
  ('fix_submissions',   'commit_hash', 'sys | admin | judge | team(team_id)', 'team(team_id)'),
  ('fix_submissions',   'graded',      'anyone', 'sys'),
  ('fix_submissions',   'result',      'sys | admin | judge | team(team_id)', 'sys'),

  ('rulings',           '@table',      'anyone', 'judge'),
  ('rulings',           '@row',        'anyone', 'user(judge_id)'),
  ('rulings',           'upheld',      'admin | judge | team(attacker) | team(target)', 'judge & user(judge_id)'),
  ('rulings',           'comment',     'admin | judge | team(attacker) | team(target)', 'judge & user(judge_id)');

INSERT INTO lweb_trusted (kind, name, reason) VALUES
  ('relabel', 'announcements.published', 'an administrator publishes a draft');
