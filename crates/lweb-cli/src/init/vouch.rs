//! The triggers, cascades and functions that need an entry of `lweb_trusted`, and have none.

use std::collections::BTreeSet;

use anyhow::Result;
use lweb_policy::schema::{Action, ForeignKey, TableId, spell};
use lweb_policy::{Atom, Entries, Link, Path, PolicyLabel, Snapshot, TablePolicy, TrustedRow};
use lweb_sql::Planner;

use super::draft::Draft;
use super::{NOT_REVIEWED, is_history, reachable, tools};
use crate::check::lints::cascades;

/// The kind and the name of each entry.
pub type Missing = BTreeSet<(&'static str, String)>;

/// What the draft lacks once it has `more` too.
pub fn missing(draft: &Draft, mut more: Entries) -> Result<Missing> {
    let mut entries = evident(&draft.with(&more)?);
    // A cascade that the child's labels follow can still start from a row that they cannot name.
    more.trusted.extend(entries.iter().map(|(kind, name)| TrustedRow {
        kind: (*kind).to_owned(),
        name: name.clone(),
        reason: NOT_REVIEWED.to_owned(),
    }));
    let planner = Planner::new(draft.with(&more)?);
    let cascades = reachable(draft.schema()).flat_map(|(id, _)| cascades::unvouched(&planner, id));
    entries.extend(cascades.map(|name| ("cascade", name)));
    Ok(entries)
}

/// Those that the schema and the labels show.
fn evident(snapshot: &Snapshot) -> Missing {
    let (schema, trusted, mut entries) = (snapshot.schema(), snapshot.trusted(), BTreeSet::new());
    for (id, table) in reachable(schema).filter(|(_, table)| !is_history(table)) {
        let triggers = table.triggers.iter().filter(|trigger| !trusted.trigger(id, trigger));
        entries.extend(triggers.map(|trigger| {
            ("trigger", format!("{}.{}", schema.table_name(id), spell(&trigger.name)))
        }));
    }
    for (id, table) in schema.all_tables().filter(|(_, table)| !table.is_lwebs()) {
        let acts = table.foreign_keys.iter().filter(|key| key.has_action());
        let unchecked =
            acts.filter(|key| !trusted.cascade(id, key) && !is_checked(snapshot, id, key));
        let columns = unchecked.filter_map(|key| key.columns.last());
        entries.extend(columns.map(|&column| ("cascade", schema.column_name(id, column))));
    }
    // An extension's functions are not the application's to vouch for unread: one may run any SQL.
    for function in schema.functions.iter().filter(|function| {
        !function.from_extension && !trusted.function(function) && !tools::is_helper(function)
    }) {
        let within = if schema.search_path.contains(&function.schema) {
            String::new()
        } else {
            spell(&function.schema) + "."
        };
        entries.insert(("function", within + &spell(&function.name)));
    }
    entries
}

/// Whether the child's labels all come from this key. lweb then checks the cascade by those labels,
/// and an entry would only switch that off.
fn is_checked(snapshot: &Snapshot, child: TableId, key: &ForeignKey) -> bool {
    let labels = snapshot.policy(child).into_iter().flat_map(TablePolicy::labels);
    let paths: Vec<&Path> = labels.flat_map(PolicyLabel::atoms).filter_map(Atom::path).collect();
    let link = Link::forward(child, key);
    let follows = |path: &&Path| match path.links.first() {
        Some(first) => *first == link,
        None => key.columns.contains(&path.column),
    };
    ![key.on_delete, key.on_update].into_iter().any(Action::resets)
        && !paths.is_empty()
        && paths.iter().all(follows)
}
