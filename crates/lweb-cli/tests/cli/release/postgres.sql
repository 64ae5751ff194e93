-- What `lweb migrate` recorded at format 4, once it had applied the folder `migrations`.
CREATE TABLE lweb_format_history (version BIGINT PRIMARY KEY, name TEXT NOT NULL, applied_on TEXT NOT NULL, checksum TEXT NOT NULL);
INSERT INTO lweb_format_history VALUES
  (1, 'policies', '2026-01-01T00:00:00Z', '1809034987065717175'),
  (2, 'deny', '2026-01-01T00:00:00Z', '15793826780310940295'),
  (3, 'notify', '2026-01-01T00:00:00Z', '12596495009108467674'),
  (4, 'known_columns', '2026-01-01T00:00:00Z', '13408199879663655513');

CREATE TABLE lweb_migration_history (version BIGINT PRIMARY KEY, name TEXT NOT NULL, applied_on TEXT NOT NULL, checksum TEXT NOT NULL);
INSERT INTO lweb_migration_history VALUES
  (1, 'tables', '2026-01-01T00:00:00Z', '592943941534085218'),
  (2, 'shared_tables', '2026-01-01T00:00:00Z', '3571074368904098314'),
  (3, 'policies', '2026-01-01T00:00:00Z', '2192225350263748273');

INSERT INTO lweb_known_columns VALUES
  (1, 'annex', 'wall', 'body', 1, FALSE, 'annex.wall'),
  (1, 'public', 'Odd.Table', 'Own er', 1, TRUE, '"Odd.Table"'),
  (1, 'public', 'Odd.Table', 'cost$', 2, TRUE, '"Odd.Table"'),
  (1, 'public', 'Odd.Table', 'se"cret', 3, TRUE, '"Odd.Table"'),
  (1, 'public', 'Odd.Table', 'joint', 4, TRUE, '"Odd.Table"'),
  (1, 'public', 'books', 'shelf_id', 1, FALSE, 'books'),
  (1, 'public', 'chairs', 'room_id', 1, FALSE, 'chairs'),
  (1, 'public', 'notes', 'id', 1, FALSE, 'notes'),
  (1, 'public', 'notes', 'org_id', 2, TRUE, 'notes'),
  (1, 'public', 'notes', 'body', 3, FALSE, 'notes'),
  (1, 'public', 'orgs', 'id', 1, TRUE, 'orgs'),
  (1, 'public', 'posts', 'id', 1, FALSE, 'posts'),
  (1, 'public', 'posts', 'author', 2, TRUE, 'posts'),
  (1, 'public', 'posts', 'published', 3, TRUE, 'posts'),
  (1, 'public', 'posts', 'body', 4, FALSE, 'posts'),
  (1, 'public', 'reports', 'id', 1, FALSE, 'reports'),
  (1, 'public', 'reports', 'x', 2, TRUE, 'reports'),
  (1, 'public', 'reports', 'grade', 3, FALSE, 'reports'),
  (1, 'public', 'rooms', 'id', 1, FALSE, 'rooms'),
  (1, 'public', 'shelves', 'id', 1, FALSE, 'shelves'),
  (1, 'public', 'tips', 'body', 1, FALSE, 'tips'),
  (1, 'public', 'unlisted', 'body', 1, FALSE, 'unlisted'),
  (1, 'public', 'users', 'id', 1, TRUE, 'users'),
  (1, 'public', 'users', 'name', 2, FALSE, 'users'),
  (1, 'public', 'users', 'email', 3, TRUE, 'users'),
  (1, 'public', 'users', 'is_admin', 4, TRUE, 'users'),
  (1, 'public', 'wall', 'id', 1, FALSE, 'wall'),
  (1, 'public', 'wall', 'body', 2, FALSE, 'wall'),
  (1, 'public', 'words', 'id', 1, FALSE, 'words'),
  (1, 'public', 'words', 'not', 2, TRUE, 'words'),
  (1, 'public', 'words', 'else', 3, TRUE, 'words'),
  (1, 'public', 'words', 'null', 4, TRUE, 'words'),
  (1, 'public', 'words', 'now', 5, TRUE, 'words'),
  (1, 'public', 'words', 'a', 6, TRUE, 'words'),
  (1, 'public', 'words', 'b', 7, TRUE, 'words');
