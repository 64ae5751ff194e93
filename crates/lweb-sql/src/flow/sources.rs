//! The sources of an expression, through any depth of subqueries.

use std::collections::{BTreeSet, HashMap};
use std::rc::Rc;

use lweb_policy::Snapshot;
use lweb_policy::schema::{ColumnId, TableId};

use crate::ir::{Body, CallKind, Expr, QueryId, RelId, RelKind, Statement, Subquery, Write};

/// Where a value comes from.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Source {
    /// A cell of the very row at hand, so its label can be known exactly. The path leads from
    /// a relation of the current block, through subqueries, to the table.
    Cell { path: Vec<RelId>, column: ColumnId },
    /// This column of any row that could take part.
    AnyRow(RelId, ColumnId),
    /// A [`Cell`](Self::Cell) that is NULL unless the caller may read it.
    MaskedCell { path: Vec<RelId>, column: ColumnId },
    /// Those cells of [`AnyRow`](Self::AnyRow) that the caller may read. The others are NULL.
    MaskedAnyRow(RelId, ColumnId),
    /// This column of any row that the write to this target stores, whether the statement gives
    /// the value or a default does.
    NewRow(RelId, ColumnId),
    /// The sequence that numbers this column.
    Sequence(TableId, ColumnId),
    /// The labeled value that is bound to this placeholder.
    Param(usize),
}

pub(crate) type Sources = BTreeSet<Source>;

/// Past this many exact sources of one column, a bound is used: CTEs that double multiply paths.
const MAX_PATHS: usize = 64;

pub(super) struct Tracer<'a> {
    statement: &'a Statement,
    snapshot: &'a Snapshot,
    labeled_binds: bool,
    outputs: HashMap<QueryId, Rc<[Sources]>>,
    /// Cells of an upsert's existing row that left it by RETURNING. Only the upsert itself can
    /// check them, so they count as influence.
    pub conflicts: Sources,
}

impl<'a> Tracer<'a> {
    pub fn new(statement: &'a Statement, snapshot: &'a Snapshot, labeled_binds: bool) -> Self {
        Self {
            statement,
            snapshot,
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
            Expr::Apply(_) if let Some((relation, column)) = expr.as_masked() => {
                Sources::from([Source::MaskedCell {
                    path: vec![relation],
                    column: ColumnId(column),
                }])
            }
            Expr::Apply(_) => {
                let sources: Sources =
                    expr.operands().iter().flat_map(|operand| self.of(operand)).collect();
                if expr.is_call(CallKind::Aggregate) || expr.is_call(CallKind::Window) {
                    self.widen(&sources)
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
            | Expr::Proposed(_)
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
                    .map(|write| self.proposed(write, ColumnId(column)))
                    .unwrap_or_default();
            }
            // Its arguments are influence.
            RelKind::Function { .. } => return Sources::new(),
            RelKind::Derived { query, .. } | RelKind::Cte(query) => query,
        };
        let mut sources = self.outputs(query).get(column).cloned().unwrap_or_default();
        if self.statement[query].sealed || sources.len() > MAX_PATHS {
            sources = self.widen(&sources);
        }
        let through = |mut source: Source| {
            if let Source::Cell { path, .. } | Source::MaskedCell { path, .. } = &mut source {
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
            Source::Cell { path, .. } | Source::MaskedCell { path, .. } => {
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
                columns[index].extend(own.into_iter().chain(self.widen(&other)));
            }
        }
        let columns: Rc<[Sources]> = columns.into();
        self.outputs.insert(id, columns.clone());
        columns
    }

    fn all_outputs(&mut self, query: QueryId) -> Sources {
        self.outputs(query).iter().flat_map(|sources| self.widen(sources)).collect()
    }

    /// The same sources, from any row that could take part.
    pub fn widen(&mut self, sources: &Sources) -> Sources {
        let mut widened = Sources::new();
        for source in sources {
            let (Source::Cell { path, column } | Source::MaskedCell { path, column }) = source
            else {
                widened.insert(source.clone());
                continue;
            };
            match path.last().map(|&relation| (relation, &self.statement[relation].kind)) {
                Some((_, RelKind::Written(target))) => {
                    widened.extend(
                        self.statement
                            .write_to(*target)
                            .map(|write| self.written(write, *column))
                            .unwrap_or_default(),
                    );
                }
                Some((relation, _)) if matches!(source, Source::MaskedCell { .. }) => {
                    widened.insert(Source::MaskedAnyRow(relation, *column));
                }
                Some((relation, _)) => drop(widened.insert(Source::AnyRow(relation, *column))),
                None => {}
            }
        }
        widened
    }

    /// All that can end up in a column of the rows that a write stores.
    fn written(&mut self, write: &Write, column: ColumnId) -> Sources {
        let mut sources = self.inserted(write, column);
        let old = Source::AnyRow(write.target, column);
        if write.upsert().is_some() {
            self.conflicts.insert(old);
        } else if write.insert().is_none() {
            sources.insert(old);
        }
        let inputs = self.inputs(write, column);
        let policy = self.snapshot.policy(write.table);
        let relabels = write
            .assigned_columns()
            .any(|own| policy.is_some_and(|policy| policy.is_dependency(own)));
        // An overwritten cell can move to any label, so its old label says nothing of the new one.
        let is_overwritten = write.assigned_columns().any(|own| inputs.contains(&own));
        if write.insert().is_some() || (relabels && is_overwritten) {
            sources.insert(Source::NewRow(write.target, column));
        }
        for input in inputs {
            if let Some(assignment) = write.assignment_to(input) {
                let value = self.of(&assignment.value);
                sources.extend(self.widen(&value));
            }
        }
        if write.upsert().is_some() {
            let of_target = |source: &&Source| matches!(source, Source::AnyRow(relation, _) if *relation == write.target);
            self.conflicts.extend(sources.iter().filter(of_target).cloned());
        }
        sources
    }

    /// The sources of `excluded.column`. If a default gives it, an upsert can store it in the row
    /// that is already there, so it has that cell's label.
    fn proposed(&mut self, write: &Write, column: ColumnId) -> Sources {
        let mut sources = self.inserted(write, column);
        let is_secret = self.snapshot.policy(write.table).is_some_and(|own| own.is_secret(column));
        let is_defaulted = |&input: &ColumnId| self.statement.is_defaulted(write, input);
        if is_secret && self.inputs(write, column).iter().any(is_defaulted) {
            sources.insert(Source::Cell { path: vec![write.target], column });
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
        let inputs = self.inputs(write, column);
        let values = self.outputs(query);
        let given =
            insert.columns.iter().zip(values.iter()).filter(|(given, _)| inputs.contains(given));
        given.flat_map(|(_, sources)| self.widen(sources)).collect()
    }

    fn inputs(&self, write: &Write, column: ColumnId) -> Vec<ColumnId> {
        self.snapshot
            .schema()
            .table(write.table)
            .column(column)
            .inputs
            .clone()
            .unwrap_or_else(|| vec![column])
    }
}
