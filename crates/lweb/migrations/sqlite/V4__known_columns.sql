-- The columns that the policies were written for, as of the last `lweb migrate`.
CREATE TABLE lweb_known_columns (
    revision     BIGINT NOT NULL,
    schema_name  TEXT NOT NULL,
    table_name   TEXT NOT NULL,
    column_name  TEXT NOT NULL,
    number       BIGINT NOT NULL,
    is_protected BOOLEAN NOT NULL
);
