//! Grants that a caller could give to itself, or that take a scan to find.
//!
//! ```text
//! grant:    members gives team(team_id) to user(person_id)
//! members:  written by `user(person_id)`, so a user can join any team
//! ```

use lweb_label::Cnf;
use lweb_policy::schema::{ColumnId, TableId};
use lweb_policy::{Atom, Grant, Operation, Path, Snapshot};

use super::Lint;

pub(super) fn lint(snapshot: &Snapshot, lints: &mut Vec<Lint>) {
    let schema = snapshot.schema();
    for grant in snapshot.grants() {
        let name = schema.table_name(grant.table);
        let principal = schema.spell_atom(grant.table, &grant.principal);
        let own = open_write(snapshot, grant).map(|(what, writers)| (what, grant.table, writers));
        if let Some((what, table, writers)) = own.or_else(|| open_path(snapshot, grant)) {
            let message = format!(
                "`{name}` grants `{principal}`, but a caller who does not hold that may {what}, \
                 whose writers are `{}`: narrow them, unless that is how an invitation is accepted",
                schema.spell(table, &writers)
            );
            lints.push(Lint { lint: "writable-grant", subject: name.clone(), message });
        } else if let Some(column) = lifted_condition(snapshot, grant) {
            let column = schema.column_name(grant.table, column);
            let message = format!(
                "`{name}` grants `{principal}` by `{column}`. Some of its writers are held to \
                certain values of that, but its `relabel` entry lets them set any: leave them out \
                of `@update`, unless that is how an invitation is accepted"
            );
            lints.push(Lint { lint: "writable-grant", subject: name.clone(), message });
        }
        let keys = grant.holders.atoms().filter(|atom| atom.kind().is_some());
        let keys: Vec<(_, ColumnId)> =
            keys.filter_map(Atom::path).map(|own| (own.end(grant.table), own.column)).collect();
        let is_indexed = |&(table, column): &(_, ColumnId)| {
            let table = schema.table(table);
            table.indexed.contains(&column) || table.rowid == Some(column)
        };
        if let Some(&(table, column)) = keys.first().filter(|_| !keys.iter().any(is_indexed)) {
            let subject = schema.column_name(table, column);
            if !lints.iter().any(|own| own.lint.starts_with("unindexed") && own.subject == subject)
            {
                let message = format!(
                    "each request finds its grants by `{subject}`, but no index starts with it"
                );
                lints.push(Lint { lint: "unindexed-grant", subject, message });
            }
        }
    }
}

/// A write by which a caller could come to hold a grant, and its writers.
fn open_write(snapshot: &Snapshot, grant: &Grant) -> Option<(String, Cnf<Atom>)> {
    // No request can write a table that has no policy.
    let policy = snapshot.policy(grant.table)?;
    let is_open = |writers: &Cnf<Atom>, also: Option<&Atom>| {
        let is_safe = |atom: &Atom| Some(atom) == also || is_entitled(snapshot, grant, atom);
        !writers.clauses().iter().any(|clause| clause.atoms().iter().all(is_safe))
    };
    let cell = |column: ColumnId, operation| {
        policy.cell_of(column, policy.existence_in(operation)).writers
    };
    // A new key of the table's own names a principal that nobody had.
    let key = snapshot.founding_key(grant.table);
    let key = key.filter(|&key| grant.principal.path() == Some(&Path::own(key)));
    let columns =
        || grant.atoms().flat_map(|atom| atom.dependencies().iter().map(move |own| (atom, *own)));

    let row = policy.existence_in(Operation::Insert).writers;
    let adding = columns().fold(row, |all, (_, column)| all.and(&cell(column, Operation::Insert)));
    if key.is_none() && is_open(&adding, None) {
        return Some(("add a row".to_owned(), adding));
    }
    columns().filter(|(_, column)| Some(*column) != key).find_map(|(atom, column)| {
        let writers = cell(column, Operation::Update);
        // A holder who has to be named by the old value and the new can hand nothing on.
        let holder = Some(atom).filter(|own| **own != grant.principal && own.kind().is_some());
        let name = snapshot.schema().column_name(grant.table, column);
        is_open(&writers, holder).then(|| (format!("change `{name}`"), writers))
    })
}

/// A column that both the grant and the column's own writers test. Under a `relabel` entry the
/// writers' test holds only for the old value.
fn lifted_condition(snapshot: &Snapshot, grant: &Grant) -> Option<ColumnId> {
    let policy = snapshot.policy(grant.table)?;
    let is_test = |atom: &&Atom| matches!(atom, Atom::When(..));
    let mut tested = grant.holders.atoms().filter(is_test).flat_map(Atom::dependencies).copied();
    tested.find(|column| {
        let writers = policy.cell_of(*column, policy.existence_in(Operation::Update)).writers;
        let holds_grant = |atom: &Atom| *atom == grant.principal;
        snapshot.trusted().relabel(grant.table, *column)
            && !writers.clauses().iter().any(|clause| clause.atoms().iter().all(holds_grant))
            && writers.atoms().filter(is_test).any(|own| own.dependencies().contains(column))
    })
}

/// The same as [`open_write`], in a table on one of the grant's paths: a row that callers may add in their own name, or
/// a column that they may change without being the holder that it names.
fn open_path(snapshot: &Snapshot, grant: &Grant) -> Option<(String, TableId, Cnf<Atom>)> {
    let schema = snapshot.schema();
    grant.linked_tables().find_map(|table| {
        let policy = snapshot.policy(table)?;
        let is_holder = |atom: &Atom| {
            let mut ends = grant
                .holders
                .atoms()
                .filter(|own| own.kind().is_some() && own.kind() == atom.kind());
            ends.any(|own| {
                let end = own.path().map(|path| (path.end(grant.table), Path::own(path.column)));
                end.is_some_and(|(end, column)| end == table && atom.path() == Some(&column))
            })
        };
        let is_open = |writers: &Cnf<Atom>, is_met: &dyn Fn(&Atom) -> bool| {
            let lets_in = |atom: &Atom| atom.kind().is_none() || is_met(atom);
            writers.clauses().iter().all(|clause| clause.atoms().iter().any(lets_in))
        };
        let adding = policy.existence_in(Operation::Insert).writers;
        if table != grant.table && grant.grows_with(table) && is_open(&adding, &is_holder) {
            return Some((format!("add a row to `{}`", schema.table_name(table)), table, adding));
        }
        let columns = schema.table(table).all_columns().map(|(id, _)| id);
        let mut read = columns
            .filter(|&own| grant.reads(table, own) && snapshot.founding_key(table) != Some(own));
        read.find_map(|column| {
            let writers = policy.cell_of(column, policy.existence_in(Operation::Update)).writers;
            let is_other = |atom: &Atom| is_holder(atom) && atom.dependencies() != [column];
            let what = format!("change `{}`", schema.column_name(table, column));
            is_open(&writers, &is_other).then_some((what, table, writers))
        })
    })
}

/// Whether the writers that an atom names hold what a row grants, or plainly stand above it.
fn is_entitled(snapshot: &Snapshot, grant: &Grant, atom: &Atom) -> bool {
    let Atom::Keyed(kind, path) = atom else { return matches!(atom, Atom::Known(_)) };
    let roots = grant.principal.dependencies();
    if roots.is_empty() || path.roots() != roots {
        return false;
    }
    // Of two roles in the same team, the writer's has to bring the other with it.
    let mut sources = snapshot.grants().filter(|other| other.kind() == kind);
    Some(path) != grant.principal.path()
        || *atom == grant.principal
        || snapshot.grants().any(|other| other.kind() == grant.kind() && other.follows(kind))
        || sources.all(|other| other.table != grant.table || other.holders.implies(&grant.holders))
}
