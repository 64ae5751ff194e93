//! The tables that hide values from the caller.
//!
//! | Table | Hides | Its arguments |
//! |---|---|---|
//! | `rows_N` | Each row but the first, by `@row` | `a0`, `a1` and so on |
//! | `cells_N` | The arguments, `mark` and the results in each row but the first | The same, and public copies `p0`, `p1` |
//! | `kept` | The results that are inserted | |
//!
//! `mark` is 1 where the hidden values are awkward, and otherwise 0.

use std::collections::BTreeSet;

use lweb::Principal;
use sqlx::types::Uuid;

use super::overload::{Call, Signature};
use super::samples::Samples;
use crate::Database;

/// Writers are `anyone`, so that only secrecy can deny a write.
const SECRET: &str = "'user(owner)', 'anyone'";

/// The caller owns the first row of each table, and user 2 owns the rest.
pub fn caller() -> Vec<Principal> {
    let org = |key| Principal::keyed("org", Uuid::from_u128(key));
    vec![Principal::keyed("user", 1), org(1), org(3)]
}

/// Which of the two runs a table is filled for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Hidden {
    Harmless,
    Awkward,
}

/// The pair of tables that the calls of one signature share.
pub struct Tables<'a> {
    pub database: Database,
    pub number: usize,
    pub signature: &'a Signature,
    pub calls: &'a [Call<'a>],
    pub samples: &'a Samples,
}

impl Tables<'_> {
    pub fn create(&self) -> String {
        let (rows, cells) = (self.rows(), self.cells());
        let columns = |prefix| {
            self.each(|position| {
                format!("{prefix}{position} {}", self.signature.definition(position))
            })
        };
        let (arguments, copies) = (columns('a'), columns('p'));
        let results = self.calls.iter().map(|call| call.result.as_str()).collect();
        let key = self.database.pick("uuid", "BLOB");
        let secrets = (0..self.signature.types.len()).map(|position| format!("a{position}"));
        let secrets = secrets.chain(["mark".to_owned()]).collect();
        create(self.database, &rows, &format!("org {key}, partner {key}, mark integer{arguments}"))
            + &policy(&rows, "@row", "'org(org) | org(partner)', 'anyone'")
            + &with_results(
                self.database,
                &cells,
                &format!("owner bigint, mark integer{arguments}{copies}"),
                secrets,
                &results,
            )
    }

    pub fn drop(&self) -> String {
        format!("DROP TABLE {}; DROP TABLE {};", self.rows(), self.cells())
    }

    /// Replaces the rows, and the planner's statistics of them.
    pub fn fill(&self, hidden: Hidden) -> String {
        let (rows, cells) = (self.rows(), self.cells());
        let empty = self.database.pick("TRUNCATE", "DELETE FROM");
        let numbers = format!(
            "WITH RECURSIVE n (i) AS (SELECT 0 UNION ALL SELECT i + 1 FROM n WHERE i < {})",
            self.row_count()
        );
        let names = |prefix| self.each(|position| format!("{prefix}{position}"));
        let (arguments, copies) = (names('a'), names('p'));
        let values = self.each(|position| self.value(position, hidden));
        let public = self.each(|position| self.value(position, Hidden::Awkward));
        let mark = if hidden == Hidden::Awkward { "CASE i WHEN 0 THEN 0 ELSE 1 END" } else { "0" };
        let [own, other] = [1, 2].map(|key| {
            self.database.pick(format!("CAST('{key:0>32}' AS uuid)"), format!("X'{key:0>32}'"))
        });
        format!(
            "{empty} {rows}; {empty} {cells};
            {numbers} INSERT INTO {rows} (id, org, partner, mark{arguments})
            SELECT i, CASE i WHEN 0 THEN {own} ELSE {other} END, {other}, {mark}{values} FROM n;
            {numbers} INSERT INTO {cells} (id, owner, mark{arguments}{copies})
            SELECT i, CASE i WHEN 0 THEN 1 ELSE 2 END, {mark}{values}{public} FROM n;
            ANALYZE {rows}; ANALYZE {cells};"
        )
    }

    pub fn rows(&self) -> String {
        format!("rows_{}", self.number)
    }

    pub fn cells(&self) -> String {
        format!("cells_{}", self.number)
    }

    /// Something for each argument, each after a comma.
    fn each(&self, item: impl Fn(usize) -> String) -> String {
        (0..self.signature.types.len()).map(|position| format!(", {}", item(position))).collect()
    }

    /// A prime that is no less than the number of any argument's values.
    fn side(&self) -> usize {
        let counts = self.signature.types.iter().map(|name| self.samples[name].len());
        let least = counts.chain([self.signature.types.len(), 2]).max().unwrap_or_default();
        (least..).find(|number| (2..*number).all(|own| number % own != 0)).unwrap_or(least)
    }

    /// Each value is in several rows, because the planner keeps the most common ones.
    fn row_count(&self) -> usize {
        self.side() * if self.signature.types.len() > 1 { self.side() } else { 2 }
    }

    /// An argument's value in row `i`. The rows are orthogonal Latin squares, so that any two
    /// arguments meet in every pair of their values.
    fn value(&self, position: usize, hidden: Hidden) -> String {
        let (samples, side) = (&self.samples[&self.signature.types[position]], self.side());
        if hidden == Hidden::Harmless {
            return samples[0].typed.clone();
        }
        let index = match position {
            1 => format!("i / {side}"),
            _ => format!("(i + {position} * (i / {side}))"),
        };
        let arms = samples.iter().enumerate();
        let arms: String = arms.map(|(at, own)| format!(" WHEN {at} THEN {}", own.typed)).collect();
        format!("CASE {index} % {side} % {}{arms} END", samples.len())
    }
}

/// The table that takes the results of INSERT, with a column for each of these types.
pub fn create_kept(database: Database, results: &BTreeSet<&str>) -> String {
    with_results(database, "kept", "owner bigint", Vec::new(), results)
}

/// A public table with no rows, and a column for each of these types.
pub fn create_typed<'a>(database: Database, types: impl Iterator<Item = &'a str>) -> String {
    let columns: Vec<String> = types.map(|name| format!("{} {name}", column_of(name))).collect();
    create(database, "typed", &columns.join(", "))
}

/// The name of a column that has this type.
pub fn column_of(name: &str) -> String {
    format!("as_{}", name.to_lowercase().replace(|own: char| !own.is_ascii_alphanumeric(), "_"))
}

fn with_results(
    database: Database,
    table: &str,
    columns: &str,
    secrets: Vec<String>,
    results: &BTreeSet<&str>,
) -> String {
    let stored: String = results.iter().map(|own| format!(", {} {own}", column_of(own))).collect();
    let secrets = secrets.into_iter().chain(results.iter().map(|own| column_of(own)));
    let policies: String = secrets.map(|column| policy(table, &column, SECRET)).collect();
    create(database, table, &format!("{columns}{stored}")) + &policies
}

fn create(database: Database, table: &str, columns: &str) -> String {
    // New statistics would change a plan in the middle of a run.
    let options = database.pick(" WITH (autovacuum_enabled = off)", "");
    format!("CREATE TABLE {table} (id integer, {columns}){options};\n")
        + &policy(table, "@table", "'anyone', 'anyone'")
}

fn policy(table: &str, scope: &str, label: &str) -> String {
    format!("INSERT INTO lweb_policy VALUES ('{table}', '{scope}', {label});\n")
}
