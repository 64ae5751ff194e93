//! The exact label of a cell in the row at hand, whose dependencies come along with it.

use lweb_label::Cnf;
use lweb_policy::schema::{ColumnId, TableId};
use lweb_policy::{Atom as PolicyAtom, PolicyLabel};

use super::{Aspect, DependencyValue, Labeler, Row};
use crate::error::{Result, refuse};
use crate::ir::{Expr, RelId, RelKind};
use crate::pins::Pin;
use crate::plan::Bound;

impl Labeler<'_> {
    /// The label of a cell that the statement returns. Its dependencies are reported with each row.
    pub fn returned_cell(&mut self, path: &[RelId], column: ColumnId) -> Result<Bound> {
        let Some((&last, outer)) = path.split_last() else { return refuse("a cell has no table") };
        let table = self.table_of(last)?;
        let write = match self.statement[last].kind {
            RelKind::Written(target) => self.statement.write_to(target),
            _ => None,
        };
        let cell = self.policy(table)?.cell(column);
        // The influence covers the existence of scanned rows, but not that of new ones.
        let is_whole = write.is_some() || self.options.labeled_cells;
        let readers = if is_whole { cell.readers } else { self.readers_beyond_row(table, column)? };
        let writers = (self.options.strict || self.options.labeled_cells).then_some(cell.writers);

        let fresh = write.map_or(Ok(Vec::new()), |write| self.fresh(write))?;
        let mut row = Row { fresh, ..Row::unknown(table) };
        for dependency in dependencies(&readers, writers.as_ref()) {
            let carried =
                self.additions.carry(self.statement, outer, Expr::Column(last, dependency.0));
            row.values.insert(dependency, DependencyValue::reported(carried));
        }
        let mut bound = self.bound_over(Aspect::Cell(column), &readers, writers.as_ref(), &row)?;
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
    atoms.filter_map(PolicyAtom::dependency).collect()
}
