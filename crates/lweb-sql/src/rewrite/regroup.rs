//! Grouping by a table's primary key lets a query use its other columns. A subquery round the
//! table hides that key, so those columns have to be grouped by too.

use lweb_policy::schema::Schema;

use super::filters::add;
use crate::ir::{Body, Expr, QueryId, RelId, Role, Statement};

pub(super) fn apply(statement: &mut Statement, schema: &Schema, query: QueryId) {
    for arm in 0..statement[query].arms.len() {
        let Body::Block(id) = statement[query].arms[arm].body else { continue };
        let block = &statement[id];
        let resolved = |key| match key {
            &Expr::Ordinal(index) => block.outputs.get(index).map_or(key, |output| &output.value),
            _ => key,
        };
        let is_key =
            |column| block.group.iter().any(|key| resolved(key).as_column() == Some(column));
        let is_fixed = |relation: RelId| {
            let keys = statement.table_of(relation).map(|table| &schema.table(table).unique_keys);
            let primary = keys.into_iter().flatten().find(|key| key.primary);
            statement[relation].block == id
                && !statement[relation].wrap.is_empty()
                && primary.is_some_and(|key| {
                    key.columns.iter().all(|column| is_key((relation, column.0)))
                })
        };
        let grouped: Vec<&Expr> = block.group.iter().flat_map(Expr::nodes).map(resolved).collect();
        let used = block
            .outputs
            .iter()
            .map(|output| &output.value)
            .chain(&block.having)
            .chain(&statement[query].order);
        let more = used.flat_map(unaggregated).filter(|column| {
            column.as_column().is_some_and(|(relation, _)| is_fixed(relation))
                && !grouped.contains(column)
        });
        let more = more.cloned().collect();
        add(&mut statement[id].group, more);
    }
}

fn unaggregated(expr: &Expr) -> Vec<&Expr> {
    match expr {
        Expr::Column(..) => vec![expr],
        _ if expr.role() == Some(Role::Aggregate) => Vec::new(),
        _ => expr.operands().flat_map(unaggregated).collect(),
    }
}
