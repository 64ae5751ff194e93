//! Paths that anyone may rewrite.
//!
//! ```text
//! docs:    user(shares[doc_id].person_id)
//! shares:  written by `anyone`, or by `user(person_id)`, so a user can share any document with itself
//! ```

use std::collections::BTreeMap;

use lweb_label::Cnf;
use lweb_policy::schema::{ColumnId, TableId};
use lweb_policy::{Atom, Dependent, Operation, PolicyLabel};

use super::Linter;

/// A write that changes where a path leads.
struct Rewrite {
    /// The table whose labels have the path.
    labeled: TableId,
    what: String,
    /// Whether a `relabel` entry lets it through.
    is_vouched: bool,
}

impl Linter<'_> {
    pub(super) fn writable_paths(&mut self) {
        let mut found: BTreeMap<ColumnId, Rewrite> = BTreeMap::new();
        for dependent in self.snapshot.dependents(self.id) {
            let joining = self.joining(dependent);
            // Moving a row that children refer to is the foreign key's to refuse, if it has no entry.
            let arrival = (dependent.arrival.iter().copied())
                .filter(|&own| dependent.link.is_reverse || self.is_vouched(own));
            let columns = dependent.departure().chain(arrival);
            let changes = columns.filter_map(|own| self.changing(own, dependent.table));
            for (column, rewrite) in joining.into_iter().chain(changes) {
                found.entry(column).or_insert(rewrite);
            }
        }
        // Without an entry, the first column of a path is left to `writable-dependency`.
        let atoms = self.policy.labels().flat_map(PolicyLabel::atoms);
        let roots = atoms.filter(|atom| !atom.links().is_empty()).flat_map(Atom::dependencies);
        for &root in roots.filter(|&&own| self.is_vouched(own)) {
            if let Some((column, rewrite)) = self.changing(root, self.id) {
                found.entry(column).or_insert(rewrite);
            }
        }
        for (column, Rewrite { labeled, what, is_vouched }) in found {
            let (name, labeled) =
                (self.column_name(column), self.snapshot.schema().table_name(labeled));
            let effect = match is_vouched {
                true => "its `relabel` entry lets that give those rows new readers or writers",
                false => "only the lack of a `relabel` entry keeps that from relabeling those rows",
            };
            let message = format!(
                "the labels of `{labeled}` follow a path through `{name}`, but {what}, and \
                {effect}: narrow the writers"
            );
            self.report("writable-path", &name, message);
        }
    }

    fn changing(&self, column: ColumnId, labeled: TableId) -> Option<(ColumnId, Rewrite)> {
        let what = "anyone may change it".to_owned();
        let rewrite = Rewrite { labeled, what, is_vouched: self.is_vouched(column) };
        is_open(&self.writers(column, Operation::Update), |_| false).then_some((column, rewrite))
    }

    /// Adding a row to the set that a reverse link makes, or deleting one from it.
    fn joining(&self, dependent: &Dependent) -> Option<(ColumnId, Rewrite)> {
        let arrival = Some(&dependent.arrival).filter(|_| dependent.link.is_reverse)?;
        let vouched = arrival.iter().copied().find(|&own| self.is_vouched(own));
        let is_open_to_add = |is_met: &dyn Fn(&Atom) -> bool| {
            let cells = arrival.iter().map(|&own| self.writers(own, Operation::Insert));
            let row = self.policy.existence_in(Operation::Insert).writers;
            is_open(&cells.fold(row, |all, own| all.and(&own)), is_met)
        };
        // The caller picks whom the row names, and no writer is tied to the row that it joins.
        let names_itself = |atom: &Atom| {
            dependent.gives.requires(atom)
                && !atom.dependencies().iter().any(|own| arrival.contains(own))
        };
        let name = &self.name;
        let what = if is_open_to_add(&|_| false) {
            format!("anyone may add a row to `{name}`")
        } else if vouched.is_some() && is_open_to_add(&names_itself) {
            format!("any caller may add a row to `{name}` that names itself")
        } else if is_open(&self.policy.existence_in(Operation::Delete).writers, |_| false) {
            format!("anyone may delete a row of `{name}`")
        } else {
            return None;
        };
        let rewrite = Rewrite { labeled: dependent.table, what, is_vouched: vouched.is_some() };
        Some((vouched.or(arrival.last().copied())?, rewrite))
    }

    fn is_vouched(&self, column: ColumnId) -> bool {
        self.snapshot.trusted().relabel(self.id, column)
    }
}

/// Whether there are rows in which a stranger is among these writers. A `when` is anyone in some.
fn is_open(writers: &Cnf<Atom>, is_met: impl Fn(&Atom) -> bool) -> bool {
    let lets_in = |atom: &Atom| matches!(atom, Atom::When(..)) || is_met(atom);
    writers.clauses().iter().all(|clause| clause.atoms().iter().any(lets_in))
}
