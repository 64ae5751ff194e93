//! Applies each table's filter as if the rows that fail it were not in the table.
//!
//! ```text
//! FROM users u LEFT JOIN notes n ON n.author = u.id
//! FROM users u LEFT JOIN notes n ON n.author = u.id AND ⟨n is visible⟩
//! ```

use std::collections::BTreeMap;

use crate::dialect::Dialect;
use crate::ir::{Expr, From, JoinKind, RelId, RelKind, Statement};
use crate::pins::Pins;
use crate::safety::has_stray_match;

type Filters = BTreeMap<RelId, Vec<Expr>>;

pub(super) fn apply(
    statement: &mut Statement,
    dialect: &Dialect,
    pins: &Pins,
    mut filters: Filters,
) {
    // PostgreSQL stops sorting by a column that a filter fixes, though a grouping set makes it
    // NULL.
    for block in statement
        .block_ids()
        .filter(|&block| statement[block].has_grouping_sets && !filters.is_empty())
        .collect::<Vec<_>>()
    {
        for relation in statement.scanned(block) {
            match statement.query_of(relation) {
                Some(query) => statement[query].fenced = true,
                None => statement[relation].wrap = take(&[relation], &mut filters),
            }
        }
    }
    // A planner pushes nothing through a fence, so the pins go in by hand to reach their indexes.
    if statement.queries.iter().any(|query| query.fenced) {
        for (&(relation, column), pin) in &pins.pinned {
            if matches!(statement[relation].kind, RelKind::Table { .. }) {
                add(
                    filters.entry(relation).or_default(),
                    vec![pin.on(Expr::Column(relation, column))],
                );
            }
        }
    }
    for block in statement.block_ids() {
        if statement[block].predicates().any(has_stray_match) {
            for relation in statement.scanned(block) {
                if statement.write_to(relation).is_none() {
                    statement[relation].wrap.extend(take(&[relation], &mut filters));
                }
            }
        }
        let mut from = statement[block].from.take();
        from.iter_mut().for_each(|from| place(statement, dialect, from, &mut filters));
        statement[block].from = from;
        let rest = take(&statement.scanned(block), &mut filters);
        add(&mut statement[block].filter, rest);
    }
}

/// Filters each side of an outer join that it can fill with NULLs. WHERE filters the rest.
fn place(statement: &mut Statement, dialect: &Dialect, from: &mut From, filters: &mut Filters) {
    let From::Join(join) = from else { return };
    // Here no ON or WHERE would do, or no guard could rely on its order, so each table is wrapped
    // in a subquery that has its filter.
    let reorders = join.kind == JoinKind::Right && dialect.evaluation.right_join_reorders_terms;
    if join.kind == JoinKind::Full || reorders {
        for relation in [join.left.relations(), join.right.relations()].concat() {
            statement[relation].wrap.extend(take(&[relation], filters));
        }
    }
    place(statement, dialect, &mut join.left, filters);
    place(statement, dialect, &mut join.right, filters);
    match join.kind {
        JoinKind::Comma | JoinKind::Cross | JoinKind::Inner | JoinKind::Full => {}
        JoinKind::Left => add(&mut join.on, take(&join.right.preserved(), filters)),
        JoinKind::Right => add(&mut join.on, take(&join.left.preserved(), filters)),
    }
}

fn take(relations: &[RelId], filters: &mut Filters) -> Vec<Expr> {
    relations.iter().filter_map(|relation| filters.remove(relation)).flatten().collect()
}

pub(super) fn add(terms: &mut Vec<Expr>, more: Vec<Expr>) {
    for term in more {
        if !terms.contains(&term) {
            terms.push(term);
        }
    }
}
