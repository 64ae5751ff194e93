//! `cargo xtask coverage`: how many statements of some public applications lweb can analyse.

mod applications;
mod database;

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use lweb_testkit::{Scratch, Server};
use serde::Deserialize;

use crate::cargo;
use applications::{APPLICATIONS, Application};
use database::{Database, TextColumn};

#[derive(clap::Args)]
pub struct Arguments {
    /// The folder that holds a checkout of each application
    checkouts: PathBuf,
    /// The `lweb` program to measure [default: build this one's]
    #[arg(long, value_name = "PATH")]
    lweb: Option<PathBuf>,
}

/// What `lweb check` says of one statement.
#[derive(Deserialize)]
struct Verdict {
    source: PathBuf,
    outcome: String,
    message: String,
}

struct Lweb<'a> {
    program: &'a Path,
    database: &'a Scratch,
}

pub fn run(Arguments { checkouts, lweb }: Arguments) -> Result<()> {
    for application in &APPLICATIONS {
        is_checked_out(application, &checkouts.join(application.name()))?;
    }
    let program = match lweb {
        Some(program) => program,
        None => {
            cargo::programs("build --package lweb-cli")?.pop().context("no `lweb` was built")?
        }
    };
    let server = Server::start()?;
    let mut totals = [0; 4];
    println!(
        "| Application | Commit | Labeled columns | Statements | Analysed | With `@row` too |"
    );
    println!("|---|---|---|---|---|---|");
    for application in &APPLICATIONS {
        let name = application.name();
        let counts =
            measure(application, &checkouts.join(name), &program, &server).context(name)?;
        println!("| {name} | `{}` | {} |", application.commit, cells(counts));
        totals.iter_mut().zip(counts).for_each(|(total, count)| *total += count);
    }
    println!("| All | | {} |", cells(totals));
    Ok(())
}

fn cells(counts: [usize; 4]) -> String {
    counts.map(|count| count.to_string()).join(" | ")
}

fn is_checked_out(
    Application { repository, commit, .. }: &Application,
    folder: &Path,
) -> Result<()> {
    let head = output(Command::new("git").arg("-C").arg(folder).args(["rev-parse", "HEAD"]), 0);
    ensure!(
        head.is_ok_and(|head| head.starts_with(commit)),
        "{} should be a checkout of GitHub's {repository}, at commit {commit}",
        folder.display()
    );
    Ok(())
}

/// The counts for one row of the table. Why each other statement is refused goes to standard error.
fn measure(
    application: &Application,
    checkout: &Path,
    program: &Path,
    server: &Server,
) -> Result<[usize; 4]> {
    let database =
        Database::migrated(application.database, server, &checkout.join(application.migrations))?;
    let columns = database.text_columns()?;
    let lweb = Lweb { program, database: &database.scratch };
    lweb.migrate("V1__start.sql", &output(lweb.command().arg("init"), 0)?)?;

    let cells = columns.iter().map(|TextColumn { table, key, column }| entry(table, column, key));
    lweb.migrate("V2__cells.sql", &cells.collect::<String>())?;
    let with_cells = lweb.check(&checkout.join(application.statements))?;

    let rows: BTreeSet<_> = columns.iter().map(|own| entry(&own.table, "@row", &own.key)).collect();
    lweb.migrate("V3__rows.sql", &rows.into_iter().collect::<String>())?;
    let with_rows = lweb.check(&checkout.join(application.statements))?;

    let [cells, rows] = [("cells", &with_cells), ("rows", &with_rows)].map(|(policy, verdicts)| {
        let (analysed, refused): (Vec<_>, Vec<_>) =
            verdicts.iter().partition(|own| own.outcome == "ok");
        for Verdict { source, message, .. } in refused {
            eprintln!("{}, with labeled {policy}: {message}", source.display());
        }
        analysed.len()
    });
    Ok([columns.len(), with_cells.len(), cells, rows])
}

/// Keeps `scope` for `admin`, and for the user whom `key` names.
fn entry(table: &str, scope: &str, key: &str) -> String {
    let label = format!("admin | user(\"{key}\")");
    format!("INSERT INTO lweb_policy VALUES ('{table}', '{scope}', '{label}', '{label}');\n")
}

impl Lweb<'_> {
    fn command(&self) -> Command {
        let mut command = Command::new(self.program);
        command.env("DATABASE_URL", self.database.url());
        command
    }

    fn migrate(&self, name: &str, sql: &str) -> Result<()> {
        self.database.write_migration(name, sql)?;
        output(self.command().args(["migrate", "--dir"]).arg(self.database.migrations()), 0)
            .map(drop)
    }

    fn check(&self, statements: &Path) -> Result<Vec<Verdict>> {
        let mut verdicts = Vec::new();
        for line in output(self.command().args(["check", "--json"]).arg(statements), 1)?.lines() {
            let line: serde_json::Value = serde_json::from_str(line)?;
            if line.get("lint").is_none() {
                verdicts.push(serde_json::from_value(line)?);
            }
        }
        Ok(verdicts)
    }
}

/// What a command prints, if its exit status is at most `worst`.
fn output(command: &mut Command, worst: i32) -> Result<String> {
    let name = command.get_program().display().to_string();
    let output = command.output().with_context(|| format!("cannot run `{name}`"))?;
    ensure!(
        output.status.code().is_some_and(|code| (0..=worst).contains(&code)),
        "`{name}` failed: {}",
        String::from_utf8_lossy(&output.stderr)
    );
    Ok(String::from_utf8(output.stdout)?)
}
