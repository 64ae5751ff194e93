//! A database with the schema and policies in `world/`, and the rows in `rows/`. The one in `linked/`
//! has the labels that follow paths, and the one in `teams/` is a tracker for several tenants.
//! The one in `tenants/` has grants and exceptions.

use std::fs;
use std::path::Path;

use lweb_testkit::Scratch;
use sqlx::pool::PoolOptions;
use sqlx::{AssertSqlSafe, Column, Database, Executor, Row as _, ValueRef};

use super::{Db, NAME, OWN_ROWS, OWN_TABLES, cell, scratch};

pub type Row = <Db as Database>::Row;

/// Children come before their parents.
const TABLES: &str = "members details pairs bulletins wall tips unlisted docs tasks orgs articles essays badges lockers \
    devices keyrings books shelves chairs rooms seats halls cards watched kept inbox polls codes deeds";

const LINKED_TABLES: &str = "spoons cups badges clubs doors seats people orgs remarks pages folders items boxes coins bags \
    hats racks coats guests hooks loans papers plans threads rooms sites notices tests sales journal letters tickets \
    votes diaries square lists beans tins stages campers tents hands crews invites halls \
    chits marks stubs codes";

const TEAMS_TABLES: &str = "tips tags cards bills lists notes memos pins chores boards seats people gems vaults drafts journal square";

const TENANT_TABLES: &str =
    "loans slides decks passes seats orgs people journal pads square alarms clubs minutes agendas";

/// What a world is made of.
struct Contents {
    folder: &'static str,
    tables: Vec<&'static str>,
    /// What lets the tables be emptied.
    unlock: &'static str,
    rows: [&'static str; 2],
    twin: &'static str,
}

pub struct World {
    contents: Contents,
    pub raw: sqlx::Pool<Db>,
    pub pool: lweb::Pool<Db>,
    pub scratch: Scratch,
}

impl World {
    pub async fn new(connections: u32) -> Self {
        Self::with(scratch(), PoolOptions::new().max_connections(connections)).await
    }

    pub async fn with(scratch: Scratch, options: PoolOptions<Db>) -> Self {
        let contents = Contents {
            folder: "world",
            tables: TABLES.split_whitespace().chain(OWN_TABLES.iter().copied()).collect(),
            unlock: "UPDATE kept SET gone = TRUE;",
            rows: [include_str!("../rows/seed.sql"), OWN_ROWS],
            twin: include_str!("../rows/twin.sql"),
        };
        Self::of(contents, scratch, options).await
    }

    pub async fn linked(connections: u32) -> Self {
        let own = if NAME == "postgres" { include_str!("../linked/rows/postgres.sql") } else { "" };
        let contents = Contents {
            folder: "linked",
            tables: LINKED_TABLES.split_whitespace().collect(),
            unlock: "",
            rows: [include_str!("../linked/rows/seed.sql"), own],
            twin: include_str!("../linked/rows/twin.sql"),
        };
        Self::of(contents, scratch(), PoolOptions::new().max_connections(connections)).await
    }

    pub async fn teams(connections: u32) -> Self {
        let contents = Contents {
            folder: "teams",
            tables: TEAMS_TABLES.split_whitespace().collect(),
            unlock: "",
            rows: [include_str!("../teams/rows/seed.sql"), ""],
            twin: include_str!("../teams/rows/twin.sql"),
        };
        Self::of(contents, scratch(), PoolOptions::new().max_connections(connections)).await
    }

    pub async fn tenants(connections: u32) -> Self {
        let contents = Contents {
            folder: "tenants",
            tables: TENANT_TABLES.split_whitespace().collect(),
            unlock: "",
            rows: [include_str!("../tenants/rows/seed.sql"), ""],
            twin: include_str!("../tenants/rows/twin.sql"),
        };
        Self::of(contents, scratch(), PoolOptions::new().max_connections(connections)).await
    }

    async fn of(contents: Contents, scratch: Scratch, options: PoolOptions<Db>) -> Self {
        let source = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/it").join(contents.folder);
        let own = Some(source.join(NAME)).filter(|folder| folder.exists());
        for file in own.into_iter().chain([source]).flat_map(|folder| fs::read_dir(folder).unwrap())
        {
            let path = file.unwrap().path();
            if path.is_file() {
                fs::copy(&path, scratch.migrations().join(path.file_name().unwrap())).unwrap();
            }
        }
        let options = options.after_connect(|connection, _| {
            let quick = if NAME == "sqlite" { "PRAGMA synchronous = OFF" } else { "SET jit = off" };
            Box::pin(async move { connection.execute(quick).await.map(drop) })
        });
        let raw = options.connect(scratch.url()).await.unwrap();
        lweb::migrate(&raw, scratch.migrations()).await.unwrap();
        let world =
            Self { pool: lweb::Pool::new(raw.clone()).await.unwrap(), raw, scratch, contents };
        world.reset("").await;
        world
    }

    /// Restores the rows, and then runs `changes`.
    pub async fn reset(&self, changes: &str) {
        let Contents { unlock, rows: [shared, own], .. } = self.contents;
        let empty = self.each_table(|table| format!("DELETE FROM {table};"));
        self.plain(&format!("BEGIN; {unlock} {empty} {shared} {own} {changes} COMMIT")).await;
    }

    /// SQL that changes only what a few principals alone can read.
    pub fn twin(&self) -> &'static str {
        self.contents.twin
    }

    fn each_table(&self, statement: impl Fn(&str) -> String) -> String {
        self.contents.tables.iter().copied().map(statement).collect()
    }

    /// The rows of SQL that is run without lweb.
    pub async fn plain(&self, sql: &str) -> String {
        texts(&sqlx::raw_sql(AssertSqlSafe(sql)).fetch_all(&self.raw).await.unwrap())
    }

    pub async fn dump(&self) -> String {
        self.plain(&self.each_table(|table| format!("SELECT * FROM {table} ORDER BY 1;"))).await
    }

    pub async fn migrate(&self, name: &str, sql: &str) -> Result<Vec<String>, lweb::SetupError> {
        self.scratch.write_migration(name, sql).unwrap();
        lweb::migrate(&self.raw, self.scratch.migrations()).await
    }
}

/// Rows as `a|b; c|d`, without the columns that lweb adds.
pub fn texts(rows: &[Row]) -> String {
    let text = |row: &Row, column: usize| {
        if row.try_get_raw(column).unwrap().is_null() {
            "NULL".to_owned()
        } else {
            cell(row, column)
        }
    };
    let cells = |row: &Row| {
        (0..names(row).len()).map(|column| text(row, column)).collect::<Vec<_>>().join("|")
    };
    rows.iter().map(cells).collect::<Vec<_>>().join("; ")
}

pub fn names(row: &Row) -> Vec<&str> {
    lweb::db::columns(row).iter().map(Column::name).collect()
}
