use std::ops::{Deref, DerefMut};

use super::{PgAdvisoryLockKey, PgConnection};
use crate::{AssertSqlSafe, Either, Executor, Result, Row};

/// An advisory lock for a session, as sqlx's type of this name is, on a checked connection.
#[derive(Clone, Debug)]
pub struct PgAdvisoryLock(PgAdvisoryLockKey);

/// A connection that holds an advisory lock.
///
/// If the guard is dropped, the lock is freed before the connection's next statement, and the
/// connection does not go back to its pool. So prefer [`release_now`](Self::release_now).
#[must_use = "dropping the guard frees the lock"]
pub struct PgAdvisoryLockGuard<C: AsMut<PgConnection>> {
    /// It is taken only by a method that consumes the guard.
    connection: Option<C>,
    lock: PgAdvisoryLock,
}

impl PgAdvisoryLock {
    /// The lock with this name. Its key is the one that sqlx gives that name.
    pub fn new(name: impl AsRef<str>) -> Self {
        Self(real::postgres::PgAdvisoryLock::new(name).key().clone())
    }

    /// The lock with this key.
    pub fn with_key(key: PgAdvisoryLockKey) -> Self {
        Self(key)
    }

    /// Its key.
    pub fn key(&self) -> &PgAdvisoryLockKey {
        &self.0
    }

    /// Waits for the lock.
    pub async fn acquire<C: AsMut<PgConnection>>(
        &self,
        connection: C,
    ) -> Result<PgAdvisoryLockGuard<C>> {
        // The guard comes first, so that a lock which arrives after a cancellation is freed.
        let mut guard = self.guard(connection);
        guard.as_mut().execute(AssertSqlSafe(self.call("pg_advisory_lock"))).await?;
        Ok(guard)
    }

    /// Takes the lock if it is free, and otherwise gives the connection back.
    pub async fn try_acquire<C: AsMut<PgConnection>>(
        &self,
        connection: C,
    ) -> Result<Either<PgAdvisoryLockGuard<C>, C>> {
        let mut guard = self.guard(connection);
        let is_held = self.ask(guard.as_mut(), "pg_try_advisory_lock").await?;
        Ok(if is_held { Either::Left(guard) } else { Either::Right(guard.leak()) })
    }

    /// Frees the lock, and says whether the connection held it.
    pub async fn force_release<C: AsMut<PgConnection>>(
        &self,
        mut connection: C,
    ) -> Result<(C, bool)> {
        let was_held = self.ask(connection.as_mut(), "pg_advisory_unlock").await?;
        Ok((connection, was_held))
    }

    fn guard<C: AsMut<PgConnection>>(&self, connection: C) -> PgAdvisoryLockGuard<C> {
        PgAdvisoryLockGuard { connection: Some(connection), lock: self.clone() }
    }

    async fn ask(&self, connection: &mut PgConnection, function: &str) -> Result<bool> {
        connection.fetch_one(AssertSqlSafe(self.call(function))).await?.try_get(0)
    }

    fn call(&self, function: &str) -> String {
        match self.0 {
            PgAdvisoryLockKey::IntPair(first, second) => {
                format!("SELECT {function}('{first}'::int4, '{second}'::int4)")
            }
            ref key => {
                format!("SELECT {function}('{}'::int8)", key.as_bigint().unwrap_or_default())
            }
        }
    }
}

impl<C: AsMut<PgConnection>> PgAdvisoryLockGuard<C> {
    /// Frees the lock, and gives the connection back.
    pub async fn release_now(mut self) -> Result<C> {
        self.lock.clone().ask(self.as_mut(), "pg_advisory_unlock").await?;
        Ok(self.leak())
    }

    /// Gives the connection back, with the lock still held.
    pub fn leak(mut self) -> C {
        present(self.connection.take())
    }
}

fn present<T>(connection: Option<T>) -> T {
    connection.unwrap_or_else(|| unreachable!("a guard has its connection until it is consumed"))
}

impl<C: AsMut<PgConnection>> AsMut<PgConnection> for PgAdvisoryLockGuard<C> {
    fn as_mut(&mut self) -> &mut PgConnection {
        present(self.connection.as_mut()).as_mut()
    }
}

impl<C: AsMut<PgConnection> + AsRef<PgConnection>> AsRef<PgConnection> for PgAdvisoryLockGuard<C> {
    fn as_ref(&self) -> &PgConnection {
        present(self.connection.as_ref()).as_ref()
    }
}

impl<C: AsMut<PgConnection> + AsRef<PgConnection>> Deref for PgAdvisoryLockGuard<C> {
    type Target = PgConnection;

    fn deref(&self) -> &PgConnection {
        self.as_ref()
    }
}

impl<C: AsMut<PgConnection> + AsRef<PgConnection>> DerefMut for PgAdvisoryLockGuard<C> {
    fn deref_mut(&mut self) -> &mut PgConnection {
        self.as_mut()
    }
}

impl<C: AsMut<PgConnection>> Drop for PgAdvisoryLockGuard<C> {
    fn drop(&mut self) {
        if let Some(connection) = &mut self.connection {
            let key = match self.lock.0 {
                PgAdvisoryLockKey::IntPair(first, second) => Either::Right((first, second)),
                ref key => Either::Left(key.as_bigint().unwrap_or_default()),
            };
            lweb::db::unlock_later(connection.as_mut(), key);
        }
    }
}
