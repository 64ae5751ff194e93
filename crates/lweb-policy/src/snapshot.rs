use std::collections::{BTreeMap, BTreeSet};

use crate::dependents::Dependents;
use crate::schema::{Schema, TableId};
use crate::validate::Validated;
use crate::{
    Atom, Dependent, Drift, Link, Path, PolicyError, PolicyErrors, PolicyLabel, Refusal,
    TablePolicy, Trusted, TrustedRow, validate,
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
    dependents: Dependents,
    /// The tables that have changed under their policies.
    pub(crate) drifted: BTreeSet<TableId>,
    pub(crate) drift: Vec<Drift>,
    pub(crate) refusals: BTreeMap<TableId, Vec<Refusal>>,
    trusted: Trusted,
}

impl Snapshot {
    /// Checks the rows of lweb's two tables against the schema.
    pub fn new(
        schema: Schema,
        policies: &[PolicyRow],
        trusted: &[TrustedRow],
    ) -> Result<Self, PolicyErrors> {
        let (snapshot, errors) = Self::build(schema, policies, trusted);
        if errors.is_empty() { Ok(snapshot) } else { Err(PolicyErrors(errors)) }
    }

    /// The refusals that a migration has brought about, given what was stored before it. That need
    /// not have been valid.
    pub fn introduced(
        &self,
        schema: Schema,
        policies: &[PolicyRow],
        trusted: &[TrustedRow],
    ) -> Vec<Refusal> {
        let (before, _) = Self::build(schema, policies, trusted);
        self.introduced_since(&before).cloned().collect()
    }

    /// A snapshot that comes with errors lacks the faulty entries, and must never be enforced.
    fn build(
        schema: Schema,
        policies: &[PolicyRow],
        trusted: &[TrustedRow],
    ) -> (Self, Vec<PolicyError>) {
        let mut errors = Vec::new();
        let validated = validate::policies(&schema, policies, &mut errors);
        // A faulty policy is missing here, and would make a sound `relabel` entry look wrong.
        let known = errors.is_empty().then_some(&validated);
        let trusted = Trusted::new(&schema, known, trusted, &mut errors);
        let Validated { policies, dependents, clocks, .. } = validated;
        let unvouched = clocks.into_iter().filter(|own| !trusted.relabel(own.table, own.column));
        errors.extend(unvouched.map(|clock| clock.error));
        let mut snapshot = Self {
            schema,
            policies,
            dependents,
            drifted: BTreeSet::new(),
            drift: Vec::new(),
            refusals: BTreeMap::new(),
            trusted,
        };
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

    /// The atom that names a brand-new principal when the database generates `table`'s key.
    ///
    /// If another table generated keys of that kind too, this one's could collide with them.
    pub fn generates(&self, table: TableId, atom: &Atom) -> bool {
        let Atom::Keyed(kind, path) = atom else { return false };
        let is_rival = |other: TableId, atom: &Atom| match atom {
            Atom::Keyed(own, theirs) if own == kind => {
                let sources = self.schema.generators(theirs.end(other), theirs.column);
                sources.iter().any(|&source| source != table)
            }
            _ => false,
        };
        let has_rival = |(other, policy): (TableId, &TablePolicy)| {
            policy.labels().flat_map(PolicyLabel::atoms).any(|atom| is_rival(other, atom))
        };
        self.schema.table(table).generated_key().is_some_and(|key| *path == Path::own(key))
            && !self.policies().any(has_rival)
    }
}
