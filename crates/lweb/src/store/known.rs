//! `lweb_known_columns`: the schema as `lweb migrate` last saw it.

use lweb_policy::schema::Dialect;
use lweb_policy::{Known, KnownColumn, KnownTable};
use lweb_sql::quote_text;

use super::home::Home;
use crate::db::Backend;

pub(super) const TABLE: &str = "lweb_known_columns";
/// The number of a row that describes a foreign key, in the place of a column's name.
const LINK: i64 = -1;

/// A query whose result changes whenever the record is written. All of its rows have one revision.
pub(super) fn revision(home: &Home) -> String {
    let table = home.table(TABLE);
    format!("SELECT CAST(coalesce((SELECT revision FROM {table} LIMIT 1), 0) AS TEXT)")
}

pub(super) async fn read<DB: Backend>(
    connection: &mut DB::Connection,
    home: &Home,
) -> sqlx::Result<Known> {
    let identity = if DB::DIALECT.has_table_ids() { "relation::oid" } else { "''" };
    let sql = format!(
        "SELECT schema_name, table_name, {identity}, column_name, number, \
        CASE WHEN is_protected THEN 'yes' ELSE '' END FROM {} ORDER BY number",
        home.table(TABLE)
    );
    let mut known = Known::default();
    for [schema, table, identity, name, number, protected] in
        super::rows::<DB, 6>(connection, &sql).await?
    {
        let table = known
            .0
            .entry((schema, table))
            .or_insert(KnownTable { identity, ..KnownTable::default() });
        let (number, is_protected) = (number.parse().unwrap_or_default(), !protected.is_empty());
        match number {
            LINK => drop(table.links.insert(name)),
            _ => table.columns.push(KnownColumn { name, number, is_protected }),
        }
    }
    Ok(known)
}

pub(super) async fn write<DB: Backend>(
    connection: &mut DB::Connection,
    home: &Home,
    known: &Known,
) -> sqlx::Result<()> {
    let revision = DB::texts(connection, &revision(home)).await?.concat().concat();
    let table = home.table(TABLE);
    let mut sql = format!("DELETE FROM {table};");
    for ((schema, name), KnownTable { identity, columns, links }) in &known.0 {
        let quote = |text: &str| quote_text(DB::DIALECT, text);
        let relation = match DB::DIALECT {
            Dialect::Postgres => format!(", {}::oid", quote(identity)),
            Dialect::Sqlite => String::new(),
        };
        let row = |KnownColumn { name: column, number, is_protected }: &KnownColumn| {
            let names = [schema, name, column].map(|name| quote(name)).join(", ");
            format!("({revision} + 1, {names}, {number}, {is_protected}{relation})")
        };
        let link =
            |name: &String| KnownColumn { name: name.clone(), number: LINK, is_protected: true };
        let links: Vec<KnownColumn> = links.iter().map(link).collect();
        let rows: Vec<String> = columns.iter().chain(&links).map(row).collect();
        sql += &format!("INSERT INTO {table} VALUES {};", rows.join(", "));
    }
    DB::execute(connection, &sql).await
}

/// PostgreSQL deletes from a published table only if it can tell subscribers which rows went, and
/// this one has no key. Altering it would hold up every pool until the run ends, so that waits
/// until it is needed.
pub(super) async fn allow_publication<DB: Backend>(
    connection: &mut DB::Connection,
    home: &Home,
) -> sqlx::Result<()> {
    let table = home.table(TABLE);
    let is_needed = format!(
        "SELECT '' FROM pg_catalog.pg_class c WHERE c.oid = {}::regclass AND c.relreplident = 'd' \
        AND NOT c.relhasindex AND EXISTS (SELECT FROM pg_catalog.pg_publication_tables \
        WHERE schemaname = {} AND tablename = '{TABLE}')",
        quote_text(DB::DIALECT, &table),
        quote_text(DB::DIALECT, &home.0)
    );
    if DB::texts(connection, &is_needed).await?.is_empty() {
        return Ok(());
    }
    DB::execute(connection, &format!("ALTER TABLE {table} REPLICA IDENTITY FULL")).await
}
