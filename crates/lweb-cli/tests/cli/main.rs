//! The `lweb` command, as a user runs it.
#![allow(clippy::unwrap_used)]

mod check;
mod deploys;
mod explain;
mod init;
mod lints;
mod manual;
mod migrate;
mod owners;
mod path_lints;
mod paths;
mod release;
mod requests;
mod run;
mod setup;
mod show;
mod test;

use std::process::Command;

use lweb_testkit::Scratch;
use serde_json::Value;

const SCHEMA: &str = "
    CREATE TABLE users (id BIGINT PRIMARY KEY, name TEXT NOT NULL, email TEXT);
    INSERT INTO users VALUES (1, 'ann', 'ann@example.test'), (2, 'ben', 'ben@example.test');
    INSERT INTO lweb_policy VALUES ('users', '@table', 'anyone', 'anyone'), ('users', 'email', 'user(id)', 'user(id)');";

struct Output {
    code: i32,
    out: String,
    err: String,
}

impl Output {
    fn json(&self) -> Vec<Value> {
        self.out.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }
}

fn lweb_at(url: Option<&str>, arguments: &[&str]) -> Output {
    let mut command = Command::new(env!("CARGO_BIN_EXE_lweb"));
    let output = command
        .args(arguments)
        .env_remove("DATABASE_URL")
        .envs(url.map(|url| ("DATABASE_URL", url)))
        .output()
        .unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    Output {
        code: output.status.code().unwrap(),
        out: text(output.stdout),
        err: text(output.stderr),
    }
}

fn lweb(database: &Scratch, arguments: &[&str]) -> Output {
    lweb_at(Some(database.url()), arguments)
}

fn migrate(database: &Scratch, name: &str, sql: &str) {
    database.write_migration(name, sql).unwrap();
    let output = lweb(database, &["migrate", "--dir", database.migrations().to_str().unwrap()]);
    assert_eq!(
        (output.code, output.out.as_str()),
        (0, format!("applied {}\n", name.trim_end_matches(".sql")).as_str()),
        "{}",
        output.err
    );
}

/// Runs SQL without lweb.
fn outside(database: &Scratch, sql: &str) {
    let (url, sql) = (database.url(), sqlx::raw_sql(sqlx::AssertSqlSafe(sql)));
    tokio::runtime::Runtime::new().unwrap().block_on(async {
        if url.starts_with("postgres") {
            sql.execute(&sqlx::PgPool::connect(url).await.unwrap()).await.unwrap();
        } else {
            sql.execute(&sqlx::SqlitePool::connect(url).await.unwrap()).await.unwrap();
        }
    });
}

#[test]
fn only_migrate_creates_a_missing_file() {
    let folder = tempfile::tempdir().unwrap();
    let (file, dir) = (folder.path().join("new.db"), folder.path().to_str().unwrap());
    let url = format!("sqlite://{}", file.display());
    assert_eq!(lweb_at(Some(&url), &["run", "-c", "SELECT 1"]).code, 2);
    assert_eq!(lweb_at(Some(&url), &["migrate", "--dir", "missing"]).code, 2);
    assert!(!file.exists());
    assert_eq!(
        lweb_at(Some("sqlite:ignored"), &["migrate", "--dir", dir, "--database-url", &url]).code,
        0
    );
    assert_eq!(lweb_at(Some(&url), &["run", "-c", "SELECT 1"]).code, 0);
}

#[test]
fn a_failure_to_run_exits_with_2_and_says_why() {
    let empty = Scratch::sqlite().unwrap();
    for (url, arguments, message) in [
        (None, &["check"][..], "--database-url or DATABASE_URL"),
        (Some("mysql://localhost/x"), &["check"], "postgres:// or sqlite:"),
        (Some(empty.url()), &["run", "-c", "SELECT 1"], "run `lweb migrate"),
        (Some(empty.url()), &["run", "--as", "a|b", "-c", "SELECT 1"], "is not a principal"),
    ] {
        let output = lweb_at(url, arguments);
        assert!(
            output.code == 2 && output.out.is_empty() && output.err.contains(message),
            "{}",
            output.err
        );
    }
}
