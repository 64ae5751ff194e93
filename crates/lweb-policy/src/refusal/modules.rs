//! Refuses a virtual table whose module would get round one of its labels.

use super::Subject;

pub(super) fn bypass(subject: Subject<'_>) -> Option<String> {
    converted(subject).or_else(|| twins(subject))
}

/// A write to a virtual table is checked on the values as they are supplied.
fn converted(Subject { table, policy, .. }: Subject<'_>) -> Option<String> {
    let &column = table.converted.iter().find(|&&column| policy.is_dependency(column))?;
    Some(format!(
        "a label names `{}`, where its module may store another value than a write was checked \
        on: keep the key in a column of its own, such as `+owner` in an R-tree, and name that",
        table.column(column).name
    ))
}

/// One value under two names needs one label.
fn twins(Subject { table, policy, .. }: Subject<'_>) -> Option<String> {
    let (rowid, twin) = table.rowid.zip(table.rowid_twin)?;
    (policy.cell(rowid) != policy.cell(twin)).then(|| {
        format!(
            "`{}` and `{}` are the same cell: give both the same entry",
            table.column(rowid).name,
            table.column(twin).name
        )
    })
}
