CREATE TABLE users (
  id INTEGER PRIMARY KEY AUTOINCREMENT,
  name TEXT NOT NULL UNIQUE,
  password_hash TEXT NOT NULL
);
CREATE TABLE entries (
  id INTEGER PRIMARY KEY AUTOINCREMENT,
  user_id INTEGER NOT NULL REFERENCES users (id),
  body TEXT NOT NULL
);
CREATE INDEX entries_by_user ON entries (user_id);

INSERT INTO lweb_policy (table_name, scope, readers, writers) VALUES
  ('users',   '@table',        'anyone',        'anyone'),
  ('users',   '@row',          'anyone',        'user(id)'),
  ('users',   'password_hash', 'nobody',        'user(id)'),
  ('entries', '@table',        'anyone',        'anyone'),
  ('entries', '@row',          'user(user_id)', 'user(user_id)');

-- axum-login sends the first before anybody is logged in. It sends the second from outside lweb's
-- layer, where any other statement on a table is denied, and it would answer that with an empty 500.
INSERT INTO lweb_trusted (kind, name, reason) VALUES
  ('statement', 'POST /login: SELECT id, password_hash FROM users WHERE name = $1', 'checks a password'),
  ('statement', 'SELECT id, password_hash FROM users WHERE id = $1', 'finds the user of a session');
