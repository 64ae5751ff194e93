//! The public sqlx applications whose statements are counted.

use super::database::Kind;

pub struct Application {
    /// Its repository on GitHub.
    pub repository: &'static str,
    pub commit: &'static str,
    pub database: Kind,
    /// The folder of its sqlx migrations, within the repository.
    pub migrations: &'static str,
    /// Its `.sqlx` folder.
    pub statements: &'static str,
}

impl Application {
    /// The folder that `git clone` makes.
    pub fn name(&self) -> &'static str {
        self.repository.rsplit('/').next().unwrap_or_default()
    }
}

pub const APPLICATIONS: [Application; 5] = [
    Application {
        repository: "LukeMathWalker/zero-to-production",
        commit: "970987c",
        database: Kind::Postgres,
        migrations: "migrations",
        statements: ".sqlx",
    },
    Application {
        repository: "rust-lang/docs.rs",
        commit: "ad3fc79",
        database: Kind::Postgres,
        migrations: "crates/lib/docs_rs_database/migrations",
        statements: ".sqlx",
    },
    Application {
        repository: "lakekeeper/lakekeeper",
        commit: "90892e9",
        database: Kind::Postgres,
        migrations: "crates/lakekeeper-storage-postgres/migrations",
        statements: ".sqlx",
    },
    Application {
        repository: "BloopAI/vibe-kanban",
        commit: "4deb7ec",
        database: Kind::Sqlite,
        migrations: "crates/db/migrations",
        statements: "crates/db/.sqlx",
    },
    Application {
        repository: "lennart-k/rustical",
        commit: "dc60f64",
        database: Kind::Sqlite,
        migrations: "crates/store_sqlite/migrations",
        statements: ".sqlx",
    },
];
