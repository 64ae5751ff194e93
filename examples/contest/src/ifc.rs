//! The lweb build, for each database.

// Only the vanilla build's checks use some of the handlers' variables.
#![allow(unused_mut, unused_variables)]

use crate::{Database, Settings, connect};

macro_rules! vanilla {
    ($($check:tt)*) => {};
}

#[path = "."]
mod postgres {
    type Db = sqlx::Postgres;

    #[path = "guard/ifc.rs"]
    mod guard;
    #[path = "site/mod.rs"]
    pub mod site;
}

#[path = "."]
mod sqlite {
    type Db = sqlx::Sqlite;

    #[path = "guard/ifc.rs"]
    mod guard;
    #[path = "site/mod.rs"]
    pub mod site;
}

/// The site, with its grader running.
pub async fn app(settings: Settings) -> anyhow::Result<axum::Router> {
    match connect(&settings).await? {
        Database::Postgres(pool) => postgres::site::app(pool, settings).await,
        Database::Sqlite(pool) => sqlite::site::app(pool, settings).await,
    }
}
