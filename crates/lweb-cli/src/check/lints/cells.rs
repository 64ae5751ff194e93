//! Cells that are more open than they look, or that a handler cannot decode.

use lweb_policy::schema::{Class, ColumnId};
use lweb_policy::{Operation, PolicyLabel};

use super::{Linter, is_anyone};

/// Words, and pairs of words, that mark a column's name as a secret's.
const SECRET_WORDS: &str = "password passwd pwd passphrase passcode secret secrets token tokens \
    credential credentials apikey api_key private_key access_key session_id session_key salt otp \
    totp ssn social_security passport tax_id iban card_number credit_card cvv cvc salary email \
    phone birthday birthdate dob of_birth";

impl Linter<'_> {
    pub(super) fn public_secret(&mut self, id: ColumnId) {
        let column = self.table.column(id);
        let is_flag =
            column.class == Class::Boolean || column.sql_type.to_lowercase().starts_with("bool");
        if is_anyone(&self.policy.cell(id).readers) && !is_flag && looks_secret(&column.name) {
            let name = self.column_name(id);
            let message = format!("`{name}` looks like a secret, but anyone may read it");
            self.report("public-secret", &name, message);
        }
    }

    /// A column that only other tables' labels name is left to `writable-path`.
    pub(super) fn writable_dependency(&mut self, id: ColumnId) {
        let mut named = self.policy.labels().flat_map(PolicyLabel::atoms).filter(|atom| {
            // A row that others refer to is not in anybody's name until they do.
            atom.links().first().is_none_or(|link| !link.is_reverse)
        });
        // A key that the database generates names a new principal, and so nobody else.
        if !named.any(|atom| atom.dependencies().contains(&id))
            || self.table.generated_key() == Some(id)
        {
            return;
        }
        let is_open = |operation: &Operation| is_anyone(&self.writers(id, *operation));
        let Some(operation) = [Operation::Insert, Operation::Update].into_iter().find(is_open)
        else {
            return;
        };
        let verb = if operation == Operation::Insert { "add" } else { "put" };
        let fix = match self.policy.operations.contains_key(&operation) {
            true => format!("narrow those of `{}`", operation.scope()),
            false => "the table an `@row`".to_owned(),
        };
        let name = self.column_name(id);
        let message = format!(
            "a label names `{name}`, but anyone may write it, and so {verb} a row in another's \
            name: give it writers, or {fix}"
        );
        self.report("writable-dependency", &name, message);
    }

    pub(super) fn masked_not_null(&mut self, id: ColumnId) {
        if self.policy.is_masked(id) && self.table.column(id).not_null {
            let name = self.column_name(id);
            let message = format!(
                "`{name}` is NOT NULL, but `else null` makes it NULL for those who may not read it: \
                decode it as an `Option`, or drop one of the two"
            );
            self.report("masked-not-null", &name, message);
        }
    }

    pub(super) fn copy(&mut self) {
        if let Some(source) = self.snapshot.exposed_by(self.id) {
            let (name, source) = (self.name.clone(), self.snapshot.schema().table_name(source));
            let message = format!(
                "`{name}` is made from `{source}`, but has readers that some of that lacks"
            );
            self.report("exposed-copy", &name, message);
        }
    }

    pub(super) fn deleting(&mut self) {
        let is_protected =
            |label: &PolicyLabel| !is_anyone(&label.writers) || !is_anyone(&label.readers);
        let has_protected_cells = self.policy.columns.values().any(is_protected)
            || !is_anyone(&self.policy.existence_in(Operation::Update).writers);
        let PolicyLabel { readers, writers } = self.policy.existence_in(Operation::Delete);
        if is_anyone(&writers) && has_protected_cells {
            let name = self.name.clone();
            let which = if is_anyone(&readers) { "any" } else { "a visible" };
            let scopes = match self.policy.operations.is_empty() {
                true => "`@table`, or of `@row`",
                false => "`@delete`",
            };
            let message = format!(
                "`{name}` has protected cells, but anyone may delete {which} row: narrow the writers \
                of {scopes}"
            );
            self.report("open-delete", &name, message);
        }
    }
}

/// A time, a count or a kind says little of the secret that it is about.
fn looks_secret(name: &str) -> bool {
    let words = format!("_{}_", heck::AsSnakeCase(name));
    let is_about = ["_at_", "_count_", "_type_", "_kind_"].iter().any(|end| words.ends_with(end));
    !is_about && SECRET_WORDS.split_whitespace().any(|word| words.contains(&format!("_{word}_")))
}
