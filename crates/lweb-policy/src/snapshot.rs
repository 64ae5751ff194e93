use std::collections::{BTreeMap, BTreeSet};

use crate::dependents::Dependents;
use crate::rivals::Rivals;
use crate::schema::{ColumnId, Schema, TableId};
use crate::validate::Validated;
use crate::{
    Dependent, Drift, Entries, Grant, Link, PolicyError, PolicyErrors, Refusal, TablePolicy,
    Trusted, TrustedRow, validate,
};

/// A row of `lweb_policy`.
#[derive(Clone, Debug)]
pub struct PolicyRow {
    /// The table, perhaps with its schema.
    pub table_name: String,
    /// `@table`, `@row`, `@insert`, `@update`, `@delete` or a column.
    pub scope: String,
    /// Who may read, as policy text.
    pub readers: String,
    /// Who may write, as policy text.
    pub writers: String,
}

/// A schema and its policies, with every invariant checked.
#[derive(Clone, Debug, PartialEq)]
pub struct Snapshot {
    pub(crate) schema: Schema,
    pub(crate) policies: BTreeMap<TableId, TablePolicy>,
    pub(crate) grants: Vec<Grant>,
    dependents: Dependents,
    /// The tables that have changed under their policies.
    pub(crate) drifted: BTreeSet<TableId>,
    pub(crate) drift: Vec<Drift>,
    pub(crate) refusals: BTreeMap<TableId, Vec<Refusal>>,
    trusted: Trusted,
}

impl Snapshot {
    /// [`of`](Self::of), with no grants.
    pub fn new(
        schema: Schema,
        policies: &[PolicyRow],
        trusted: &[TrustedRow],
    ) -> Result<Self, PolicyErrors> {
        let (policies, trusted) = (policies.to_vec(), trusted.to_vec());
        Self::of(schema, &Entries { policies, trusted, grants: Vec::new() })
    }

    /// Checks the rows of lweb's tables against the schema.
    pub fn of(schema: Schema, entries: &Entries) -> Result<Self, PolicyErrors> {
        let (snapshot, errors) = Self::build(schema, entries);
        if errors.is_empty() { Ok(snapshot) } else { Err(PolicyErrors(errors)) }
    }

    /// The refusals that a migration has brought about, given what was stored before it. That need
    /// not have been valid.
    pub fn introduced(&self, schema: Schema, entries: &Entries) -> Vec<Refusal> {
        let (before, _) = Self::build(schema, entries);
        self.introduced_since(&before).cloned().collect()
    }

    /// A snapshot that comes with errors lacks the faulty entries, and must never be enforced.
    fn build(mut schema: Schema, entries: &Entries) -> (Self, Vec<PolicyError>) {
        Rivals::mark(&mut schema);
        let mut errors = Vec::new();
        let validated =
            validate::policies(&schema, (&entries.policies, &entries.grants), &mut errors);
        // A faulty policy is missing here, and would make a sound `relabel` entry look wrong.
        let known = errors.is_empty().then_some(&validated);
        let trusted = Trusted::new(&schema, known, &entries.trusted, &mut errors);
        let Validated { policies, dependents, clocks, grants, .. } = validated;
        let unvouched = clocks.into_iter().filter(|own| !trusted.relabel(own.table, own.column));
        errors.extend(unvouched.map(|clock| clock.error));
        for (id, policy) in &policies {
            for (place, column) in schema.tables[id.0].columns.iter_mut().enumerate() {
                column.is_dependency = policy.is_dependency(ColumnId(place));
            }
        }
        let mut snapshot = Self {
            schema,
            policies,
            grants,
            dependents,
            drifted: BTreeSet::new(),
            drift: Vec::new(),
            refusals: BTreeMap::new(),
            trusted,
        };
        if errors.is_empty() {
            let fault = |(&table, row): (&TableId, &TrustedRow)| {
                Some(row.error(snapshot.founder_fault(table)?))
            };
            errors.extend(snapshot.trusted.founders.iter().filter_map(fault));
        }
        snapshot.judge();
        (snapshot, errors)
    }

    /// The schema.
    pub fn schema(&self) -> &Schema {
        &self.schema
    }

    /// A table's policy. A table without one is refused.
    pub fn policy(&self, table: TableId) -> Option<&TablePolicy> {
        let is_refused = self.has_drifted(table) || self.refusals.contains_key(&table);
        self.policies.get(&table).filter(|_| !is_refused)
    }

    /// Why statements on a table are refused although it has entries, and how to mend that.
    pub fn refusal(&self, table: TableId) -> Option<String> {
        if self.has_drifted(table) {
            return Some(format!(
                "the table `{}` was changed outside lweb: run `lweb migrate`, which says more",
                self.schema.table_name(table)
            ));
        }
        Some(self.refusals.get(&table)?.first()?.message.clone())
    }

    /// Whether a table is refused because it has changed under its policy.
    pub fn has_drifted(&self, table: TableId) -> bool {
        self.drifted.contains(&table)
    }

    /// Every policy.
    pub fn policies(&self) -> impl Iterator<Item = (TableId, &TablePolicy)> {
        self.policies.iter().map(|(id, policy)| (*id, policy))
    }

    /// The ways in which labels depend on a table's rows, by paths that pass through it.
    pub fn dependents(&self, table: TableId) -> &[Dependent] {
        self.dependents.get(&table).map_or(&[], Vec::as_slice)
    }

    /// Each link that some path follows, without its conditions.
    pub fn links(&self) -> BTreeSet<&Link> {
        self.dependents.values().flatten().map(|dependent| &dependent.link).collect()
    }

    /// What `lweb_trusted` vouches for.
    pub fn trusted(&self) -> &Trusted {
        &self.trusted
    }

    /// The grants in force. Each comes after those that give a kind which its holders name.
    ///
    /// One that reads a table which has changed under its entries gives nothing.
    pub fn grants(&self) -> impl Iterator<Item = &Grant> {
        self.grants.iter().filter(|grant| {
            ![grant.table].into_iter().chain(grant.linked_tables()).any(|id| self.has_drifted(id))
        })
    }
}
