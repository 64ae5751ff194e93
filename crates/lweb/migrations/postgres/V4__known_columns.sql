-- The columns that the policies were written for, as of the last `lweb migrate`.
CREATE TABLE lweb_known_columns (
    revision     BIGINT NOT NULL,
    schema_name  TEXT NOT NULL,
    table_name   TEXT NOT NULL,
    column_name  TEXT NOT NULL,
    number       BIGINT NOT NULL,
    is_protected BOOLEAN NOT NULL,
    -- This follows its table through a rename, and through a dump and restore.
    relation     REGCLASS NOT NULL
);

-- It holds nothing that the catalogue does not show to everybody.
GRANT SELECT ON lweb_known_columns TO PUBLIC;
