//! What labels need added to a statement. The `rewrite` pass puts it there.

use std::collections::{BTreeMap, BTreeSet};

use lweb_policy::Link;
use lweb_policy::schema::{Class, ColumnId, Schema, TableId};

use crate::atom::{ReportKind, Route, VariableId};
use crate::ir::{Expr, IsTest, QueryId, ROOT, RelId, RelKind, Statement};
use crate::plan::{Hole, Test};

#[derive(Debug, Default)]
pub(crate) struct Additions {
    /// What each `Expr::Hole` is filled with.
    pub holes: Vec<Hole>,
    pub variables: Vec<NewVariable>,
    pub reports: Vec<NewReport>,
    /// Columns to add to subqueries and to the result, in order.
    pub columns: Vec<(QueryId, Expr)>,
    /// Terms that a row must meet to take part: that it is visible, and the pins that bounds rely on.
    pub filters: BTreeMap<RelId, Vec<Expr>>,
    /// For each relation whose filter follows a link, that filter as a test of one row.
    pub linked: Vec<(RelId, Expr)>,
    /// Subqueries that find rows again, or follow links. Their relations are numbered on from the statement's own.
    pub lookups: Vec<Lookup>,
    pub rechecks: Vec<Recheck>,
    /// The cells of new rows whose bounds hold only if the write checks that they are readable.
    pub new_cells: BTreeSet<(RelId, ColumnId)>,
    /// How many atoms are `Atom::Unknown`.
    pub unknowns: usize,
    /// For each `Hole::Optional`, its SQL for a caller who wants it, and for one who does not.
    pub optional: Vec<[Expr; 2]>,
    /// Values to work out before a write changes any row. Each becomes a CTE.
    pub early: Vec<Early>,
    /// Whether a check has a lookup that would see what the write has changed.
    pub checks_come_first: bool,
    /// The reports of a finer bound's row, while they are being collected.
    pub gathering: Option<Vec<(ReportKind, Expr)>>,
    /// How many times that has begun.
    gatherings: usize,
}

#[derive(Debug)]
pub(crate) struct Early {
    pub value: Expr,
    /// A term that is true, but only once the value has been worked out.
    pub term: Expr,
}

/// A [`Variable`](crate::atom::Variable) whose SQL is not yet printed.
#[derive(Clone, Debug)]
pub(crate) struct NewVariable {
    pub class: Class,
    pub is_exact: bool,
    /// Each value, and whether it is an array.
    pub operands: Vec<(Expr, bool)>,
    /// The column and its type, if it is a plain one that may have an index.
    pub column: Option<(Expr, String)>,
    pub is_pin: bool,
    /// Whether it is the argument of `when`, or a row's presence.
    pub is_flag: bool,
    pub is_nullable: bool,
    pub report: Option<usize>,
    pub route: Route,
    /// Which gathering its report belongs to, or 0 if it is a column of the result.
    pub gathering: usize,
}

impl NewVariable {
    pub fn flag(value: Expr) -> Self {
        Self {
            class: Class::Boolean,
            is_exact: true,
            operands: vec![(value, false)],
            column: None,
            is_pin: false,
            is_flag: true,
            is_nullable: true,
            report: None,
            route: Route::default(),
            gathering: 0,
        }
    }
}

#[derive(Debug)]
pub(crate) struct NewReport {
    /// Its column in the result.
    pub position: usize,
    pub kind: ReportKind,
    /// Its value, if that can be read back without any row.
    pub probed: Option<Expr>,
}

/// `FROM rows WHERE terms`.
#[derive(Debug)]
pub(crate) struct Lookup {
    /// Its own relation.
    pub relation: RelId,
    pub rows: Rows,
    pub terms: Vec<Expr>,
    /// The relation of the statement whose one visible row it finds again, by a unique key.
    pub of: Option<RelId>,
    /// The link that it follows, if it does.
    pub step: Option<LinkStep>,
}

/// A query for all that the paths from one row lead to. The database is given it as a string.
#[derive(Debug)]
pub(crate) struct Recheck {
    pub relation: RelId,
    /// The columns of that row which it takes as its parameter.
    pub roots: Vec<ColumnId>,
    /// An array for each path.
    pub values: Vec<Expr>,
}

/// What a lookup searches.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Rows {
    Table(TableId, Option<NewRows>),
    /// The elements of an array.
    Elements(Expr),
    /// The items of a list.
    Values(Vec<Expr>),
}

/// The rows that a CTE of the same statement inserts, which no scan of their table would see.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct NewRows {
    pub query: QueryId,
    /// Each column that a path reads, and its position in that query.
    pub columns: Vec<(ColumnId, usize)>,
}

/// One link of a path, followed from one row.
#[derive(Debug)]
pub(crate) struct LinkStep {
    /// What makes it the same as another.
    pub start: Start,
    /// The outer and the inner column of each of its first terms, if those are plain equalities.
    pub joined: Vec<(Expr, Expr)>,
}

/// Where a link is followed from.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Start {
    /// `None` for the elements of an array.
    pub link: Option<Link>,
    /// The values that it leaves by.
    pub roots: Vec<Expr>,
    /// The new row that it has to pass over.
    pub without: Option<RelId>,
    /// Whether it is the copy that a twin variable uses.
    pub is_twin: bool,
}

impl Additions {
    pub fn hole(&mut self, hole: Hole) -> Expr {
        Expr::Hole(self.holes.iter().position(|other| *other == hole).unwrap_or_else(|| {
            self.holes.push(hole);
            self.holes.len() - 1
        }))
    }

    pub fn filter(&mut self, relation: RelId, term: Expr) {
        let terms = self.filters.entry(relation).or_default();
        if !terms.contains(&term) {
            terms.push(term);
        }
    }

    /// The relation that the next lookup will have.
    pub fn next_relation(&self, statement: &Statement) -> RelId {
        RelId(statement.relations.len() + self.lookups.len())
    }

    pub fn lookup(&mut self, lookup: Lookup) -> usize {
        self.lookups.push(lookup);
        self.lookups.len() - 1
    }

    /// The lookup that finds a relation's row by its key.
    pub fn lookup_by_key(&self, relation: RelId) -> Option<usize> {
        self.lookups.iter().position(|lookup| lookup.of == Some(relation))
    }

    /// Passes `value` out through each subquery on `path`, innermost first, as one more column.
    pub fn carry(&mut self, statement: &Statement, path: &[RelId], mut value: Expr) -> Expr {
        for &relation in path.iter().rev() {
            if let Some(query) = statement.query_of(relation) {
                value = Expr::Column(relation, self.output(statement, query, value));
            }
        }
        value
    }

    /// The position of `value` among a query's columns, to which it is added if need be.
    pub fn output(&mut self, statement: &Statement, query: QueryId, value: Expr) -> usize {
        let known = self.outputs(statement, query).position(|output| *output == value);
        known.unwrap_or_else(|| self.add_column(statement, query, value))
    }

    /// Equal variables get one id, which is how a label is seen to imply itself.
    pub fn variable(
        &mut self,
        statement: &Statement,
        schema: &Schema,
        mut new: NewVariable,
        reports: Option<Vec<(Expr, bool)>>,
    ) -> VariableId {
        new.operands.iter_mut().for_each(|(operand, _)| name_by_target(statement, operand));
        new.gathering = if self.gathering.is_some() { self.gatherings } else { 0 };
        let is_same = |other: &NewVariable| {
            other.gathering == new.gathering
                && (&other.operands, &other.route) == (&new.operands, &new.route)
                && (other.is_flag, other.is_pin, other.class)
                    == (new.is_flag, new.is_pin, new.class)
        };
        let id = self.variables.iter().position(is_same).unwrap_or_else(|| {
            self.variables.push(new.clone());
            self.variables.len() - 1
        });
        let Some(reports) = reports.filter(|_| self.variables[id].report.is_none()) else {
            return VariableId(id);
        };
        self.variables[id].report =
            Some(self.gathering.as_ref().map_or(self.reports.len(), Vec::len));
        for (value, is_array) in reports {
            let (kind, value) = match (new.is_flag, is_array) {
                (true, _) if let Some(column) = self.stand_in(statement, schema, &value) => {
                    (ReportKind::IsSet, column)
                }
                (true, _) => (ReportKind::Flag, value.enclosed().is(IsTest::True)),
                (false, false) => (ReportKind::Key(new.class), value),
                (false, true) => (ReportKind::Keys(new.class), value),
            };
            match &mut self.gathering {
                Some(row) => row.push((kind, value)),
                None => self.report(statement, kind, value, new.is_pin),
            }
        }
        VariableId(id)
    }

    /// Has each row of the result report a value. A column that it already holds is not sent again.
    pub fn report(&mut self, statement: &Statement, kind: ReportKind, value: Expr, is_pin: bool) {
        let probed = is_pin.then(|| value.clone());
        let known = self.plain_result(statement).position(|other| *other == value);
        let known = known.filter(|_| matches!(value, Expr::Column(..)));
        let position = known.unwrap_or_else(|| self.add_column(statement, ROOT, value));
        self.reports.push(NewReport { position, kind, probed });
    }

    /// Has each row report a list of rows, and returns the number of that report.
    pub fn report_rows(
        &mut self,
        statement: &Statement,
        rows: Expr,
        probed: Option<Expr>,
    ) -> usize {
        let position: usize = self.add_column(statement, ROOT, rows);
        self.reports.push(NewReport { position, kind: ReportKind::Rows, probed });
        self.reports.len() - 1
    }

    /// Collects the reports of the variables that follow, in place of adding them to the result.
    pub fn gather(&mut self) {
        self.gatherings += 1;
        self.gathering = Some(Vec::new());
    }

    /// Ends that, and returns those reports.
    pub fn gathered(&mut self) -> Vec<(ReportKind, Expr)> {
        self.gathering.take().unwrap_or_default()
    }

    /// `wanted` for a caller who passes the test, and `otherwise` for any other.
    pub fn optional(&mut self, test: Test, wanted: Expr, otherwise: Expr) -> Expr {
        let forms: [Expr; 2] = [wanted.enclosed(), otherwise];
        let index: usize =
            self.optional.iter().position(|own| *own == forms).unwrap_or_else(|| {
                self.optional.push(forms);
                self.optional.len() - 1
            });
        self.hole(Hole::Optional(test, index))
    }

    /// A column of the result that is NULL just when a row is not `present`.
    fn stand_in(&self, statement: &Statement, schema: &Schema, present: &Expr) -> Option<Expr> {
        let Expr::Present(relation) = *present else { return None };
        let table = schema.table(statement.table_of(relation)?);
        let stands_in = |value: &&Expr| match **value {
            Expr::Column(own, column) => own == relation && table.columns[column].is_never_null(),
            _ => false,
        };
        self.plain_result(statement).find(stands_in).cloned()
    }

    /// The value of each column of the result so far, if it is that of one block with no grouping.
    fn plain_result<'s>(&'s self, statement: &'s Statement) -> impl Iterator<Item = &'s Expr> {
        let is_plain = statement.sole_block(ROOT).is_some_and(|block| !statement[block].grouped);
        self.outputs(statement, ROOT).take_while(move |_| is_plain)
    }

    /// The value of each column of a query so far, if it is one block.
    fn outputs<'s>(
        &'s self,
        statement: &'s Statement,
        query: QueryId,
    ) -> impl Iterator<Item = &'s Expr> {
        statement.sole_block(query).into_iter().flat_map(move |block| {
            statement[block].outputs.iter().map(|output| &output.value).chain(self.added_to(query))
        })
    }

    /// The most columns that a query which lweb adds to comes to, with and without its sort keys.
    pub fn widest(&self, statement: &Statement) -> (usize, usize) {
        let queries: BTreeSet<QueryId> = self.columns.iter().map(|(query, _)| *query).collect();
        queries.into_iter().fold((0, 0), |(sorted, plain), query| {
            let width = statement.column_names(query).len() + self.added_to(query).count();
            (sorted.max(width + statement[query].order.len()), plain.max(width))
        })
    }

    fn added_to(&self, query: QueryId) -> impl Iterator<Item = &Expr> {
        self.columns.iter().filter(move |(own, _)| *own == query).map(|(_, value)| value)
    }

    /// Returns the position that the column will have.
    fn add_column(&mut self, statement: &Statement, query: QueryId, value: Expr) -> usize {
        let position = statement.column_names(query).len() + self.added_to(query).count();
        self.columns.push((query, value));
        position
    }
}

/// A written row has the same name in SQL as its target, so one variable serves for both.
pub(super) fn name_by_target(statement: &Statement, expr: &mut Expr) {
    if let Expr::Column(relation, _) = expr
        && let Some(RelKind::Written(target)) =
            statement.relations.get(relation.0).map(|own| &own.kind)
    {
        *relation = *target;
    }
    expr.operands_mut().iter_mut().for_each(|operand| name_by_target(statement, operand));
}
