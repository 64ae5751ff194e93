use std::collections::{BTreeMap, BTreeSet};

use crate::schema::{ColumnId, Schema, TableId};
use crate::{
    Atom, Drift, PolicyError, PolicyErrors, PolicyLabel, Refusal, Trusted, TrustedRow, validate,
};

/// A row of `lweb_policy`.
#[derive(Clone, Debug)]
pub struct PolicyRow {
    /// The table, perhaps with its schema.
    pub table_name: String,
    /// `@table`, `@row` or a column.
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
        let policies = validate::policies(&schema, policies, &mut errors);
        // A faulty policy is missing here, and would make a sound `relabel` entry look wrong.
        let known = errors.is_empty().then_some(&policies);
        let trusted = Trusted::new(&schema, known, trusted, &mut errors);
        let mut snapshot = Self {
            schema,
            policies,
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

    /// What `lweb_trusted` vouches for.
    pub fn trusted(&self) -> &Trusted {
        &self.trusted
    }

    /// The atom that names a brand-new principal when the database generates `table`'s key.
    ///
    /// If another table generated keys of that kind too, this one's could collide with them.
    pub fn generates(&self, table: TableId, atom: &Atom) -> bool {
        let Atom::Keyed(kind, column) = atom else { return false };
        let names_kind = |atom: &Atom| match atom {
            Atom::Keyed(own, column) if own == kind => Some(*column),
            _ => None,
        };
        let rival = |(other, policy): (TableId, &TablePolicy)| {
            let mut columns = policy.labels().flat_map(PolicyLabel::atoms).filter_map(names_kind);
            columns.any(|column| {
                self.schema.generators(other, column).iter().any(|&source| source != table)
            })
        };
        self.schema.table(table).generated_key() == Some(*column) && !self.policies().any(rival)
    }
}

/// The entries of one table.
#[derive(Clone, Debug, PartialEq)]
pub struct TablePolicy {
    /// `@table`, which is constant.
    pub table: PolicyLabel,
    /// `@row`.
    pub row: Option<PolicyLabel>,
    /// The columns that have an entry.
    pub columns: BTreeMap<ColumnId, PolicyLabel>,
}

impl TablePolicy {
    /// The label on the fact that a row exists.
    pub fn existence(&self) -> PolicyLabel {
        match &self.row {
            None => self.table.clone(),
            Some(row) => PolicyLabel {
                readers: self.table.readers.and(&row.readers),
                writers: self.table.writers.and(&row.writers),
            },
        }
    }

    /// The label of a column's cells.
    pub fn cell(&self, column: ColumnId) -> PolicyLabel {
        let existence = self.existence();
        match self.columns.get(&column) {
            None => existence,
            Some(own) => PolicyLabel {
                readers: own.readers.and(&existence.readers),
                writers: own.writers.clone(),
            },
        }
    }

    /// Whether some who can see a row cannot read this cell of it.
    pub fn is_secret(&self, column: ColumnId) -> bool {
        self.columns.get(&column).is_some_and(|own| !self.existence().readers.implies(&own.readers))
    }

    /// Whether the table label is all there is.
    pub fn is_uniform(&self) -> bool {
        self.row.is_none() && self.columns.is_empty()
    }

    /// Whether a label names this column.
    pub fn is_dependency(&self, column: ColumnId) -> bool {
        self.labels().flat_map(PolicyLabel::dependencies).any(|dependency| dependency == column)
    }

    /// Whether the readers of `@row` name this column.
    pub fn hides_rows_by(&self, column: ColumnId) -> bool {
        let mut atoms = self.row.iter().flat_map(|label| label.readers.atoms());
        atoms.any(|atom| atom.dependency() == Some(column))
    }

    /// Every entry.
    pub fn labels(&self) -> impl Iterator<Item = &PolicyLabel> {
        [&self.table].into_iter().chain(&self.row).chain(self.columns.values())
    }
}
