-- A team's members are its leader, and those who have accepted its invitation.
INSERT INTO lweb_grant (table_name, principal, holders) VALUES
  ('teams',       'team(id)',      'user(leader_id)'),
  ('invitations', 'team(team_id)', 'user(user_id) & when(accepted)');
