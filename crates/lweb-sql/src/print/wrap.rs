//! The columns that the subquery round a table passes on.

use lweb_policy::schema::{Column, Table};

use super::Printer;
use crate::ir::{Expr, RelId, SystemColumn};

impl<'a> Printer<'a> {
    /// All of them, but for those that the role may not read and nothing uses. PostgreSQL asks for
    /// the privilege on each column that a subquery lists.
    pub(super) fn wrapped_columns(&self, id: RelId, table: &'a Table) -> Vec<&'a str> {
        let has = |wanted: &[Expr]| {
            let mut nodes = self.statement.exprs().into_iter().flat_map(Expr::nodes);
            nodes.any(|node| wanted.contains(node))
        };
        let is_listed = |(place, column): &(usize, &Column)| {
            !column.missing.select
                || column.is_dependency
                || has(&[Expr::Column(id, *place), Expr::Row(id)])
        };
        let listed = table.columns.iter().enumerate().filter(is_listed);
        let mut columns: Vec<&str> = listed.map(|(_, column)| column.name.as_str()).collect();
        let mut more = vec![table.never_null.as_str()];
        // A guard outside may repeat the filter, which asks whether a locked row is current.
        if self.statement.queries.iter().any(|query| !query.locks.is_empty()) {
            more.extend([SystemColumn::Table.name(), SystemColumn::Ctid.name()]);
        }
        for name in more {
            if !columns.contains(&name) {
                columns.push(name);
            }
        }
        columns
    }
}
