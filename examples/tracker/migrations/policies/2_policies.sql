-- The authenticator gives `user:ID`. These rows give the rest.
INSERT INTO lweb_grant (table_name, principal, holders) VALUES
  ('members',     'team(team_id)',    'user(user_id)'),
  ('members',     'owner(team_id)',   'user(user_id) & when(role = ''owner'')'),
  ('invitations', 'invitee(team_id)', 'user(user_id)');

INSERT INTO lweb_policy (table_name, scope, readers, writers) VALUES
  -- Whoever adds a user is that user for the rest of the request, so signing up needs no exception.
  ('users',         '@table',        'anyone', 'anyone'),
  ('users',         '@row',          'anyone', 'user(id)'),
  ('users',         'password_hash', 'nobody', 'user(id)'),
  ('sessions',      '@table',  'anyone',        'anyone'),
  ('sessions',      '@row',    'user(user_id)', 'user(user_id)'),

  -- In the same way, whoever adds a team is its owner, and so can become its first member.
  ('teams',         '@table',  'anyone',                 'anyone'),
  ('teams',         '@row',    'team(id) | invitee(id)', 'owner(id)'),

  -- Users add only themselves, and an invitation does not make an owner.
  ('members',       '@table',  'anyone',        'anyone'),
  ('members',       '@row',    'team(team_id)', 'owner(team_id)'),
  ('members',       '@insert', 'nobody',        'user(user_id) & (owner(team_id) | invitee(team_id) & when(role = ''member''))'),
  ('members',       '@delete', 'nobody',        'owner(team_id) | user(user_id)'),

  ('invitations',   '@table',  'anyone',                        'anyone'),
  ('invitations',   '@row',    'team(team_id) | user(user_id)', 'owner(team_id)'),
  ('invitations',   '@delete', 'nobody',                        'owner(team_id) | user(user_id)'),

  -- Any member starts a board, but only an owner makes one public.
  ('boards',        '@table',  'anyone',                          'anyone'),
  ('boards',        '@row',    'team(team_id) | when(is_public)', 'owner(team_id)'),
  ('boards',        '@insert', 'nobody',                          'owner(team_id) | team(team_id) & when(NOT is_public)'),

  -- A card in the trash is its team's alone, even on a public board. None is deleted for good.
  ('cards',         '@table',  'anyone', 'anyone'),
  ('cards',         '@row',    'team(board_id.team_id) | when(board_id.is_public) & when(deleted_at IS NULL)', 'team(board_id.team_id)'),
  ('cards',         '@delete', 'nobody', 'nobody'),

  ('comments',      '@table',  'anyone',           'anyone'),
  ('comments',      '@row',    'card_id.@readers', 'card_id.@writers & user(author_id)'),
  ('comments',      '@delete', 'nobody',           'card_id.@writers & user(author_id) | owner(card_id.board_id.team_id)'),

  -- Any member sends one. Only its recipient sees it, and only while in the team.
  ('notifications', '@table',  'anyone',                           'anyone'),
  ('notifications', '@row',    'user(user_id) & card_id.@writers', 'user(user_id)'),
  ('notifications', '@insert', 'nobody',                           'card_id.@writers'),

  -- Members add to the log in their own name, and nobody changes it.
  ('events',        '@table',  'anyone',        'anyone'),
  ('events',        '@row',    'team(team_id)', 'nobody'),
  ('events',        '@insert', 'nobody',        'team(team_id) & user(actor_id)');

INSERT INTO lweb_trusted (kind, name, reason) VALUES
  ('statement', 'SELECT user_id FROM sessions WHERE token_hash = $1 AND expires_at > $2',
                'it tells only the holder of a token whose session that is'),
  ('statement', 'POST /login: SELECT id, password_hash FROM users WHERE name = $1',
                'the hash is compared with the password, and goes nowhere else'),
  ('statement', 'POST /login: INSERT INTO sessions (token_hash, user_id, expires_at) VALUES ($1, $2, $3)',
                'it runs only for the user whose password has matched'),
  ('relabel',   'boards.is_public', 'an owner publishes a board with its cards and comments, or withdraws it'),
  ('relabel',   'cards.deleted_at', 'a member hides a card of a public board in the trash, or brings it back');
