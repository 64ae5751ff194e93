//! The exact label of a cell in the row at hand, whose dependencies come along with it.

use lweb_label::Cnf;
use lweb_policy::schema::{ColumnId, Table, TableId};
use lweb_policy::{Atom as PolicyAtom, PolicyLabel};

use super::{Aspect, DependencyValue, Labeler, Row, unmet};
use crate::error::{Result, refuse};
use crate::ir::{Expr, RelId, Write, WriteKind};
use crate::pins::Pin;
use crate::plan::{Bound, Hole, Test};

impl Labeler<'_> {
    /// The label of a cell that the statement returns. Its dependencies are reported with each row.
    /// With `is_masked`, the cell is NULL unless the caller meets its column's own entry.
    pub fn returned_cell(
        &mut self,
        path: &[RelId],
        column: ColumnId,
        is_masked: bool,
    ) -> Result<Vec<Bound>> {
        let Some(&last) = path.last() else { return refuse("a cell has no table") };
        let table = self.table_of(last)?;
        let policy = self.policy(table)?;
        let write = self.statement.write_of(last);
        let aspect = if is_masked { Aspect::Row } else { Aspect::Cell(column) };
        let label = |existence: PolicyLabel| match aspect {
            Aspect::Cell(column) => policy.cell_of(column, existence),
            Aspect::Table | Aspect::Row => existence,
        };
        let mut bounds = Vec::new();
        // The influence covers the existence of scanned rows, but not of new or relabeled ones.
        if write.is_some_and(|write| !self.keeps_readers(write)) || self.options.labeled_cells {
            let mut bound = self.reported(path, aspect, &label(policy.existence()))?;
            let inserts = write.is_some_and(|write| write.insert().is_some());
            if let Some(returned) = policy.returned_on_insert().filter(|_| inserts).map(label) {
                let mut otherwise = self.reported(path, aspect, &returned)?;
                otherwise.origin = self.origin_under(table, aspect, &returned)?;
                bound.otherwise = Some(Box::new(otherwise));
            } else if let Some(write) = write {
                bound.otherwise = self.as_it_was(path, write, aspect)?.map(Box::new);
            }
            bounds.push(bound);
        }
        if is_masked || bounds.is_empty() {
            let readers = self.mask_readers(last, column)?;
            let label = PolicyLabel { readers, ..policy.cell(column) };
            let mut bound = self.reported(path, Aspect::Cell(column), &label)?;
            bound.is_masked = is_masked;
            bound.readers.iter_mut().for_each(|own| own.is_enforced_elsewhere |= is_masked);
            bounds.push(bound);
        }
        Ok(bounds)
    }

    /// The label that a returned cell had before an UPDATE, apart from its row's, which is in the
    /// influence. Whatever is assigned has to flow to that label, so it covers the new value too.
    fn as_it_was(
        &mut self,
        path: &[RelId],
        write: &Write,
        aspect: Aspect,
    ) -> Result<Option<Bound>> {
        if !matches!(write.kind, WriteKind::Update(_)) || self.options.labeled_cells {
            return Ok(None);
        }
        let table: &Table = self.schema.table(write.table);
        let readers: Cnf<PolicyAtom> = match aspect {
            Aspect::Cell(column) => {
                // What a default draws belongs to the row's new readers.
                let replaces_null: bool = write.replaces || table.replaces_nulls;
                let is_drawn = |own: ColumnId| {
                    self.statement.is_defaulted(write, own)
                        || (replaces_null && write.assignment_to(own).is_some())
                };
                if table.with_inputs(&[column]).into_iter().any(is_drawn) {
                    return Ok(None);
                }
                self.readers_beyond_row(write.table, column)?
            }
            Aspect::Table | Aspect::Row => Cnf::anyone(),
        };
        let writers: Cnf<PolicyAtom> = self.policy_label(write.table, aspect)?.writers;
        let writers = Some(&writers).filter(|_| self.options.strict);
        let is_disturbed: bool = self.has_disturbed_paths(write.table);
        let atoms = readers.atoms().chain(writers.into_iter().flat_map(Cnf::atoms));
        let links = atoms.filter(|atom| !atom.links().is_empty() && is_disturbed);
        let lost: Vec<ColumnId> = links.flat_map(PolicyAtom::dependencies).copied().collect();
        let mut row: Row = Row::unknown(write.table);
        for column in dependencies(&readers, writers) {
            let mut inputs = table.with_inputs(&[column]).into_iter();
            if lost.contains(&column) || inputs.any(|own| write.assignment_to(own).is_some()) {
                // RETURNING no longer shows the old value, but a pin on it does.
                self.rely_on_pin(write.target, write.table, column);
                let pin = self.pin(write.target, write.table, column).cloned();
                let pinned = pin.map(|pin| DependencyValue::Pinned { pin, is_reported: true });
                row.values.insert(column, pinned.unwrap_or(DependencyValue::Unpinned));
            }
        }
        self.reported_in(row, path, aspect, (&readers, writers)).map(Some)
    }

    /// The condition under which a cell of `relation` is not masked.
    pub fn is_unmasked(&mut self, relation: RelId, column: ColumnId) -> Result<Expr> {
        let table = self.table_of(relation)?;
        let readers = self.mask_readers(relation, column)?;
        let row = match self.statement.write_of(relation) {
            Some(write) => self.written_row(write)?,
            None => Row::of(table, relation),
        };
        let readers = self.formula(&readers, &row);
        Ok(self.additions.hole(Hole::Filter(Test::cleared(readers))))
    }

    /// Whether a write is an UPDATE that leaves each row with the readers that it had.
    pub fn keeps_readers(&self, write: &Write) -> bool {
        let table = self.schema.table(write.table);
        let hiding = self.snapshot.policy(write.table).into_iter().flat_map(|policy| &policy.row);
        let hiding = table.with_inputs(
            &hiding.flat_map(|row| dependencies(&row.readers, None)).collect::<Vec<_>>(),
        );
        matches!(write.kind, WriteKind::Update(_))
            && !write.assigned_columns().any(|column| hiding.contains(&column))
            && !self.has_disturbed_paths(write.table)
    }

    /// What a caller who has got a row of `relation` must still meet, to read a cell of it.
    fn mask_readers(&self, relation: RelId, column: ColumnId) -> Result<Cnf<PolicyAtom>> {
        let table = self.table_of(relation)?;
        let write = self.statement.write_of(relation).filter(|write| !self.keeps_readers(write));
        let Some(write) = write else { return self.readers_beyond_row(table, column) };
        // It may have got the row as a reader of `@insert`, and so meet none of `@row`.
        let own = self.policy(table)?.cell_of(column, PolicyLabel::public()).readers;
        // The row of an upsert may be an old one, which names no new principal.
        Ok(if write.upsert().is_some() { own } else { unmet(&own, &self.written_row(write)?) })
    }

    /// The bound that `label` has in the row at the end of `path`, from what each result row reports.
    fn reported(&mut self, path: &[RelId], aspect: Aspect, label: &PolicyLabel) -> Result<Bound> {
        let Some(&last) = path.last() else { return refuse("a cell has no table") };
        let writers =
            Some(&label.writers).filter(|_| self.options.strict || self.options.labeled_cells);
        let row: Row = match self.statement.write_of(last) {
            Some(write) => Row { relation: None, ..self.written_row(write)? },
            None => Row::unknown(self.table_of(last)?),
        };
        self.reported_in(row, path, aspect, (&label.readers, writers))
    }

    /// The same, where `row` has the dependencies that are known in some other way.
    fn reported_in(
        &mut self,
        mut row: Row,
        path: &[RelId],
        aspect: Aspect,
        (readers, writers): (&Cnf<PolicyAtom>, Option<&Cnf<PolicyAtom>>),
    ) -> Result<Bound> {
        let Some((&last, outer)) = path.split_last() else { return refuse("a cell has no table") };
        for dependency in dependencies(readers, writers) {
            if row.values.contains_key(&dependency) {
                continue;
            }
            let carried =
                self.additions.carry(self.statement, outer, Expr::Column(last, dependency.0));
            row.values.insert(dependency, DependencyValue::reported(carried));
        }
        let mut bound = self.bound_over(aspect, readers, writers, &row)?;
        let may_be_absent = path.iter().any(|&step| self.statement[step].nullable);
        if may_be_absent && (!bound.readers.is_empty() || writers.is_some()) {
            let is_there = self.additions.carry(self.statement, outer, Expr::Present(last));
            bound.present = Some(self.presence(is_there));
        }
        Ok(bound)
    }

    /// The label of a cell of `row`, as the source of a value that is stored.
    pub fn source_cell(&mut self, row: &Row, column: ColumnId) -> Result<Bound> {
        let readers = self.readers_beyond_row(row.table, column)?;
        let writers = self.options.strict.then_some(self.policy(row.table)?.cell(column).writers);
        self.bound_over(Aspect::Cell(column), &readers, writers.as_ref(), row)
    }

    /// The whole label of something in `row`, as a source.
    pub fn whole(&mut self, aspect: Aspect, row: &Row) -> Result<Bound> {
        let label = self.policy_label(row.table, aspect)?;
        let writers = Some(&label.writers).filter(|_| self.options.strict);
        self.bound_over(aspect, &label.readers, writers, row)
    }

    /// A row of a table that is scanned. A dependency that is pinned to a literal is that literal,
    /// so that a write which no row could make legal is seen to be one.
    pub fn row_at_hand(&mut self, relation: RelId) -> Result<Row> {
        let table = self.table_of(relation)?;
        let policy = self.policy(table)?;
        let mut row = Row::of(table, relation);
        for column in policy.labels().flat_map(PolicyLabel::dependencies) {
            let pinned = self.pin(relation, table, column).and_then(Pin::single);
            // The literal is not used if the row filter depends on this column. A write to another
            // tenant's rows then finds no row, as it does with a parameter.
            if let Some(literal @ Expr::Literal(_)) = pinned
                && !policy.hides_rows_by(column)
            {
                self.rely_on_pin(relation, table, column);
                row.values.insert(column, DependencyValue::Stored(literal.clone()));
            }
        }
        Ok(row)
    }

    /// The clauses of a cell's readers that seeing its row does not already meet.
    pub fn readers_beyond_row(&self, table: TableId, column: ColumnId) -> Result<Cnf<PolicyAtom>> {
        let policy = self.policy(table)?;
        let existence = policy.existence().readers;
        let cell = policy.cell(column).readers;
        Ok(cell
            .clauses()
            .iter()
            .filter(|clause| !existence.implies_clause(clause))
            .cloned()
            .collect())
    }
}

/// The columns that these readers and writers name.
pub(super) fn dependencies(
    readers: &Cnf<PolicyAtom>,
    writers: Option<&Cnf<PolicyAtom>>,
) -> Vec<ColumnId> {
    let atoms = readers.atoms().chain(writers.into_iter().flat_map(Cnf::atoms));
    atoms.flat_map(PolicyAtom::dependencies).copied().collect()
}
