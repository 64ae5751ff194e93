//! Keys and constraints that reveal something of what the labels hide.

use lweb_policy::schema::{Class, ColumnId};
use lweb_policy::{Atom, Operation, PolicyLabel};

use lweb_policy::Path;

use super::{Linter, filters, is_anyone};

impl Linter<'_> {
    pub(super) fn unique_keys(&mut self) {
        let (table, policy) = (self.table, self.policy);
        let hides_rows = policy.row.as_ref().is_some_and(|label| !is_anyone(&label.readers));
        let is_generated =
            |columns: &[ColumnId]| columns.iter().any(|&own| table.column(own).generates_keys);
        for key in table.unique_keys.iter().filter(|key| !is_generated(&key.columns)) {
            let owners: Vec<ColumnId> =
                key.columns.iter().copied().filter(|&own| self.names_readers(own)).collect();
            // Nobody can guess a UUID.
            let is_random = key.columns.iter().any(|&own| table.column(own).class == Class::Uuid);
            let advice = match key.columns.iter().any(|&own| policy.is_secret(own)) {
                true => "whether somebody has a secret value",
                false if !hides_rows || is_random => continue,
                false if owners.is_empty() => {
                    "whether a hidden row has a value: add the column that `@row` names to the key"
                }
                false if self.inserts_for_others(&owners) => {
                    "whether a hidden row has a value, to the writers of `@insert`: add a column \
                    that they name to the key"
                }
                false => continue,
            };
            let message = format!(
                "a conflict on the unique key `{}({})` shows {advice}",
                self.name,
                self.column_names(&key.columns).join(", ")
            );
            self.report("revealing-constraint", &self.key_name(&key.columns), message);
        }
    }

    /// Whether rows that agree on this column have the same readers by it. A test of the row, or a
    /// set of the rows that refer to it, does not say whose the row is.
    fn names_readers(&self, column: ColumnId) -> bool {
        filters(self.policy).any(|atom| {
            let is_owner = match atom.links().first() {
                Some(link) => !link.is_reverse,
                None => matches!(atom, Atom::Keyed(..)),
            };
            is_owner && atom.dependencies().contains(&column)
        })
    }

    /// Whether `@insert` lets a caller choose these columns freely, in rows that it cannot see.
    fn inserts_for_others(&self, columns: &[ColumnId]) -> bool {
        let PolicyLabel { readers, writers } = self.policy.existence_in(Operation::Insert);
        self.policy.operations.contains_key(&Operation::Insert)
            && !writers.implies(&readers)
            && !writers.atoms().flat_map(Atom::dependencies).any(|own| columns.contains(own))
    }

    /// Whoever may write one column of a CHECK can try values until it fails.
    pub(super) fn checks(&mut self) {
        let (table, policy) = (self.table, self.policy);
        let sees_row = policy.existence().readers;
        for check in &table.checks {
            let columns = table.with_inputs(&check.columns);
            let can_probe = |secret: ColumnId, written: ColumnId| {
                written != secret
                    && table.column(written).inputs.is_none()
                    && !self
                        .writers(written, Operation::Update)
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

    pub(super) fn generated_key(&mut self) {
        let (name, existence) = (self.name.clone(), self.policy.existence_in(Operation::Insert));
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
        let is_reused = self.table.reuses_keys && self.table.generated_key() == self.table.rowid;
        let key = self.table.rowid.map(Path::own);
        let is_granted = self
            .snapshot
            .grants()
            .any(|own| own.table == self.id && own.principal.path() == key.as_ref());
        if is_reused && (is_granted || atoms.any(|atom| self.snapshot.generates(self.id, atom))) {
            let message = format!(
                "the key of `{name}` names a principal, and without AUTOINCREMENT SQLite can give a \
                deleted row's key to a new one: in a migration, copy the table to one that has it"
            );
            self.report("reused-key", &name, message);
        }
    }
}
