-- Each row of the named table gives the principal to whoever satisfies the holders.
CREATE TABLE lweb_grant (
    table_name TEXT NOT NULL,
    principal  TEXT NOT NULL,
    holders    TEXT NOT NULL,
    PRIMARY KEY (table_name, principal, holders)
);

CREATE TRIGGER lweb_notify AFTER INSERT OR UPDATE OR DELETE OR TRUNCATE ON lweb_grant
FOR EACH STATEMENT EXECUTE FUNCTION lweb_notify();

-- It holds only rules, and a role that loads the policies needs no new privilege for it.
GRANT SELECT ON lweb_grant TO PUBLIC;
