//! Reads what the connection's role may not do, and how that differs from a view's owner.

use lweb_policy::catalogue::FunctionName;
use lweb_policy::schema::{Privileges, Role, Table, ViewSource};
use sqlx::{FromRow, PgConnection};

use super::columns::positions;
use super::read;
use super::reader::Reader;

#[derive(FromRow)]
struct RoleRow {
    name: String,
    closed_schemas: Vec<String>,
    function_schemas: Vec<String>,
    function_names: Vec<String>,
}

#[derive(FromRow)]
struct UseRow {
    view: i64,
    relation: i64,
    numbers: Vec<i16>,
    is_granted: bool,
    owner: String,
    has_other_rows: bool,
}

pub(super) async fn add(connection: &mut PgConnection, reader: &mut Reader) -> sqlx::Result<()> {
    let Reader { schema, tables, views } = reader;
    for row in read::<RoleRow>(connection, include_str!("role.sql")).await? {
        let functions = row.function_schemas.into_iter().zip(row.function_names);
        let closed_functions = functions.map(|(schema, name)| FunctionName { schema, name });
        schema.role = Role {
            name: row.name,
            closed_schemas: row.closed_schemas,
            closed_functions: closed_functions.collect(),
        };
    }
    for (relation, number, names) in
        read::<(i64, i16, Vec<String>)>(connection, include_str!("privileges.sql")).await?
    {
        let Some(known) = tables.get(&relation) else { continue };
        let table = &mut schema.tables[known.id.0];
        let has = |name: &str| names.iter().any(|own| own == name);
        let missing = Privileges {
            select: has("SELECT"),
            insert: has("INSERT"),
            update: has("UPDATE"),
            delete: has("DELETE"),
        };
        if number == 0 {
            table.missing = missing;
            let of_columns = Privileges { delete: false, ..missing };
            table.columns.iter_mut().for_each(|column| column.missing = of_columns);
        }
        for column in positions(&[number], &known.numbers) {
            table.columns[column.0].missing = missing;
        }
    }
    schema.tables.iter_mut().filter(|table| table.missing.select).for_each(choose_never_null);
    for row in read::<UseRow>(connection, include_str!("views.sql")).await? {
        let (Some(&place), Some(known)) = (views.get(&row.view), tables.get(&row.relation)) else {
            continue;
        };
        let view = &mut schema.views[place];
        view.is_granted = row.is_granted;
        view.sources.push(ViewSource {
            table: known.id,
            columns: positions(&row.numbers, &known.numbers),
            other_rows_of: row.has_other_rows.then_some(row.owner),
        });
    }
    Ok(())
}

/// A grant on some columns does not cover `tableoid`, so a key that it does cover stands in.
fn choose_never_null(table: &mut Table) {
    let keys = table.unique_keys.iter().filter(|key| key.primary).flat_map(|key| &key.columns);
    // A value of a composite type is not `IS NOT NULL` while one of its fields is NULL.
    let mut usable = keys.map(|&id| table.column(id)).filter(|own| own.class.holds_keys());
    if let Some(column) = usable.find(|own| own.is_never_null() && !own.missing.select) {
        table.never_null = column.name.clone();
    }
}
