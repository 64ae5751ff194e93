CREATE TABLE notes (
    id     INTEGER PRIMARY KEY AUTOINCREMENT,
    org_id INTEGER NOT NULL,
    body   TEXT NOT NULL
);
CREATE INDEX notes_by_org ON notes (org_id);

CREATE TABLE api_keys (token TEXT NOT NULL, org_id INTEGER NOT NULL, PRIMARY KEY (token, org_id));

INSERT INTO lweb_policy (table_name, scope, readers, writers) VALUES
  ('notes',    '@table', 'anyone',      'anyone'),
  ('notes',    '@row',   'org(org_id)', 'org(org_id)'),
  ('api_keys', '@table', 'sys',         'nobody');

-- For the demo.
INSERT INTO api_keys VALUES ('one', 1), ('two', 2), ('both', 1), ('both', 2);
INSERT INTO notes (org_id, body) VALUES (1, 'Order more paper'), (2, 'Launch on Friday');
