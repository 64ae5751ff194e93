//! Who can read and write, before and after some migrations.

use std::collections::BTreeSet;
use std::io::{Result, Write};

use lweb_policy::Snapshot;

use super::access::{self, Destination, Part, TableAccess};
use super::who::Who;

pub fn difference(before: Option<&Snapshot>, after: &Snapshot, out: &mut impl Write) -> Result<()> {
    let (old, new) = (before.map(access::tables).unwrap_or_default(), access::tables(after));
    let mut changes = Vec::new();
    for name in old.iter().chain(&new).map(|table| &table.name).collect::<BTreeSet<_>>() {
        let lines = match refusal(&new, name) {
            Some(_) if refusal(&old, name).is_some() => Vec::new(),
            Some(why) => vec![why.to_owned()],
            None => {
                let mut lines = table(parts(&old, name), parts(&new, name));
                lines.extend(paths(&old, &new, name));
                lines
            }
        };
        changes.extend((!lines.is_empty()).then(|| format!("\n{name}")));
        changes.extend(lines.into_iter().map(|line| format!("  {line}")));
    }
    let [old, new] = [before, Some(after)]
        .map(|snapshot| snapshot.into_iter().flat_map(access::grants).collect::<BTreeSet<_>>());
    changes.extend((old != new).then(|| "\nlweb_grant".to_owned()));
    changes.extend(new.difference(&old).map(|grant| format!("  now {grant} (WIDER)")));
    changes.extend(old.difference(&new).map(|grant| format!("  no longer: {grant}")));

    let [old, new] = [before, Some(after)].map(|snapshot| {
        let rows = snapshot.into_iter().flat_map(|snapshot| snapshot.trusted().rows());
        rows.map(|row| format!("the {} `{}`", row.kind, row.name)).collect::<BTreeSet<_>>()
    });
    changes.extend((old != new).then(|| "\nlweb_trusted".to_owned()));
    changes.extend(new.difference(&old).map(|entry| format!("  {entry} is now trusted")));
    changes.extend(old.difference(&new).map(|entry| format!("  {entry} is no longer trusted")));
    if changes.is_empty() {
        return writeln!(out, "no change to who can read and write");
    }
    writeln!(out, "{}", changes.join("\n"))
}

/// The paths that keep their text but lead elsewhere, and the tables whose change reaches this one
/// along a path.
fn paths(old: &[TableAccess], new: &[TableAccess], name: &str) -> Vec<String> {
    let (Some(before), Some(after)) = (named(old, name), named(new, name)) else {
        return Vec::new();
    };
    let spell =
        |Destination { table, columns }: &Destination| format!("{table}({})", columns.join(", "));
    let mut lines = Vec::new();
    for (path, now) in &after.links {
        let Some(was) = before.links.get(path) else { continue };
        if was != now {
            lines.push(format!(
                "the path `{path}`: `{}` -> `{}` (DIFFERENT)",
                spell(was),
                spell(now)
            ));
        } else if now.table != name
            && row_changes(old, new, &now.table)
            && clauses_along(before, path) != clauses_along(after, path)
        {
            lines.push(format!("`{path}` leads to `{}`, whose rows change label too", now.table));
        }
    }
    lines
}

fn row_changes(old: &[TableAccess], new: &[TableAccess], name: &str) -> bool {
    let [old, new] = [old, new].map(|tables| {
        let row = find(parts(tables, name)?, "@row")?;
        Some((&row.readers, &row.writers))
    });
    old != new
}

/// For each half of each label of a table, the clauses that follow a path.
fn clauses_along<'a>(
    table: &'a TableAccess,
    path: &str,
) -> BTreeSet<(&'a str, bool, &'a [String])> {
    let step = format!("{path}.");
    let mut found = BTreeSet::new();
    for part in table.parts.iter().filter(|part| part.has_entry) {
        for (is_readers, half) in [(true, &part.readers), (false, &part.writers)] {
            let clauses = half.formula.clauses().iter().map(|clause| clause.atoms());
            let along = clauses.filter(|atoms| atoms.iter().any(|atom| atom.contains(&step)));
            found.extend(along.map(|atoms| (part.scope.as_str(), is_readers, atoms)));
        }
    }
    found
}

fn named<'a>(tables: &'a [TableAccess], name: &str) -> Option<&'a TableAccess> {
    tables.iter().find(|table| table.name == name)
}

fn parts<'a>(tables: &'a [TableAccess], name: &str) -> Option<&'a [Part]> {
    named(tables, name).map(|table| &table.parts[..])
}

fn refusal<'a>(tables: &'a [TableAccess], name: &str) -> Option<&'a str> {
    named(tables, name)?.refusal.as_deref()
}

fn table(old: Option<&[Part]>, new: Option<&[Part]>) -> Vec<String> {
    let (old, new) = match (old, new) {
        (_, None) => return vec!["dropped".to_owned()],
        (Some([]), Some([])) => return Vec::new(),
        (_, Some([])) => return vec!["has no policy, and so is refused".to_owned()],
        (old, Some(new)) => (old.unwrap_or_default(), new),
    };
    let gone = old.iter().filter(|part| new.iter().all(|other| other.scope != part.scope));
    let mut lines = Vec::new();
    for part in new.iter().chain(gone) {
        let scope = &part.scope;
        match (find(old, scope), find(new, scope)) {
            (Some(old), Some(new)) => {
                // An operation that falls back on the row's writers adds no readers.
                let nobody = Who::nobody();
                let [was, now] = [old, new].map(|own| match part.is_operation() {
                    true if !own.is_operation() => &nobody,
                    _ => &own.readers,
                });
                lines.extend(change(scope, "readers", was, now));
                lines.extend(change(scope, "writers", &old.writers, &new.writers));
                lines.extend(masking(scope, old, new));
            }
            (Some(_), None) => lines.push(format!("{scope}: dropped")),
            (None, _) => {
                let (readers, writers) = (part.readers_text(), &part.writers);
                lines.push(match readers.as_str() {
                    "-" => format!("{scope}: new, with writers `{writers}`"),
                    _ => format!("{scope}: new, with readers `{readers}` and writers `{writers}`"),
                });
            }
        }
    }
    lines
}

/// An operation with no entry has the row's label, and rows with no `@row` have the table's.
fn find<'a>(parts: &'a [Part], scope: &str) -> Option<&'a Part> {
    let fallback = || match scope {
        "@insert" | "@update" | "@delete" => find(parts, "@row"),
        "@row" => parts.first(),
        _ => None,
    };
    parts.iter().find(|part| part.scope == scope).or_else(fallback)
}

fn masking(scope: &str, old: &Part, new: &Part) -> Option<String> {
    match (old.is_masked, new.is_masked) {
        (false, true) => Some(format!("{scope}: now NULL to those who may not read it")),
        (true, false) => Some(format!("{scope}: no longer masked with NULL")),
        _ => None,
    }
}

fn change(scope: &str, half: &str, old: &Who, new: &Who) -> Option<String> {
    let how = match (old.implies(new), new.implies(old)) {
        (true, true) => return None,
        (true, false) => "WIDER",
        (false, true) => "narrower",
        (false, false) => "DIFFERENT",
    };
    Some(format!("{scope}: {half} `{old}` -> `{new}` ({how})"))
}
