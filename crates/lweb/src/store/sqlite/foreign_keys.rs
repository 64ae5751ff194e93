//! Reads a table's foreign keys.

use lweb_policy::schema::{Action, ForeignKey, Named, Schema, TableId};
use sqlx::{SqliteConnection, query_as, query_scalar};

pub(super) async fn read(
    connection: &mut SqliteConnection,
    schema: &Schema,
    child: TableId,
) -> sqlx::Result<Vec<ForeignKey>> {
    type Part = (i64, String, String, Option<String>, String, String);
    let parts = query_as(
        "SELECT id, \"table\", \"from\", \"to\", on_delete, on_update FROM \
        pragma_foreign_key_list(?, 'main') ORDER BY id, seq",
    );
    let parts: Vec<Part> =
        parts.bind(&schema.table(child).name).fetch_all(&mut *connection).await?;
    let action = |text: &str| match text {
        "NO ACTION" | "RESTRICT" => Action::None,
        "CASCADE" => Action::Cascade,
        "SET NULL" => Action::SetNull,
        _ => Action::SetDefault,
    };
    // No pragma says which keys are deferred, so the word anywhere in the definition counts for all.
    let defers = query_scalar(
        "SELECT count(*) > 0 FROM main.sqlite_schema WHERE type = 'table' AND name = ? AND \
        instr(upper(sql), 'DEFERRED')",
    );
    let is_deferrable = !parts.is_empty()
        && defers.bind(&schema.table(child).name).fetch_one(&mut *connection).await?;
    let mut keys = Vec::new();
    for key in parts.chunk_by(|a, b| a.0 == b.0) {
        let (_, parent, _, _, on_delete, on_update) = &key[0];
        let Some(Named::Table(parent)) = schema.find(None, parent) else { continue };
        let referred = match key.iter().map(|part| part.3.clone()).collect::<Option<Vec<String>>>()
        {
            Some(names) => names,
            None => {
                let primary = query_scalar(
                    "SELECT name FROM pragma_table_info(?, 'main') WHERE pk > 0 ORDER BY pk",
                );
                primary.bind(&schema.table(parent).name).fetch_all(&mut *connection).await?
            }
        };
        keys.push(ForeignKey {
            columns: key.iter().filter_map(|part| schema.find_column(child, &part.2)).collect(),
            parent,
            parent_columns: referred
                .iter()
                .filter_map(|name| schema.find_column(parent, name))
                .collect(),
            index: None,
            on_delete: action(on_delete),
            on_update: action(on_update),
            to_partition: false,
            is_implied: false,
            // Each connection decides that, so the rules also guard against rows with no parent.
            is_enforced: true,
            is_deferrable,
        });
    }
    Ok(keys)
}
