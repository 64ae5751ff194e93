-- A tracker. Some children of `boards` have a tenant column, and a composite key may tie it to the board's.
CREATE TABLE people (id BIGINT PRIMARY KEY, name TEXT);
CREATE TABLE seats (org_id BIGINT NOT NULL, person_id BIGINT NOT NULL REFERENCES people (id), PRIMARY KEY (org_id, person_id));
CREATE TABLE boards (
    id BIGINT PRIMARY KEY, org_id BIGINT NOT NULL, state TEXT NOT NULL, name TEXT, budget BIGINT, UNIQUE (id, org_id));
CREATE TABLE lists (id BIGINT PRIMARY KEY, board_id BIGINT NOT NULL REFERENCES boards (id) ON DELETE CASCADE, name TEXT);
CREATE TABLE cards (
    id BIGINT PRIMARY KEY, list_id BIGINT REFERENCES lists (id) ON DELETE CASCADE, position BIGINT, title TEXT,
    cost BIGINT);
CREATE TABLE tags (
    card_id BIGINT NOT NULL REFERENCES cards (id) ON DELETE CASCADE, name TEXT NOT NULL, PRIMARY KEY (card_id, name));
CREATE TABLE chores (
    id BIGINT PRIMARY KEY, board_id BIGINT REFERENCES boards (id), org_id BIGINT NOT NULL, position BIGINT, title TEXT);
CREATE TABLE notes (
    id BIGINT PRIMARY KEY, board_id BIGINT, org_id BIGINT NOT NULL, position BIGINT,
    FOREIGN KEY (board_id, org_id) REFERENCES boards (id, org_id));
CREATE TABLE memos (
    id BIGINT PRIMARY KEY, board_id BIGINT, org_id BIGINT NOT NULL,
    FOREIGN KEY (board_id, org_id) REFERENCES boards (id, org_id) DEFERRABLE INITIALLY DEFERRED);
CREATE TABLE pins (
    id BIGINT PRIMARY KEY, board_id BIGINT, org_id BIGINT NOT NULL,
    FOREIGN KEY (board_id, org_id) REFERENCES boards (id, org_id));
CREATE TABLE bills (id BIGINT PRIMARY KEY, list_id BIGINT REFERENCES lists (id) ON DELETE CASCADE, total BIGINT);
CREATE TABLE vaults (id BIGINT PRIMARY KEY, org_id BIGINT NOT NULL, keeper BIGINT NOT NULL);
CREATE TABLE gems (id BIGINT PRIMARY KEY, vault_id BIGINT REFERENCES vaults (id));
CREATE TABLE tips (id BIGINT PRIMARY KEY, card_id BIGINT REFERENCES cards (id));
CREATE INDEX tips_by_card ON tips (card_id);
CREATE TABLE drafts (
    id BIGINT PRIMARY KEY, org_id BIGINT NOT NULL, author BIGINT NOT NULL, gone TEXT, body TEXT, note TEXT,
    token TEXT DEFAULT 'drawn');
CREATE TABLE journal (id BIGINT PRIMARY KEY, org_id BIGINT NOT NULL, body TEXT);
CREATE TABLE square (id BIGINT PRIMARY KEY, body TEXT);
CREATE VIEW feed AS SELECT org_id, title FROM chores UNION ALL SELECT org_id, body FROM journal;
