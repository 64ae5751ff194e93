//! Finds the tables whose entries are valid, but which lweb cannot protect as they say.
//!
//! Such a table is refused, and the other tables are served. Each file here holds one kind of rule.

mod copies;
mod family;
mod features;
mod labels;
mod layout;
mod modules;
mod names;
mod paths;
mod row_security;

use std::collections::BTreeMap;

use lweb_label::Cnf;

use crate::schema::{Schema, Table, TableId};
use crate::{Atom, Snapshot, TablePolicy};

/// Why statements on a table are refused.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Refusal {
    /// The kind of reason.
    pub cause: Cause,
    /// The reason and its fix, as a whole sentence.
    pub message: String,
}

/// The kinds of reason for refusing a table.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cause {
    /// It has something that lweb does not model.
    Feature,
    /// A label is not what it looks like.
    Label,
    /// PostgreSQL could compare a label's column otherwise than its type does.
    Rival,
    /// A virtual table's module would get round a label.
    Module,
    /// Its rows are also another table's, whose policy it would get round.
    Family,
    /// Which table holds a row depends on a secret.
    Layout,
    /// PostgreSQL's row-level security reads more than those who see the row may.
    RowSecurity,
    /// It shows another table's data to more readers.
    Copy,
    /// A label follows a path through a table that cannot be relied on.
    Path,
    /// An entry's table has no schema before it, and could be this table or another.
    Name,
    /// An entry could be for a table or column whose name differs only in letter case.
    Case,
}

/// A table that has entries, as the rules see it.
#[derive(Clone, Copy)]
struct Subject<'a> {
    snapshot: &'a Snapshot,
    schema: &'a Schema,
    id: TableId,
    table: &'a Table,
    policy: &'a TablePolicy,
}

impl Subject<'_> {
    fn name(&self) -> String {
        self.schema.table_name(self.id)
    }

    /// Half of one of its labels, in a form that compares with another table's.
    fn spell(&self, half: &Cnf<Atom>) -> Cnf<String> {
        self.schema.spell_atoms(self.id, half)
    }
}

/// Gives the reason for refusing a table, and its fix.
type Rule = fn(Subject<'_>) -> Option<String>;

/// The rules that look only at the schema and the entries.
const RULES: [(Cause, Rule); 8] = [
    (Cause::Name, names::doubtful_relative),
    (Cause::Case, names::other_case),
    (Cause::Feature, features::unknown),
    (Cause::Label, labels::misleading),
    (Cause::Rival, labels::rivalled),
    (Cause::Module, modules::bypass),
    (Cause::Family, family::bypass),
    (Cause::Layout, layout::secret),
];

/// The rules that also ask whether other tables are refused.
const READING_RULES: [(Cause, Rule); 3] = [
    (Cause::RowSecurity, row_security::leak),
    (Cause::Copy, copies::exposed),
    (Cause::Path, paths::unreliable),
];

impl Snapshot {
    /// Each table that is refused for something other than drift, with each reason.
    pub fn refusals(&self) -> impl Iterator<Item = (TableId, &Refusal)> {
        self.refusals.iter().flat_map(|(&id, all)| all.iter().map(move |own| (id, own)))
    }

    /// The refusals that `before` did not have.
    ///
    /// An exposed copy does not count, so that an index never keeps its source from being hidden.
    pub(crate) fn introduced_since<'a>(
        &'a self,
        before: &'a Self,
    ) -> impl Iterator<Item = &'a Refusal> {
        let was_there = |id: TableId, cause: Cause| {
            before.refusals().any(|(old_id, old)| {
                // A table whose name was in doubt was not judged at all.
                (old.cause == cause || old.cause == Cause::Name)
                    && is_same(before.schema.table(old_id), self.schema.table(id))
            })
        };
        let new = self.refusals().filter(move |(id, own)| !was_there(*id, own.cause));
        new.map(|(_, own)| own).filter(|own| own.cause != Cause::Copy)
    }

    /// A table whose rows `table` shows to more readers than they have.
    pub fn exposed_by(&self, table: TableId) -> Option<TableId> {
        let subject = self.subject(table)?;
        copies::uncovered(subject, subject.table.copies.sources.iter())
    }

    /// Applies every rule to every table that has entries.
    pub(crate) fn judge(&mut self) {
        self.refusals = BTreeMap::new();
        for id in self.schema.bindings.doubtful_tables() {
            let why = names::doubt(&self.schema, id).unwrap_or_default();
            self.refuse(id, Cause::Name, &why);
        }
        self.apply(&RULES);
        // A copy can be made from a copy, so one refusal can lead to another.
        while self.apply(&READING_RULES) {}
    }

    /// Says whether these rules found anything new.
    fn apply(&mut self, rules: &[(Cause, Rule)]) -> bool {
        let mut found = Vec::new();
        for subject in self.policies.keys().filter_map(|&id| self.subject(id)) {
            let known = self.refusals.get(&subject.id).map_or(&[][..], Vec::as_slice);
            for &(cause, rule) in rules {
                if known.iter().all(|own| own.cause != cause) {
                    found.extend(rule(subject).map(|why| (subject.id, cause, why)));
                }
            }
        }
        let is_new = !found.is_empty();
        for (id, cause, why) in found {
            self.refuse(id, cause, &why);
        }
        is_new
    }

    fn refuse(&mut self, id: TableId, cause: Cause, why: &str) {
        let message =
            format!("the table `{}` is refused, because {why}", self.schema.table_name(id));
        self.refusals.entry(id).or_default().push(Refusal { cause, message });
    }

    fn subject(&self, id: TableId) -> Option<Subject<'_>> {
        let policy = self.policies.get(&id)?;
        Some(Subject {
            snapshot: self,
            schema: &self.schema,
            id,
            table: self.schema.table(id),
            policy,
        })
    }
}

/// Whether two schemas mean one table, which may have been rebuilt or renamed. SQLite's virtual
/// tables have no identity.
fn is_same(old: &Table, new: &Table) -> bool {
    (old.schema == new.schema && old.name == new.name)
        || (old.identity == new.identity && !new.is_virtual)
}
