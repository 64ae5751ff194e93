use std::ops::{Deref, DerefMut};
use std::time::Instant;

use futures_util::future::BoxFuture;
use sqlx::{AssertSqlSafe, SqlSafeStr, SqlStr};
use sqlx_core::transaction::TransactionManager;

use super::backend::Backend;
use super::connection::Connection;
use super::levels::Ending;
use super::options::Mode;
use crate::Denial;
use crate::context::Context;

/// A transaction or savepoint. `&mut *transaction` is the executor, and dropping it rolls it back.
///
/// On PostgreSQL a denial can be an error in the database, which aborts the transaction as any
/// error does. [`commit`](Self::commit) then returns that denial. To carry on after one, run the
/// statement in a savepoint: `transaction.begin()`.
#[derive(Debug)]
pub struct Transaction<'c, DB: Backend> {
    connection: Held<'c, DB>,
    open: bool,
}

#[derive(Debug)]
enum Held<'c, DB: Backend> {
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
            self.rollback().await?;
            return Err(denial.into());
        }
        self.await_unfinished().await?;
        let ended = DB::TransactionManager::commit(&mut self.raw).await;
        ended.map_err(|error| self.enforcer.scrub(error))?;
        self.close(Ending::Kept);
        Ok(())
    }

    /// Undoes the changes.
    pub async fn rollback(self) -> sqlx::Result<()> {
        self.roll_back(Ending::Undone).await
    }

    /// Audit mode undoes a rehearsal that it is about to repeat, and so counts that as kept.
    pub(super) async fn roll_back(mut self, ending: Ending) -> sqlx::Result<()> {
        let _ = self.await_unfinished().await;
        let ended = DB::TransactionManager::rollback(&mut self.raw).await;
        ended.map_err(|error| self.enforcer.scrub(error))?;
        self.close(ending);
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
            return Err(denial.into());
        }
        let statement = statement.map(|statement| self.checked(statement)).transpose()?;
        self.await_unfinished().await?;
        if self.depth == 0 && DB::READING_FIRST_CAN_FAIL_A_WRITE {
            self.load_grants_early().await;
        }
        let began = Instant::now();
        let ended = DB::TransactionManager::begin(&mut self.raw, statement).await;
        ended.map_err(|error| self.enforcer.scrub(error))?;
        self.open = true;
        self.levels.began.get_or_insert(began);
        self.depth += 1;
        Ok(self)
    }

    /// A failure is left for the statement that needs them to meet again.
    async fn load_grants_early(&mut self) {
        let query = self.enforcer.plans.load().planner.grants().clone();
        if let Some(context) = (!query.is_empty()).then(Context::usable).and_then(Result::ok) {
            let _ = Box::pin(self.load_grants(&context, &query)).await;
        }
    }

    /// The application's own BEGIN could hold any SQL, so it is parsed and printed again.
    fn checked(&self, begin: SqlStr) -> Result<SqlStr, Denial> {
        let checked = lweb_sql::begin(begin.as_str(), DB::DIALECT);
        let findings =
            self.enforcer.findings.as_ref().filter(|_| self.enforcer.mode == Mode::Audit);
        match (checked.map_err(|reason| Denial::unsupported(&reason, None)), findings) {
            (Ok(sql), _) => Ok(AssertSqlSafe(sql).into_sql_str()),
            (Err(denial), None) => Err(denial.logged()),
            (Err(denial), Some(findings)) => {
                findings.denied(lweb_sql::shape(begin.as_str(), DB::DIALECT), denial);
                Ok(begin)
            }
        }
    }

    fn close(&mut self, ending: Ending) {
        let depth = self.depth;
        self.levels.close(depth, ending);
        self.open = false;
        self.depth -= 1;
        self.aborted = None;
        self.unfinished = self.unfinished.map(|_| 0);
    }
}

impl<DB: Backend> Drop for Transaction<'_, DB> {
    fn drop(&mut self) {
        if self.open {
            DB::TransactionManager::start_rollback(&mut self.raw);
            self.close(Ending::Undone);
        }
    }
}

impl<DB: Backend> Deref for Transaction<'_, DB> {
    type Target = Connection<DB>;

    fn deref(&self) -> &Connection<DB> {
        match &self.connection {
            Held::Owned(connection) => connection,
            Held::Borrowed(connection) => connection,
        }
    }
}

impl<DB: Backend> DerefMut for Transaction<'_, DB> {
    fn deref_mut(&mut self) -> &mut Connection<DB> {
        match &mut self.connection {
            Held::Owned(connection) => connection,
            Held::Borrowed(connection) => connection,
        }
    }
}

impl<DB: Backend> AsMut<Connection<DB>> for Transaction<'_, DB> {
    fn as_mut(&mut self) -> &mut Connection<DB> {
        self
    }
}
