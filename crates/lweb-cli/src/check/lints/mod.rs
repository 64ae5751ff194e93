//! Policies that are valid, but probably not what was meant.

pub mod cascades;
mod cells;
mod constraints;
mod grants;
mod indexes;
mod paths;
mod slips;
mod tenants;

use lweb_label::Cnf;
use lweb_policy::schema::{ColumnId, Table, TableId};
use lweb_policy::{Atom, Cause, Operation, Predicate, Snapshot, TablePolicy};
use serde::Serialize;

use crate::init::{NOT_REVIEWED, is_history, reachable};

pub const NAMES: &[&str] = &[
    "no-policy",
    "unsafe-table",
    "public-secret",
    "writable-dependency",
    "open-delete",
    "revealing-constraint",
    "revealing-key",
    "reused-key",
    "unindexed-dependency",
    "not-reviewed",
    "exposed-copy",
    "similar-principals",
    "likely-slip",
    "unsupported-delete",
    "outside-change",
    "unindexed-link",
    "writable-path",
    "cross-tenant-key",
    "masked-not-null",
    "writable-grant",
    "unindexed-grant",
    "missing-privilege",
];

#[derive(Serialize)]
pub struct Lint {
    pub lint: &'static str,
    /// The table, `table.column` or trusted name that it is about.
    pub subject: String,
    pub message: String,
}

pub fn all(snapshot: &Snapshot) -> Vec<Lint> {
    let mut lints = Vec::new();
    for drift in snapshot.drift() {
        lints.push(Lint {
            lint: "outside-change",
            subject: drift.table.clone(),
            message: drift.to_string(),
        });
    }
    slips::lint(snapshot, &mut lints);
    for (id, refusal) in snapshot.refusals() {
        let lint = if refusal.cause == Cause::Copy { "exposed-copy" } else { "unsafe-table" };
        let subject = snapshot.schema().table_name(id);
        lints.push(Lint { lint, subject, message: refusal.message.clone() });
    }
    for (id, table) in
        reachable(snapshot.schema()).filter(|(id, _)| snapshot.refusal(*id).is_none())
    {
        let name = snapshot.schema().table_name(id);
        let Some(policy) = snapshot.policy(id) else {
            if is_history(table) {
                continue;
            }
            let message = format!(
                "the table `{name}` has no policy, so every statement that uses it is refused"
            );
            lints.push(Lint { lint: "no-policy", subject: name, message });
            continue;
        };
        let mut linter = Linter { snapshot, id, table, policy, name, lints: &mut lints };
        for (column, _) in table.all_columns() {
            linter.public_secret(column);
            linter.writable_dependency(column);
            linter.masked_not_null(column);
            linter.unindexed_filter(column);
        }
        linter.unindexed_links();
        linter.writable_paths();
        linter.cross_tenant_keys();
        linter.copy();
        linter.deleting();
        linter.unique_keys();
        linter.checks();
        linter.generated_key();
    }
    cascades::lint(snapshot, &mut lints);
    grants::lint(snapshot, &mut lints);
    let entries = snapshot.trusted().rows().iter();
    for entry in entries.filter(|entry| entry.reason.trim().eq_ignore_ascii_case(NOT_REVIEWED)) {
        let message = format!("the {} `{}` is trusted, but not reviewed", entry.kind, entry.name);
        lints.push(Lint { lint: "not-reviewed", subject: entry.name.clone(), message });
    }
    lints
}

/// Lints one table.
struct Linter<'a> {
    snapshot: &'a Snapshot,
    id: TableId,
    table: &'a Table,
    policy: &'a TablePolicy,
    name: String,
    lints: &'a mut Vec<Lint>,
}

impl<'a> Linter<'a> {
    fn column_name(&self, column: ColumnId) -> String {
        self.snapshot.schema().column_name(self.id, column)
    }

    /// `table.a,b`, as the subject of a lint.
    fn key_name(&self, columns: &[ColumnId]) -> String {
        format!("{}.{}", self.name, self.column_names(columns).join(","))
    }

    fn column_names(&self, columns: &[ColumnId]) -> Vec<&'a str> {
        columns.iter().map(|&own| self.table.column(own).name.as_str()).collect()
    }

    /// Who may write a column in one operation.
    fn writers(&self, column: ColumnId, operation: Operation) -> Cnf<Atom> {
        self.policy.cell_of(column, self.policy.existence_in(operation)).writers
    }

    fn report(&mut self, lint: &'static str, subject: &str, message: String) {
        self.lints.push(Lint { lint, subject: subject.to_owned(), message });
    }
}

/// The atoms by which `@row` hides a table's rows.
fn filters(policy: &TablePolicy) -> impl Iterator<Item = &Atom> {
    policy.row.iter().flat_map(|label| label.readers.atoms())
}

/// Whether a formula asks nothing of the caller. Where the writers of `boards` are `anyone`,
/// `board_id.@writers` asks only that there is such a board.
fn is_anyone(formula: &Cnf<Atom>) -> bool {
    let finds_row = |atom: &Atom| match atom {
        Atom::When(path, Predicate::Null { negated: true }) => (path.links.last())
            .is_some_and(|link| link.conditions.is_empty() && link.far.contains(&path.column)),
        Atom::Known(_) | Atom::Keyed(..) | Atom::When(..) => false,
    };
    formula.clauses().iter().all(|clause| clause.atoms().iter().any(finds_row))
}
