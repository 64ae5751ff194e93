//! Describes one table.

use lweb_policy::schema::{
    Check, Class, Column, ColumnId, Computation, ComputationKind, Table, UniqueKey,
};
use lweb_sql::ddl::{self, Expression, TableFacts};
use sqlx::SqliteConnection;

use super::columns::{self, ColumnRow, Typing, named};
use super::virtuals::FULL_TEXT;
use super::{MAIN, Object, indexes, understood};

/// The names of the rowid. A column can take each of them for itself.
pub(super) const ROWID: [&str; 3] = ["rowid", "_rowid_", "oid"];

pub(super) async fn read(
    connection: &mut SqliteConnection,
    object: Object,
    rows: &[ColumnRow],
) -> sqlx::Result<Table> {
    let is_virtual = object.kind == "virtual";
    let (facts, typing) = if is_virtual {
        let module = understood(&object.name, ddl::virtual_table(&object.sql))?.module;
        let is_full_text = FULL_TEXT.contains(&module.as_str());
        (TableFacts::default(), if is_full_text { Typing::FullText } else { Typing::Module })
    } else {
        let facts = understood(&object.name, ddl::table(&object.sql))?;
        (facts, if object.strict { Typing::Strict } else { Typing::Flexible })
    };
    let columns = columns::describe(rows, &facts, typing);
    let indexes = indexes::read(connection, &object.name, &columns, &facts).await?;
    let mut table = Table {
        schema: MAIN.to_owned(),
        name: object.name,
        identity: format!("page {}", object.page),
        columns,
        unique_keys: indexes.unique_keys,
        indexed: indexes.first_columns,
        replaces: facts.replaces,
        replaces_nulls: facts.replaces_nulls,
        settles_conflicts: facts.settles_conflicts,
        is_virtual,
        ..Table::default()
    };
    if !object.without_rowid {
        add_rowid(&mut table, rows);
    }
    table.reuses_keys = table.rowid.is_some() && !facts.autoincrement;
    let never_null = table.columns.iter().find(|column| column.is_never_null());
    table.never_null = never_null.map(|column| column.name.clone()).unwrap_or_default();
    add_computations(&mut table, &facts, &indexes.expressions);
    for check in facts.definitions.iter().flat_map(|definition| &definition.checks) {
        let columns = inputs(&table, check);
        table.checks.push(Check { name: String::new(), columns, is_inherited: false });
    }
    if !["table", "virtual"].contains(&object.kind.as_str()) {
        table.unknown_features.push(format!("is a table of the kind `{}`", object.kind));
    }
    for row in rows.iter().filter(|row| row.hidden > 3) {
        table.unknown_features.push(format!("has the column `{}`, of a new kind", row.name));
    }
    Ok(table)
}

fn add_rowid(table: &mut Table, rows: &[ColumnRow]) {
    // A primary key with no index of its own is the rowid.
    let has_index = table.unique_keys.iter().any(|key| key.primary);
    let alias = rows.iter().position(|row| row.key_position == 1).filter(|_| !has_index);
    if alias.is_none() {
        let mut names = ROWID.into_iter().map(str::to_owned);
        let is_free = |name: &String| named(&table.columns, std::slice::from_ref(name)).is_empty();
        let Some(name) = names.find(is_free) else { return };
        table.columns.push(Column {
            name,
            class: Class::Integer,
            hidden: true,
            ..Column::default()
        });
    }
    let id = ColumnId(alias.unwrap_or(rows.len()));
    let column = &mut table.columns[id.0];
    column.exact = true;
    column.limited = true;
    column.not_null = true;
    column.generates_keys = true;
    let primary = alias.is_some();
    table
        .unique_keys
        .insert(0, UniqueKey { name: String::new(), columns: vec![id], primary, plain: true });
    table.indexed.push(id);
    table.rowid = Some(id);
}

fn add_computations(table: &mut Table, facts: &TableFacts, of_indexes: &[Expression]) {
    for index in 0..table.columns.len() {
        let Some(inputs) = table.columns[index].inputs.clone() else { continue };
        let sql = facts.definitions.get(index).and_then(|own| own.generated.as_ref()?.sql.clone());
        let generated = |sql| ComputationKind::Generated(ColumnId(index), sql);
        let kind = sql.map_or(ComputationKind::Opaque, generated);
        table.add_computation(Computation { inputs, kind });
    }
    for expression in of_indexes {
        let kind =
            expression.sql.clone().map_or(ComputationKind::Opaque, ComputationKind::Expression);
        table.add_computation(Computation { inputs: inputs(table, expression), kind });
    }
}

fn inputs(table: &Table, expression: &Expression) -> Vec<ColumnId> {
    let is_rowid = |word: &String| ROWID.iter().any(|name| word.eq_ignore_ascii_case(name));
    let rowid = table.rowid.filter(|_| expression.words.iter().any(is_rowid));
    named(&table.columns, &expression.words).into_iter().chain(rowid).collect()
}
