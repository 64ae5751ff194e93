CREATE TABLE lweb_policy (
    table_name TEXT NOT NULL,
    scope      TEXT NOT NULL,
    readers    TEXT NOT NULL,
    writers    TEXT NOT NULL,
    PRIMARY KEY (table_name, scope)
);

CREATE TABLE lweb_trusted (
    kind   TEXT NOT NULL,
    name   TEXT NOT NULL,
    reason TEXT NOT NULL,
    PRIMARY KEY (kind, name)
);
