//! The vanilla build, for each database.

use crate::error::{Error, Result};
use crate::viewer::Viewer;
use crate::{Database, Settings, connect};

macro_rules! vanilla {
    ($($check:tt)*) => {{
        #[allow(unused_imports)]
        use crate::vanilla::require;
        $($check)*
    }};
}

pub fn require(is_allowed: bool) -> Result<()> {
    if is_allowed { Ok(()) } else { Err(Error::Forbidden) }
}

impl Viewer {
    pub(crate) fn plays_for(&self, team: i64) -> bool {
        self.teams.contains(&team)
    }

    /// Whether the viewer may see what a team has handed in.
    pub(crate) fn oversees(&self, team: i64) -> bool {
        self.is_admin || self.is_judge || self.plays_for(team)
    }

    /// A judge sees a break's test, but not its result.
    pub(crate) fn sees(&self, attack: &crate::pages::breaks::Break) -> bool {
        let is_party = self.plays_for(attack.attacker) || self.plays_for(attack.target);
        is_party || self.is_admin || (self.is_judge && attack.result.is_none())
    }
}

#[path = "."]
mod postgres {
    type Db = sqlx::Postgres;
    type Pool = sqlx::PgPool;

    #[path = "guard/vanilla.rs"]
    mod guard;
    #[path = "site/mod.rs"]
    pub mod site;
}

#[path = "."]
mod sqlite {
    type Db = sqlx::Sqlite;
    type Pool = sqlx::SqlitePool;

    #[path = "guard/vanilla.rs"]
    mod guard;
    #[path = "site/mod.rs"]
    pub mod site;
}

#[cfg(not(feature = "ifc"))]
#[path = "."]
mod sqlite_with_plus {
    type Db = sqlx::Sqlite;
    type Pool = crate::plus::Pool;

    #[path = "guard/vanilla.rs"]
    mod guard;
    #[path = "site/mod.rs"]
    pub mod site;
}

/// The site, with its grader running.
pub async fn app(settings: Settings) -> anyhow::Result<axum::Router> {
    match connect(&settings).await? {
        Database::Postgres(pool) => postgres::site::app(pool, settings).await,
        #[cfg(not(feature = "ifc"))]
        Database::Sqlite(pool) if settings.variant.plus => {
            sqlite_with_plus::site::app(pool, settings).await
        }
        Database::Sqlite(pool) => sqlite::site::app(pool, settings).await,
    }
}
