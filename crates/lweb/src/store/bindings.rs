//! `lweb_bindings`: what each name without a schema meant when it was migrated, on PostgreSQL.

use lweb_policy::schema::{Dialect, Function, Schema, Table, View};
use lweb_policy::{Binder, Bindings, Target};
use lweb_sql::quote_text;

use super::home::Home;
use super::stored;
use crate::db::Backend;

pub(super) const TABLE: &str = "lweb_bindings";

/// The whole record, which is short.
pub(super) fn query(home: &Home) -> String {
    format!(
        "SELECT kind, name, schema_name, object_name FROM {} ORDER BY 1, 2, 3, 4",
        home.table(TABLE)
    )
}

pub(super) async fn read<DB: Backend>(
    connection: &mut DB::Connection,
    home: &Home,
) -> sqlx::Result<Bindings> {
    let mut bindings = Bindings::default();
    for [kind, written, schema, name] in super::rows::<DB, 4>(connection, &query(home)).await? {
        let target =
            Target { schema: if schema.is_empty() { home.0.clone() } else { schema }, name };
        if kind == "table" {
            bindings.tables.insert(written, target);
        } else {
            bindings.functions.entry(written).or_default().insert(target);
        }
    }
    Ok(bindings)
}

/// Records `bindings`, unless they are what is recorded.
pub(super) async fn write<DB: Backend>(
    connection: &mut DB::Connection,
    home: &Home,
    bindings: &Bindings,
) -> sqlx::Result<()> {
    if read::<DB>(connection, home).await? == *bindings {
        return Ok(());
    }
    let tables = bindings.tables.iter().map(|(written, target)| ("table", written, target));
    let functions = bindings.functions.iter().flat_map(|(written, targets)| {
        targets.iter().map(move |target| ("function", written, target))
    });
    let table = home.table(TABLE);
    let mut sql = format!("DELETE FROM {table};");
    for (kind, written, Target { schema, name }) in tables.chain(functions) {
        let schema = if *schema == home.0 { "" } else { schema };
        let cells = [kind, written, schema, name].map(|text| quote_text(DB::DIALECT, text));
        sql += &format!("INSERT INTO {table} VALUES ({});", cells.join(", "));
    }
    DB::execute(connection, &sql).await
}

/// The search path that a file has just ended on, if its `sql` may have set one.
pub(super) async fn own_path<DB: Backend>(
    connection: &mut DB::Connection,
    sql: &str,
) -> sqlx::Result<Option<Vec<String>>> {
    let sql = sql.to_ascii_lowercase();
    if !["search_path", "schema '"].iter().any(|words| sql.contains(words)) {
        return Ok(None);
    }
    let path = "SELECT pg_catalog.unnest(pg_catalog.current_schemas(FALSE))::text";
    Ok(Some(DB::texts(connection, path).await?.concat()))
}

/// Binds the names that have appeared since the binder's last step.
pub(super) async fn step<DB: Backend>(
    connection: &mut DB::Connection,
    home: &Home,
    binder: &mut Binder,
    own_path: Option<Vec<String>>,
) -> sqlx::Result<()> {
    let names = names::<DB>(connection).await?;
    let entries = stored::entries::<DB>(connection, home, &names).await?;
    if let Some(path) = own_path {
        binder.check_own_path(&names, &entries, path);
    }
    binder.step(&names, &entries);
    Ok(())
}

/// A schema that holds only the search path and the names, and so is quick to read after each file.
pub(super) async fn names<DB: Backend>(connection: &mut DB::Connection) -> sqlx::Result<Schema> {
    let mut names = Schema { dialect: Dialect::Postgres, ..Schema::default() };
    for [kind, schema, name] in
        super::rows::<DB, 3>(connection, include_str!("postgres/names.sql")).await?
    {
        match kind.as_str() {
            "path" => names.search_path.push(schema),
            "table" => names.tables.push(Table { schema, name, ..Table::default() }),
            "view" => names.views.push(View { schema, name, ..View::default() }),
            _ => names.functions.push(Function { schema, name, ..Function::default() }),
        }
    }
    Ok(names)
}
