use std::collections::{BTreeMap, BTreeSet};

use crate::schema::{ColumnId, Schema, TableId};
use crate::{Atom, Drift, PolicyErrors, PolicyLabel, Trusted, TrustedRow, validate};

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
    pub(crate) refused: BTreeSet<TableId>,
    pub(crate) drift: Vec<Drift>,
    trusted: Trusted,
}

impl Snapshot {
    /// Checks the rows of lweb's two tables against the schema.
    pub fn new(
        schema: Schema,
        policies: &[PolicyRow],
        trusted: &[TrustedRow],
    ) -> Result<Self, PolicyErrors> {
        let mut errors = Vec::new();
        let policies = validate::policies(&schema, policies, &mut errors);
        // A faulty policy is missing here, and would make a sound `relabel` entry look wrong.
        let known = errors.is_empty().then_some(&policies);
        let trusted = Trusted::new(&schema, known, trusted, &mut errors);
        if errors.is_empty() {
            Ok(Self { schema, policies, refused: BTreeSet::new(), drift: Vec::new(), trusted })
        } else {
            Err(PolicyErrors(errors))
        }
    }

    /// The schema.
    pub fn schema(&self) -> &Schema {
        &self.schema
    }

    /// A table's policy. A table without one is refused.
    pub fn policy(&self, table: TableId) -> Option<&TablePolicy> {
        self.policies.get(&table).filter(|_| self.refusal(table).is_none())
    }

    /// Why statements on a table are refused although it has entries, and how to mend that.
    pub fn refusal(&self, table: TableId) -> Option<String> {
        let name = || self.schema.table_name(table);
        if self.has_drifted(table) {
            return Some(format!(
                "the table `{}` was changed outside lweb: run `lweb migrate`, which says more",
                name()
            ));
        }
        let source = self.schema.table(table).is_virtual.then(|| self.exposed_by(table))??;
        Some(format!(
            "`{}` shows the rows of `{}`, so its `@table` may have no more readers than any of those",
            name(),
            self.schema.table_name(source)
        ))
    }

    fn undrifted_policy(&self, table: TableId) -> Option<&TablePolicy> {
        self.policies.get(&table).filter(|_| !self.has_drifted(table))
    }

    /// Whether a table is refused because it has changed under its policy.
    pub fn has_drifted(&self, table: TableId) -> bool {
        self.refused.contains(&table)
    }

    /// A table whose rows `table` shows to more readers than they have.
    pub fn exposed_by(&self, table: TableId) -> Option<TableId> {
        let (own, readers) =
            (self.schema.table(table), &self.undrifted_policy(table)?.table.readers);
        // Unless all its columns have their names from the source, it may show any of the source's.
        let is_shown = |source: TableId, column: ColumnId| {
            let (source, name) =
                (self.schema.table(source), &self.schema.table(source).column(column).name);
            let has_them = own.columns.iter().all(|own| {
                own.hidden
                    || source
                        .columns
                        .iter()
                        .any(|theirs| theirs.name.eq_ignore_ascii_case(&own.name))
            });
            !has_them || self.schema.find_column(table, name).is_some()
        };
        let is_covered = |&source: &TableId| {
            self.undrifted_policy(source).is_some_and(|policy| {
                let mut shown =
                    policy.columns.iter().filter(|(column, _)| is_shown(source, **column));
                readers.implies(&policy.existence().readers)
                    && shown.all(|(_, label)| readers.implies(&label.readers))
            })
        };
        own.sources.iter().copied().find(|source| !is_covered(source))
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
