//! Pass 6: puts the filters, reports and checks into the statement.

mod filters;
mod gate;
mod masks;
mod regroup;

use std::collections::BTreeMap;

use lweb_policy::schema::Schema;

use crate::flow::Risks;
use crate::ir::{
    Assignment, BlockId, Body, Expr, Literal, QueryId, ROOT, RelId, Statement, WriteKind, form,
};
use crate::pins::Pins;
use crate::syntax;

/// What the labels need of the SQL.
#[derive(Default)]
pub(crate) struct Edits {
    /// Terms that a row must meet to take part: that it is visible, and the pins that bounds rely
    /// on.
    pub filters: BTreeMap<RelId, Vec<Expr>>,
    /// Columns to add after the statement's own.
    pub reports: Vec<Expr>,
    /// Expressions that are true, or fail the statement.
    pub checks: Vec<(Site, Expr)>,
}

/// When the database evaluates a check.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Site {
    /// Once, before any row is examined.
    Gate,
    /// With this assignment of an UPDATE: on each old row that matched, before any constraint.
    Set(BlockId, usize),
    /// In the WHERE of a DELETE, on each row that the other terms match.
    Matched(BlockId),
    /// On each row that this query returns.
    Returning(QueryId),
    /// On each row that an upsert conflicts with, before its WHERE.
    Conflict(BlockId),
    /// On each row that an upsert updates.
    Upsert(BlockId),
    /// Before the first row of an INSERT is stored.
    FirstValue(BlockId),
}

pub(crate) fn can_carry(assignment: &Assignment) -> bool {
    assignment.columns.len() == 1 && assignment.value != Expr::Literal(Literal::Default)
}

/// Returns a query to run before the statement, if one is needed.
pub(crate) fn apply(
    statement: &mut Statement,
    schema: &Schema,
    risks: &Risks,
    pins: &Pins,
    edits: Edits,
) -> Option<Expr> {
    let Edits { mut filters, reports, checks } = edits;
    filters.retain(|_, terms| !terms.is_empty());
    let hoisted = if filters.is_empty() {
        Vec::new()
    } else {
        masks::apply(statement, schema.dialect, risks, &filters)
    };
    filters::apply(statement, schema.dialect, pins, filters);
    statement.query_ids().for_each(|query| regroup::apply(statement, schema, query));

    for report in &reports {
        statement.push_column(ROOT, report);
    }
    let mut gate = Vec::new();
    for (site, check) in checks {
        if site == Site::Gate { gate.push(check) } else { place(statement, schema, site, check) }
    }
    gate.extend(hoisted.into_iter().map(|value| syntax::of(schema.dialect).evaluated(value)));
    if gate.is_empty() { None } else { gate::place(statement, schema.dialect, Expr::all(gate)) }
}

fn place(statement: &mut Statement, schema: &Schema, site: Site, check: Expr) {
    let after = |value: &mut Expr| {
        *value = form!("CASE WHEN ", check.clone(), " THEN ", value.clone(), " END")
    };
    let block = match site {
        Site::Gate => return,
        Site::Matched(block) => {
            let terms = Expr::all(statement[block].filter.clone());
            statement[block].filter.retain(Expr::is_repeatable);
            return statement[block].filter.push(form!(
                "CASE WHEN ",
                terms,
                " THEN ",
                check,
                " END"
            ));
        }
        Site::Returning(query) => {
            let first = statement.sole_block(query).filter(|_| statement[query].sealed);
            return match first.and_then(|block| statement[block].outputs.first_mut()) {
                Some(output) => after(&mut output.value),
                None => drop(statement.push_column(query, &check)),
            };
        }
        Site::Set(block, _)
        | Site::Conflict(block)
        | Site::Upsert(block)
        | Site::FirstValue(block) => block,
    };
    let Some(write) = &mut statement[block].write else { return };
    let table = schema.table(write.table);
    match (&mut write.kind, site) {
        (WriteKind::Update(set), Site::Set(_, index)) => {
            let Assignment { columns, value } = &mut set[index];
            *value = syntax::of(schema.dialect).typed(value.clone(), table.column(columns[0]));
            after(value);
        }
        (WriteKind::Insert(insert), Site::FirstValue(_)) => {
            let arms = insert.source.map(|source| &mut statement[source].arms);
            if let Some(Body::Values(rows)) =
                arms.and_then(|arms| arms.first_mut()).map(|arm| &mut arm.body)
            {
                rows.iter_mut().flatten().take(1).for_each(after);
            }
        }
        (WriteKind::Insert(insert), _) => {
            for upsert in insert.conflict.iter_mut().flat_map(|conflict| &mut conflict.update) {
                upsert.filter = Some(match (upsert.filter.take(), site) {
                    (None, _) => check.clone(),
                    (Some(filter), Site::Conflict(_)) => {
                        form!("CASE WHEN ", check.clone(), " THEN ", filter, " END")
                    }
                    (Some(filter), _) => {
                        form!("CASE WHEN ", filter, " THEN ", check.clone(), " END")
                    }
                });
            }
        }
        (WriteKind::Update(_) | WriteKind::Delete, _) => {}
    }
}
