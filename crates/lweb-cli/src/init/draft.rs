//! The entries that the database has, and whether it would take more.

use std::collections::BTreeSet;

use anyhow::{Result, anyhow, bail};
use lweb_policy::schema::{Schema, TableId};
use lweb_policy::{Entries, GrantRow, PolicyErrors, PolicyLabel, PolicyRow, Snapshot, TrustedRow};
use lweb_sql::quote_name;

use super::{is_history, reachable};
use crate::database::Database;

/// The stored entries, and a public `@table` for each table that has none.
pub struct Draft {
    /// The policies that are stored.
    pub stored: Snapshot,
    entries: Entries,
    /// The tables that get their `@table` now.
    pub new: BTreeSet<TableId>,
    /// The tables that lweb must refuse. An entry for one would fail the migration.
    pub left_out: Vec<TableId>,
}

impl Draft {
    pub async fn read<DB: Database>(pool: &sqlx::Pool<DB>) -> Result<Self> {
        let mut connection = pool.acquire().await?;
        let schema = lweb::__private::schema::<DB>(&mut connection).await?;
        // What has an entry already is left out, so that the migration applies as printed.
        let (stored, mut entries) = match schema.find(None, "lweb_policy") {
            Some(_) => {
                let stored = lweb::__private::snapshot::<DB>(&mut connection).await?;
                let entries = entries::<DB>(&mut connection, stored.schema()).await?;
                (stored, entries)
            }
            None => (Snapshot::new(schema, &[], &[])?, Entries::default()),
        };
        let schema = stored.schema();
        // A child by inheritance can have only its parent's policy, or none.
        let is_narrowed = |parent: &TableId| {
            let mut labels = stored.policy(*parent).into_iter().flat_map(|own| own.labels());
            labels.any(|label| *label != PolicyLabel::public())
        };
        let unlisted = reachable(schema).filter(|(id, table)| {
            stored.policy(*id).is_none()
                && stored.refusal(*id).is_none()
                && !is_history(table)
                && !table.ancestors.iter().any(is_narrowed)
        });
        let is_modelled = |id: &TableId| {
            schema.holders(*id).all(|own| schema.table(own).unknown_features.is_empty())
        };
        let (new, left_out): (Vec<_>, Vec<_>) = unlisted.map(|(id, _)| id).partition(is_modelled);
        entries.policies.extend(new.iter().map(|&id| public(schema, id)));
        Ok(Self { entries, new: new.into_iter().collect(), left_out, stored })
    }

    pub fn schema(&self) -> &Schema {
        self.stored.schema()
    }

    /// Whether a table is served, or will be, and has no `@row` yet.
    pub fn is_open(&self, id: TableId) -> bool {
        self.new.contains(&id) || self.stored.policy(id).is_some_and(|own| own.row.is_none())
    }

    /// The policies with these entries too, if they are valid.
    pub fn with(&self, more: &Entries) -> Result<Snapshot> {
        let mut entries = self.entries.clone();
        entries.policies.extend_from_slice(&more.policies);
        entries.trusted.extend_from_slice(&more.trusted);
        entries.grants.extend_from_slice(&more.grants);
        let first = |errors: PolicyErrors| errors.0.into_iter().next().map(|own| own.message);
        Snapshot::of(self.schema().clone(), &entries)
            .map_err(|errors| anyhow!(first(errors).unwrap_or_default()))
    }

    /// Fails, with the reason, if a migration with these entries too would.
    pub fn check(&self, policies: Vec<PolicyRow>, grants: &[GrantRow]) -> Result<()> {
        let after =
            self.with(&Entries { policies, grants: grants.to_vec(), trusted: Vec::new() })?;
        if after.refusals().next().is_none() {
            return Ok(());
        }
        match after.introduced(self.schema().clone(), &self.entries).first() {
            Some(refusal) => bail!("{}", refusal.message),
            None => Ok(()),
        }
    }
}

/// The `@table` entry that holds nobody back.
pub fn public(schema: &Schema, id: TableId) -> PolicyRow {
    PolicyRow {
        table_name: schema.table_name(id),
        scope: "@table".into(),
        readers: "anyone".into(),
        writers: "anyone".into(),
    }
}

async fn entries<DB: Database>(
    connection: &mut DB::Connection,
    schema: &Schema,
) -> Result<Entries> {
    let mut read = async |table: &str, columns: &str| {
        // A database of an earlier format has no `lweb_grant`.
        if schema.find(Some(&schema.home), table).is_none() {
            return Ok(Vec::new());
        }
        let sql = format!("SELECT {columns} FROM {}.{table}", quote_name(&schema.home));
        DB::texts(connection, &sql).await
    };
    let policy = |row: Vec<String>| {
        let [table_name, scope, readers, writers] = row.try_into().ok()?;
        Some(PolicyRow { table_name, scope, readers, writers })
    };
    let entry = |row: Vec<String>| {
        let [kind, name, reason] = row.try_into().ok()?;
        Some(TrustedRow { kind, name, reason })
    };
    let grant = |row: Vec<String>| {
        let [table_name, principal, holders] = row.try_into().ok()?;
        Some(GrantRow { table_name, principal, holders })
    };
    let policies = read("lweb_policy", "table_name, scope, readers, writers").await?;
    let trusted = read("lweb_trusted", "kind, name, reason").await?;
    let grants = read("lweb_grant", "table_name, principal, holders").await?;
    Ok(Entries {
        policies: policies.into_iter().filter_map(policy).collect(),
        trusted: trusted.into_iter().filter_map(entry).collect(),
        grants: grants.into_iter().filter_map(grant).collect(),
    })
}
