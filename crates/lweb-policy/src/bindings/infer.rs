//! Works out the names that no migration has bound: those that an earlier release stored, and those
//! that were inserted by hand. Where it cannot be sure, the tables in question are refused.

use std::collections::{BTreeMap, BTreeSet};

use super::{Bindings, Entries, Target, functions_named, on_path, written};
use crate::parse::{self, Part};
use crate::schema::{Named, Schema, TableId};
use crate::{Known, KnownTable};

pub(super) fn complete(
    recorded: &Bindings,
    schema: &Schema,
    entries: &Entries,
    known: &Known,
) -> Bindings {
    let mut bindings = Bindings::default();
    let tables = entries.bare_tables().into_iter().map(|(part, _)| (written(&part), part));
    for (name, part) in tables.collect::<BTreeMap<_, _>>() {
        let (target, doubtful) = match recorded.tables.get(&name) {
            Some(target) => (Some(target.clone()), Vec::new()),
            None => table(schema, entries, known, &part),
        };
        bindings.tables.extend(target.map(|target| (name.clone(), target)));
        bindings.doubts.extend((!doubtful.is_empty()).then_some((name, doubtful)));
    }
    for part in entries.bare_functions() {
        let name = written(&part);
        let targets = recorded.functions.get(&name).cloned().or_else(|| functions(schema, &part));
        bindings.functions.extend(targets.map(|targets| (name, targets)));
    }
    bindings
}

/// The table that a name means, if that is certain, and the tables to refuse.
fn table(
    schema: &Schema,
    entries: &Entries,
    known: &Known,
    part: &Part,
) -> (Option<Target>, Vec<TableId>) {
    // An entry must not pass to a namesake when its own table is dropped.
    let is_gone = |((within, name), table): &(&(String, String), &KnownTable)| {
        *within == schema.home
            && parse::matches(schema, part, name)
            && parse::relation(schema, Some(within), part).is_none()
            && schema.tables.iter().all(|own| own.identity != table.identity)
    };
    if let Some(((within, name), _)) = known.0.iter().find(is_gone) {
        return (Some(Target::new(within, name)), Vec::new());
    }
    let candidates = candidates(schema, entries, part);
    if let [only] = candidates[..] {
        return (Some(Target::of(schema, only)), Vec::new());
    }
    // A migration makes lweb's tables in the first schema on its path. So if that schema had such a
    // table at the last migration, the name meant that one.
    let was_known = |id: TableId| {
        let table = schema.table(id);
        known.0.iter().any(|((within, name), old)| {
            old.identity == table.identity || (*within == table.schema && *name == table.name)
        })
    };
    let at_home = candidates.iter().copied().find(|&id| schema.table(id).schema == schema.home);
    match at_home.filter(|&id| was_known(id) || !candidates.iter().copied().any(was_known)) {
        // This role may have relied on the entries' protecting the table that its own path finds.
        Some(id) => {
            let rival = on_path(schema, part).filter(|&found| found != id);
            (Some(Target::of(schema, id)), rival.into_iter().collect())
        }
        None => (None, candidates),
    }
}

/// The tables of this name that its entries could have been written for.
fn candidates(schema: &Schema, entries: &Entries, part: &Part) -> Vec<TableId> {
    let named = schema.tables.iter().filter(|table| parse::matches(schema, part, &table.name));
    let schemas: BTreeSet<&str> = named.map(|table| table.schema.as_str()).collect();
    let within = |name: &str| match parse::relation(schema, Some(name), part)? {
        Named::Table(id) => Some(id),
        Named::View(_) => None,
    };
    let all: Vec<TableId> =
        schemas.into_iter().filter(|name| !is_anothers(schema, name)).filter_map(within).collect();
    // No table has two entries for one scope.
    let scopes = |is_named: &dyn Fn(&[Part]) -> bool| -> BTreeSet<String> {
        let rows = entries
            .policies
            .iter()
            .filter(|row| parse::dotted(&row.table_name).is_some_and(|parts| is_named(&parts)));
        rows.map(|row| row.scope.trim().to_lowercase()).collect()
    };
    let bare = scopes(&|parts| parts == std::slice::from_ref(part));
    let is_free = |&id: &TableId| {
        let table = schema.table(id);
        let in_full = scopes(&|parts| {
            matches!(parts, [within, name]
                if parse::matches(schema, within, &table.schema) && parse::matches(schema, name, &table.name))
        });
        in_full.is_disjoint(&bare)
    };
    let free: Vec<TableId> = all.iter().copied().filter(is_free).collect();
    if free.is_empty() { all } else { free }
}

/// Where several schemas have the function, only the one beside lweb's tables is sure to be meant.
fn functions(schema: &Schema, part: &Part) -> Option<BTreeSet<Target>> {
    let mut targets = functions_named(schema, part);
    targets.retain(|target| !is_anothers(schema, &target.schema));
    let first = targets.first()?.schema.clone();
    if targets.iter().any(|target| target.schema != first) {
        targets.retain(|target| target.schema == schema.home);
    }
    Some(targets)
}

/// Whether a schema is off the path and has policies of its own, as another tenant's does.
fn is_anothers(schema: &Schema, name: &str) -> bool {
    schema.has_lwebs_tables(name) && !schema.search_path.iter().any(|own| own == name)
}
