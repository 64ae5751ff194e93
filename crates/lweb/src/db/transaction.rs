use std::ops::{Deref, DerefMut};
use std::time::Instant;

use futures_util::future::BoxFuture;
use sqlx::{AssertSqlSafe, Database, SqlSafeStr, SqlStr};
use sqlx_core::transaction::TransactionManager;

use super::backend::Backend;
use super::connection::Connection;
use super::levels::Ending;
use crate::Denial;
use crate::context::Context;

/// A transaction or savepoint. `&mut *transaction` is the executor, and dropping it rolls it back.
///
/// On PostgreSQL a denial can be an error in the database, which aborts the transaction as any
/// error does. [`commit`](Self::commit) then returns that denial. To carry on after one, run the
/// statement in a savepoint: `transaction.begin()`.
#[derive(Debug)]
pub struct Transaction<'c, DB: Database> {
    connection: Held<'c, DB>,
    open: bool,
}

#[derive(Debug)]
enum Held<'c, DB: Database> {
    Owned(Connection<DB>),
    Borrowed(&'c mut Connection<DB>),
}

impl<DB: Backend> Connection<DB> {
    /// Starts a transaction, or within one a savepoint.
    pub async fn begin(&mut self) -> sqlx::Result<Transaction<'_, DB>> {
        Transaction::borrowing(self, None).await
    }

    /// Starts a transaction with a statement such as `BEGIN IMMEDIATE`.
    pub async fn begin_with(
        &mut self,
        statement: impl SqlSafeStr,
    ) -> sqlx::Result<Transaction<'_, DB>> {
        Transaction::borrowing(self, Some(statement.into_sql_str())).await
    }

    /// Runs `work` in a transaction, which commits if it returns `Ok`.
    pub async fn transaction<F, T, E>(&mut self, work: F) -> Result<T, E>
    where
        F: for<'t> FnOnce(&'t mut Transaction<'_, DB>) -> BoxFuture<'t, Result<T, E>>,
        E: From<sqlx::Error>,
    {
        let mut transaction = self.begin().await?;
        let result = work(&mut transaction).await;
        match result {
            Ok(_) => transaction.commit().await?,
            Err(_) => transaction.rollback().await?,
        }
        result
    }
}

impl<'c, DB: Backend> Transaction<'c, DB> {
    /// Keeps the changes.
    pub async fn commit(mut self) -> sqlx::Result<()> {
        // PostgreSQL would answer COMMIT with a rollback, and sqlx would report success.
        if let Some(denial) = self.aborted.clone() {
            let error = self.enforcer.present(denial.into());
            self.rollback().await?;
            return Err(error);
        }
        self.await_unfinished().await?;
        let ended = DB::TransactionManager::commit(self.raw.at_hand()?).await;
        ended.map_err(|error| self.report(error))?;
        self.end(Ending::Kept);
        Ok(())
    }

    /// Undoes the changes.
    pub async fn rollback(self) -> sqlx::Result<()> {
        self.roll_back(Ending::Undone).await
    }

    /// Audit mode undoes a rehearsal that it is about to repeat, and so counts that as kept.
    pub(super) async fn roll_back(mut self, ending: Ending) -> sqlx::Result<()> {
        let _ = self.await_unfinished().await;
        let ended = DB::TransactionManager::rollback(self.raw.at_hand()?).await;
        ended.map_err(|error| self.report(error))?;
        self.end(ending);
        Ok(())
    }

    pub(super) async fn owning(
        connection: Connection<DB>,
        statement: Option<SqlStr>,
    ) -> sqlx::Result<Self> {
        Self { connection: Held::Owned(connection), open: false }.start(statement).await
    }

    pub(super) async fn borrowing(
        connection: &'c mut Connection<DB>,
        statement: Option<SqlStr>,
    ) -> sqlx::Result<Self> {
        Self { connection: Held::Borrowed(connection), open: false }.start(statement).await
    }

    /// sqlx's drivers roll back a BEGIN whose future is dropped. So this counts as open, and rolls
    /// back when it is dropped, only once BEGIN has succeeded.
    async fn start(mut self, statement: Option<SqlStr>) -> sqlx::Result<Self> {
        if let Some(denial) = self.aborted.clone() {
            return Err(self.enforcer.present(denial.into()));
        }
        let statement = statement.map(|statement| self.checked(statement)).transpose();
        let statement = statement.map_err(|denial| self.enforcer.present(denial.into()))?;
        self.await_unfinished().await?;
        if self.depth == 0 && !self.enforcer.policies.are_loaded() {
            self.load_policies_early().await;
        }
        if self.depth == 0 && DB::READING_FIRST_CAN_FAIL_A_WRITE {
            self.load_grants_early().await;
        }
        let began = Instant::now();
        let ended = DB::TransactionManager::begin(self.raw.at_hand()?, statement).await;
        ended.map_err(|error| self.report(error))?;
        self.open = true;
        self.levels.began.get_or_insert(began);
        self.depth += 1;
        Ok(self)
    }

    fn report(&self, error: sqlx::Error) -> sqlx::Error {
        self.enforcer.present(self.enforcer.scrub(error))
    }

    /// Within the transaction they would take another connection. A failure is left for the
    /// statement that needs them to meet again.
    async fn load_policies_early(&mut self) {
        if Context::try_current().is_some_and(|context| !context.unchecked) {
            let _ = self.load_policies().await;
        }
    }

    /// A failure is left for the statement that needs them to meet again.
    async fn load_grants_early(&mut self) {
        let Some(plans) = self.enforcer.policies.latest() else { return };
        let query = plans.planner.grants().clone();
        if let Some(context) = (!query.is_empty()).then(Context::usable).and_then(Result::ok) {
            let _ = Box::pin(self.load_grants(&context, &query)).await;
        }
    }

    /// The application's own BEGIN could hold any SQL, so it is parsed and printed again.
    fn checked(&self, begin: SqlStr) -> Result<SqlStr, Denial> {
        let checked = lweb_sql::begin(begin.as_str(), DB::DIALECT);
        let findings = self.enforcer.findings.as_ref().filter(|_| self.enforcer.audits());
        match (checked.map_err(|reason| Denial::unsupported(&reason, None)), findings) {
            (Ok(sql), _) => Ok(AssertSqlSafe(sql).into_sql_str()),
            (Err(denial), None) => Err(denial.logged()),
            (Err(denial), Some(findings)) => {
                findings.denied(lweb_sql::shape(begin.as_str(), DB::DIALECT), denial);
                Ok(begin)
            }
        }
    }
}

impl<DB: Database> Transaction<'_, DB> {
    fn end(&mut self, ending: Ending) {
        let depth = self.depth;
        self.levels.close(depth, ending);
        self.open = false;
        self.depth -= 1;
        self.aborted = None;
        self.unfinished = self.unfinished.map(|_| 0);
    }
}

/// Gives up a borrowed transaction's guard, and leaves it open. It is for SeaORM, whose savepoints
/// borrow nothing.
pub fn suspend<DB: Backend>(mut transaction: Transaction<'_, DB>) {
    transaction.open &= matches!(transaction.connection, Held::Owned(_));
}

/// A guard for the innermost transaction or savepoint, which has been [suspended](suspend).
pub fn resume<DB: Backend>(connection: &mut Connection<DB>) -> Transaction<'_, DB> {
    Transaction { open: connection.depth > 0, connection: Held::Borrowed(connection) }
}

impl<DB: Database> Drop for Transaction<'_, DB> {
    fn drop(&mut self) {
        if self.open {
            self.raw.at_hand().into_iter().for_each(DB::TransactionManager::start_rollback);
            self.end(Ending::Undone);
        }
    }
}

impl<DB: Database> Deref for Transaction<'_, DB> {
    type Target = Connection<DB>;

    fn deref(&self) -> &Connection<DB> {
        match &self.connection {
            Held::Owned(connection) => connection,
            Held::Borrowed(connection) => connection,
        }
    }
}

impl<DB: Database> DerefMut for Transaction<'_, DB> {
    fn deref_mut(&mut self) -> &mut Connection<DB> {
        match &mut self.connection {
            Held::Owned(connection) => connection,
            Held::Borrowed(connection) => connection,
        }
    }
}

impl<DB: Database> AsMut<Connection<DB>> for Transaction<'_, DB> {
    fn as_mut(&mut self) -> &mut Connection<DB> {
        self
    }
}
