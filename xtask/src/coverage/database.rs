//! A throw-away database with an application's schema.

use std::fs;
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result};
use lweb_testkit::{Scratch, Server};

#[derive(Clone, Copy)]
pub enum Kind {
    Postgres,
    Sqlite,
}

pub struct Database {
    kind: Kind,
    pub scratch: Scratch,
}

/// A text column outside its table's primary key, and the first column of that key.
pub struct TextColumn {
    pub table: String,
    pub key: String,
    pub column: String,
}

impl Database {
    /// Applies a folder of sqlx migrations, in the order of their versions.
    pub fn migrated(kind: Kind, server: &Server, migrations: &Path) -> Result<Self> {
        let scratch = match kind {
            Kind::Postgres => Scratch::on(server.url())?,
            Kind::Sqlite => Scratch::sqlite()?,
        };
        let database = Self { kind, scratch };
        let mut files = Vec::new();
        for entry in fs::read_dir(migrations).with_context(|| migrations.display().to_string())? {
            let entry = entry?;
            files.extend(
                version(&entry.file_name().to_string_lossy()).map(|own| (own, entry.path())),
            );
        }
        files.sort();
        for (_, file) in files {
            // sqlx runs each file in a transaction, and some files count on that.
            let sql = format!("BEGIN;\n{}\n;COMMIT", fs::read_to_string(&file)?);
            database.query(&sql).with_context(|| file.display().to_string())?;
        }
        Ok(database)
    }

    pub fn text_columns(&self) -> Result<Vec<TextColumn>> {
        let rows = self.query(match self.kind {
            Kind::Postgres => include_str!("postgres.sql"),
            Kind::Sqlite => include_str!("sqlite.sql"),
        })?;
        let column = |row: &str| match row.split('|').collect::<Vec<_>>()[..] {
            [table, key, column] => {
                Ok(TextColumn { table: table.into(), key: key.into(), column: column.into() })
            }
            _ => Err(anyhow::anyhow!("`{row}` is not a table, a key and a column")),
        };
        rows.lines().map(column).collect()
    }

    /// One line for each row, with `|` between its cells.
    fn query(&self, sql: &str) -> Result<String> {
        match self.kind {
            Kind::Postgres => self.scratch.psql(sql),
            Kind::Sqlite => {
                let file = self.scratch.url().trim_start_matches("sqlite://");
                super::output(
                    Command::new("sqlite3").args(["-bail", "-list", "-noheader", file, sql]),
                    0,
                )
            }
        }
    }
}

/// The version of a file that sqlx would apply.
fn version(name: &str) -> Option<u64> {
    let is_applied = name.ends_with(".sql") && !name.ends_with(".down.sql");
    name.split_once('_').filter(|_| is_applied)?.0.parse().ok()
}
