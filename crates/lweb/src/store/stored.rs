//! Reads the schema together with lweb's tables.

use lweb_policy::schema::{Dialect, Schema};
use lweb_policy::{Bindings, Entries, Known, PolicyErrors, PolicyRow, Snapshot, TrustedRow};
use lweb_sql::Planner;
use sqlx::Connection;

use super::home::Home;
use super::{Problem, SetupError, bindings, format, grants, known, rows};
use crate::db::Backend;

/// The schema and lweb's tables, not yet checked against each other.
#[derive(Clone, Default)]
pub(super) struct Stored {
    pub schema: Schema,
    pub entries: Entries,
    pub known: Known,
    is_newer: bool,
}

impl Stored {
    /// As of one moment, though a migration commits meanwhile.
    pub async fn read_atomically<DB: Backend>(
        connection: &mut DB::Connection,
    ) -> Result<Self, SetupError> {
        let mut transaction = connection.begin_with(begin_reading(DB::DIALECT)).await?;
        let stored = Self::read_for_requests::<DB>(&mut transaction, None).await?;
        transaction.rollback().await?;
        Ok(stored)
    }

    /// As it holds for the connections of a pool. On SQLite those may not enforce foreign keys. A
    /// migration never does, so it uses [`read`](Self::read).
    pub async fn read_for_requests<DB: Backend>(
        connection: &mut DB::Connection,
        home: Option<&Home>,
    ) -> Result<Self, SetupError> {
        let mut stored = Self::read::<DB>(connection, home).await?;
        let is_enforced = match DB::DIALECT {
            Dialect::Postgres => true,
            Dialect::Sqlite => DB::texts(connection, "PRAGMA foreign_keys").await? == [["1"]],
        };
        let keys = stored.schema.tables.iter_mut().flat_map(|table| &mut table.foreign_keys);
        keys.for_each(|key| key.is_enforced &= is_enforced);
        Ok(stored)
    }

    /// Without a `home`, it reads the first of lweb's tables on the search path.
    pub async fn read<DB: Backend>(
        connection: &mut DB::Connection,
        home: Option<&Home>,
    ) -> Result<Self, SetupError> {
        if let Some(check) = DB::CHECK_ROLLBACK {
            check(connection).await?;
        }
        let mut schema = DB::schema(connection).await?;
        let home = home.cloned().or_else(|| Home::find(&schema));
        let Some(home) = home.filter(|home| schema.has_lwebs_tables(&home.0)) else {
            let closed = schema.closed_policies();
            return Err(closed.map_or(Problem::NotMigrated, Problem::Unreadable).into());
        };
        schema.home = home.0.clone();
        if let Some(reason) = schema.closed_policies() {
            return Err(Problem::Unreadable(reason).into());
        }
        if format::is_newer::<DB>(connection, &home).await? {
            return Ok(Self { schema, is_newer: true, ..Self::default() });
        }
        let entries = entries::<DB>(connection, &home, &schema).await?;
        let known = match home.has(&schema, known::TABLE) {
            true => known::read::<DB>(connection, &home).await?,
            false => Known::default(),
        };
        if DB::DIALECT.has_search_path() {
            let recorded = match home.has(&schema, bindings::TABLE) {
                true => bindings::read::<DB>(connection, &home).await?,
                false => Bindings::default(),
            };
            schema.bindings = recorded.completed(&schema, &entries, &known);
        }
        Ok(Self { schema, entries, known, is_newer: false })
    }

    pub fn validate(self) -> Result<Snapshot, Problem> {
        if self.is_newer {
            return Err(Problem::NewerFormat);
        }
        let drift = self.known.drift(&self.schema);
        let mut snapshot = Snapshot::of(self.schema, &self.entries).map_err(Problem::Policies)?;
        let faults = Planner::faults(&snapshot);
        if !faults.is_empty() {
            return Err(Problem::Policies(PolicyErrors(faults)));
        }
        snapshot.restrict(drift);
        Ok(snapshot)
    }
}

/// The start of a transaction in which every read is as of one moment.
pub(super) fn begin_reading(dialect: Dialect) -> &'static str {
    match dialect {
        Dialect::Postgres => "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY",
        Dialect::Sqlite => "BEGIN",
    }
}

pub(super) async fn entries<DB: Backend>(
    connection: &mut DB::Connection,
    home: &Home,
    schema: &Schema,
) -> sqlx::Result<Entries> {
    let sql = format!(
        "SELECT table_name, scope, readers, writers FROM {} ORDER BY 1, 2",
        home.table("lweb_policy")
    );
    let policy = |[table_name, scope, readers, writers]: [String; 4]| PolicyRow {
        table_name,
        scope,
        readers,
        writers,
    };
    let policies = rows::<DB, 4>(connection, &sql).await?.map(policy).collect();
    let sql =
        format!("SELECT kind, name, reason FROM {} ORDER BY 1, 2", home.table("lweb_trusted"));
    let entry = |[kind, name, reason]: [String; 3]| TrustedRow { kind, name, reason };
    let trusted = rows::<DB, 3>(connection, &sql).await?.map(entry).collect();
    let grants = match home.has(schema, grants::TABLE) {
        true => grants::read::<DB>(connection, home).await?,
        false => Vec::new(),
    };
    Ok(Entries { policies, trusted, grants })
}
