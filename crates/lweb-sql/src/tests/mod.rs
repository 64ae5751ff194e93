//! What each pass returns for a few statements. `cargo insta review` shows a change to any of them.
//!
//! The tables are `users (id, email)`, whose `email` is secret, `notes (id, org, body)`, which has an
//! `@row`, and `news (id, body)`.
#![allow(clippy::unwrap_used)]

mod passes;

use lweb_policy::Snapshot;
use lweb_policy::schema::{ColumnId, Dialect};

use crate::flow::{self, Flows, Source, Sources};
use crate::ir::{Expr, RelId, Statement};
use crate::label::Additions;
use crate::pins::{self, Pins};
use crate::rules::{self, Ruling};
use crate::template::{Piece, Template};
use crate::{Options, parse, print, resolve, safety};

/// One statement, and what the passes before `rewrite` make of it.
struct Trial {
    snapshot: Snapshot,
    statement: Statement,
    flows: Flows,
    pins: Pins,
    ruling: Ruling,
    additions: Additions,
}

impl Trial {
    fn new(dialect: Dialect, sql: &str) -> Self {
        let snapshot = lweb_testkit::snapshot(dialect).unwrap();
        let options = Options::default();
        let source = parse::Source::new(sql, dialect).unwrap();
        let tokens = &parse::split(&source).unwrap()[0];
        let tree = parse::statement(tokens, source.dialect).unwrap();
        let statement = resolve::statement(&tree, &source, &tokens.lifted, &snapshot).unwrap();
        let statement = safety::judge(statement, &snapshot).unwrap();
        let flows = flow::trace(&statement, &snapshot, options);
        let pins = pins::find(&statement, snapshot.schema());
        let (ruling, additions) =
            rules::apply(&statement, &snapshot, &flows, &pins, options).unwrap();
        Self { snapshot, statement, flows, pins, ruling, additions }
    }

    fn expr(&self, expr: &Expr) -> String {
        print::expr(&self.statement, self.snapshot.schema(), expr)
    }

    fn column(&self, relation: RelId, column: ColumnId) -> String {
        self.snapshot.schema().column_name(self.statement.table_of(relation).unwrap(), column)
    }

    fn sources(&self, sources: &Sources) -> String {
        let name = |source: &Source| match source {
            Source::Cell { path, column } => self.column(*path.last().unwrap(), *column),
            Source::AnyRow(relation, column) => format!("any {}", self.column(*relation, *column)),
            Source::NewRow(relation, column) => format!("new {}", self.column(*relation, *column)),
            other => format!("{other:?}"),
        };
        sources.iter().map(name).collect::<Vec<_>>().join(", ")
    }
}

/// SQL with each hole shown by its number.
fn with_holes(template: &Template) -> String {
    let text = |piece: &Piece| match piece {
        Piece::Text(text) => text.clone(),
        Piece::Hole(hole) => format!("⟨{hole}⟩"),
    };
    template.0.iter().map(text).collect()
}

/// Each statement, followed by the lines that `describe` gives for it on each database.
fn page(statements: &[&str], describe: impl Fn(Dialect, &str) -> Vec<String>) -> String {
    let mut page = String::new();
    for sql in statements {
        page += &format!("{sql}\n");
        let postgres = describe(Dialect::Postgres, sql);
        let sqlite = describe(Dialect::Sqlite, sql);
        let parts = match postgres == sqlite {
            true => vec![("", postgres)],
            false => vec![("postgres: ", postgres), ("sqlite: ", sqlite)],
        };
        for (database, lines) in parts {
            page.extend(lines.iter().map(|line| format!("  {database}{line}\n")));
        }
        page += "\n";
    }
    page
}
