ALTER TABLE users ADD COLUMN is_judge BOOLEAN NOT NULL DEFAULT FALSE;
ALTER TABLE announcements ADD COLUMN published BOOLEAN NOT NULL DEFAULT TRUE;
CREATE INDEX sessions_by_user ON sessions (user_id);

CREATE TABLE contests (
    id    INTEGER PRIMARY KEY AUTOINCREMENT,
    title TEXT NOT NULL,
    round TEXT NOT NULL DEFAULT 'registration'
);

CREATE TABLE teams (
    id         INTEGER PRIMARY KEY AUTOINCREMENT,
    contest_id BIGINT NOT NULL REFERENCES contests (id),
    leader_id  BIGINT NOT NULL REFERENCES users (id),
    name       TEXT NOT NULL,
    UNIQUE (contest_id, name)
);
CREATE INDEX teams_by_leader ON teams (leader_id);

CREATE TABLE invitations (
    id       INTEGER PRIMARY KEY AUTOINCREMENT,
    team_id  BIGINT NOT NULL REFERENCES teams (id),
    user_id  BIGINT NOT NULL REFERENCES users (id),
    accepted BOOLEAN,
    UNIQUE (user_id, team_id)
);
CREATE INDEX invitations_by_team ON invitations (team_id);

CREATE TABLE build_submissions (
    id           INTEGER PRIMARY KEY AUTOINCREMENT,
    team_id      BIGINT NOT NULL REFERENCES teams (id),
    commit_hash  TEXT NOT NULL,
    submitted_at BIGINT NOT NULL,
    graded       BOOLEAN NOT NULL DEFAULT FALSE,
    score        BIGINT
);
CREATE INDEX builds_by_team ON build_submissions (team_id, id);

CREATE TABLE build_results (
    build_id BIGINT NOT NULL REFERENCES build_submissions (id),
    team_id  BIGINT NOT NULL REFERENCES teams (id),
    test     TEXT NOT NULL,
    passed   BOOLEAN NOT NULL,
    millis   BIGINT NOT NULL,
    PRIMARY KEY (team_id, build_id, test)
);

-- What a team hands in. Only the system makes a break submission of it.
CREATE TABLE break_tests (
    id           INTEGER PRIMARY KEY AUTOINCREMENT,
    attacker     BIGINT NOT NULL REFERENCES teams (id),
    target       BIGINT NOT NULL REFERENCES teams (id),
    title        TEXT NOT NULL,
    script       TEXT NOT NULL,
    submitted_at BIGINT NOT NULL,
    graded       BOOLEAN NOT NULL DEFAULT FALSE
);
CREATE INDEX tests_by_attacker ON break_tests (attacker);
CREATE INDEX tests_by_target ON break_tests (target);

CREATE TABLE break_submissions (
    id       BIGINT PRIMARY KEY REFERENCES break_tests (id),
    attacker BIGINT NOT NULL REFERENCES teams (id),
    target   BIGINT NOT NULL REFERENCES teams (id),
    result   BOOLEAN,
    UNIQUE (target, id)
);

CREATE TABLE fix_submissions (
    id           INTEGER PRIMARY KEY AUTOINCREMENT,
    team_id      BIGINT NOT NULL,
    break_id     BIGINT NOT NULL,
    commit_hash  TEXT NOT NULL,
    submitted_at BIGINT NOT NULL,
    graded       BOOLEAN NOT NULL DEFAULT FALSE,
    result       BOOLEAN,
    FOREIGN KEY (team_id, break_id) REFERENCES break_submissions (target, id)
);
CREATE INDEX fixes_by_team ON fix_submissions (team_id, break_id);

CREATE TABLE rulings (
    break_id BIGINT PRIMARY KEY REFERENCES break_submissions (id),
    attacker BIGINT NOT NULL REFERENCES teams (id),
    target   BIGINT NOT NULL REFERENCES teams (id),
    judge_id BIGINT NOT NULL REFERENCES users (id),
    upheld   BOOLEAN NOT NULL,
    comment  TEXT NOT NULL
);

CREATE VIEW team_members AS
    SELECT id AS team_id, leader_id AS user_id FROM teams
    UNION ALL SELECT team_id, user_id FROM invitations WHERE accepted;

-- The breaks that succeeded, and that no judge has struck down.
CREATE VIEW valid_breaks AS
    SELECT b.attacker, b.target,
           EXISTS (SELECT 1 FROM fix_submissions f
                   WHERE f.team_id = b.target AND f.break_id = b.id AND f.result) AS fixed
    FROM break_submissions b LEFT JOIN rulings r ON r.break_id = b.id
    WHERE b.result AND r.upheld IS NOT FALSE;
