//! `lweb init`: a migration under which the application runs as it did without lweb.

use std::collections::BTreeSet;
use std::io::Write;

use anyhow::Result;
use lweb_policy::schema::{Action, ForeignKey, Schema, Table, TableId, spell};
use lweb_policy::{Atom, Link, Path, PolicyLabel, Snapshot, TablePolicy};
use lweb_sql::quote_text;

use crate::Verdict;
use crate::database::Database;

/// The reason that marks an entry of `lweb_trusted` for `lweb check` to report.
pub const NOT_REVIEWED: &str = "not reviewed";

pub async fn init<DB: Database>(pool: &sqlx::Pool<DB>, out: &mut impl Write) -> Result<Verdict> {
    let mut connection = pool.acquire().await?;
    let schema = lweb::__private::schema::<DB>(&mut connection).await?;
    // What has an entry already is left out, so that the migration applies as printed.
    let snapshot = match schema.find(None, "lweb_policy") {
        Some(_) => lweb::__private::snapshot::<DB>(&mut connection).await?,
        None => Snapshot::new(schema, &[], &[])?,
    };
    let schema = snapshot.schema();
    let unlisted = reachable(schema)
        .filter(|(id, _)| snapshot.policy(*id).is_none() && snapshot.refusal(*id).is_none());
    // An entry for a table that lweb must refuse would fail the migration.
    let is_modelled =
        |id| schema.holders(id).all(|own| schema.table(own).unknown_features.is_empty());
    let (unlisted, left_out): (Vec<_>, Vec<_>) = unlisted.partition(|(id, _)| is_modelled(*id));
    let policies = unlisted.into_iter().map(|(id, _)| {
        vec![schema.table_name(id), "@table".into(), "anyone".into(), "anyone".into()]
    });
    let trusted = unvouched(&snapshot)
        .into_iter()
        .map(|(kind, name)| vec![kind.to_owned(), name, NOT_REVIEWED.to_owned()]);

    writeln!(
        out,
        "-- Save this as a migration, such as V1__policies.sql. It protects nothing until you \
        tighten it."
    )?;
    for (id, _) in left_out {
        let name = schema.table_name(id).replace(char::is_control, " ");
        writeln!(out, "-- `{name}` is left out, since it has a feature that lweb cannot follow.")?;
    }
    let comment = "Every table is public. Narrow `@table`, and add `@row` and column entries.";
    insert(out, schema, comment, "lweb_policy (table_name, scope, readers, writers)", policies)?;
    let comment = "lweb cannot see into these. Review each, and replace its reason or remove it.";
    insert(out, schema, comment, "lweb_trusted (kind, name, reason)", trusted)?;
    Ok(Verdict::Clean)
}

/// The tables that should have a policy. A partition is reached through its parent.
pub fn reachable(schema: &Schema) -> impl Iterator<Item = (TableId, &Table)> {
    schema.all_tables().filter(|(_, table)| !table.is_lwebs() && !table.is_partition)
}

fn unvouched(snapshot: &Snapshot) -> BTreeSet<(&'static str, String)> {
    let (schema, trusted, mut entries) = (snapshot.schema(), snapshot.trusted(), BTreeSet::new());
    for (id, table) in reachable(schema) {
        let triggers = table.triggers.iter().filter(|trigger| !trusted.trigger(id, trigger));
        entries.extend(triggers.map(|trigger| {
            ("trigger", format!("{}.{}", schema.table_name(id), spell(&trigger.name)))
        }));
    }
    for (id, table) in schema.all_tables().filter(|(_, table)| !table.is_lwebs()) {
        let acts = table
            .foreign_keys
            .iter()
            .filter(|key| (key.on_delete, key.on_update) != (Action::None, Action::None));
        let unchecked =
            acts.filter(|key| !trusted.cascade(id, key) && !is_checked(snapshot, id, key));
        let columns = unchecked.filter_map(|key| key.columns.last());
        entries.extend(columns.map(|&column| ("cascade", schema.column_name(id, column))));
    }
    // An extension's functions are not the application's to vouch for unread: one may run any SQL.
    for function in schema
        .functions
        .iter()
        .filter(|function| !function.from_extension && !trusted.function(function))
    {
        let within = if schema.search_path.contains(&function.schema) {
            String::new()
        } else {
            spell(&function.schema) + "."
        };
        entries.insert(("function", within + &spell(&function.name)));
    }
    entries
}

/// Whether the child's labels all follow this key. lweb then checks the cascade by those labels, and
/// an entry would only switch that off.
fn is_checked(snapshot: &Snapshot, child: TableId, key: &ForeignKey) -> bool {
    let labels = snapshot.policy(child).into_iter().flat_map(TablePolicy::labels);
    let paths: Vec<&Path> = labels.flat_map(PolicyLabel::atoms).filter_map(Atom::path).collect();
    let link = Link::forward(child, key);
    ![key.on_delete, key.on_update].into_iter().any(Action::resets)
        && !paths.is_empty()
        && paths.iter().all(|path| path.links.first() == Some(&link))
}

fn insert(
    out: &mut impl Write,
    schema: &Schema,
    comment: &str,
    table: &str,
    rows: impl Iterator<Item = Vec<String>>,
) -> std::io::Result<()> {
    let row = |cells: Vec<String>| {
        cells.iter().map(|cell| quote_text(schema.dialect, cell)).collect::<Vec<_>>().join(", ")
    };
    let rows: Vec<String> = rows.map(|cells| format!("  ({})", row(cells))).collect();
    if rows.is_empty() {
        Ok(())
    } else {
        writeln!(out, "\n-- {comment}\nINSERT INTO {table} VALUES\n{};", rows.join(",\n"))
    }
}
