//! Reads what the rules for refusing a table look at.

use lweb_policy::catalogue::FunctionName;
use lweb_policy::schema::Check;
use sqlx::PgConnection;

use super::columns::{positions, read_by};
use super::read;
use super::reader::Reader;
use super::rows::{CheckRow, ReadRow};

pub(super) async fn add(connection: &mut PgConnection, reader: &mut Reader) -> sqlx::Result<()> {
    let Reader { schema, tables, .. } = reader;
    for (relation, feature) in
        read::<(i64, String)>(connection, include_str!("features.sql")).await?
    {
        let Some(table) = tables.get(&relation) else { continue };
        schema.tables[table.id.0].unknown_features.push(feature);
    }
    for CheckRow { relation, name, tree, is_inherited } in
        read(connection, include_str!("checks.sql")).await?
    {
        let Some(table) = tables.get(&relation) else { continue };
        let columns = read_by(&tree, &table.numbers);
        schema.tables[table.id.0].checks.push(Check { name, columns, is_inherited });
    }
    for row in read::<ReadRow>(connection, include_str!("reads.sql")).await? {
        let Some(known) = tables.get(&row.reader) else { continue };
        let table = &mut schema.tables[known.id.0];
        table.row_security.scans_own_table |= row.scans_reader && !row.is_copy;
        let reads = if row.is_copy { &mut table.copies } else { &mut table.row_security.reads };
        if let Some(source) = row.source.and_then(|source| tables.get(&source)) {
            let numbers = if row.has_whole_row { &source.numbers[..] } else { &[row.number] };
            reads.add(source.id, positions(numbers, &source.numbers));
        }
        if let (Some(schema), Some(name)) = (row.function_schema, row.function_name) {
            reads.calls.push(FunctionName { schema, name });
        }
    }
    Ok(())
}
