//! Who can read and write, before and after some migrations.

use std::collections::BTreeSet;
use std::io::{Result, Write};

use lweb_policy::Snapshot;

use super::access::{self, Part, TableAccess, Who};

pub fn difference(before: Option<&Snapshot>, after: &Snapshot, out: &mut impl Write) -> Result<()> {
    let (old, new) = (before.map(access::tables).unwrap_or_default(), access::tables(after));
    let mut changes = Vec::new();
    for name in old.iter().chain(&new).map(|table| &table.name).collect::<BTreeSet<_>>() {
        let lines = match refusal(&new, name) {
            Some(_) if refusal(&old, name).is_some() => Vec::new(),
            Some(why) => vec![why.to_owned()],
            None => table(parts(&old, name), parts(&new, name)),
        };
        changes.extend((!lines.is_empty()).then(|| format!("\n{name}")));
        changes.extend(lines.into_iter().map(|line| format!("  {line}")));
    }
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

fn parts<'a>(tables: &'a [TableAccess], name: &str) -> Option<&'a [Part]> {
    tables.iter().find(|table| table.name == name).map(|table| &table.parts[..])
}

fn refusal<'a>(tables: &'a [TableAccess], name: &str) -> Option<&'a str> {
    tables.iter().find(|table| table.name == name)?.refusal.as_deref()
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
                lines.extend(change(scope, "readers", &old.readers, &new.readers));
                lines.extend(change(scope, "writers", &old.writers, &new.writers));
            }
            (Some(_), None) => lines.push(format!("{scope}: dropped")),
            (None, _) => {
                let Part { readers, writers, .. } = part;
                lines.push(format!(
                    "{scope}: new, with readers `{readers}` and writers `{writers}`"
                ));
            }
        }
    }
    lines
}

/// Rows with no `@row` have the table's label.
fn find<'a>(parts: &'a [Part], scope: &str) -> Option<&'a Part> {
    parts.iter().find(|part| part.scope == scope).or(parts.first().filter(|_| scope == "@row"))
}

fn change(scope: &str, half: &str, old: &Who, new: &Who) -> Option<String> {
    let how = match (old.0.implies(&new.0), new.0.implies(&old.0)) {
        (true, true) => return None,
        (true, false) => "WIDER",
        (false, true) => "narrower",
        (false, false) => "DIFFERENT",
    };
    Some(format!("{scope}: {half} `{old}` -> `{new}` ({how})"))
}
