//! Which whole expressions and queries can fail, given the marks on their operations.
//!
//! Whether one did fail is information about all that led up to it.

use std::cell::RefCell;
use std::collections::HashMap;

use lweb_policy::schema::Schema;

use crate::dialect::Dialect;
use crate::ir::{
    Body, CallKind, Expr, Literal, Op, QueryId, RelId, RelKind, Safety, Statement, Subquery,
};

/// An expression with more constants that can fail is treated as if rows decided it.
const MAX_CONSTANTS: usize = 64;

/// Answers about the statement as resolved, which stay the same once it is rewritten.
pub(crate) struct Risks {
    /// The least safe that an operation can be and still count as one that cannot fail.
    tolerated: Safety,
    /// For each query, whether using it as a value can fail for giving several rows.
    several_rows: Vec<bool>,
    /// For each relation, the columns that are computed as they are read.
    computed: Vec<Vec<usize>>,
    /// For each relation, whether it is a virtual table, whose scan rejects a malformed search.
    searched: Vec<bool>,
    known: RefCell<HashMap<Question, bool>>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Question {
    Query { id: QueryId, hoisting: bool },
    Column(QueryId, usize),
}

impl Risks {
    pub fn new(statement: &Statement, schema: &Schema, tolerated: Safety) -> Self {
        let can_fail = Dialect::of_schema(schema).evaluation.scalar_subquery_can_fail;
        let several = |id| can_fail && !has_at_most_one_row(statement, schema, id);
        let computed = |relation| {
            let columns = statement
                .table_of(relation)
                .into_iter()
                .flat_map(|id| schema.table(id).all_columns());
            columns.filter(|(_, column)| column.is_virtual).map(|(id, _)| id.0).collect()
        };
        let searched =
            |relation| statement.table_of(relation).is_some_and(|id| schema.table(id).is_virtual);
        let risks = Self {
            tolerated,
            searched: statement.relation_ids().map(searched).collect(),
            computed: statement.relation_ids().map(computed).collect(),
            several_rows: statement.query_ids().map(several).collect(),
            known: RefCell::default(),
        };
        for id in statement.query_ids() {
            risks.query_can_fail(statement, id, false);
            risks.query_can_fail(statement, id, true);
            for column in 0..statement.column_names(id).len() {
                risks.column_can_fail(statement, id, column);
            }
        }
        risks
    }

    pub fn can_fail(&self, statement: &Statement, expr: &Expr) -> bool {
        self.fails_outside(statement, expr, &[], false)
    }

    /// Whether rows decide if it fails. A part that is constant, and always evaluated, fails for
    /// all rows or none. With `hoisting`, the statement evaluates those parts of predicates up
    /// front.
    pub fn depends_on_rows(&self, statement: &Statement, expr: &Expr, hoisting: bool) -> bool {
        self.fails_outside(statement, expr, &eager_constants(expr, hoisting), hoisting)
    }

    fn fails_outside(
        &self,
        statement: &Statement,
        expr: &Expr,
        settled: &[&Expr],
        hoisting: bool,
    ) -> bool {
        let of_query = |relation| statement.query_of(relation);
        let computed = |relation: &RelId| self.computed.get(relation.0).into_iter().flatten();
        match expr {
            Expr::Column(relation, column) if computed(relation).any(|own| own == column) => true,
            Expr::Row(relation) if computed(relation).next().is_some() => true,
            Expr::Apply(apply)
                if (apply.safety > self.tolerated || expr.is_choice())
                    && settled.contains(&expr) =>
            {
                false
            }
            Expr::Apply(apply) => {
                apply.safety > self.tolerated
                    || expr
                        .operands()
                        .iter()
                        .any(|operand| self.fails_outside(statement, operand, settled, hoisting))
            }
            // A planner that merges a subquery evaluates its outputs where they are used.
            Expr::Column(relation, column) => {
                of_query(*relation).is_some_and(|id| self.column_can_fail(statement, id, *column))
            }
            Expr::Row(relation) => {
                of_query(*relation).is_some_and(|id| self.query_can_fail(statement, id, hoisting))
            }
            Expr::Subquery(kind, id) => {
                (*kind == Subquery::Scalar && self.several_rows[id.0])
                    || self.query_can_fail(statement, *id, hoisting)
            }
            Expr::Present(_)
            | Expr::System(..)
            | Expr::Literal(_)
            | Expr::Param(_)
            | Expr::Ordinal(_)
            | Expr::Proposed(_)
            | Expr::Hole(_) => false,
        }
    }

    fn column_can_fail(&self, statement: &Statement, id: QueryId, column: usize) -> bool {
        // A recursion is never merged with the query outside, so its columns are ready when read.
        if statement[id].recursive {
            return false;
        }
        self.ask(Question::Column(id, column), || {
            let values = statement.values_at(id, column);
            // Several values are converted to one type.
            (values.len() > 1 && statement[id].safety > self.tolerated)
                || values.iter().any(|value| self.can_fail(statement, value))
        })
    }

    pub fn scan_can_fail(&self, statement: &Statement, relation: RelId, hoisting: bool) -> bool {
        match statement[relation].kind {
            RelKind::Function { .. } => true,
            _ if self.searched.get(relation.0) == Some(&true) => true,
            _ => statement
                .query_of(relation)
                .is_some_and(|inner| self.query_can_fail(statement, inner, hoisting)),
        }
    }

    pub fn query_can_fail(&self, statement: &Statement, id: QueryId, hoisting: bool) -> bool {
        let query = &statement[id];
        let fails = |expr: &Expr| self.can_fail(statement, expr);
        let term_fails = |term: &Expr| {
            if hoisting { self.depends_on_rows(statement, term, true) } else { fails(term) }
        };
        let relation_fails = |relation: RelId| self.scan_can_fail(statement, relation, hoisting);
        let body_fails = |body: &Body| match body {
            Body::Block(id) => {
                let block = &statement[*id];
                let keys = block.group.iter().chain(&block.having).chain(&block.distinct_on);
                block.outputs.iter().map(|output| &output.value).chain(keys).any(fails)
                    || block.predicates().any(term_fails)
                    || statement.scanned(*id).into_iter().any(relation_fails)
            }
            Body::Values(rows) => rows.iter().flatten().any(fails),
            Body::Nested(inner) => self.query_can_fail(statement, *inner, hoisting),
        };
        self.ask(Question::Query { id, hoisting }, || {
            // A limit that is negative, or no number, fails when the query is first run.
            query.limit.iter().chain(&query.offset).any(|count| !is_whole_number(count))
                || query.safety > self.tolerated
                || query.order.iter().any(fails)
                || query.arms.iter().any(|arm| body_fails(&arm.body))
        })
    }

    fn ask(&self, question: Question, answer: impl FnOnce() -> bool) -> bool {
        if let Some(&known) = self.known.borrow().get(&question) {
            return known;
        }
        // A CTE that reads itself finds this answer. Assuming that it fails is always sound.
        self.known.borrow_mut().insert(question, true);
        let answer = answer();
        self.known.borrow_mut().insert(question, answer);
        answer
    }
}

/// The constant parts of `expr` that can fail, and that are evaluated whenever it is.
///
/// With `hoisting`, every operand of AND, IN, BETWEEN and a row counts, since no order among them
/// is promised.
pub(crate) fn eager_constants(expr: &Expr, hoisting: bool) -> Vec<&Expr> {
    Some(eager(expr, hoisting))
        .filter(|constants| constants.len() <= MAX_CONSTANTS)
        .unwrap_or_default()
}

fn eager(expr: &Expr, hoisting: bool) -> Vec<&Expr> {
    let Some(op) = expr.op() else { return Vec::new() };
    let can_fail = |node: &Expr| matches!(node, Expr::Apply(own) if own.safety == Safety::Fallible);
    if (can_fail(expr) || (expr.is_choice() && expr.nodes().any(can_fail)))
        && expr.is_constant()
        && op.is_value()
    {
        return vec![expr];
    }
    // How many of its operands are evaluated whenever it is.
    let count = match op {
        _ if expr.is_call(CallKind::Aggregate) || expr.is_call(CallKind::Window) => 0,
        _ if expr.is_choice() => 1,
        Op::Or => 1,
        _ if hoisting => usize::MAX,
        Op::Binary(_) | Op::Call(_) | Op::Like(_) | Op::Array { .. } => usize::MAX,
        // Any other may stop after its first, as a subscript does when its array is NULL.
        _ => 1,
    };
    expr.operands().iter().take(count).flat_map(|operand| eager(operand, hoisting)).collect()
}

fn is_whole_number(expr: &Expr) -> bool {
    matches!(expr, Expr::Literal(Literal::Number(digits)) if digits.parse::<u32>().is_ok())
}

/// True of `LIMIT 1`, an aggregate with no GROUP BY, and a lookup by a unique key.
fn has_at_most_one_row(statement: &Statement, schema: &Schema, id: QueryId) -> bool {
    let query = &statement[id];
    if !query.with_ties && query.limit == Some(Expr::number(1)) {
        return true;
    }
    let Some(block) = statement.sole_block(id) else { return false };
    let own = &statement[block];
    match statement.scanned(block)[..] {
        _ if own.outputs.iter().any(|output| output.value.has_call(CallKind::Rows)) => false,
        _ if own.grouped => own.group.is_empty(),
        [] => true,
        [relation] => {
            let class = |(relation, column)| {
                statement
                    .origin(relation, column)
                    .map(|(table, id)| schema.table(table).column(id).class)
            };
            // Compared as another type, several keys can equal one value.
            let fixes = |key: (RelId, usize), value: &Expr| match (value.bare(), value.as_column())
            {
                (_, Some(other)) => other.0 != relation && class(other) == class(key),
                (value, None) => matches!(value, Expr::Literal(_) | Expr::Param(_)),
            };
            let is_pinned = |column: usize| {
                let pins = |a: &Expr, b: &Expr| {
                    a.as_column() == Some((relation, column)) && fixes((relation, column), b)
                };
                own.filter
                    .iter()
                    .filter_map(Expr::as_equality)
                    .any(|(a, b)| pins(a, b) || pins(b, a))
            };
            let keys = statement
                .table_of(relation)
                .map_or(&[][..], |table| &schema.table(table).unique_keys);
            keys.iter().any(|key| key.plain && key.columns.iter().all(|column| is_pinned(column.0)))
        }
        _ => false,
    }
}
