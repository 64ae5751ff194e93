-- The table or function that each name without a schema in lweb_policy and lweb_trusted stands for.
CREATE TABLE lweb_bindings (
    kind        TEXT NOT NULL,
    name        TEXT NOT NULL,
    -- This is empty for the schema of lweb's own tables, which can then be renamed.
    schema_name TEXT NOT NULL,
    object_name TEXT NOT NULL,
    PRIMARY KEY (kind, name, schema_name, object_name)
);

-- It holds only names that the catalogue shows to everybody.
GRANT SELECT ON lweb_bindings TO PUBLIC;
