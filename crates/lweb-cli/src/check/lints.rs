//! Policies that are valid, but probably not what was meant.

use std::collections::BTreeSet;

use lweb_policy::schema::{Class, ColumnId, Table, TableId};
use lweb_policy::{Atom, Cause, Path, PolicyLabel, Snapshot, TablePolicy};
use serde::Serialize;

use crate::init::{NOT_REVIEWED, reachable};

pub const NAMES: [&str; 13] = [
    "no-policy",
    "unsafe-table",
    "public-secret",
    "writable-dependency",
    "open-delete",
    "revealing-constraint",
    "revealing-key",
    "reused-key",
    "unindexed-dependency",
    "not-reviewed",
    "exposed-copy",
    "similar-principals",
    "outside-change",
];

/// Words, and pairs of words, that mark a column's name as a secret's.
const SECRET_WORDS: &str = "password passwd pwd passphrase passcode secret secrets token tokens \
    credential credentials apikey api_key private_key access_key session_id session_key salt otp \
    totp ssn social_security passport tax_id iban card_number credit_card cvv cvc salary email \
    phone birthday birthdate dob of_birth";

#[derive(Serialize)]
pub struct Lint {
    pub lint: &'static str,
    /// The table, `table.column` or trusted name that it is about.
    pub subject: String,
    pub message: String,
}

pub fn all(snapshot: &Snapshot) -> Vec<Lint> {
    let mut lints = Vec::new();
    for drift in snapshot.drift() {
        lints.push(Lint {
            lint: "outside-change",
            subject: drift.table.clone(),
            message: drift.to_string(),
        });
    }
    similar_principals(snapshot, &mut lints);
    for (id, refusal) in snapshot.refusals() {
        let lint = if refusal.cause == Cause::Copy { "exposed-copy" } else { "unsafe-table" };
        let subject = snapshot.schema().table_name(id);
        lints.push(Lint { lint, subject, message: refusal.message.clone() });
    }
    for (id, table) in
        reachable(snapshot.schema()).filter(|(id, _)| snapshot.refusal(*id).is_none())
    {
        let name = snapshot.schema().table_name(id);
        let Some(policy) = snapshot.policy(id) else {
            let message = format!(
                "the table `{name}` has no policy, so every statement that uses it is refused"
            );
            lints.push(Lint { lint: "no-policy", subject: name, message });
            continue;
        };
        let mut linter = Linter { snapshot, id, table, policy, name, lints: &mut lints };
        table.all_columns().for_each(|(column, _)| linter.column(column));
        linter.copy();
        linter.deleting();
        linter.unique_keys();
        linter.checks();
        linter.generated_key();
    }
    let entries = snapshot.trusted().rows().iter();
    for entry in entries.filter(|entry| entry.reason.trim().eq_ignore_ascii_case(NOT_REVIEWED)) {
        let message = format!("the {} `{}` is trusted, but not reviewed", entry.kind, entry.name);
        lints.push(Lint { lint: "not-reviewed", subject: entry.name.clone(), message });
    }
    lints
}

fn similar_principals(snapshot: &Snapshot, lints: &mut Vec<Lint>) {
    let atoms =
        snapshot.policies().flat_map(|(_, policy)| policy.labels().flat_map(PolicyLabel::atoms));
    let names = atoms.filter_map(|atom| match atom {
        Atom::Known(principal) => Some(principal.name()),
        Atom::Keyed(name, _) => Some(name.as_str()),
        Atom::When(..) => None,
    });
    let names: BTreeSet<(String, &str)> = names.map(|name| (name.to_lowercase(), name)).collect();
    for ((folded, first), (next, second)) in names.iter().zip(names.iter().skip(1)) {
        if folded == next {
            let message = format!("`{first}` and `{second}` are different principals");
            lints.push(Lint { lint: "similar-principals", subject: folded.clone(), message });
        }
    }
}

struct Linter<'a> {
    snapshot: &'a Snapshot,
    id: TableId,
    table: &'a Table,
    policy: &'a TablePolicy,
    name: String,
    lints: &'a mut Vec<Lint>,
}

impl Linter<'_> {
    fn column(&mut self, id: ColumnId) {
        let (column, cell) = (self.table.column(id), self.policy.cell(id));
        let name = self.snapshot.schema().column_name(self.id, id);
        let is_flag =
            column.class == Class::Boolean || column.sql_type.to_lowercase().starts_with("bool");
        if cell.readers.is_anyone() && !is_flag && looks_secret(&column.name) {
            let message = format!("`{name}` looks like a secret, but anyone may read it");
            self.report("public-secret", &name, message);
        }
        // A key that the database generates names a new principal, and so nobody else.
        if self.policy.is_dependency(id)
            && cell.writers.is_anyone()
            && self.table.generated_key() != Some(id)
        {
            let message = format!(
                "a label names `{name}`, but anyone may write it, and so add a row in another's \
                name: give it writers, or the table an `@row`"
            );
            self.report("writable-dependency", &name, message);
        }
        let mut filters = self.policy.row.iter().flat_map(|label| label.readers.atoms());
        let is_filter =
            filters.any(|atom| matches!(atom, Atom::Keyed(_, own) if *own == Path::own(id)));
        if is_filter && !self.table.indexed.contains(&id) && !self.table.is_virtual {
            let message =
                format!("`@row` filters every query by `{name}`, but no index starts with it");
            self.report("unindexed-dependency", &name, message);
        }
    }

    fn copy(&mut self) {
        if let Some(source) = self.snapshot.exposed_by(self.id) {
            let (name, source) = (self.name.clone(), self.snapshot.schema().table_name(source));
            let message = format!(
                "`{name}` is made from `{source}`, but has readers that some of that lacks"
            );
            self.report("exposed-copy", &name, message);
        }
    }

    fn deleting(&mut self) {
        let is_protected =
            |label: &PolicyLabel| !label.writers.is_anyone() || !label.readers.is_anyone();
        let existence = self.policy.existence();
        if existence.writers.is_anyone() && self.policy.columns.values().any(is_protected) {
            let (name, which) = (
                self.name.clone(),
                if existence.readers.is_anyone() { "any" } else { "a visible" },
            );
            let message = format!(
                "`{name}` has protected cells, but anyone may delete {which} row: narrow the writers \
                of `@table`, or of `@row`"
            );
            self.report("open-delete", &name, message);
        }
    }

    fn unique_keys(&mut self) {
        let (table, policy) = (self.table, self.policy);
        let hides_rows = policy.row.as_ref().is_some_and(|label| !label.readers.is_anyone());
        let is_generated =
            |columns: &[ColumnId]| columns.iter().any(|&own| table.column(own).generates_keys);
        for key in table.unique_keys.iter().filter(|key| !is_generated(&key.columns)) {
            let names: Vec<&str> =
                key.columns.iter().map(|&own| table.column(own).name.as_str()).collect();
            let is_shared = !key.columns.iter().any(|&own| policy.hides_rows_by(own));
            // Nobody can guess a UUID.
            let is_random = key.columns.iter().any(|&own| table.column(own).class == Class::Uuid);
            let advice = match key.columns.iter().any(|&own| policy.is_secret(own)) {
                true => "whether somebody has a secret value",
                false if hides_rows && is_shared && !is_random => {
                    "whether a hidden row has a value: add the column that `@row` names to the key"
                }
                false => continue,
            };
            let message = format!(
                "a conflict on the unique key `{}({})` shows {advice}",
                self.name,
                names.join(", ")
            );
            self.report(
                "revealing-constraint",
                &format!("{}.{}", self.name, names.join(",")),
                message,
            );
        }
    }

    /// Whoever may write one column of a CHECK can try values until it fails.
    fn checks(&mut self) {
        let (table, policy) = (self.table, self.policy);
        let sees_row = policy.existence().readers;
        for check in &table.checks {
            let columns = table.with_inputs(&check.columns);
            let can_probe = |secret: ColumnId, written: ColumnId| {
                written != secret
                    && table.column(written).inputs.is_none()
                    && !policy
                        .cell(written)
                        .writers
                        .and(&sees_row)
                        .implies(&policy.cell(secret).readers)
            };
            let pair = columns.iter().filter(|&&own| policy.is_secret(own)).find_map(|&secret| {
                Some([secret, *columns.iter().find(|&&written| can_probe(secret, written))?])
            });
            let Some([secret, written]) = pair.map(|pair| pair.map(|own| &table.column(own).name))
            else {
                continue;
            };
            let message = format!(
                "a CHECK of `{}` tests the secret `{secret}` together with `{written}`, so whoever \
                may write `{written}` can probe it: narrow those writers, or drop the CHECK",
                self.name
            );
            self.report(
                "revealing-constraint",
                &format!("{}.{secret},{written}", self.name),
                message,
            );
        }
    }

    fn generated_key(&mut self) {
        let (name, existence) = (self.name.clone(), self.policy.existence());
        let key = self.table.generated_key().map(|key| self.table.column(key));
        // Those who may read the table and all its rows can count them anyway.
        let is_counted = self.policy.table.readers.implies(&existence.readers)
            && existence.writers.implies(&existence.readers);
        if key.is_some_and(|key| key.class == Class::Integer && !key.hidden) && !is_counted {
            let message = format!(
                "`{name}` has hidden rows and a serial key, whose gaps show how many there are: use \
                a random key if that matters"
            );
            self.report("revealing-key", &name, message);
        }
        let mut atoms = self.policy.labels().flat_map(PolicyLabel::atoms);
        if self.table.reuses_keys && atoms.any(|atom| self.snapshot.generates(self.id, atom)) {
            let message = format!(
                "the key of `{name}` names a principal, and without AUTOINCREMENT SQLite can give a \
                deleted row's key to a new one"
            );
            self.report("reused-key", &name, message);
        }
    }

    fn report(&mut self, lint: &'static str, subject: &str, message: String) {
        self.lints.push(Lint { lint, subject: subject.to_owned(), message });
    }
}

/// A time, a count or a kind says little of the secret that it is about.
fn looks_secret(name: &str) -> bool {
    let words = format!("_{}_", heck::AsSnakeCase(name));
    let is_about = ["_at_", "_count_", "_type_", "_kind_"].iter().any(|end| words.ends_with(end));
    !is_about && SECRET_WORDS.split_whitespace().any(|word| words.contains(&format!("_{word}_")))
}
