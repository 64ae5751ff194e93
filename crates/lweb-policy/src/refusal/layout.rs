//! Refuses a table whose rows are placed by a secret.
//!
//! Which partition or child holds a row shows when that one is read directly, and in the message
//! of any constraint that the row breaks. So it is as public as the row.

use super::Subject;
use crate::schema::{Column, ColumnId, TableId};

pub(super) fn secret(subject: Subject<'_>) -> Option<String> {
    let Subject { schema, id, policy, .. } = subject;
    let mut line = schema.holders(id).chain(subject.table.ancestors.iter().copied());
    line.find_map(|member| {
        let table = schema.table(member);
        let secret = |column: ColumnId| {
            let own = schema.same_column(member, column, id).filter(|&own| policy.is_secret(own))?;
            Some(&subject.table.column(own).name)
        };
        if let Some(column) = table.with_inputs(&table.partition_key).into_iter().find_map(secret) {
            return Some(format!(
                "the partition key of `{}` reads `{column}`, which is more secret than its row, and \
                a row's partition would show it: partition by another column, or give `{column}` \
                the readers of its row",
                schema.table_name(member)
            ));
        }
        let is_own_not_null = |&(own, column): &(ColumnId, &Column)| {
            let is_nullable = |&above: &TableId| {
                let theirs = schema.same_column(member, own, above);
                theirs.is_some_and(|theirs| !schema.table(above).column(theirs).not_null)
            };
            column.not_null && table.ancestors.iter().any(is_nullable)
        };
        let mut required = table.all_columns().filter(is_own_not_null);
        if let Some(column) = required.find_map(|(own, _)| secret(own)) {
            return Some(format!(
                "the inherited `{column}` is NOT NULL in `{}` and not in its parent, and a row's \
                being in that table would show that of a secret: move NOT NULL to the parent, or \
                give `{column}` the readers of its row",
                schema.table_name(member)
            ));
        }
        let is_inherited = |&column: &ColumnId| {
            table.ancestors.iter().any(|&above| schema.same_column(member, column, above).is_some())
        };
        table.checks.iter().filter(|check| !check.is_inherited).find_map(|check| {
            let inherited = table.with_inputs(&check.columns).into_iter().filter(is_inherited);
            let column = inherited.filter_map(secret).min()?;
            Some(format!(
                "the CHECK `{}` of `{}` reads the inherited `{column}`, which is more secret than \
                its row, and a row's being in that table would show it: move the CHECK to the \
                parent, or give `{column}` the readers of its row",
                check.name,
                schema.table_name(member)
            ))
        })
    })
}
