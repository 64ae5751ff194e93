//! Keeps expressions that can fail away from rows that may not take part.
//!
//! A planner evaluates the terms of a scan in any order, so a term that fails could run on a row
//! before its filter does, or only after another term has matched that row's secret. Outputs and
//! sort keys are safe, because they are evaluated after the scan. Terms that cannot fail are left
//! as they are, and still reach indexes.

use std::collections::{BTreeMap, HashMap};

use lweb_policy::schema::Dialect;

use crate::flow::{Risks, eager_constants};
use crate::ir::{
    BlockId, Expr, From, JoinKind, QueryId, RelId, RelKind, Statement, Subquery, form,
};

/// Returns the constant expressions that the statement has to evaluate before it scans.
pub(super) fn apply(
    statement: &mut Statement,
    dialect: Dialect,
    risks: &Risks,
    filters: &BTreeMap<RelId, Vec<Expr>>,
) -> Vec<Expr> {
    let mut masks = Masks {
        statement,
        dialect,
        risks,
        filters,
        hoisted: Vec::new(),
        filtered: HashMap::new(),
        masked: false,
    };
    masks.statement.block_ids().for_each(|block| masks.block(block));
    masks.hoisted
}

struct Masks<'a> {
    statement: &'a mut Statement,
    dialect: Dialect,
    risks: &'a Risks,
    filters: &'a BTreeMap<RelId, Vec<Expr>>,
    hoisted: Vec<Expr>,
    /// Whether a query's rows come from a table with a filter.
    filtered: HashMap<QueryId, bool>,
    /// Whether the block at hand has a term that can fail.
    masked: bool,
}

impl Masks<'_> {
    fn block(&mut self, id: BlockId) {
        let relations = self.statement.scanned(id);
        let filtered: Vec<RelId> =
            relations.iter().copied().filter(|&relation| self.is_filtered(relation)).collect();
        let block = &mut self.statement[id];
        let (mut filter, mut from, mut having) = (
            std::mem::take(&mut block.filter),
            block.from.take(),
            std::mem::take(&mut block.having),
        );
        self.masked = false;
        self.terms(&mut filter, &relations);
        from.iter_mut().for_each(|from| self.joins(from));
        // A planner moves a term with no aggregate from HAVING to WHERE.
        for term in having
            .iter_mut()
            .filter(|term| !filtered.is_empty() && self.risks.can_fail(self.statement, term))
        {
            *term = form!("CASE WHEN count(*) >= 0 THEN ", term.clone(), " END");
        }
        let block = &mut self.statement[id];
        (block.filter, block.from, block.having) = (filter, from, having);

        for &relation in &relations {
            if let (Dialect::Sqlite, Some(from)) = (self.dialect, &self.statement[id].from) {
                self.arguments(relation, &from.left_of(relation));
            }
            let Some(query) = self.statement.query_of(relation) else { continue };
            // Merged, a subquery's filter would be one more term beside the ones that can fail
            // here, and its own terms would be evaluated in the scans here.
            let hides_rows = self.masked && filtered.contains(&relation);
            let beside_hidden =
                filtered.iter().any(|&other| other != relation) && self.has_failing_terms(query);
            self.statement[query].fenced |= hides_rows || beside_hidden;
        }
    }

    fn joins(&mut self, from: &mut From) {
        let mut relations = from.relations();
        if let From::Join(join) = from {
            // These are filtered behind a fence, and PostgreSQL cannot run a FULL JOIN on a mask.
            if join.kind == JoinKind::Full {
                relations.clear();
            }
            self.terms(&mut join.on, &relations);
            self.joins(&mut join.left);
            self.joins(&mut join.right);
        }
    }

    fn terms(&mut self, terms: &mut [Expr], relations: &[RelId]) {
        for term in terms {
            if !self.risks.depends_on_rows(self.statement, term, true) {
                let constants: Vec<Expr> =
                    eager_constants(term, true).into_iter().cloned().collect();
                enclose(term, &constants);
                self.hoisted.extend(constants);
                self.hoisted.dedup();
                continue;
            }
            self.masked = true;
            for node in term.nodes() {
                if let Expr::Subquery(Subquery::Set, query) = node {
                    self.statement[*query].fenced = true;
                }
            }
            self.mask(term, relations);
        }
    }

    /// Under a RIGHT JOIN, SQLite can call a function in FROM before it filters the row to its
    /// left.
    fn arguments(&mut self, relation: RelId, left: &[RelId]) {
        let RelKind::Function { call, .. } = &self.statement[relation].kind else { return };
        let mut masked = call.clone();
        masked
            .operands_mut()
            .filter(|argument| !argument.is_closed())
            .for_each(|argument| self.mask(argument, left));
        if let RelKind::Function { call, .. } = &mut self.statement[relation].kind {
            *call = masked;
        }
    }

    fn mask(&self, expr: &mut Expr, relations: &[RelId]) {
        let takes_part = |relation: &RelId| {
            let terms = Expr::all(self.filters.get(relation)?.clone());
            let nullable = self.statement[*relation].nullable;
            Some(if nullable {
                form!(Or: "(", terms, " OR NOT ", Expr::Present(*relation), ")")
            } else {
                terms
            })
        };
        let conditions: Vec<Expr> = relations.iter().filter_map(takes_part).collect();
        if !conditions.is_empty() {
            // From `column = 1` SQLite replaces that column by 1 in the other terms, and so in the
            // mask. But it evaluates a term with a correlated subquery after the plain ones.
            let (open, close) =
                if self.dialect == Dialect::Sqlite { ("(SELECT ", ")") } else { ("", "") };
            *expr = form!(
                "CASE WHEN ",
                open,
                Expr::all(conditions),
                close,
                " THEN ",
                expr.clone(),
                " END"
            );
        }
    }

    fn has_failing_terms(&self, query: QueryId) -> bool {
        let statement = &*self.statement;
        match statement.sole_block(query) {
            Some(block) => {
                statement[block]
                    .predicates()
                    .any(|term| self.risks.depends_on_rows(statement, term, true))
                    || statement
                        .scanned(block)
                        .iter()
                        .filter_map(|&inner| statement.query_of(inner))
                        .any(|inner| self.risks.query_can_fail(statement, inner, true))
            }
            None => self.risks.query_can_fail(statement, query, true),
        }
    }

    fn is_filtered(&mut self, relation: RelId) -> bool {
        self.filters.contains_key(&relation)
            || self.statement.query_of(relation).is_some_and(|query| self.reads_filtered(query))
    }

    fn reads_filtered(&mut self, query: QueryId) -> bool {
        if let Some(&known) = self.filtered.get(&query) {
            return known;
        }
        self.filtered.insert(query, true);
        // A set operation is taken to, which costs a fence at worst.
        let relations = self.statement.sole_block(query).map(|block| self.statement.scanned(block));
        let answer = relations.is_none_or(|relations| {
            relations.into_iter().any(|relation| self.is_filtered(relation))
        });
        self.filtered.insert(query, answer);
        answer
    }
}

/// Puts parentheses round each of `constants`, so that what was evaluated ahead is what runs.
fn enclose(expr: &mut Expr, constants: &[Expr]) {
    if constants.contains(expr) {
        *expr = expr.clone().enclosed();
    } else {
        expr.operands_mut().for_each(|operand| enclose(operand, constants));
    }
}
