//! Migrating through a checked pool or connection, after which that enforces the result at once.

use std::path::Path;

use super::backend::Backend;
use super::enforcer::Enforcer;
use super::pool::Pool;
use crate::context::Context;
use crate::{Embedded, SetupError};

impl<DB: Backend> Pool<DB> {
    /// Does what [`migrate`](crate::migrate) does, on this pool's database.
    pub async fn migrate(&self, folder: impl AsRef<Path>) -> Result<Vec<String>, SetupError> {
        self.enforcer.check_may_migrate()?;
        let applied = crate::migrate(&self.raw, folder).await?;
        self.load_policies().await.map(|()| applied)
    }

    /// [`migrate`](Self::migrate), with a folder from [`embed_migrations!`](crate::embed_migrations).
    pub async fn migrate_embedded(&self, folder: Embedded) -> Result<Vec<String>, SetupError> {
        self.enforcer.check_may_migrate()?;
        let applied = folder.run(&self.raw).await?;
        self.load_policies().await.map(|()| applied)
    }
}

impl<DB: Backend> Enforcer<DB> {
    /// A migration runs as it is written, which is for start-up and not for a client's request.
    pub fn check_may_migrate(&self) -> sqlx::Result<()> {
        match Context::try_current().is_some_and(|context| context.layered) {
            true => self.check_trusted("a migration within a request"),
            false => Ok(()),
        }
    }
}
