-- Each row of the named table gives the principal to whoever satisfies the holders.
CREATE TABLE lweb_grant (
    table_name TEXT NOT NULL,
    principal  TEXT NOT NULL,
    holders    TEXT NOT NULL,
    PRIMARY KEY (table_name, principal, holders)
);
