//! Bounds on a label over every row that could take part, without scanning the table.
//!
//! In order of preference a dependency is: what it is pinned to; that of the one row which a
//! unique key finds; or open, when it drops out of its clause.

use lweb_label::Cnf;
use lweb_policy::Atom as RuleAtom;
use lweb_policy::schema::{ColumnId, TableId};

use super::{Aspect, Labeler, Row, Value};
use crate::error::Result;
use crate::flow::{Source, Sources};
use crate::ir::{Expr, Literal, RelId, form};
use crate::pins::Pin;
use crate::plan::{Bound, Hole, OutputLabel, Test};
use crate::syntax;

/// Where a bound is used, which decides the terms that it can be made of.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum View {
    /// To check the clearance before any row is read, and to raise the label afterwards.
    Raise,
    /// In a check on an old row of this target, whose own dependencies are in sight.
    Old(RelId),
    /// In a check on a new row of this target.
    New(RelId),
    /// In a check that sees no row.
    Blind,
}

impl Labeler<'_> {
    /// The table labels, which rows exist, and `sources`.
    pub fn influence(&mut self, sources: &Sources, view: View) -> Result<OutputLabel> {
        let mut label = OutputLabel::default();
        for (relation, table) in self.tables.clone() {
            // A plain INSERT examines no row of its target.
            if let Some(write) = self.statement.write_to(relation)
                && write.insert().is_some()
                && write.upsert().is_none()
                && !self.checks_tell_more(write)?
            {
                continue;
            }
            // Whoever reads a cell can read its table, and an update's effect on one row owes
            // nothing to the table's length.
            if ![View::Old(relation), View::New(relation)].contains(&view) {
                label.bounds.extend(self.spread(relation, Aspect::Table, view)?);
            }
            if self.policy(table)?.row.is_some() {
                let spills = view != View::Raise && self.conflicts_interact(relation, sources)?;
                label.bounds.extend(self.spread(
                    relation,
                    Aspect::Row,
                    if spills { View::Blind } else { view },
                )?);
            }
        }
        let own = self.sources(sources, view)?;
        label.bounds.extend(own.bounds);
        Ok(OutputLabel { params: own.params, ..label })
    }

    /// The label of a value.
    pub fn sources(&mut self, sources: &Sources, view: View) -> Result<OutputLabel> {
        let mut label = OutputLabel::default();
        for source in sources {
            match source {
                Source::Spread(relation, column) => {
                    label.bounds.extend(self.spread(*relation, Aspect::Cell(*column), view)?)
                }
                Source::Defaults(target) => {
                    label.bounds.extend(self.spread(*target, Aspect::Table, view)?)
                }
                Source::Param(number) => label.params.push(*number),
                Source::Cell { path, column } => {
                    for &relation in path {
                        let row = self.own_row(relation)?;
                        label.bounds.push(self.source_cell(&row, *column)?);
                    }
                }
            }
        }
        Ok(label)
    }

    /// A row of a table that is scanned. A dependency that is pinned to a literal is that literal,
    /// so that a write which no row could make legal is seen to be one.
    pub fn own_row(&mut self, relation: RelId) -> Result<Row> {
        let table = self.table_of(relation)?;
        let (policy, mut row) = (self.policy(table)?, Row::of(table, relation));
        for column in policy.labels().flat_map(lweb_policy::PolicyLabel::dependencies) {
            // Pinned to another tenant, a write finds no row, as it would with a bound value.
            let hides_rows = policy.hides_rows_by(column);
            let literal = self
                .pin(relation, table, column)
                .and_then(Pin::single)
                .filter(|value| matches!(value, Expr::Literal(_)));
            if let Some(literal) = literal.filter(|_| !hides_rows).cloned() {
                self.rely_on_pin(relation, table, column);
                row.values.insert(column, Value::Stored(literal));
            }
        }
        Ok(row)
    }

    /// Keeps from the statement each row whose `@row` readers the caller does not meet.
    pub fn hide_rows(&mut self) -> Result<()> {
        for (relation, table) in self.tables.clone() {
            if !self.statement.is_insert_target(relation) {
                let visible = self.visible(table, relation)?;
                if visible.is_some() {
                    self.plan.filtered.push(self.origin(table, Aspect::Row)?);
                }
                self.edits.filters.entry(relation).or_default().extend(visible);
            }
        }
        Ok(())
    }

    pub(super) fn visible(&mut self, table: TableId, relation: RelId) -> Result<Option<Expr>> {
        let rule = self.policy(table)?.row.as_ref().filter(|rule| !rule.readers.is_anyone());
        let readers = rule.map(|rule| self.formula(&rule.readers, &Row::of(table, relation)));
        Ok(readers.map(|readers| self.hole(Hole::Filter(Test::cleared(readers)))))
    }

    fn spread(&mut self, relation: RelId, aspect: Aspect, view: View) -> Result<Option<Bound>> {
        let table = self.table_of(relation)?;
        let readers = match aspect {
            Aspect::Table => self.policy(table)?.table.readers.clone(),
            Aspect::Row => self
                .policy(table)?
                .row
                .as_ref()
                .map_or_else(Cnf::anyone, |rule| rule.readers.clone()),
            Aspect::Cell(column) => self.own_readers(table, column)?,
        };
        let writers = self.options.strict.then_some(self.rule(table, aspect)?.writers);
        if readers.is_anyone() && writers.is_none() {
            return Ok(None);
        }
        let atoms = readers.atoms().chain(writers.iter().flat_map(Cnf::atoms));
        let dependencies: Vec<ColumnId> = atoms.filter_map(RuleAtom::dependency).collect();
        let conflict =
            self.statement.write_to(relation).filter(|write| write.upsert().is_some()).cloned();
        let rows = match conflict {
            Some(write) if aspect != Aspect::Table => {
                self.conflicting(&write, aspect, &dependencies, view)?
            }
            _ => Some(self.scanned(relation, table, aspect, &dependencies, view)?),
        };
        let Some(rows) = rows else { return Ok(None) };
        let mut bound = self.bound_in(aspect, &readers, writers.as_ref(), &rows.row)?;
        bound.readers.iter_mut().for_each(|limit| limit.filtered = rows.filtered);
        if view != View::Raise {
            return Ok(Some(Bound { lookup: rows.lookup, ..bound }));
        }
        // Rows past the clearance are kept out as well as denied. Then nothing depends on the
        // planner running the denial first, or on the row staying as a lookup saw it.
        if !rows.filtered
            && bound
                .readers
                .iter()
                .flat_map(|limit| limit.clause.atoms())
                .any(|atom| atom.term().is_some())
        {
            let own = self.formula(&readers, &Row::of(table, relation));
            let readable = self.hole(Hole::Filter(Test::cleared(own)));
            // A planner that could prove this false would drop the whole scan, and the denial with
            // it.
            self.rely_on(relation, form!(Or: "(", readable, " OR (SELECT FALSE))"));
        }
        if let Some(lookup) = rows.lookup {
            if aspect == Aspect::Row
                && let Some(bound) = self.by_new_row(relation, table, &readers)?
            {
                return Ok(Some(bound));
            }
            bound.present = self.found(relation, lookup);
        }
        Ok(Some(Bound { lookup: rows.lookup, ..bound }))
    }

    fn scanned(
        &mut self,
        relation: RelId,
        table: TableId,
        aspect: Aspect,
        dependencies: &[ColumnId],
        view: View,
    ) -> Result<Rows> {
        let is_one = |pin: &Pin| pin.single().is_some() || *pin == Pin::True;
        let all_pinned = dependencies
            .iter()
            .all(|&column| self.pin(relation, table, column).is_some_and(is_one));
        let is_own = view == View::Old(relation);
        let can_look = view == View::Raise
            || is_own
            || (view != View::Blind && self.is_undisturbed(relation, table));
        let key = self.unique_key(relation, table)?.filter(|_| can_look && !all_pinned);
        for &column in dependencies.iter().chain(key.iter().flatten()) {
            self.rely_on_pin(relation, table, column);
        }
        let mut rows =
            Rows { row: Row::unknown(table), lookup: None, filtered: aspect == Aspect::Row };
        let own = if is_own { Some(self.own_row(relation)?) } else { None };
        let lookup = key
            .as_ref()
            .filter(|_| !is_own)
            .map(|key| self.lookup(relation, table, key))
            .transpose()?;
        for &column in dependencies {
            let value = match (&own, lookup, self.pin(relation, table, column).cloned()) {
                (Some(own), _, pin)
                    if key.is_some() || pin.as_ref().is_some_and(|pin| pin.single().is_some()) =>
                {
                    own.value(column)
                }
                (_, Some((lookup, found)), _) => {
                    let report = if view == View::Raise {
                        self.report(relation, column, (lookup, found))
                    } else {
                        None
                    };
                    Value::Column { column: Expr::Column(found, column.0), report }
                }
                (_, _, Some(pin)) => Value::Pinned { pin, reported: view == View::Raise },
                (_, _, None) => Value::Open,
            };
            rows.row.values.insert(column, value);
        }
        Ok(Rows { lookup: lookup.map(|(lookup, _)| lookup), ..rows })
    }

    /// A pin that says which key a column holds. Under a loose collation, none does.
    fn pin(&self, relation: RelId, table: TableId, column: ColumnId) -> Option<&Pin> {
        self.pins.get(&(relation, column.0)).filter(|_| self.column(table, column).exact)
    }

    /// Makes a pin part of the table's own filter, so that no row outside it is examined.
    pub(super) fn rely_on_pin(&mut self, relation: RelId, table: TableId, column: ColumnId) {
        if let Some(term) = self.pin_on(relation, relation, table, column) {
            self.rely_on(relation, term);
        }
    }

    fn rely_on(&mut self, relation: RelId, term: Expr) {
        let terms = self.edits.filters.entry(relation).or_default();
        terms.extend(Some(term).filter(|term| !terms.contains(term)));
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
        let convert = |value: &Expr, array: bool| match value {
            Expr::Literal(Literal::Text(_) | Literal::Number(_)) if !array => value.clone(),
            _ => syntax::of(self.schema.dialect).pinned(value.clone(), column, array).0,
        };
        let pin = match self.pins.get(&(relation, id.0))? {
            Pin::Values(values) => {
                Pin::Values(values.iter().map(|value| convert(value, false)).collect())
            }
            Pin::Array(array) => Pin::Array(convert(array, true)),
            Pin::True => Pin::True,
        };
        Some(pin.on(Expr::Column(on, id.0)))
    }
}

/// The rows that could take part.
pub(super) struct Rows {
    pub row: Row,
    pub lookup: Option<usize>,
    /// Whether those that the caller may not read are kept out.
    pub filtered: bool,
}
