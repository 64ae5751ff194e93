//! Foreign keys that can point at another tenant's row.
//!
//! ```text
//! boards:  team(team_id)
//! tasks:   team(team_id), so team 1 can put a task of its own on a board of team 2
//! ```

use lweb_policy::schema::{ColumnId, ForeignKey};
use lweb_policy::{Atom, Link, Path, PolicyLabel, TablePolicy};

use super::{Linter, filters};

impl Linter<'_> {
    pub(super) fn cross_tenant_keys(&mut self) {
        let schema = self.snapshot.schema();
        for key in self.table.declared_keys() {
            let Some(parent) = self.snapshot.policy(key.parent) else { continue };
            // Where both are published, one's rows are meant to refer to another's.
            if self.is_followed(key) || (is_published(self.policy) && is_published(parent)) {
                continue;
            }
            let crosses = |&(kind, _): &(&str, &Path)| self.crosses(key, parent, kind);
            let Some((kind, tenant)) = tenants(self.policy).find(crosses) else { continue };
            let (name, parent) = (self.key_name(&key.columns), schema.table_name(key.parent));
            let link = schema.spell_link(&Link::forward(self.id, key));
            let fix = match tenant.links.is_empty() {
                true => format!(
                    "add `{}` to the foreign key, or `& {link}.@writers` to the writers of `@row`",
                    self.table.column(tenant.column).name
                ),
                // In `@row`, it would make each cascade to this table need an entry.
                false => format!(
                    "give `@insert` and `@update` the writers of `@row` and `& {link}.@writers`"
                ),
            };
            let message = format!(
                "`{name}` can point at a row of `{parent}` that is another `{kind}`'s: {fix}"
            );
            self.report("cross-tenant-key", &name, message);
        }
    }

    /// Whether the parent is keyed by this kind of principal too, and nothing ties it to the child's.
    fn crosses(&self, key: &ForeignKey, parent: &TablePolicy, kind: &str) -> bool {
        let of_kind = |policy| -> Vec<ColumnId> {
            let paths = tenants(policy).filter(|own| own.0 == kind).map(|own| own.1);
            paths.flat_map(Path::roots).copied().collect()
        };
        let (ours, theirs) = (of_kind(self.policy), of_kind(parent));
        // A key into the table of the principals themselves, such as an assignee, names one on purpose.
        let names_principal = matches!(key.parent_columns[..], [only]
            if tenants(parent).any(|own| own == (kind, &Path::own(only))));
        let ties = |other: &ForeignKey| {
            let mut pairs = other.columns.iter().zip(&other.parent_columns);
            other.parent == key.parent
                && key.columns.iter().all(|own| other.columns.contains(own))
                && pairs.any(|(own, far)| ours.contains(own) && theirs.contains(far))
        };
        !theirs.is_empty() && !names_principal && !self.table.declared_keys().any(ties)
    }

    /// Whether a label of this table follows the key, or any label follows it back.
    fn is_followed(&self, key: &ForeignKey) -> bool {
        let link = Link::forward(self.id, key);
        let atoms = self.policy.labels().flat_map(PolicyLabel::atoms);
        atoms.filter_map(|atom| atom.links().first()).any(|own| own.child() == link.child())
            || self.snapshot.links().contains(&link.reversed())
    }
}

/// The kinds of principal that the readers of `@row` take from the row or from its parents.
fn tenants(policy: &TablePolicy) -> impl Iterator<Item = (&str, &Path)> {
    filters(policy).filter_map(|atom| match atom {
        Atom::Keyed(kind, path) if path.links.iter().all(|link| !link.is_reverse) => {
            Some((kind.as_str(), path))
        }
        Atom::Known(_) | Atom::Keyed(..) | Atom::When(..) => None,
    })
}

/// Whether anyone may read some of the rows.
fn is_published(policy: &TablePolicy) -> bool {
    let mut clauses = policy.row.iter().flat_map(|label| label.readers.clauses());
    clauses.all(|clause| clause.atoms().iter().any(|atom| matches!(atom, Atom::When(..))))
}
