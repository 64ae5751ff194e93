use std::ops::{Deref, DerefMut};

use sqlx::{AssertSqlSafe, SqlSafeStr, SqlStr};
use sqlx_core::transaction::TransactionManager;

use super::{Backend, Connection};
use crate::Denial;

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

impl<'c, DB: Backend> Transaction<'c, DB> {
    /// Keeps the changes.
    pub async fn commit(mut self) -> sqlx::Result<()> {
        // PostgreSQL would answer COMMIT with a rollback, and sqlx would report success.
        if let Some(denial) = self.aborted.clone() {
            self.rollback().await?;
            return Err(denial.into());
        }
        self.settle().await?;
        let ended = DB::TransactionManager::commit(&mut self.raw).await;
        ended.map_err(|error| self.enforcer.scrub(error))?;
        self.close();
        Ok(())
    }

    /// Undoes the changes.
    pub async fn rollback(mut self) -> sqlx::Result<()> {
        let _ = self.settle().await;
        let ended = DB::TransactionManager::rollback(&mut self.raw).await;
        ended.map_err(|error| self.enforcer.scrub(error))?;
        self.close();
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

    /// Both drivers undo a BEGIN whose future is dropped, so until it ends there is nothing to undo
    /// here.
    async fn start(mut self, statement: Option<SqlStr>) -> sqlx::Result<Self> {
        if let Some(denial) = self.aborted.clone() {
            return Err(denial.into());
        }
        let statement = statement.map(|statement| self.checked(statement)).transpose()?;
        self.settle().await?;
        let ended = DB::TransactionManager::begin(&mut self.raw, statement).await;
        ended.map_err(|error| self.enforcer.scrub(error))?;
        self.open = true;
        self.depth += 1;
        Ok(self)
    }

    fn checked(&self, begin: SqlStr) -> Result<SqlStr, Denial> {
        let checked = lweb_sql::begin(begin.as_str(), DB::DIALECT);
        match (checked.map_err(|reason| Denial::unsupported(&reason)), &self.enforcer.findings) {
            (Ok(sql), _) => Ok(AssertSqlSafe(sql).into_sql_str()),
            (Err(denial), None) => Err(denial.logged()),
            (Err(denial), Some(findings)) => {
                findings.denied(lweb_sql::shape(begin.as_str(), DB::DIALECT), denial);
                Ok(begin)
            }
        }
    }

    fn close(&mut self) {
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
            self.close();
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
