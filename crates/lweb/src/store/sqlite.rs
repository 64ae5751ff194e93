//! Reads SQLite's catalogue, and from the stored DDL what the catalogue leaves out.

use futures_util::future::BoxFuture;
use lweb_policy::schema::{
    Action, Class, Column, ColumnId, Dialect, ForeignKey, Named, Schema, Table, TableId, Trigger,
    UniqueKey, View,
};
use lweb_sql::ddl;
use sqlx::{FromRow, Sqlite, SqliteConnection, query_as, query_scalar};

use super::{Listener, Store, pass_through};

const MAIN: &str = "main";

impl Store for Sqlite {
    const DIALECT: Dialect = Dialect::Sqlite;
    const FINGERPRINT: &str = "SELECT schema_version || ' ' FROM pragma_schema_version \
        UNION ALL SELECT version || ' ' FROM lweb_format_history \
        UNION ALL SELECT json_array(quote(table_name), quote(scope), quote(readers), quote(writers)) \
        FROM lweb_policy \
        UNION ALL SELECT json_array(quote(kind), quote(name), quote(reason)) FROM lweb_trusted";

    pass_through!();

    fn is_in_memory(connection: &mut SqliteConnection) -> BoxFuture<'_, sqlx::Result<bool>> {
        let sql = "SELECT file = '' FROM pragma_database_list WHERE name = 'main'";
        Box::pin(query_scalar(sql).fetch_one(connection))
    }

    fn listen(_: &sqlx::SqlitePool) -> BoxFuture<'_, Option<Box<dyn Listener<Self>>>> {
        Box::pin(async { None })
    }

    fn schema(connection: &mut SqliteConnection) -> BoxFuture<'_, sqlx::Result<Schema>> {
        Box::pin(read(connection))
    }
}

#[derive(FromRow)]
struct Object {
    name: String,
    kind: String,
    sql: String,
    page: i64,
    without_rowid: bool,
    strict: bool,
}

#[derive(FromRow)]
struct ColumnRow {
    name: String,
    declared: String,
    not_null: bool,
    default_sql: Option<String>,
    key_position: i64,
    /// 1 for a virtual table's hidden column, and 2 or 3 for a generated one.
    hidden: i64,
}

async fn read(connection: &mut SqliteConnection) -> sqlx::Result<Schema> {
    let mut schema = Schema {
        dialect: Dialect::Sqlite,
        search_path: vec![MAIN.to_owned()],
        ..Schema::default()
    };
    let objects: Vec<Object> = query_as(
        "SELECT l.name, l.type AS kind, s.sql, s.rootpage AS page, l.wr AS without_rowid, \
        l.strict FROM \
        pragma_table_list l JOIN main.sqlite_schema s ON s.name = l.name AND s.type IN ('table', \
        'view') WHERE l.schema = 'main' AND l.type <> 'shadow' AND l.name NOT LIKE 'sqlite\\_%' \
        ESCAPE '\\' ORDER BY l.name",
    )
    .fetch_all(&mut *connection)
    .await?;
    let virtuals: Vec<(String, String)> = objects
        .iter()
        .filter(|own| own.kind == "virtual")
        .map(|own| (own.name.clone(), own.sql.clone()))
        .collect();
    for object in objects {
        let columns = query_as(
            "SELECT name, type AS declared, \"notnull\" AS not_null, dflt_value AS default_sql, pk \
            AS key_position, hidden FROM pragma_table_xinfo(?, 'main') ORDER BY cid",
        );
        let columns: Vec<ColumnRow> =
            match columns.bind(&object.name).fetch_all(&mut *connection).await {
                Ok(columns) => columns,
                // A broken view, or a virtual table whose module is missing, cannot be used anyway.
                Err(sqlx::Error::Database(_)) if object.kind != "table" => continue,
                Err(error) => return Err(error),
            };
        if object.kind == "view" {
            let (sql, columns) = (
                understood(&object.name, ddl::view(&object.sql))?,
                columns.into_iter().map(|column| column.name).collect(),
            );
            schema.views.push(View { schema: MAIN.to_owned(), name: object.name, columns, sql });
        } else {
            schema.tables.push(table(connection, object, &columns).await?);
        }
    }
    for child in (0..schema.tables.len()).map(TableId) {
        schema.tables[child.0].foreign_keys = foreign_keys(connection, &schema, child).await?;
    }
    for (name, sql) in virtuals {
        let sources = sources(&schema, &understood(&name, ddl::words(&sql))?);
        if let Some(Named::Table(table)) = schema.find(None, &name) {
            schema.tables[table.0].sources =
                sources.into_iter().filter(|&own| own != table).collect();
        }
    }
    let triggers = query_as(
        "SELECT name, tbl_name, sql FROM main.sqlite_schema WHERE type = 'trigger' ORDER BY name",
    );
    let triggers: Vec<(String, String, String)> = triggers.fetch_all(connection).await?;
    for (name, table, sql) in triggers {
        let Some(Named::Table(table)) = schema.find(None, &table) else { continue };
        let ddl::TriggerFacts { event, columns } = understood(&name, ddl::trigger(&sql))?;
        let (on_insert, on_update, on_delete) =
            (event == "INSERT", event == "UPDATE", event == "DELETE");
        let columns = named(&schema.table(table).columns, &columns);
        schema.tables[table.0].triggers.push(Trigger {
            name,
            on_insert,
            on_update,
            on_delete,
            is_early: true,
            columns,
        });
    }
    Ok(schema)
}

/// The tables whose text a virtual table shows, from the words of its definition.
fn sources(schema: &Schema, words: &[String]) -> Vec<TableId> {
    let is =
        |word: &String, names: &[&str]| names.iter().any(|name| word.eq_ignore_ascii_case(name));
    let is_vocabulary = words.iter().any(|word| is(word, &["fts5vocab", "fts4aux"]));
    let named = words.windows(2).filter(|pair| is_vocabulary || is(&pair[0], &["content"]));
    let (mut names, mut next): (Vec<String>, _) = (named.map(|pair| pair[1].clone()).collect(), 0);
    let mut tables = Vec::new();
    while let Some(name) = names.get(next) {
        next += 1;
        match schema.find(None, name) {
            Some(Named::Table(table)) => tables.push(table),
            Some(Named::View(view)) => {
                let mut inner = ddl::words(&view.sql).unwrap_or_default();
                inner.retain(|word| !names.contains(word));
                names.extend(inner);
            }
            None => {}
        }
    }
    tables
}

async fn table(
    connection: &mut SqliteConnection,
    object: Object,
    rows: &[ColumnRow],
) -> sqlx::Result<Table> {
    let facts = if object.kind == "table" {
        understood(&object.name, ddl::table(&object.sql))?
    } else {
        ddl::TableFacts::default()
    };
    let collation = |column: usize| {
        facts.definitions.get(column).and_then(|own| own.collation.as_deref()).unwrap_or("BINARY")
    };
    let column = |(index, row): (usize, &ColumnRow)| Column {
        name: row.name.clone(),
        number: index as i64,
        sql_type: row.declared.clone(),
        class: affinity(&row.declared.to_ascii_uppercase(), object.strict),
        exact: collation(index).eq_ignore_ascii_case("BINARY"),
        not_null: row.not_null,
        // ADD COLUMN gives the old rows a value that nothing checks.
        is_unchecked: row.key_position == 0 && (row.default_sql.is_some() || row.hidden > 1),
        hidden: row.hidden == 1,
        generates_keys: row
            .default_sql
            .as_ref()
            .is_some_and(|sql| sql.to_ascii_lowercase().contains("randomblob")),
        ..Column::default()
    };
    let mut columns: Vec<Column> = rows.iter().enumerate().map(column).collect();
    for (index, definition) in facts
        .definitions
        .iter()
        .enumerate()
        .filter(|(index, _)| rows.get(*index).is_some_and(|row| row.hidden > 1))
    {
        columns[index].inputs = Some(named(&columns, &definition.generated_from));
        columns[index].is_virtual = rows[index].hidden == 2;
    }
    close_inputs(&mut columns);

    let mut unique_keys = Vec::new();
    let indexes = query_as(
        "SELECT l.name, l.origin = 'pk', l.partial, coalesce(s.sql, '') FROM pragma_index_list(?, \
        'main') l LEFT JOIN main.sqlite_schema s ON s.name = l.name AND s.type = 'index' WHERE \
        l.\"unique\" ORDER BY l.name",
    );
    let indexes: Vec<(String, bool, bool, String)> =
        indexes.bind(&object.name).fetch_all(&mut *connection).await?;
    for (name, primary, partial, sql) in indexes {
        let parts = query_as(
            "SELECT cid, coll FROM pragma_index_xinfo(?, 'main') WHERE key ORDER BY seqno",
        );
        let parts: Vec<(i64, String)> = parts.bind(&name).fetch_all(&mut *connection).await?;
        let own = |(number, coll): &(i64, String)| {
            usize::try_from(*number).ok().filter(|&at| collation(at).eq_ignore_ascii_case(coll))
        };
        let plain = !partial && parts.iter().all(|part| own(part).is_some());
        let mut key: Vec<ColumnId> = parts
            .iter()
            .filter_map(|(number, _)| usize::try_from(*number).ok())
            .map(ColumnId)
            .collect();
        if !plain {
            key.extend(named(&columns, &understood(&name, ddl::words(&sql))?));
        }
        unique_keys.push(UniqueKey { name, columns: key, primary, plain });
    }

    // A primary key with no index of its own is the rowid.
    let alias = rows
        .iter()
        .position(|row| row.key_position == 1)
        .filter(|_| !unique_keys.iter().any(|key| key.primary));
    let free = ["rowid", "_rowid_", "oid"]
        .into_iter()
        .find(|name| named(&columns, &[(*name).to_owned()]).is_empty());
    let rowid = alias.filter(|_| !object.without_rowid).or_else(|| {
        let name = free.filter(|_| !object.without_rowid)?.to_owned();
        columns.push(Column { name, class: Class::Integer, hidden: true, ..Column::default() });
        Some(columns.len() - 1)
    });
    if let Some(rowid) = rowid {
        columns[rowid] =
            Column { exact: true, not_null: true, generates_keys: true, ..columns[rowid].clone() };
        unique_keys.insert(
            0,
            UniqueKey {
                name: String::new(),
                columns: vec![ColumnId(rowid)],
                primary: alias.is_some(),
                plain: true,
            },
        );
    }
    let never_null = columns
        .iter()
        .find(|column| column.is_never_null())
        .map(|column| column.name.clone())
        .unwrap_or_default();
    let first = query_scalar(
        "SELECT i.cid FROM pragma_index_list(?, 'main') l, pragma_index_info(l.name, 'main') i \
        WHERE i.seqno = 0 AND NOT l.partial",
    );
    let first: Vec<i64> = first.bind(&object.name).fetch_all(&mut *connection).await?;
    let indexed = first.into_iter().filter_map(|number| usize::try_from(number).ok());
    let indexed = indexed.chain(rowid).map(ColumnId).collect();
    let (schema, rowid) = (MAIN.to_owned(), rowid.map(ColumnId));
    Ok(Table {
        schema,
        name: object.name,
        identity: format!("page {}", object.page),
        columns,
        never_null,
        rowid,
        unique_keys,
        indexed,
        replaces: facts.replaces,
        replaces_nulls: facts.replaces_nulls,
        is_virtual: object.kind == "virtual",
        reuses_keys: rowid.is_some() && !facts.autoincrement,
        ..Table::default()
    })
}

async fn foreign_keys(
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
        _ => Action::Reset,
    };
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
            on_delete: action(on_delete),
            on_update: action(on_update),
            to_partition: false,
        });
    }
    Ok(keys)
}

/// A generated column may be computed from another, and so from that one's inputs.
fn close_inputs(columns: &mut [Column]) {
    for index in 0..columns.len() {
        let Some(mut inputs) = columns[index].inputs.clone() else { continue };
        let mut next = 0;
        while let Some(input) = inputs.get(next).copied() {
            let more: Vec<ColumnId> = columns[input.0]
                .inputs
                .iter()
                .flatten()
                .filter(|id| !inputs.contains(id))
                .copied()
                .collect();
            inputs.extend(more);
            next += 1;
        }
        columns[index].inputs = Some(inputs);
    }
}

/// SQLite's rules for a column's affinity, in their order.
fn affinity(declared: &str, strict: bool) -> Class {
    let has = |words: &[&str]| words.iter().any(|word| declared.contains(word));
    match declared {
        _ if has(&["INT"]) => Class::Integer,
        _ if has(&["CHAR", "CLOB", "TEXT"]) => Class::Text,
        _ if has(&["BLOB"]) || declared.is_empty() || (strict && declared == "ANY") => Class::Bytes,
        _ if has(&["REAL", "FLOA", "DOUB"]) => Class::Other,
        _ => Class::Integer,
    }
}

/// The columns whose names are among `words`.
fn named(columns: &[Column], words: &[String]) -> Vec<ColumnId> {
    let is_named = |(_, column): &(usize, &Column)| {
        words.iter().any(|word| word.eq_ignore_ascii_case(&column.name))
    };
    columns.iter().enumerate().filter(is_named).map(|(index, _)| ColumnId(index)).collect()
}

fn understood<T>(name: &str, read: Result<T, lweb_sql::Unsupported>) -> sqlx::Result<T> {
    read.map_err(|reason| {
        sqlx::Error::Decode(format!("lweb cannot read the definition of `{name}`: {reason}").into())
    })
}
