//! The sources of an expression, through any depth of subqueries.

use std::collections::HashMap;
use std::rc::Rc;

use lweb_policy::schema::{ColumnId, Schema};

use super::{Source, Sources};
use crate::ir::{Body, Expr, QueryId, RelId, RelKind, Role, Statement, Subquery, Write};

/// Past this many exact sources of one column, a bound is used: CTEs that double multiply paths.
const MAX_PATHS: usize = 64;

pub(super) struct Tracer<'a> {
    statement: &'a Statement,
    schema: &'a Schema,
    labeled_binds: bool,
    outputs: HashMap<QueryId, Rc<[Sources]>>,
    /// Cells of an upsert's existing row that left it by RETURNING. Only the upsert itself can
    /// check them, so they count as influence.
    pub conflicts: Sources,
}

impl<'a> Tracer<'a> {
    pub fn new(statement: &'a Statement, schema: &'a Schema, labeled_binds: bool) -> Self {
        Self {
            statement,
            schema,
            labeled_binds,
            outputs: HashMap::new(),
            conflicts: Sources::new(),
        }
    }

    pub fn of(&mut self, expr: &Expr) -> Sources {
        match expr {
            Expr::Column(relation, column) => self.column(*relation, *column),
            Expr::Param(number) if self.labeled_binds => Sources::from([Source::Param(*number)]),
            Expr::Row(relation) => self
                .statement
                .query_of(*relation)
                .map(|query| self.all_outputs(query))
                .unwrap_or_default(),
            Expr::Subquery(Subquery::Scalar | Subquery::Set, query) => self.all_outputs(*query),
            Expr::Form(form) => {
                let sources: Sources =
                    expr.operands().flat_map(|operand| self.of(operand)).collect();
                if matches!(form.role, Role::Aggregate | Role::Window) {
                    self.spread(&sources)
                } else {
                    sources
                }
            }
            // Which rows there are is influence already.
            Expr::Subquery(Subquery::Exists, _) | Expr::Present(_) => Sources::new(),
            Expr::System(..)
            | Expr::Param(_)
            | Expr::Literal(_)
            | Expr::Ordinal(_)
            | Expr::Hole(_) => Sources::new(),
        }
    }

    fn column(&mut self, relation: RelId, column: usize) -> Sources {
        let query = match self.statement[relation].kind {
            RelKind::Table { .. } | RelKind::Written(_) => {
                return Sources::from([Source::Cell {
                    path: vec![relation],
                    column: ColumnId(column),
                }]);
            }
            RelKind::Excluded(target) => {
                let write = self.statement.write_to(target);
                return write
                    .map(|write| self.inserted(write, ColumnId(column)))
                    .unwrap_or_default();
            }
            // Its arguments are influence.
            RelKind::Function { .. } => return Sources::new(),
            RelKind::Derived { query, .. } | RelKind::Cte(query) => query,
        };
        let mut sources = self.outputs(query).get(column).cloned().unwrap_or_default();
        if self.statement[query].sealed || sources.len() > MAX_PATHS {
            sources = self.spread(&sources);
        }
        let through = |mut source: Source| {
            if let Source::Cell { path, .. } = &mut source {
                path.insert(0, relation);
            }
            source
        };
        sources.into_iter().map(through).collect()
    }

    /// The sources of each column. A cell stays exact only if each output row has one input row.
    pub fn outputs(&mut self, id: QueryId) -> Rc<[Sources]> {
        if let Some(known) = self.outputs.get(&id) {
            return known.clone();
        }
        // A CTE that reads itself finds nothing here. All its columns are influence.
        self.outputs.insert(id, Rc::default());
        let statement = self.statement;
        let exact = statement
            .sole_block(id)
            .filter(|&block| !statement[block].grouped && !statement[block].distinct);
        let is_exact = |source: &Source| match source {
            Source::Cell { path, .. } => {
                path.first().is_some_and(|&first| Some(statement[first].block) == exact)
            }
            _ => true,
        };
        let mut columns: Vec<Sources> = Vec::new();
        for arm in &statement[id].arms {
            let rows: Vec<Vec<Sources>> = match &arm.body {
                Body::Block(block) => vec![
                    statement[*block].outputs.iter().map(|output| self.of(&output.value)).collect(),
                ],
                Body::Values(rows) => rows
                    .iter()
                    .map(|row| row.iter().map(|value| self.of(value)).collect())
                    .collect(),
                Body::Nested(inner) => vec![self.outputs(*inner).to_vec()],
            };
            for (index, sources) in rows.into_iter().flat_map(|row| row.into_iter().enumerate()) {
                let (own, other): (Sources, Sources) = sources.into_iter().partition(is_exact);
                columns.resize_with(columns.len().max(index + 1), Sources::new);
                columns[index].extend(own.into_iter().chain(self.spread(&other)));
            }
        }
        let columns: Rc<[Sources]> = columns.into();
        self.outputs.insert(id, columns.clone());
        columns
    }

    fn all_outputs(&mut self, query: QueryId) -> Sources {
        self.outputs(query).iter().flat_map(|sources| self.spread(sources)).collect()
    }

    /// The same sources, from any row that could take part.
    pub fn spread(&mut self, sources: &Sources) -> Sources {
        let mut spread = Sources::new();
        for source in sources {
            let Source::Cell { path, column } = source else {
                spread.insert(source.clone());
                continue;
            };
            match path.last().map(|&relation| (relation, &self.statement[relation].kind)) {
                Some((_, RelKind::Written(target))) => {
                    spread.extend(
                        self.statement
                            .write_to(*target)
                            .map(|write| self.written(write, *column))
                            .unwrap_or_default(),
                    );
                }
                Some((relation, _)) => drop(spread.insert(Source::Spread(relation, *column))),
                None => {}
            }
        }
        spread
    }

    /// All that can end up in a column of the rows that a write stores.
    fn written(&mut self, write: &Write, column: ColumnId) -> Sources {
        let mut sources = self.inserted(write, column);
        let old = Source::Spread(write.target, column);
        if write.upsert().is_some() {
            self.conflicts.insert(old);
        } else if write.insert().is_none() {
            sources.insert(old);
        }
        sources.extend(write.insert().map(|_| Source::Defaults(write.target)));
        for input in self.inputs(write, column) {
            if let Some(assignment) = write.assignment_to(input) {
                let value = self.of(&assignment.value);
                sources.extend(self.spread(&value));
            }
        }
        if write.upsert().is_some() {
            let of_target = |source: &&Source| matches!(source, Source::Spread(relation, _) if *relation == write.target);
            self.conflicts.extend(sources.iter().filter(of_target).cloned());
        }
        sources
    }

    /// What an INSERT gives for a column, or for the inputs of a generated one.
    pub fn inserted(&mut self, write: &Write, column: ColumnId) -> Sources {
        let Some((insert, query)) =
            write.insert().and_then(|insert| Some((insert, insert.source?)))
        else {
            return Sources::new();
        };
        let (inputs, values) = (self.inputs(write, column), self.outputs(query));
        let given =
            insert.columns.iter().zip(values.iter()).filter(|(given, _)| inputs.contains(given));
        given.flat_map(|(_, sources)| self.spread(sources)).collect()
    }

    fn inputs(&self, write: &Write, column: ColumnId) -> Vec<ColumnId> {
        self.schema.table(write.table).column(column).inputs.clone().unwrap_or_else(|| vec![column])
    }
}
