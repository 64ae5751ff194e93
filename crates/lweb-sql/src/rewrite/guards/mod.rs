//! Keeps each term that is not leakproof away from the rows that a filter leaves out.
//!
//! ```text
//! WHERE title::int > 5
//! WHERE CASE WHEN ⟨visible⟩ THEN title::int > 5 END
//! ```
//!
//! A planner evaluates the terms of a scan in any order, so such a term could run on a row before
//! its filter does, or only after another term has matched that row's secret. Outputs and sort keys
//! are evaluated after the scan. Leakproof terms are left as they are, and still reach indexes.
//!
//! A term over a subquery has no filter to repeat, so the subquery is *fenced* instead: an OFFSET
//! keeps the planner from merging it with the query outside.

mod indexes;
mod searches;
pub(super) mod veils;

use std::collections::{BTreeMap, HashMap};
use std::mem::take;

use lweb_policy::schema::Schema;

use crate::dialect::Dialect;
use crate::ir::{
    BlockId, Call, CallClause, CallKind, Expr, From, JoinKind, Op, Operator, QueryId, RelId,
    RelKind, Statement, Subquery,
};
use crate::safety::{Risks, eager_constants, has_stray_match};

/// Returns the constant expressions that the statement has to evaluate before it scans.
pub(super) fn apply(
    statement: &mut Statement,
    schema: &Schema,
    risks: &Risks,
    filters: &BTreeMap<RelId, Vec<Expr>>,
) -> Vec<Expr> {
    if filters.is_empty() {
        return Vec::new();
    }
    statement.for_each_expr(indexes::keep_from_indexes);
    let mut guards = Guards {
        statement,
        schema,
        dialect: Dialect::of_schema(schema),
        risks,
        filters,
        constants: Vec::new(),
        reads_filtered: HashMap::new(),
        has_unsafe_term: false,
    };
    guards.statement.block_ids().for_each(|block| guards.block(block));
    guards.constants
}

struct Guards<'a> {
    statement: &'a mut Statement,
    schema: &'a Schema,
    dialect: &'static Dialect,
    /// Which expressions are not leakproof.
    risks: &'a Risks,
    filters: &'a BTreeMap<RelId, Vec<Expr>>,
    constants: Vec<Expr>,
    /// For each query, whether its rows may come from a table with a filter.
    reads_filtered: HashMap<QueryId, bool>,
    /// Whether the block at hand has a term that is not leakproof.
    has_unsafe_term: bool,
}

impl Guards<'_> {
    fn block(&mut self, id: BlockId) {
        let relations = self.statement.scanned(id);
        let filtered: Vec<RelId> =
            relations.iter().copied().filter(|&own| self.is_filtered(own)).collect();
        self.has_unsafe_term = false;

        let mut filter = take(&mut self.statement[id].filter);
        if self.dialect.evaluation.ends_join_at_empty_table {
            filter.extend(veils::take_from_joins(self.statement, self.risks, id));
        }
        self.terms(&mut filter, &relations);
        self.statement[id].filter = filter;

        let mut from = self.statement[id].from.take();
        from.iter_mut().for_each(|from| self.joins(from));
        self.statement[id].from = from;

        // A planner moves a term with no aggregate from HAVING to WHERE.
        let mut having = take(&mut self.statement[id].having);
        for term in &mut having {
            if !filtered.is_empty() && self.risks.can_fail(self.statement, term) {
                term.wrap(|term| term.only_if(needs_the_group()));
            }
        }
        self.statement[id].having = having;

        for &relation in &relations {
            if self.dialect.evaluation.right_join_reorders_terms
                && let Some(from) = &self.statement[id].from
            {
                self.arguments(relation, &from.left_of(relation));
            }
            let Some(query) = self.statement.query_of(relation) else { continue };
            // Merged, a subquery's filter would be one more term beside the unsafe ones here, and its
            // own unsafe terms would be evaluated in the scans here.
            let hides_rows = self.has_unsafe_term && filtered.contains(&relation);
            let is_beside_hidden =
                filtered.iter().any(|&other| other != relation) && self.has_unsafe_terms(query);
            self.statement[query].fenced |= hides_rows || is_beside_hidden;
        }
    }

    fn joins(&mut self, from: &mut From) {
        let relations = from.relations();
        let From::Join(join) = from else { return };
        if join.kind == JoinKind::Full {
            // Its tables are filtered behind fences. PostgreSQL needs to see its equalities as they are.
            let (mut equalities, mut others): (Vec<Expr>, _) =
                take(&mut join.on).into_iter().partition(|term| term.as_equality().is_some());
            for term in &mut equalities {
                if self.risks.can_fail(self.statement, term) {
                    self.has_unsafe_term = true;
                    self.blind_operands(term);
                }
            }
            self.terms(&mut others, &[]);
            join.on = [equalities, others].concat();
        } else {
            self.terms(&mut join.on, &relations);
        }
        self.joins(&mut join.left);
        self.joins(&mut join.right);
    }

    fn terms(&mut self, terms: &mut Vec<Expr>, relations: &[RelId]) {
        let mut for_indexes = Vec::new();
        for term in terms.iter_mut() {
            self.try_search_first(term);
            if !self.risks.depends_on_rows(self.statement, term, true) {
                self.hoist(term);
                continue;
            }
            self.has_unsafe_term = true;
            for node in term.nodes() {
                if let Expr::Subquery(Subquery::Set, query) = node {
                    self.statement[*query].fenced = true;
                }
            }
            // No fence can go round the table that is written.
            let is_written = |relation: &RelId| {
                self.statement.write_to(*relation).is_some() && self.filters.contains_key(relation)
            };
            let needs_no_guard = match has_stray_match(term) {
                true => !relations.iter().any(is_written),
                false => self.is_search(term),
            };
            if needs_no_guard {
                continue;
            }
            if let Some(condition) = self.takes_part(relations).or_else(|| self.blind(term)) {
                for_indexes.extend(self.leakproof_part(term).or_else(|| self.short_search(term)));
                term.wrap(|term| term.only_if(condition));
            }
        }
        terms.extend(for_indexes);
    }

    /// A function in FROM can be called before the row to its left is filtered.
    fn arguments(&mut self, relation: RelId, left: &[RelId]) {
        let Some(condition) = self.takes_part(left) else { return };
        let RelKind::Function { call, .. } = &mut self.statement[relation].kind else { return };
        for argument in call.operands_mut().iter_mut().filter(|argument| !argument.is_constant()) {
            argument.wrap(|argument| argument.only_if(condition.clone()));
        }
    }

    /// A condition that holds where each of these relations meets its filter, if any has one.
    fn takes_part(&self, relations: &[RelId]) -> Option<Expr> {
        let meets_filter = |relation: &RelId| {
            let terms = Expr::all(self.filters.get(relation)?.clone());
            let is_absent = Expr::new(Op::Not, [Expr::Present(*relation)]);
            Some(if self.statement[*relation].nullable { terms.or(is_absent) } else { terms })
        };
        let conditions: Vec<Expr> = relations.iter().filter_map(meets_filter).collect();
        let all = (!conditions.is_empty()).then(|| Expr::all(conditions))?;
        Some(if self.dialect.evaluation.propagates_constants { all.selected() } else { all })
    }

    /// A condition that always holds, for a term over a fenced table or subquery. It keeps the
    /// planner from trying the term on sample values, which a fence does not.
    fn blind(&mut self, term: &Expr) -> Option<Expr> {
        let mut columns = term.nodes().filter_map(Expr::as_column);
        let is_needed = self.dialect.evaluation.planner_samples_rows
            && columns.any(|(relation, _)| self.is_filtered(relation));
        is_needed.then(|| Expr::TRUE.selected())
    }

    /// Keeps the planner from sampling the sides of an equality, which stays one.
    fn blind_operands(&mut self, term: &mut Expr) {
        for operand in term.operands_mut() {
            if operand.as_tuple().is_some() {
                self.blind_operands(operand);
            } else if let Some(condition) = self.blind(operand) {
                operand.wrap(|operand| operand.only_if(condition));
            }
        }
    }

    /// Has the statement evaluate the constants in `expr` that can fail before it scans.
    fn hoist(&mut self, expr: &mut Expr) {
        let constants: Vec<Expr> = eager_constants(expr, true).into_iter().cloned().collect();
        enclose(expr, &constants);
        self.constants.extend(constants);
        self.constants.dedup();
    }

    fn has_unsafe_terms(&self, query: QueryId) -> bool {
        let statement = &*self.statement;
        let can_fail = |query: QueryId| self.risks.query_can_fail(statement, query, true);
        let Some(block) = statement.sole_block(query) else { return can_fail(query) };
        let mut inner =
            statement.scanned(block).into_iter().filter_map(|own| statement.query_of(own));
        statement[block].predicates().any(|term| self.risks.depends_on_rows(statement, term, true))
            || inner.any(can_fail)
    }

    fn is_filtered(&mut self, relation: RelId) -> bool {
        self.filters.contains_key(&relation)
            || self.statement.query_of(relation).is_some_and(|query| self.reads_filtered(query))
    }

    fn reads_filtered(&mut self, query: QueryId) -> bool {
        if let Some(&known) = self.reads_filtered.get(&query) {
            return known;
        }
        // A query with several arms is assumed to read a filtered table, and so is one that reads
        // itself. If it does not, the only cost is a fence that was not needed.
        self.reads_filtered.insert(query, true);
        let relations = self.statement.sole_block(query).map(|block| self.statement.scanned(block));
        let answer =
            relations.is_none_or(|all| all.into_iter().any(|relation| self.is_filtered(relation)));
        self.reads_filtered.insert(query, answer);
        answer
    }
}

/// `count(*) >= 0`, which is true but cannot be evaluated before the rows are grouped.
fn needs_the_group() -> Expr {
    let count = Call { kind: CallKind::Aggregate, ..Call::builtin("count", 1) };
    let count = Expr::new(Op::Call(count), [Expr::new(Op::Clause(CallClause::Star), [])]);
    Expr::binary(count, Operator::GreaterOrEqual, Expr::number(0))
}

/// Puts parentheses round each of `constants`, so that what was evaluated ahead is what runs.
fn enclose(expr: &mut Expr, constants: &[Expr]) {
    if constants.contains(expr) {
        expr.wrap(Expr::enclosed);
    } else {
        expr.operands_mut().iter_mut().for_each(|operand| enclose(operand, constants));
    }
}
