//! `old` and `new` in RETURNING, which PostgreSQL has from version 18.
//!
//! ```text
//! UPDATE items SET price = $1 RETURNING old.price, new.price
//! ```

use super::Resolver;
use super::scope::{Field, FieldKind, Names, Range};
use crate::error::Unsupported;
use crate::ir::{Expr, Op, WriteKind};
use lweb_policy::schema::{ColumnId, TableId};

impl Resolver<'_> {
    /// Adds those of the two that lweb can label, given the range that is the write's own row.
    pub(super) fn add_versions(
        &self,
        names: &mut Names,
        own: &Range,
        (table, kind): (TableId, &WriteKind),
    ) {
        let named = |name: &str| Range { schema: None, name: name.to_owned(), ..own.clone() };
        let versions = match kind {
            WriteKind::Delete => vec![named("old")],
            WriteKind::Update(set)
                if self.keeps_labels(table, set.iter().flat_map(|own| &own.columns)) =>
            {
                let as_it_was = |field: &Field| match field.kind {
                    FieldKind::Shown => Some(Field {
                        value: Expr::new(Op::Old, [field.value.clone()]),
                        ..field.clone()
                    }),
                    FieldKind::Hidden | FieldKind::Rowid => None,
                };
                let fields = own.fields.iter().filter_map(as_it_was).collect();
                vec![named("new"), Range { relation: None, fields, ..named("old") }]
            }
            WriteKind::Update(_) | WriteKind::Insert(_) => vec![named("new")],
        };
        for version in versions {
            // A table of the statement's own keeps its name.
            if names.ranges.iter().all(|range| range.name != version.name) {
                names.ranges.push(version);
            }
        }
    }

    /// Whether each cell has the same label before and after these columns are assigned. Only then
    /// does the check of a new value also hold for the old one.
    fn keeps_labels<'c>(
        &self,
        table: TableId,
        assigned: impl Iterator<Item = &'c ColumnId>,
    ) -> bool {
        let assigned: Vec<ColumnId> = assigned.copied().collect();
        let definition = self.schema.table(table);
        let changes =
            |id: &ColumnId| definition.with_inputs(&[*id]).iter().any(|own| assigned.contains(own));
        let mut changed = definition.all_columns().map(|(id, _)| id).filter(changes);
        self.snapshot
            .policy(table)
            .is_some_and(|policy| !changed.any(|id| policy.is_dependency(id)))
    }
}

/// Says why, if a name is missing because it is a version that was not added.
pub(super) fn explain(error: Unsupported) -> Unsupported {
    let is_version = |name| {
        [
            format!("there is no column `{name}."),
            format!("`{name}` is not in the FROM"),
            format!("there is no column `{name}`"),
        ]
        .iter()
        .any(|start| error.reason.starts_with(start))
    };
    match ["old", "new"].into_iter().any(is_version) {
        true => Unsupported::new(format!(
            "{error}. RETURNING has `new` in INSERT and UPDATE, and `old` in DELETE and in an UPDATE \
            that assigns no column which a label names: otherwise select the row first, FOR UPDATE, \
            or tell an upsert's new rows by `xmax = 0`"
        )),
        false => error,
    }
}
