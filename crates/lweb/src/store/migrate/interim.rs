//! Keeps a run that commits part of the way from showing what its later files were to protect.
//!
//! ```text
//! V1  adds `users.ssn`, and a public table `audit`
//! V2  -- no-transaction                              V1 has to commit first
//! V3  gives both their policies                      until then, no request reads either
//! ```

use lweb_policy::schema::{Named, Schema, TableId};
use lweb_policy::{Known, Operation, PolicyLabel, PolicyRow, Snapshot};
use lweb_sql::quote_text;

use crate::db::Backend;
use crate::store::home::Home;
use crate::store::{SetupError, Stored};

/// Starts the text of a `@table` that is closed. No request holds this principal, and a denial names it.
const CLOSED: &str = "lweb_migration_under_way & (";

/// What a run has still to apply once the transaction at hand has committed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Rest {
    Nothing,
    /// Files, perhaps, but none that names one of lweb's tables.
    NoPolicies,
    Policies,
}

impl Rest {
    /// Of a run that has files with this SQL left.
    pub fn of<'s>(sql: impl IntoIterator<Item = &'s str>) -> Self {
        sql.into_iter().fold(Self::Nothing, |rest, sql| match may_hold_policies(sql) {
            false if rest != Self::Policies => Self::NoPolicies,
            _ => Self::Policies,
        })
    }
}

/// Whether a migration names one of lweb's tables.
pub fn may_hold_policies(sql: &str) -> bool {
    sql.to_ascii_lowercase().contains("lweb_")
}

/// The record of columns without those that have been added since `old`, which are then withheld.
pub fn without_new_columns(mut covered: Known, old: &Known) -> Known {
    for (name, table) in &mut covered.0 {
        let Some(old) = old.0.get(name) else { continue };
        // A gap before the last known column would look like a rename.
        while table.columns.len() > 1
            && table
                .columns
                .last()
                .is_some_and(|last| old.columns.iter().all(|own| own.name != last.name))
        {
            table.columns.pop();
        }
    }
    covered
}

/// Closes each table that is more open than it was `before`, or whose record of columns has gained
/// one that could not be withheld. `stored` is what `after` was made of.
pub async fn close<DB: Backend>(
    connection: &mut DB::Connection,
    home: &Home,
    stored: &Stored,
    (before, after): (Option<&Snapshot>, &Snapshot),
    (old_record, record): (&Known, &Known),
) -> Result<(), SetupError> {
    // The column may have been added before this transaction, and so be in `before` too.
    let gains_column = |id: TableId| {
        let table = after.schema().table(id);
        let name = (table.schema.clone(), table.name.clone());
        let known = old_record.0.get(&name).map_or(&[][..], |own| &own.columns);
        let mut columns = record.0.get(&name).into_iter().flat_map(|own| &own.columns);
        columns.any(|column| known.iter().all(|own| own.name != column.name))
    };
    let wider = after.policies().filter(|(id, _)| {
        gains_column(*id) || !before.is_some_and(|old| is_as_strict(old, after, *id))
    });
    let names: Vec<&str> = wider.map(|(id, _)| after.schema().table(id).name.as_str()).collect();
    let is_wider = |row: &PolicyRow| {
        let written = row.table_name.replace('"', "").to_lowercase();
        let is_named = |name: &&str| {
            let within = written.trim().strip_suffix(&name.replace('"', "").to_lowercase());
            within.is_some_and(|start| start.is_empty() || start.trim_end().ends_with('.'))
        };
        row.scope.trim().eq_ignore_ascii_case("@table") && names.iter().any(is_named)
    };
    let closed = |has_writers: bool| {
        let mut closed = stored.clone();
        for row in closed.entries.policies.iter_mut().filter(|row| is_wider(row)) {
            row.readers = format!("{CLOSED}{})", row.readers);
            if has_writers {
                row.writers = format!("{CLOSED}{})", row.writers);
            }
        }
        let rows = closed.entries.policies.clone();
        closed.validate().map(|_| rows)
    };
    // A column that a label names may not have more writers than its `@table`.
    let rows = closed(true).or_else(|_| closed(false))?;
    Ok(update::<DB>(connection, home, rows.into_iter().filter(is_wider).collect()).await?)
}

/// The entries that an earlier stage has closed, as they were before that.
pub fn reopened(stored: &Stored) -> Vec<PolicyRow> {
    let open = |text: &str| Some(text.strip_prefix(CLOSED)?.strip_suffix(')')?.to_owned());
    let reopened = stored.entries.policies.iter().filter_map(|row| {
        let writers = open(&row.writers).unwrap_or_else(|| row.writers.clone());
        Some(PolicyRow { readers: open(&row.readers)?, writers, ..row.clone() })
    });
    reopened.collect()
}

pub async fn update<DB: Backend>(
    connection: &mut DB::Connection,
    home: &Home,
    rows: Vec<PolicyRow>,
) -> sqlx::Result<()> {
    for PolicyRow { table_name, scope, readers, writers } in rows {
        let [name, scope, readers, writers] =
            [table_name, scope, readers, writers].map(|text| quote_text(DB::DIALECT, &text));
        let sql = format!(
            "UPDATE {} SET readers = {readers}, writers = {writers} WHERE table_name = {name} AND scope = {scope}",
            home.table("lweb_policy")
        );
        DB::execute(connection, &sql).await?;
    }
    Ok(())
}

/// Whether a table had a policy, and nothing that it had then has gained a reader or a writer.
fn is_as_strict(before: &Snapshot, after: &Snapshot, id: TableId) -> bool {
    let (old_schema, schema) = (before.schema(), after.schema());
    let table = schema.table(id);
    let Some(Named::Table(old_id)) = old_schema.find(Some(&table.schema), &table.name) else {
        return false;
    };
    let (Some(old), Some(new)) = (before.policy(old_id), after.policy(id)) else { return false };
    let spell = |schema: &Schema, id, label: PolicyLabel| {
        [label.readers, label.writers].map(|half| schema.spell_atoms(id, &half))
    };
    let keeps = |old: PolicyLabel, new: PolicyLabel| {
        let (old, new) = (spell(old_schema, old_id, old), spell(schema, id, new));
        new.iter().zip(&old).all(|(new, old)| new.implies(old))
    };
    let keeps_cell = |(old_column, column): (_, &lweb_policy::schema::Column)| {
        match schema.find_column(id, &column.name) {
            Some(own) => keeps(old.cell(old_column), new.cell(own)),
            // It may be there under another name.
            None => !old.columns.contains_key(&old_column),
        }
    };
    // A new column is withheld only if it comes after all the old ones.
    let is_old = |name: &str| old_schema.find_column(old_id, name).is_some();
    let mut from_first_new = table.columns.iter().skip_while(|own| is_old(&own.name));
    Operation::ALL.into_iter().all(|own| keeps(old.existence_in(own), new.existence_in(own)))
        && old_schema.table(old_id).all_columns().all(keeps_cell)
        && !from_first_new.any(|own| is_old(&own.name))
}
