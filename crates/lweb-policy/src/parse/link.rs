//! Finds the foreign key that a link in a path means.

use super::names::{self, Part};
use crate::schema::{Column, ColumnId, ForeignKey, Schema, TableId};
use crate::{Link, suggest};

/// The link from a row of `table` to the row that its `column` refers to.
pub(super) fn forward(schema: &Schema, table: TableId, column: ColumnId) -> Result<Link, String> {
    let key = named_key(schema, table, column)?;
    require_usable(schema, table, key)?;
    Ok(Link::forward(table, key))
}

/// The link from a row of `table` to the rows of `child` whose `column` refers to it.
///
/// The child is looked for among the tables that refer to this one, so no search path has a say.
pub(super) fn reverse(
    schema: &Schema,
    table: TableId,
    child: &[Part],
    (column, is_quoted): &Part,
) -> Result<Link, String> {
    let is_named = |id: &TableId| {
        let own = schema.table(*id);
        let mut parts = child.iter().rev().zip([&own.name, &own.schema]);
        parts.all(|(part, actual)| names::matches(schema, part, actual))
    };
    let name = child.iter().map(|(name, _)| name.as_str()).collect::<Vec<_>>().join(".");
    let links = suggest::links(schema, table);
    let named: Vec<TableId> = schema.all_tables().map(|(id, _)| id).filter(is_named).collect();
    let refers = |key: &ForeignKey| {
        key.parent == table || schema.table(table).ancestors.contains(&key.parent)
    };
    let referring = named.iter().filter(|&&id| schema.table(id).declared_keys().any(refers));
    let child = match referring.copied().collect::<Vec<_>>()[..] {
        [only] => only,
        [] if named.is_empty() => return Err(format!("there is no table `{name}`{links}")),
        [] => return Err(format!("no foreign key of `{name}` refers to this table{links}")),
        _ => return Err(format!("`{name}` could mean more than one table: write its schema")),
    };
    let id = names::column(schema, child, column, *is_quoted)
        .ok_or_else(|| format!("`{name}` has no column `{column}`{links}"))?;
    let key = named_key(schema, child, id).ok().filter(|key| refers(key)).ok_or_else(|| {
        format!("`{name}.{column}` names no foreign key that refers to this table{links}")
    })?;
    require_usable(schema, child, key)?;
    let near =
        key.parent_columns.iter().filter_map(|&own| schema.same_column(key.parent, own, table));
    Ok(Link { from: table, near: near.collect(), ..Link::forward(child, key).reversed() })
}

fn named_key(schema: &Schema, table: TableId, column: ColumnId) -> Result<&ForeignKey, String> {
    let name = schema.column_name(table, column);
    let links = || suggest::links(schema, table);
    match schema.table(table).keys_named(column)[..] {
        [only] => Ok(only),
        [] => Err(format!("`{name}` is in no foreign key, so a path cannot follow it{}", links())),
        _ => Err(format!("`{name}` is in several foreign keys, and so names none{}", links())),
    }
}

/// A link has to find the one row that the database takes the key to refer to.
fn require_usable(schema: &Schema, child: TableId, key: &ForeignKey) -> Result<(), String> {
    let parent = schema.table(key.parent);
    let is_unique = parent.unique_keys.iter().any(|own| {
        own.plain
            && key.index.as_ref().is_none_or(|index| *index == own.name)
            && key.columns.len() == key.parent_columns.len()
            && own.columns.iter().all(|column| key.parent_columns.contains(column))
    });
    let compares_alike = |(&own, &theirs): (&ColumnId, &ColumnId)| {
        !schema.dialect.enforces_types()
            || have_one_equality(schema.table(child).column(own), parent.column(theirs))
    };
    let is_heir = |id: TableId| !schema.table(id).is_partition;
    let fault = if !key.is_enforced && !schema.dialect.enforces_types() {
        "the connection does not enforce it: switch `foreign_keys` on"
    } else if !key.is_enforced {
        "the database does not enforce it for every row: validate it, and enable its triggers"
    } else if !is_unique && schema.descendants(key.parent).any(is_heir) {
        "it does not refer to a table without children: use partitions in place of inheritance"
    } else if let Some(index) = key.index.as_ref().filter(|_| !is_unique) {
        &format!(
            "its index `{index}` is not a plain unique key: replace that with one that has each \
            column's own collation, and the operator class that comes with its type, and add the \
            foreign key again"
        )
    } else if !is_unique {
        "it does not refer to a plain unique key: give the parent a unique index on those \
        columns, with each column's own collation and no WHERE"
    } else if !key.columns.iter().zip(&key.parent_columns).all(compares_alike) {
        "its two sides compare differently: give them the same type and collation"
    } else {
        return Ok(());
    };
    let name = key.columns.first().map(|&own| schema.column_name(child, own)).unwrap_or_default();
    Err(format!("a path cannot follow the foreign key of `{name}`, because {fault}"))
}

fn have_one_equality(a: &Column, b: &Column) -> bool {
    let is_exact = a.exact && b.exact && (a.class == b.class && a.class.holds_keys());
    let gives_way = [a.collation, b.collation].contains(&Column::DEFAULT_COLLATION);
    (is_exact || a.sql_type == b.sql_type)
        && (a.collation == b.collation || (is_exact && gives_way))
}
