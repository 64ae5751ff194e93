//! The label of a cell in the row at hand, whose dependencies come along with it.

use lweb_label::Cnf;
use lweb_policy::Atom as RuleAtom;
use lweb_policy::schema::{ColumnId, TableId};

use super::{Aspect, Labeler, Row, Value};
use crate::error::{Result, refuse};
use crate::ir::{Expr, Literal, RelId, RelKind, Write};
use crate::plan::{Bound, Limit};

impl Labeler<'_> {
    /// The label of a cell that the statement returns. Its dependencies are reported with each row.
    pub fn returned_cell(&mut self, path: &[RelId], column: ColumnId) -> Result<Bound> {
        let Some((&last, outer)) = path.split_last() else { return refuse("a cell has no table") };
        let table = self.table_of(last)?;
        let write = match self.statement[last].kind {
            RelKind::Written(target) => self.statement.write_to(target).cloned(),
            _ => None,
        };
        // The influence covers the existence of scanned rows, but not that of new ones.
        let whole = write.is_some() || self.options.labeled_cells;
        let readers = if whole {
            self.policy(table)?.cell(column).readers
        } else {
            self.own_readers(table, column)?
        };
        let writers = (self.options.strict || self.options.labeled_cells)
            .then_some(self.policy(table)?.cell(column).writers);

        let mut row = Row {
            fresh: write.map_or(Ok(Vec::new()), |write| self.fresh(&write))?,
            ..Row::unknown(table)
        };
        for dependency in readers
            .atoms()
            .chain(writers.iter().flat_map(Cnf::atoms))
            .filter_map(RuleAtom::dependency)
        {
            let column = self.carry(outer, Expr::Column(last, dependency.0));
            row.values.insert(dependency, Value::Column { report: Some(column.clone()), column });
        }
        let mut bound = self.bound_in(Aspect::Cell(column), &readers, writers.as_ref(), &row)?;
        if (!bound.readers.is_empty() || writers.is_some())
            && path.iter().any(|&step| self.statement[step].nullable)
        {
            let present = self.carry(outer, Expr::Present(last));
            bound.present = Some(self.presence(self.sql(&present), present));
        }
        Ok(bound)
    }

    /// The label of a cell of `row`, as the source of a value that is stored.
    pub fn source_cell(&mut self, row: &Row, column: ColumnId) -> Result<Bound> {
        let readers = self.own_readers(row.table, column)?;
        let writers = self.options.strict.then_some(self.policy(row.table)?.cell(column).writers);
        self.bound_in(Aspect::Cell(column), &readers, writers.as_ref(), row)
    }

    /// The whole label of something in `row`, as a source.
    pub fn whole(&mut self, aspect: Aspect, row: &Row) -> Result<Bound> {
        let rule = self.rule(row.table, aspect)?;
        self.bound_in(
            aspect,
            &rule.readers,
            Some(&rule.writers).filter(|_| self.options.strict),
            row,
        )
    }

    pub(super) fn bound_in(
        &mut self,
        aspect: Aspect,
        readers: &Cnf<RuleAtom>,
        writers: Option<&Cnf<RuleAtom>>,
        row: &Row,
    ) -> Result<Bound> {
        let (mut limits, mut unpinned) = (Vec::new(), false);
        for clause in readers.clauses() {
            // An INSERT reads its own row back as the principal that it created.
            let filtered = row.fresh.iter().any(|atom| clause.contains(atom));
            for (limit, is_open) in self.clause(clause, row, true) {
                unpinned |= is_open;
                limits.push(Limit { filtered, ..limit });
            }
        }
        let writers = writers.map(|writers| self.formula(writers, row));
        Ok(Bound {
            origin: self.origin(row.table, aspect)?,
            readers: limits,
            writers,
            lookup: None,
            present: None,
            unpinned,
        })
    }

    /// The clauses of a cell's readers that seeing its row does not already meet.
    pub(super) fn own_readers(&self, table: TableId, column: ColumnId) -> Result<Cnf<RuleAtom>> {
        let policy = self.policy(table)?;
        let (existence, cell) = (policy.existence().readers, policy.cell(column).readers);
        Ok(cell
            .clauses()
            .iter()
            .filter(|clause| !existence.implies_clause(clause))
            .cloned()
            .collect())
    }

    /// The atoms that name a brand-new principal in each row that `write` adds.
    pub fn fresh(&self, write: &Write) -> Result<Vec<RuleAtom>> {
        let policy = self.policy(write.table)?;
        let relabels = write
            .assignments()
            .iter()
            .flat_map(|set| &set.columns)
            .any(|&column| policy.is_dependency(column));
        let is_generated = |atom: &&RuleAtom| {
            self.snapshot.generates(write.table, atom)
                && atom.dependency().is_some_and(|key| !self.supplied(write).contains(&key))
        };
        let atoms = policy
            .labels()
            .flat_map(lweb_policy::PolicyLabel::atoms)
            .filter(|_| write.insert().is_some() && !relabels);
        Ok(atoms.filter(is_generated).cloned().collect())
    }

    /// The columns for which an INSERT gives some row a value of its own.
    pub fn supplied(&self, write: &Write) -> Vec<ColumnId> {
        let Some((insert, source)) =
            write.insert().and_then(|insert| Some((insert, insert.source?)))
        else {
            return Vec::new();
        };
        let rowid = self.schema.table(write.table).rowid;
        let is_supplied = |&(index, &column): &(usize, &ColumnId)| {
            let is_default = |value: &&Expr| match value {
                Expr::Literal(Literal::Null) => rowid == Some(column),
                other => **other == Expr::Literal(Literal::Default),
            };
            !self.statement.values_at(source, index).iter().all(is_default)
        };
        insert.columns.iter().enumerate().filter(is_supplied).map(|(_, &column)| column).collect()
    }

    /// Passes `value` out through each subquery on `path`, innermost first, as one more column.
    fn carry(&mut self, path: &[RelId], mut value: Expr) -> Expr {
        for &relation in path.iter().rev() {
            let Some(query) = self.statement.query_of(relation) else { continue };
            let outputs = self
                .statement
                .sole_block(query)
                .map_or(&[][..], |block| &self.statement[block].outputs);
            let known = outputs.iter().position(|output| output.value == value);
            value = Expr::Column(
                relation,
                known.unwrap_or_else(|| self.statement.push_column(query, &value)),
            );
        }
        value
    }
}
