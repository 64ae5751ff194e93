//! Refuses a table through which a statement would get round the policy of a relative.
//!
//! A statement on a parent also reads and writes its descendants' rows, and is judged by the
//! parent's policy and columns alone. Loading has checked that a child's policy is its parent's on
//! the columns that they share. These rules cover the rest.

use std::collections::BTreeSet;

use lweb_label::Cnf;

use super::Subject;
use crate::schema::{Action, ColumnId, Schema, TableId};
use crate::{Atom, Operation, PolicyLabel};

pub(super) fn bypass(own: Subject<'_>) -> Option<String> {
    let relatives = relatives(own.schema, own.id).into_iter();
    let relatives: Vec<Subject<'_>> = relatives.filter_map(|id| own.snapshot.subject(id)).collect();
    let by_policy = relatives.iter().find_map(|&other| {
        weaker(own, other)
            .or_else(|| wider_relabel(own, other))
            .or_else(|| unseen_relabel(own, other))
            .or_else(|| unseen_key(own, other))
    });
    by_policy.or_else(|| {
        own.schema.descendants(own.id).find_map(|child| {
            unseen_generation(own, child, &relatives)
                .or_else(|| unseen_input(own, child, &relatives))
        })
    })
}

/// The other tables that show some of a table's rows, apart from its ancestors: its descendants,
/// and their other ancestors.
pub(super) fn relatives(schema: &Schema, id: TableId) -> BTreeSet<TableId> {
    let line = |child: TableId| schema.table(child).ancestors.iter().copied().chain([child]);
    let is_other = |other: &TableId| *other != id && !schema.table(id).ancestors.contains(other);
    schema.descendants(id).flat_map(line).filter(is_other).collect()
}

/// Two parents of one child need not know of each other.
fn weaker(own: Subject<'_>, other: Subject<'_>) -> Option<String> {
    let cells =
        shared(own, other).map(|(mine, theirs)| (own.policy.cell(mine), other.policy.cell(theirs)));
    let returned = |subject: Subject<'_>| {
        subject.policy.returned_on_insert().unwrap_or_else(|| subject.policy.existence())
    };
    let operations = Operation::ALL.map(|operation| {
        (own.policy.existence_in(operation), other.policy.existence_in(operation))
    });
    let rows =
        [(own.policy.table.clone(), other.policy.table.clone()), (returned(own), returned(other))];
    let is_as_strict = |(mine, theirs): (PolicyLabel, PolicyLabel)| {
        own.spell(&mine.readers).implies(&other.spell(&theirs.readers))
            && own.spell(&mine.writers).implies(&other.spell(&theirs.writers))
    };
    (!rows.into_iter().chain(operations).chain(cells).all(is_as_strict)).then(|| {
        format!(
            "some of its rows are also those of `{}`, which has a stricter policy: give both the \
            same policy, or `{}` none",
            other.name(),
            own.name()
        )
    })
}

/// A parent's `relabel` entry speaks for its descendants, but not for their other parents.
fn wider_relabel(own: Subject<'_>, other: Subject<'_>) -> Option<String> {
    if other.table.ancestors.contains(&own.id) {
        return None;
    }
    let trusted = own.snapshot.trusted();
    let (mine, theirs) = shared(own, other).find(|&(mine, theirs)| {
        trusted.relabel(own.id, mine)
            && other.policy.is_dependency(theirs)
            && !trusted.relabel(other.id, theirs)
    })?;
    Some(format!(
        "its `relabel` entry for `{}` would also relabel rows of `{}`: add one for `{}`",
        own.table.column(mine).name,
        other.name(),
        own.schema.column_name(other.id, theirs)
    ))
}

/// An update can change a dependency of a column that only the relative has, and so give that
/// column's cell to another owner.
fn unseen_relabel(own: Subject<'_>, other: Subject<'_>) -> Option<String> {
    let in_own = |column| own.schema.same_column(other.id, column, own.id);
    let can_change = |column: ColumnId| {
        let is_writable = |mine| own.policy.cell(mine).writers != Cnf::nobody();
        in_own(column).is_some_and(is_writable)
            || is_generated_below(own, &other.table.column(column).name)
    };
    // The update is checked to keep the row's label, and so keeps one that adds only fixed clauses.
    let follows_row = |half: &Cnf<Atom>, row: &Cnf<Atom>| {
        let is_fixed = |atom: &Atom| !atom.dependencies().iter().copied().any(can_change);
        let clauses = half.clauses().iter().filter(|clause| clause.atoms().iter().all(is_fixed));
        let fixed: Cnf<Atom> = clauses.cloned().collect();
        *half == fixed || *half == fixed.and(row)
    };
    let is_vouched =
        |column| in_own(column).is_some_and(|mine| own.snapshot.trusted().relabel(own.id, mine));
    let row = other.policy.existence();
    let mut unseen = other.policy.columns.iter().filter(|(column, _)| in_own(**column).is_none());
    unseen.find_map(|(&column, entry)| {
        let dependency = entry.dependencies().find(|&dependency| can_change(dependency))?;
        let cell = other.policy.cell(column);
        let is_kept = !entry.dependencies().any(is_vouched)
            && follows_row(&cell.readers, &row.readers)
            && follows_row(&cell.writers, &row.writers);
        (!is_kept).then(|| {
            format!(
                "an update of it can change `{}`, and so relabel `{}`, which it does not have: move \
                that column and its entry to `{}`, or leave `{2}` with no policy",
                other.table.column(dependency).name,
                own.schema.column_name(other.id, column),
                own.name()
            )
        })
    })
}

/// The rows that a delete cascades to show the value of the key that they referred to.
fn unseen_key(own: Subject<'_>, other: Subject<'_>) -> Option<String> {
    let schema = own.schema;
    let is_unseen = |&column: &ColumnId| {
        other.policy.is_secret(column) && schema.same_column(other.id, column, own.id).is_none()
    };
    let column = other.policy.columns.keys().copied().filter(is_unseen).find(|&column| {
        schema.descendants(own.id).any(|child| {
            schema
                .same_column(other.id, column, child)
                .is_some_and(|key| cascades(schema, child, key))
        })
    })?;
    Some(format!(
        "a write to it can cascade by the secret key `{}`, which it does not have: remove the \
        cascade, or leave `{}` with no policy",
        schema.column_name(other.id, column),
        own.name()
    ))
}

/// A child can generate a column that its parent stores, or generate it from other columns.
fn unseen_generation(
    own: Subject<'_>,
    child: TableId,
    relatives: &[Subject<'_>],
) -> Option<String> {
    let schema = own.schema;
    let in_own = |column| schema.same_column(child, column, own.id);
    let flows = |input: ColumnId, target: &PolicyLabel| {
        if let Some(mine) = in_own(input) {
            return own.policy.cell(mine).flows_to(target);
        }
        let verdict = |&other: &Subject<'_>| {
            let source = other.policy.cell(schema.same_column(child, input, other.id)?);
            Some(
                own.spell(&target.readers).implies(&other.spell(&source.readers))
                    && other.spell(&source.writers).implies(&own.spell(&target.writers)),
            )
        };
        // A column that no policy covers may be as secret as any.
        let verdicts: Vec<bool> = showing(child, relatives).filter_map(verdict).collect();
        !verdicts.is_empty() && !verdicts.contains(&false)
    };
    schema.table(child).all_columns().find_map(|(id, column)| {
        let declared = in_own(id).and_then(|mine| own.table.column(mine).inputs.as_ref());
        let is_declared = |input| {
            in_own(input).is_some_and(|mine| declared.is_some_and(|all| all.contains(&mine)))
        };
        let is_harmless = |input: ColumnId| {
            let sets_off_cascade = in_own(input).is_some() && cascades(schema, child, id);
            !sets_off_cascade
                && in_own(id).is_none_or(|mine| {
                    !own.policy.is_dependency(mine) && flows(input, &own.policy.cell(mine))
                })
        };
        let mut inputs = column.inputs.iter().flatten().copied();
        let input = inputs.find(|&input| !is_declared(input) && !is_harmless(input))?;
        Some(format!(
            "`{}` generates `{}` from `{}`, which a statement on `{}` would not take into account: \
            generate it in the same way in both",
            schema.table_name(child),
            column.name,
            schema.table(child).column(input).name,
            own.name()
        ))
    })
}

/// An update stores a child's row again, and whether that fails can depend on a cell that the
/// statement knows nothing of.
fn unseen_input(own: Subject<'_>, child: TableId, relatives: &[Subject<'_>]) -> Option<String> {
    let schema = own.schema;
    let table = schema.table(child);
    let in_own = |column| schema.same_column(child, column, own.id);
    let can_change = |&column: &ColumnId| {
        in_own(column).is_some_and(|mine| own.policy.cell(mine).writers != Cnf::nobody())
    };
    let is_unseen_secret = |&column: &ColumnId| {
        let verdict = |other: &Subject<'_>| {
            let theirs = schema.same_column(child, column, other.id)?;
            Some(other.policy.is_secret(theirs) || other.table.column(theirs).is_withheld)
        };
        // A column that no policy covers may be as secret as any.
        in_own(column).is_none()
            && showing(child, relatives).filter_map(verdict).max().unwrap_or(true)
    };
    table.computations.iter().find_map(|computation| {
        // A generated column shows no more than its own inputs, which are listed too.
        let stored = computation.inputs.iter().copied();
        let mut stored = stored.filter(|&input| table.column(input).inputs.is_none());
        let changed = stored.clone().find(can_change)?;
        let secret = stored.find(is_unseen_secret)?;
        Some(format!(
            "an index or a generated column reads `{}` together with `{}`, which is secret or has \
            no policy, and an update of `{2}` could fail on it: move that column to `{2}`, give it \
            the readers of its row, or leave `{2}` with no policy",
            table.column(changed).name,
            schema.column_name(child, secret),
            own.name()
        ))
    })
}

/// Those of `relatives` whose scans include the rows of `child`.
fn showing<'a, 'b>(
    child: TableId,
    relatives: &'a [Subject<'b>],
) -> impl Iterator<Item = &'a Subject<'b>> {
    relatives.iter().filter(move |other| {
        other.id == child || other.schema.table(child).ancestors.contains(&other.id)
    })
}

/// Whether a descendant generates the column of this name from one that `own` has.
fn is_generated_below(own: Subject<'_>, name: &str) -> bool {
    let schema = own.schema;
    schema.descendants(own.id).any(|child| {
        let column = schema.find_column(child, name).map(|id| schema.table(child).column(id));
        let mut inputs = column.into_iter().flat_map(|column| column.inputs.iter().flatten());
        inputs.any(|&input| schema.same_column(child, input, own.id).is_some())
    })
}

/// Whether a foreign key that changes its own rows refers to this column.
fn cascades(schema: &Schema, table: TableId, column: ColumnId) -> bool {
    schema.tables.iter().flat_map(|other| &other.foreign_keys).any(|key| {
        key.parent == table
            && key.parent_columns.contains(&column)
            && (key.on_delete != Action::None || key.on_update != Action::None)
    })
}

/// The columns that both tables have, as each numbers them.
fn shared<'a>(
    own: Subject<'a>,
    other: Subject<'a>,
) -> impl Iterator<Item = (ColumnId, ColumnId)> + 'a {
    own.table
        .all_columns()
        .filter_map(move |(mine, _)| Some((mine, own.schema.same_column(own.id, mine, other.id)?)))
}
