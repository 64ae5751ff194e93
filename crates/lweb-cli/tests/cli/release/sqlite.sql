-- What `lweb migrate` recorded at format 4, once it had applied the folder `migrations`.
CREATE TABLE lweb_format_history (version BIGINT PRIMARY KEY, name TEXT NOT NULL, applied_on TEXT NOT NULL, checksum TEXT NOT NULL);
INSERT INTO lweb_format_history VALUES
  (1, 'policies', '2026-01-01T00:00:00Z', '1809034987065717175'),
  (4, 'known_columns', '2026-01-01T00:00:00Z', '10600030516722725071');

CREATE TABLE lweb_migration_history (version BIGINT PRIMARY KEY, name TEXT NOT NULL, applied_on TEXT NOT NULL, checksum TEXT NOT NULL);
INSERT INTO lweb_migration_history VALUES
  (1, 'tables', '2026-01-01T00:00:00Z', '12031875766667667077'),
  (2, 'shared_tables', '2026-01-01T00:00:00Z', '3571074368904098314'),
  (3, 'policies', '2026-01-01T00:00:00Z', '2192225350263748273');

INSERT INTO lweb_known_columns VALUES
  (1, 'main', 'Odd.Table', 'Own er', 0, TRUE),
  (1, 'main', 'Odd.Table', 'cost$', 1, TRUE),
  (1, 'main', 'Odd.Table', 'se"cret', 2, TRUE),
  (1, 'main', 'Odd.Table', 'joint', 3, TRUE),
  (1, 'main', 'books', 'shelf_id', 0, FALSE),
  (1, 'main', 'chairs', 'room_id', 0, FALSE),
  (1, 'main', 'notes', 'id', 0, FALSE),
  (1, 'main', 'notes', 'org_id', 1, TRUE),
  (1, 'main', 'notes', 'body', 2, FALSE),
  (1, 'main', 'orgs', 'id', 0, TRUE),
  (1, 'main', 'posts', 'id', 0, FALSE),
  (1, 'main', 'posts', 'author', 1, TRUE),
  (1, 'main', 'posts', 'published', 2, TRUE),
  (1, 'main', 'posts', 'body', 3, FALSE),
  (1, 'main', 'reports', 'id', 0, FALSE),
  (1, 'main', 'reports', 'x', 1, TRUE),
  (1, 'main', 'reports', 'grade', 2, FALSE),
  (1, 'main', 'rooms', 'id', 0, FALSE),
  (1, 'main', 'shelves', 'id', 0, FALSE),
  (1, 'main', 'tips', 'body', 0, FALSE),
  (1, 'main', 'unlisted', 'body', 0, FALSE),
  (1, 'main', 'users', 'id', 0, TRUE),
  (1, 'main', 'users', 'name', 1, FALSE),
  (1, 'main', 'users', 'email', 2, TRUE),
  (1, 'main', 'users', 'is_admin', 3, TRUE),
  (1, 'main', 'wall', 'id', 0, FALSE),
  (1, 'main', 'wall', 'body', 1, FALSE),
  (1, 'main', 'words', 'id', 0, FALSE),
  (1, 'main', 'words', 'not', 1, TRUE),
  (1, 'main', 'words', 'else', 2, TRUE),
  (1, 'main', 'words', 'null', 3, TRUE),
  (1, 'main', 'words', 'now', 4, TRUE),
  (1, 'main', 'words', 'a', 5, TRUE),
  (1, 'main', 'words', 'b', 6, TRUE);
