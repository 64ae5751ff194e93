//! A join in parentheses.
//!
//! SQLite makes a subquery of it, unless it comes first and has no alias. Its tables can still be
//! named from outside, but their columns are headed as the subquery's are: `id`, `id:1`.

use sqlparser::ast;

use super::Resolver;
use super::from::{Item, Part};
use super::scope::{Field, FieldKind, Names, ROWID_NAMES, Range, shown};
use crate::error::{Result, without};
use crate::ir::BlockId;

impl Resolver<'_> {
    /// `is_first` says that nothing stands before it within the same parentheses.
    pub(super) fn nested_join(
        &mut self,
        block: BlockId,
        join: &ast::TableWithJoins,
        alias: Option<&ast::TableAlias>,
        before: &Names,
        is_first: bool,
    ) -> Result<Item> {
        if self.dialect.naming.nested_join_is_subquery && !(is_first && alias.is_none()) {
            let item = self.nested(|this| this.joined(block, join, &Names::default()))?;
            return self.as_subquery(item, alias);
        }
        let mut item = self.nested(|this| this.joined(block, join, before))?;
        if alias.is_some() {
            let range = Range { fields: item.names.fields, ..Range::default() };
            item.names = Names::of(self.aliased(range, alias)?);
        }
        Ok(item)
    }

    fn as_subquery(&mut self, mut item: Item, alias: Option<&ast::TableAlias>) -> Result<Item> {
        self.recheck(&item, &[])?;
        let mut columns = self.subquery_columns(&item)?;
        let headings = self.numbered(columns.iter().map(|own| own.heading().to_owned()).collect());
        self.spend(columns.len() * item.names.ranges.len())?;
        for (column, heading) in columns.iter_mut().zip(headings) {
            column.heading = Some(heading);
        }
        for field in item.names.all_fields_mut() {
            // A USING column comes before the table's own, and may have the same value.
            let is_same = |column: &&Field| {
                column.value == field.value
                    && (column.kind == FieldKind::Rowid) == (field.kind == FieldKind::Rowid)
            };
            if let Some(column) = columns.iter().rfind(is_same) {
                field.heading = column.heading.clone();
            }
        }
        item.names.fields.retain(|field| !field.is_shown());
        item.names.fields.extend(shown(&columns).cloned());
        if let Some(alias) = alias {
            without(&[(!alias.columns.is_empty(), "renaming columns in FROM")])?;
            // `alias.column` finds a column by its heading, and `alias.*` finds nothing.
            let by_heading = |column: &Field| Field {
                kind: FieldKind::Hidden,
                ..Field::new(column.heading(), column.value.clone())
            };
            let fields = columns.iter().map(by_heading).collect();
            let name = self.name(&alias.name);
            item.names.ranges.push(Range { name, fields, ..Range::default() });
        }
        columns.retain(|column| column.kind != FieldKind::Rowid);
        let parts = vec![Part { using: Vec::new(), fields: columns }];
        Ok(Item { from: item.from, names: item.names, parts, lookups: Vec::new() })
    }

    /// The subquery has each table's columns and its rowid. A USING column comes before the table
    /// to the left of its join, and hides the later columns of that name from `*`.
    fn subquery_columns(&self, item: &Item) -> Result<Vec<Field>> {
        let mut columns = Vec::new();
        let mut merged = Vec::<&String>::new();
        let listed = |field: &Field, merged: &[&String]| {
            let is_merged = merged.iter().any(|name| self.dialect.same_name(name, &field.name));
            Field { kind: if is_merged { FieldKind::Hidden } else { field.kind }, ..field.clone() }
        };
        for (index, part) in item.parts.iter().enumerate() {
            for name in item.parts.get(index + 1).into_iter().flat_map(|next| &next.using) {
                if let Some(field) = self.field(shown(&item.names.fields), name)? {
                    columns.push(listed(&Field::new(name, field.value.clone()), &merged));
                    merged.push(name);
                }
            }
            let is_listed = |field: &&Field| field.is_shown() || field.heading.is_some();
            let own = part.fields.iter().filter(|field| field.kind != FieldKind::Rowid);
            columns.extend(own.filter(is_listed).map(|field| listed(field, &merged)));
            let mut named =
                ROWID_NAMES.iter().filter_map(|name| self.field(&part.fields, name).ok()?);
            let rowid = named.find(|field| field.kind == FieldKind::Rowid);
            columns.extend(rowid.map(|field| Field { heading: None, ..field.clone() }));
        }
        Ok(columns)
    }
}
