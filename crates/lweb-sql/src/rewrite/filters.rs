//! Applies each table's filter as if the rows that fail it were not in the table.

use std::collections::BTreeMap;

use crate::ir::{Expr, From, JoinKind, RelId, RelKind, Statement};
use crate::pins::Pins;

type Filters = BTreeMap<RelId, Vec<Expr>>;

pub(super) fn apply(statement: &mut Statement, pins: &Pins, mut filters: Filters) {
    // A planner pushes nothing through a fence, so the pins go in by hand to reach their indexes.
    if statement.queries.iter().any(|query| query.fenced) {
        for (&(relation, column), pin) in pins {
            if matches!(statement[relation].kind, RelKind::Table { .. }) {
                add(
                    filters.entry(relation).or_default(),
                    vec![pin.on(Expr::Column(relation, column))],
                );
            }
        }
    }
    for block in statement.block_ids() {
        let mut from = statement[block].from.take();
        let mut unplaced = statement.scanned(block);
        unplaced.extend(
            from.as_mut().map(|from| place(statement, from, &mut filters)).unwrap_or_default(),
        );
        statement[block].from = from;
        add(&mut statement[block].filter, take(&unplaced, &mut filters));
    }
}

/// Filters the side of an outer join that it can fill with NULLs, and returns the other relations.
fn place(statement: &mut Statement, from: &mut From, filters: &mut Filters) -> Vec<RelId> {
    let join = match from {
        From::Relation(relation) => return vec![*relation],
        From::Join(join) => join,
    };
    let (left, right) =
        (place(statement, &mut join.left, filters), place(statement, &mut join.right, filters));
    let (in_on, above) = match join.kind {
        JoinKind::Comma | JoinKind::Cross | JoinKind::Inner => (Vec::new(), [left, right].concat()),
        JoinKind::Left => (right, left),
        JoinKind::Right => (left, right),
        JoinKind::Full => {
            for relation in left.into_iter().chain(right) {
                statement[relation].wrap = take(&[relation], filters);
            }
            (Vec::new(), Vec::new())
        }
    };
    add(&mut join.on, take(&in_on, filters));
    above
}

fn take(relations: &[RelId], filters: &mut Filters) -> Vec<Expr> {
    relations.iter().filter_map(|relation| filters.remove(relation)).flatten().collect()
}

fn add(terms: &mut Vec<Expr>, more: Vec<Expr>) {
    for term in more {
        if !terms.contains(&term) {
            terms.push(term);
        }
    }
}
