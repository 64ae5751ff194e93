//! Principals that are valid, but that no request is likely to hold.
//!
//! ```text
//! user:owner_id   is the one user whose key is that text, and not user(owner_id)
//! everyone        is a principal of that name, and not anyone
//! ```

use std::collections::{BTreeMap, BTreeSet};

use lweb_label::Principal;
use lweb_policy::schema::{Column, Table};
use lweb_policy::{Atom, PolicyLabel, Snapshot};

use super::Lint;

/// The words that are written for each keyword.
const SYNONYMS: [(&str, &str); 2] = [
    ("anyone", "everyone everybody anybody all any public world true any_one every_one"),
    ("nobody", "none noone no_one no-one null false never deny"),
];

pub(super) fn lint(snapshot: &Snapshot, lints: &mut Vec<Lint>) {
    let in_labels = snapshot.policies().flat_map(|(id, policy)| {
        policy.labels().flat_map(PolicyLabel::atoms).map(move |atom| (id, atom))
    });
    let in_grants = snapshot.grants().flat_map(|own| own.atoms().map(|atom| (own.table, atom)));
    let atoms: Vec<_> = in_labels.chain(in_grants).collect();
    similar(atoms.iter().filter_map(|(_, atom)| atom.kind()), lints);

    let mut slips = BTreeMap::new();
    for (id, atom) in atoms {
        let Atom::Known(principal) = atom else { continue };
        let is_granted =
            snapshot.grants().any(|own| own.principal == *atom && principal.key().is_none());
        if let Some(meant) = meant(principal, snapshot.schema().table(id)).filter(|_| !is_granted) {
            slips.entry(principal.to_string()).or_insert((id, meant));
        }
    }
    for (subject, (id, meant)) in slips {
        let message = format!(
            "`{subject}`, in an entry for `{}`, is one fixed principal, which only the \
            authenticator or a grant can give: did you mean `{meant}`?",
            snapshot.schema().table_name(id)
        );
        lints.push(Lint { lint: "likely-slip", subject, message });
    }
}

/// What a fixed principal in a label of this table was probably meant to be.
fn meant(principal: &Principal, table: &Table) -> Option<String> {
    let name = principal.name();
    let is_column = |text: &str| {
        let first = text.split('.').next().unwrap_or(text);
        // SQLite would let a BOOLEAN column hold a key, but nobody means it to.
        let holds_keys = |own: &&Column| {
            own.element.unwrap_or(own.class).holds_keys()
                && !own.sql_type.to_lowercase().starts_with("bool")
        };
        table.columns.iter().filter(holds_keys).any(|own| own.name.eq_ignore_ascii_case(first))
    };
    let is_id = |text: &str| text.ends_with("_id") || text.ends_with("Id");
    match principal.key().map(ToString::to_string) {
        Some(key) => (is_column(&key) || is_id(&key)).then(|| format!("{name}({key})")),
        None if is_column(name) && (is_id(name) || name == "id") => Some(format!("user({name})")),
        None => {
            let name = name.to_lowercase();
            let is_meant = |(keyword, words): &&(&str, &str)| {
                words.split(' ').any(|word| word == name)
                    || strsim::osa_distance(keyword, &name) == 1
            };
            SYNONYMS.iter().find(is_meant).map(|(keyword, _)| (*keyword).to_owned())
        }
    }
}

/// Kinds that differ only in case, or in a final `s`.
fn similar<'a>(kinds: impl Iterator<Item = &'a str>, lints: &mut Vec<Lint>) {
    let mut spellings: BTreeMap<String, BTreeSet<&str>> = BTreeMap::new();
    for kind in kinds {
        let folded = kind.to_lowercase();
        spellings
            .entry(folded.strip_suffix('s').unwrap_or(&folded).to_owned())
            .or_default()
            .insert(kind);
    }
    for names in spellings.into_values().map(Vec::from_iter).filter(|names| names.len() > 1) {
        let message = format!("`{}` are different principals", names.join("` and `"));
        lints.push(Lint { lint: "similar-principals", subject: names[0].to_lowercase(), message });
    }
}
