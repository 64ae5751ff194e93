-- Every row of the database, in words. A row's cells are all there, apart from keys, times and hashes.
SELECT 'user ' || name FROM users
UNION ALL SELECT 'session of ' || name FROM sessions JOIN users ON id = user_id
UNION ALL SELECT 'team ' || name FROM teams
UNION ALL SELECT u.name || ' is ' || role || ' of ' || t.name
  FROM members JOIN users u ON u.id = user_id JOIN teams t ON t.id = team_id
UNION ALL SELECT t.name || ' invites ' || u.name
  FROM invitations JOIN users u ON u.id = user_id JOIN teams t ON t.id = team_id
UNION ALL SELECT t.name || ' has ' || CASE WHEN is_public THEN 'public ' ELSE '' END || b.name
  FROM boards b JOIN teams t ON t.id = team_id
UNION ALL SELECT title || ' on ' || b.name || coalesce(' for ' || u.name, '')
    || CASE WHEN is_done THEN ' done' ELSE '' END || CASE WHEN deleted_at IS NULL THEN '' ELSE ' deleted' END
  FROM cards JOIN boards b ON b.id = board_id LEFT JOIN users u ON u.id = assignee_id
UNION ALL SELECT name || ' says ' || body || ' of ' || title
  FROM comments JOIN users u ON u.id = author_id JOIN cards c ON c.id = card_id
UNION ALL SELECT name || CASE WHEN is_read THEN ' has read ' ELSE ' is told ' END || title || ' ' || reason
  FROM notifications JOIN users u ON u.id = user_id JOIN cards c ON c.id = card_id
UNION ALL SELECT t.name || ' log: ' || u.name || ' ' || what
  FROM events JOIN users u ON u.id = actor_id JOIN teams t ON t.id = team_id
