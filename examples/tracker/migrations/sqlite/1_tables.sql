-- Keys are random, since the gaps in serial ones would count other teams' rows.
-- Times are in microseconds since 1970.
CREATE TABLE users (
    id            BLOB NOT NULL PRIMARY KEY DEFAULT (randomblob(16)),
    name          TEXT NOT NULL UNIQUE,
    password_hash TEXT NOT NULL
) WITHOUT ROWID;

CREATE TABLE sessions (
    token_hash TEXT NOT NULL,
    user_id    BLOB NOT NULL REFERENCES users (id),
    expires_at BIGINT NOT NULL,
    PRIMARY KEY (token_hash, user_id)
) WITHOUT ROWID;
CREATE INDEX sessions_by_user ON sessions (user_id);

CREATE TABLE teams (
    id   BLOB NOT NULL PRIMARY KEY DEFAULT (randomblob(16)),
    name TEXT NOT NULL
) WITHOUT ROWID;

CREATE TABLE members (
    team_id BLOB NOT NULL REFERENCES teams (id),
    user_id BLOB NOT NULL REFERENCES users (id),
    role    TEXT NOT NULL CHECK (role IN ('owner', 'member')),
    PRIMARY KEY (team_id, user_id)
) WITHOUT ROWID;
CREATE INDEX members_by_user ON members (user_id);

CREATE TABLE invitations (
    team_id BLOB NOT NULL REFERENCES teams (id),
    user_id BLOB NOT NULL REFERENCES users (id),
    PRIMARY KEY (team_id, user_id)
) WITHOUT ROWID;
CREATE INDEX invitations_by_user ON invitations (user_id);

CREATE TABLE boards (
    id        BLOB NOT NULL PRIMARY KEY DEFAULT (randomblob(16)),
    team_id   BLOB NOT NULL REFERENCES teams (id),
    name      TEXT NOT NULL,
    is_public BOOLEAN NOT NULL
) WITHOUT ROWID;
CREATE INDEX boards_by_team ON boards (team_id);

CREATE TABLE cards (
    id          BLOB NOT NULL PRIMARY KEY DEFAULT (randomblob(16)),
    board_id    BLOB NOT NULL REFERENCES boards (id),
    title       TEXT NOT NULL,
    is_done     BOOLEAN NOT NULL DEFAULT FALSE,
    assignee_id BLOB REFERENCES users (id),
    created_at  BIGINT NOT NULL,
    deleted_at  BIGINT
) WITHOUT ROWID;
CREATE INDEX cards_by_board ON cards (board_id, created_at);

CREATE TABLE comments (
    id         BLOB NOT NULL PRIMARY KEY DEFAULT (randomblob(16)),
    card_id    BLOB NOT NULL REFERENCES cards (id),
    author_id  BLOB NOT NULL REFERENCES users (id),
    body       TEXT NOT NULL,
    created_at BIGINT NOT NULL
) WITHOUT ROWID;
CREATE INDEX comments_by_card ON comments (card_id, created_at);

CREATE TABLE notifications (
    id         BLOB NOT NULL PRIMARY KEY DEFAULT (randomblob(16)),
    user_id    BLOB NOT NULL REFERENCES users (id),
    card_id    BLOB NOT NULL REFERENCES cards (id),
    reason     TEXT NOT NULL,
    is_read    BOOLEAN NOT NULL DEFAULT FALSE,
    created_at BIGINT NOT NULL
) WITHOUT ROWID;
CREATE INDEX notifications_by_user ON notifications (user_id, created_at);
CREATE INDEX notifications_by_card ON notifications (card_id);

CREATE TABLE events (
    id         BLOB NOT NULL PRIMARY KEY DEFAULT (randomblob(16)),
    team_id    BLOB NOT NULL REFERENCES teams (id),
    actor_id   BLOB NOT NULL REFERENCES users (id),
    what       TEXT NOT NULL,
    created_at BIGINT NOT NULL
) WITHOUT ROWID;
CREATE INDEX events_by_team ON events (team_id, created_at);
