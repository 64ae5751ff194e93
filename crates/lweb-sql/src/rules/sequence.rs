//! `nextval`: it uses up a key of the tables that the sequence numbers, so the caller must be able to
//! add a row to one of them. That it may read their length is checked with the influence.

use lweb_label::Clause;
use lweb_policy::schema::TableId;
use lweb_policy::{Atom as PolicyAtom, Operation};

use super::Rules;
use super::require::{Group, Unsettled};
use crate::atom;
use crate::error::Result;
use crate::label::Aspect;
use crate::plan::{Test, Violation};

impl Rules<'_> {
    pub(super) fn draw_from_sequences(&mut self) -> Result<()> {
        for &position in &self.flows.effects.sequences {
            let numbered =
                self.labeler.schema.sequences[position].columns.iter().map(|&(table, _)| table);
            let tables: Vec<TableId> =
                numbered.filter(|&own| self.labeler.snapshot.policy(own).is_some()).collect();
            let Some(&first) = tables.first() else { continue };
            let tests = tables
                .iter()
                .map(|&table| self.could_write(table, Operation::Insert))
                .collect::<Result<_>>()?;
            let violation = Violation::Integrity {
                source: None,
                target: self.labeler.origin(first, Aspect::Row)?,
            };
            self.require(&mut Group::new(Unsettled::Denies), Test::any(tests), violation);
        }
        Ok(())
    }

    /// Whether the request has the authority for an operation on some row that could exist.
    pub(super) fn could_write(&mut self, table: TableId, operation: Operation) -> Result<Test> {
        // Whoever adds a row chooses its flags, and acts as the principal that its new key names.
        let is_anyones = |clause: &Clause<PolicyAtom>| {
            clause
                .atoms()
                .iter()
                .any(|own| atom::is_flag(own) || self.labeler.snapshot.generates(table, own))
        };
        let writers = self.labeler.policy(table)?.existence_in(operation).writers;
        let writers =
            writers.clauses().iter().filter(|clause| !is_anyones(clause)).cloned().collect();
        let bound =
            self.labeler.bound_over(Aspect::Row, &writers, None, &self.labeler.any_row(table)?)?;
        Ok(Test::all(bound.readers.into_iter().map(|clause| Test::CouldWrite(Box::new(clause)))))
    }
}
