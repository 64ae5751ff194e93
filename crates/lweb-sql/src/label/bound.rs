//! Bounds on a label over every row that could take part, without scanning the table.
//!
//! There are three ways to learn a dependency's value, best first. A predicate pins it. Or a unique
//! key finds one row, and a lookup reads it there. Otherwise it is unpinned, and its atom is removed
//! from the clause: `admin | user(id)` becomes `admin`, which is safe for every row. `finer` may then
//! find a better bound for some callers and rows.

use std::collections::BTreeSet;

use lweb_label::Cnf;
use lweb_policy::Atom as PolicyAtom;
use lweb_policy::schema::{Class, ColumnId, TableId};

use super::cell::dependencies;
use super::finer::Question;
use super::row::ExaminedRows;
use super::{Aspect, DependencyValue, Labeler, Row, Vantage};
use crate::error::Result;
use crate::flow::{Source, Sources};
use crate::ir::{Expr, Literal, OnFailure, RelId};
use crate::pins::Pin;
use crate::plan::{Bound, Hole, Test, ValueLabel};

impl<'a> Labeler<'a> {
    /// The table labels, which rows exist, and `sources`.
    pub fn influence(&mut self, sources: &Sources, vantage: Vantage) -> Result<ValueLabel> {
        self.influence_without(sources, &BTreeSet::new(), vantage)
    }

    /// The same, apart from the tables and rows of some relations.
    pub fn influence_without(
        &mut self,
        sources: &Sources,
        left_out: &BTreeSet<RelId>,
        vantage: Vantage,
    ) -> Result<ValueLabel> {
        let mut label = ValueLabel::default();
        for (relation, table) in self.statement.tables().filter(|own| !left_out.contains(&own.0)) {
            // A plain INSERT examines no row of its target.
            if let Some(write) = self.statement.write_to(relation)
                && write.insert().is_some()
                && write.upsert().is_none()
                && !self.checks_tell_more(write)?
            {
                continue;
            }
            // A check on a row of this table can leave out the table's label. Whoever may read the
            // row may read the table, and the number of rows does not affect what is written to it.
            if ![Vantage::OldRow(relation), Vantage::NewRow(relation)].contains(&vantage) {
                label.bounds.extend(self.bound_examined_rows(
                    relation,
                    Aspect::Table,
                    vantage,
                    false,
                )?);
            }
            if self.policy(table)?.row.is_some() {
                let interact =
                    vantage != Vantage::Gate && self.conflicts_interact(relation, sources)?;
                let vantage = if interact { Vantage::NoRow } else { vantage };
                label.bounds.extend(self.bound_examined_rows(
                    relation,
                    Aspect::Row,
                    vantage,
                    false,
                )?);
            }
        }
        label.join(self.sources(sources, vantage)?);
        Ok(label)
    }

    /// The label of a value.
    pub fn sources(&mut self, sources: &Sources, vantage: Vantage) -> Result<ValueLabel> {
        let mut label = ValueLabel::default();
        for source in sources {
            match *source {
                Source::AnyRow(relation, column) => {
                    label.bounds.extend(self.bound_examined_rows(
                        relation,
                        Aspect::Cell(column),
                        vantage,
                        false,
                    )?);
                }
                Source::MaskedAnyRow(relation, column) => {
                    let aspect = Aspect::Cell(column);
                    label.bounds.extend(self.bound_examined_rows(relation, aspect, vantage, true)?);
                }
                Source::NewRow(target, column) => {
                    label.bounds.extend(self.new_cell(target, column, vantage)?)
                }
                Source::Sequence(table, column) => label.bounds.push(self.sequence(table, column)?),
                Source::Param(number) => label.params.push(number),
                Source::Cell { ref path, column } | Source::MaskedCell { ref path, column } => {
                    for &relation in path {
                        let row = self.row_at_hand(relation)?;
                        label.bounds.push(self.source_cell(&row, column)?);
                    }
                }
            }
        }
        Ok(label)
    }

    /// The label of those cells of these masked columns that the caller may read.
    pub fn masked_sources(&mut self, sources: &Sources) -> Result<ValueLabel> {
        let mut label = ValueLabel::default();
        for source in sources {
            if let Source::AnyRow(relation, column) = *source {
                label.bounds.extend(self.bound_examined_rows(
                    relation,
                    Aspect::Cell(column),
                    Vantage::Gate,
                    true,
                )?);
            }
        }
        Ok(label)
    }

    /// A condition that holds of a row of `relation` if the caller is one of these readers.
    pub fn is_readable(
        &mut self,
        readers: &Cnf<PolicyAtom>,
        table: TableId,
        relation: RelId,
    ) -> Expr {
        let readers = self.formula(readers, &Row::of(table, relation));
        self.additions.hole(Hole::Filter(Test::cleared(readers)))
    }

    /// The test that a row of `relation` is visible, unless anyone may see every row.
    pub fn visibility(&mut self, table: TableId, relation: RelId) -> Result<Option<Test>> {
        let label = self.policy(table)?.row.as_ref().filter(|label| !label.readers.is_anyone());
        Ok(label
            .map(|label| Test::cleared(self.formula(&label.readers, &Row::of(table, relation)))))
    }

    /// The bound on one aspect of every row of `relation` that could take part. It adds the filters
    /// and the lookup that the bound relies on.
    fn bound_examined_rows(
        &mut self,
        relation: RelId,
        aspect: Aspect,
        vantage: Vantage,
        is_masked: bool,
    ) -> Result<Option<Bound>> {
        let table = self.table_of(relation)?;
        let policy = self.policy(table)?;
        let readers = match aspect {
            Aspect::Table => policy.table.readers.clone(),
            Aspect::Row => {
                policy.row.as_ref().map_or_else(Cnf::anyone, |label| label.readers.clone())
            }
            Aspect::Cell(column) => self.readers_beyond_row(table, column)?,
        };
        let writers = self.options.strict.then_some(self.policy_label(table, aspect)?.writers);
        if readers.is_anyone() && writers.is_none() {
            return Ok(None);
        }
        let dependencies = dependencies(&readers, writers.as_ref());
        let atoms: Vec<&PolicyAtom> =
            readers.atoms().chain(writers.iter().flat_map(Cnf::atoms)).collect();
        let rows = match self.statement.write_to(relation).filter(|write| write.upsert().is_some())
        {
            Some(write) if aspect != Aspect::Table => {
                self.conflicting(write, aspect, &dependencies, vantage)?
            }
            _ => Some(self.scanned(relation, table, aspect, &atoms, vantage)?),
        };
        let Some(rows) = rows else { return Ok(None) };
        let is_enforced_elsewhere = rows.is_enforced_elsewhere || is_masked;
        let mut bound = self.bound_over(aspect, &readers, writers.as_ref(), &rows.row)?;
        bound.lookup = rows.lookup;
        bound.is_masked = is_masked && rows.lookup.is_some() && !bound.is_unpinned;
        bound.readers.iter_mut().for_each(|own| own.is_enforced_elsewhere = is_enforced_elsewhere);
        let question = Question {
            relation,
            readers: readers.clone(),
            vantage,
            is_existence: aspect == Aspect::Row,
            is_checked: !is_enforced_elsewhere,
        };
        if vantage != Vantage::Gate {
            bound.finer = self.finer(question, &bound)?;
            return Ok(Some(bound));
        }
        if let Some(lookup) = rows.lookup {
            if aspect == Aspect::Row
                && let Some(bound) = self.by_new_row(relation, table, &readers)?
            {
                return Ok(Some(bound));
            }
            bound.present = self.found(relation, lookup);
        }
        bound.finer = self.finer(question, &bound)?;
        // The gate denies the statement if a row is unreadable. The scan also filters such rows out,
        // in case the planner runs it before the gate, or the row changes after its lookup.
        let mut atoms = bound.readers.iter().flat_map(|own| own.clause.atoms());
        if !is_enforced_elsewhere
            && (bound.finer.is_some() || atoms.any(|atom| atom.variable().is_some()))
        {
            // A planner that could prove this false would drop the whole scan, and the denial with it.
            let is_readable =
                self.is_readable(&readers, table, relation).or(Expr::FALSE.selected());
            self.additions.filter(relation, is_readable);
        }
        Ok(Some(bound))
    }

    /// What is known of the dependencies of the rows that a scan examines.
    pub(super) fn scanned(
        &mut self,
        relation: RelId,
        table: TableId,
        aspect: Aspect,
        atoms: &[&PolicyAtom],
        vantage: Vantage,
    ) -> Result<ExaminedRows> {
        let (settled, atoms): (Vec<&PolicyAtom>, Vec<_>) =
            atoms.iter().partition(|atom| self.settles(relation, table, atom));
        let dependencies: &[ColumnId] =
            &atoms.iter().flat_map(|atom| atom.dependencies()).copied().collect::<Vec<_>>();
        let is_one = |pin: &Pin| pin.single().is_some() || *pin == Pin::True;
        let are_all_pinned = !atoms.iter().any(|atom| self.is_linked(table, atom))
            && dependencies
                .iter()
                .all(|&column| self.pin(relation, table, column).is_some_and(is_one));
        let is_at_hand = vantage == Vantage::OldRow(relation);
        let can_look_up = vantage == Vantage::Gate
            || is_at_hand
            || (vantage != Vantage::NoRow && self.is_undisturbed(relation, table));
        let key = self.unique_key(relation, table)?.filter(|_| can_look_up && !are_all_pinned);
        for &column in dependencies.iter().chain(key.iter().flatten()) {
            self.rely_on_pin(relation, table, column);
        }
        let steers_itself: bool = is_at_hand && self.rows_steer_themselves(relation);
        let at_hand = if is_at_hand { Some(self.row_at_hand(relation)?) } else { None };
        let lookup = match &key {
            Some(key) if !is_at_hand => Some(self.lookup(relation, table, key)?),
            _ => None,
        };
        let is_reported = vantage == Vantage::Gate && !self.has_disturbed_paths(table);
        let mut row =
            Row { settled: settled.into_iter().cloned().collect(), ..Row::unknown(table) };
        for &column in dependencies {
            let pin = self.pin(relation, table, column);
            // If every examined row has the same value here, the row at hand can supply it.
            let is_shared = key.is_some() || pin.is_some_and(|pin| pin.single().is_some());
            let known = match (&at_hand, lookup, pin) {
                (Some(own), ..) if is_shared || steers_itself => own.value(column),
                (_, Some(lookup), _) => self.looked_up((relation, lookup), column, is_reported),
                (.., Some(pin)) => DependencyValue::Pinned {
                    pin: pin.clone(),
                    is_reported: vantage == Vantage::Gate,
                },
                (.., None) => DependencyValue::Unpinned,
            };
            row.values.insert(column, known);
        }
        Ok(ExaminedRows { row, lookup, is_enforced_elsewhere: aspect == Aspect::Row })
    }

    /// Whether what a write does to one row of its target is independent of the other rows, short
    /// of one being denied or failing. A subquery on the same table is a relation of its own.
    pub(super) fn rows_steer_themselves(&self, target: RelId) -> bool {
        let Some(write) = self.statement.write_to(target) else { return false };
        // A sequence would count the rows that matched before this one.
        let mut numbered = self.schema.sequences.iter().flat_map(|sequence| &sequence.columns);
        let draws: bool = numbered.any(|&(table, column)| {
            table == write.table && self.statement.is_defaulted(write, column)
        });
        // OR FAIL keeps the rows that came before the one that failed.
        let is_all_or_none: bool = !write.replaces && write.on_failure != Some(OnFailure::Fail);
        write.insert().is_none() && is_all_or_none && !draws && !self.acts
    }

    /// The pin on a column, unless its collation lets different values compare equal.
    pub(super) fn pin(&self, relation: RelId, table: TableId, column: ColumnId) -> Option<&'a Pin> {
        self.pins.pinned.get(&(relation, column.0)).filter(|_| self.column(table, column).exact)
    }

    /// Makes a pin part of the table's own filter, so that no row outside it is examined.
    pub(super) fn rely_on_pin(&mut self, relation: RelId, table: TableId, column: ColumnId) {
        if let Some(term) = self.pin_on(relation, relation, table, column) {
            self.additions.filter(relation, term);
        }
    }

    /// The pin on a column of `relation`, as a predicate on `on`.
    pub(super) fn pin_on(
        &self,
        relation: RelId,
        on: RelId,
        table: TableId,
        id: ColumnId,
    ) -> Option<Expr> {
        let column = self.column(table, id);
        // A bare string would suit the application's own `=` between an enum and text.
        let needs_type: bool = column.class == Class::Enum;
        let convert = |value: &Expr, is_array: bool| match value {
            Expr::Literal(Literal::Text(_) | Literal::Number(_)) if !is_array && !needs_type => {
                value.clone()
            }
            _ => self.dialect.keys.pin_to_compare(value.clone(), column, is_array),
        };
        let pin = match self.pins.pinned.get(&(relation, id.0))? {
            Pin::Values(values) => {
                Pin::Values(values.iter().map(|value| convert(value, false)).collect())
            }
            Pin::Array(array) => Pin::Array(convert(array, true)),
            Pin::True => Pin::True,
        };
        Some(pin.on(Expr::Column(on, id.0)))
    }
}
