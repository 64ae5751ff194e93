//! Which columns a read tells of, so that a `release` of one column lets no other go with it.
//!
//! ```text
//! SELECT phone FROM people WHERE id = $1          the row's label is read for `phone` alone
//! SELECT phone, name FROM people WHERE id = $1    it is read for `name` too
//! ```

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use lweb_policy::Snapshot;
use lweb_policy::schema::{ColumnId, TableId};

use super::{Aspect, Labeler};
use crate::ir::{Expr, RelId, Statement};
use crate::pins::Pins;

/// The names of the columns that a statement uses of each table, or none if it uses the rows for
/// their own sake.
pub(super) fn used(
    statement: &Statement,
    snapshot: &Snapshot,
    pins: &Pins,
) -> BTreeMap<TableId, Arc<[String]>> {
    let mut named: BTreeMap<RelId, BTreeSet<ColumnId>> = BTreeMap::new();
    for node in statement.exprs().into_iter().flat_map(Expr::nodes) {
        if let Expr::Column(relation, column) = *node {
            named.entry(relation).or_default().insert(ColumnId(column));
        }
    }
    let mut tables: BTreeMap<TableId, (BTreeSet<ColumnId>, bool)> = BTreeMap::new();
    for relation in statement.relation_ids() {
        let Some(id) = statement.table_of(relation) else { continue };
        let (table, Some(policy)) = (snapshot.schema().table(id), snapshot.policy(id)) else {
            continue;
        };
        // The statement itself says what a pinned key holds.
        let is_given = |column: &ColumnId| {
            let is_key =
                table.unique_keys.iter().any(|key| key.primary && key.columns.contains(column));
            pins.pinned.get(&(relation, column.0)).is_some_and(|pin| pin.single().is_some())
                && (is_key || policy.is_dependency(*column))
        };
        let mut columns = named.remove(&relation).unwrap_or_default();
        columns.retain(|column| !is_given(column));
        let (all, is_whole) = tables.entry(id).or_default();
        *is_whole |=
            columns.is_empty() || table.is_virtual || statement.write_to(relation).is_some();
        all.extend(columns);
    }
    let describe = |(id, (columns, is_whole)): (TableId, (BTreeSet<ColumnId>, bool))| {
        let name = |column: &ColumnId| snapshot.schema().table(id).column(*column).name.clone();
        (id, columns.iter().filter(|_| !is_whole).map(name).collect())
    };
    tables.into_iter().map(describe).collect()
}

impl Labeler<'_> {
    /// The columns that a read of this aspect stands for.
    pub(super) fn told(&self, table: TableId, aspect: Aspect) -> Arc<[String]> {
        let (Some(used), Some(policy)) = (self.used.get(&table), self.snapshot.policy(table))
        else {
            return Arc::default();
        };
        let column = match aspect {
            Aspect::Cell(column) if policy.is_secret(column) => column,
            Aspect::Cell(_) | Aspect::Row | Aspect::Table => return used.clone(),
        };
        Arc::new([self.column(table, column).name.clone()])
    }
}
