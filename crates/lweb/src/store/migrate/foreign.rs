//! Checks the migrations that another tool applies, as a run of lweb's own would be checked.

use lweb_policy::Binder;
use sqlx::{Connection, Transaction};

pub use super::interim::{Rest, may_hold_policies};
use super::look::{Look, look};
use super::stage::{HISTORY, conclude, open};
use super::{begin_writing, interim};
use crate::db::Backend;
use crate::log::PUBLIC;
use crate::store::home::{Home, Neighbour};
use crate::store::refinery::History;
use crate::store::{Problem, SetupError, Stored, bindings};

/// A transaction round one migration, in which lweb's tables exist. Dropping it undoes the migration.
pub struct ForeignRun<'c, DB: Backend> {
    transaction: Transaction<'c, DB>,
    home: Home,
    neighbour: Option<Neighbour>,
    old: Stored,
    binder: Binder,
}

impl<'c, DB: Backend> ForeignRun<'c, DB> {
    pub async fn begin(connection: &'c mut DB::Connection) -> Result<Self, SetupError> {
        let mut transaction = match connection.is_in_transaction() {
            true => connection.begin().await?,
            false => connection.begin_with(begin_writing(DB::DIALECT)).await?,
        };
        let connection = &mut *transaction;
        let (home, neighbour, _) = open::<DB>(connection).await?;
        let old = Stored::read::<DB>(connection, Some(&home)).await?;
        home.check_reachable(&old.schema)?;
        interim::update::<DB>(connection, &home, interim::reopened(&old)).await?;
        let mut binder = Binder::new(&old.schema.bindings, &old.entries, &old.known);
        if DB::DIALECT.has_search_path() {
            bindings::step::<DB>(connection, &home, &mut binder, None).await?;
        }
        Ok(Self { transaction, home, neighbour, old, binder })
    }

    pub fn connection(&mut self) -> &mut DB::Connection {
        &mut self.transaction
    }

    /// Keeps the migration that had this SQL, if the policies are valid after it.
    pub async fn commit(mut self, sql: &str, rest: Rest) -> Result<(), SetupError> {
        let own_path = match DB::DIALECT.has_search_path() {
            true => bindings::own_path::<DB>(self.connection(), sql).await?,
            false => None,
        };
        let Self { mut transaction, home, neighbour, old, mut binder } = self;
        let connection = &mut *transaction;
        if DB::DIALECT.has_search_path() {
            bindings::step::<DB>(connection, &home, &mut binder, own_path).await?;
            bindings::write::<DB>(connection, &home, &binder.finish().map_err(Problem::Migration)?)
                .await?;
        }
        conclude::<DB>(connection, (&home, neighbour), old, (&[], rest)).await?;
        Ok(transaction.commit().await?)
    }
}

/// Ends another tool's run: checks the policies, and gives new columns the label of their row.
///
/// It does nothing in a database that has no policies, or whose policies come from lweb's own
/// migrations. There the next of those may be about to protect a new column, or to follow a rename.
pub async fn end_foreign_run<DB: Backend>(
    connection: &mut DB::Connection,
) -> Result<(), SetupError> {
    let home = Home::for_migration::<DB>(connection).await?;
    let history = match History::read::<DB>(connection, &home, HISTORY).await {
        // lweb lets every role read a history that it has made for another tool.
        Err(error) if DB::is_forbidden(&error) => return Ok(()),
        history => history?,
    };
    if !history.exists || !history.due(&[]).await?.later.is_empty() {
        return Ok(());
    }
    let unwritten = match connection.is_in_transaction() {
        true => None,
        false => match look::<DB>(connection, &[]).await? {
            Look::Done(_) => return Ok(()),
            Look::Behind(unwritten) => Some(unwritten),
            Look::Pending(_) => None,
        },
    };
    let write =
        async { ForeignRun::<DB>::begin(connection).await?.commit("", Rest::Nothing).await };
    match (write.await, unwritten) {
        (Err(error), Some(unwritten)) if error.database().is_some_and(DB::is_forbidden) => {
            tracing::warn!(name: PUBLIC, target: "lweb", "{}", super::UNWRITTEN);
            unwritten.map(drop)
        }
        (written, _) => written,
    }
}
