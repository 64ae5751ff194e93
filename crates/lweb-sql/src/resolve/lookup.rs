//! Finds the column or the range that a name means, from the innermost block outward.

use lweb_policy::schema::TableId;
use sqlparser::ast;

use super::Resolver;
use super::scope::{Field, FieldKind, Frame, Names, Range};
use crate::error::{Result, refuse};
use crate::ir::{CallKind, Expr, Literal, SystemColumn};

impl Resolver<'_> {
    /// Resolves `column`, `table.column` or `schema.table.column`.
    pub(super) fn column(&mut self, path: &[ast::Ident]) -> Result<Field> {
        self.refuse_reserved(path)?;
        let names: Vec<String> = path.iter().map(|ident| self.name(ident)).collect();
        let Some(name) = names.last() else { return refuse("a name is empty") };
        if let Some(field) = self.find(&names)? {
            if let Some(why) = field.refusal {
                return refuse(format!("`{name}` {why}"));
            }
            self.spend(field.value.nodes().count())?;
            self.work.addresses +=
                usize::from(matches!(field.value, Expr::System(_, SystemColumn::Ctid)));
            return Ok(field);
        }
        self.withheld(name)?;
        let is_range = |frame: &Frame| self.ranges_in(&frame.names, &names).next().is_some();
        let value = match path {
            [_] if self.dialect.grammar.has_row_values && self.frames.iter().any(is_range) => {
                self.whole_row(&names)?
            }
            [ident]
                if self.dialect.naming.unknown_name_is_string && ident.quote_style == Some('"') =>
            {
                Expr::Literal(Literal::Text(name.clone()))
            }
            _ => return no_column(&names),
        };
        Ok(Field::new(name, value))
    }

    /// The column, or the output's alias, that a name means here.
    pub(super) fn find(&mut self, path: &[String]) -> Result<Option<Field>> {
        for (depth, index) in (0..self.frames.len()).rev().enumerate() {
            // The database would find a withheld column before it looked further out.
            if let (1, [name]) = (depth, path) {
                self.withheld(name)?;
            }
            let found = self.find_in(&self.frames[index].names, path)?;
            if let Some(lookups) = &mut self.frames[index].lookups {
                lookups.insert(path.to_vec(), found.as_ref().map(|field| field.value.clone()));
            }
            if found.is_some() {
                return Ok(found);
            }
            let [name] = path else { continue };
            let mut aliases = self.frames[index].aliases.iter();
            let Some(alias) = aliases.find(|own| self.dialect.same_name(&own.name, name)) else {
                continue;
            };
            if depth > 0 && alias.value.nodes().any(counts_nearest_rows) {
                return refuse(format!(
                    "`{name}` is the alias of a window function, or of an aggregate that names no \
                    column, and is not supported in a subquery"
                ));
            }
            return Ok(Some(alias.clone()));
        }
        Ok(None)
    }

    /// The column that a name means in one FROM clause.
    pub(super) fn find_in(&self, names: &Names, path: &[String]) -> Result<Option<Field>> {
        let Some((name, prefix)) = path.split_last() else { return Ok(None) };
        if prefix.is_empty() {
            return Ok(self.field(&names.fields, name)?.cloned());
        }
        if !self.dialect.naming.range_names_are_unique {
            let fields = self.ranges_in(names, prefix).flat_map(|range| &range.fields);
            return Ok(self.field(fields, name)?.cloned());
        }
        let Some(range) = self.sole_range(names, prefix)? else { return Ok(None) };
        match self.field(&range.fields, name)? {
            Some(field) => Ok(Some(field.clone())),
            None => self.withheld(name).and_then(|()| no_column(path)),
        }
    }

    /// Refuses the name of a withheld column in any table that the statement has named so far.
    pub(super) fn withheld(&self, name: &str) -> Result<()> {
        let tables = self.statement.relation_ids().filter_map(|id| self.statement.table_of(id));
        let has_it = |table: &TableId| {
            let column = self.schema.find_column(*table, name);
            column.is_some_and(|column| self.schema.table(*table).column(column).is_withheld)
        };
        match tables.take_while(|_| !self.snapshot.drift().is_empty()).find(has_it) {
            Some(table) => refuse(format!(
                "`{}.{name}` was added outside lweb, and is withheld until `lweb migrate` has run",
                self.schema.table_name(table)
            )),
            None => Ok(()),
        }
    }

    /// The one field of that name.
    pub(super) fn field<'f>(
        &self,
        fields: impl IntoIterator<Item = &'f Field>,
        name: &str,
    ) -> Result<Option<&'f Field>> {
        let named = fields.into_iter().filter(|field| self.dialect.same_name(&field.name, name));
        let (rowids, columns): (Vec<&Field>, Vec<&Field>) =
            named.partition(|field| field.kind == FieldKind::Rowid);
        match (if columns.is_empty() { rowids } else { columns })[..] {
            [] => Ok(None),
            [field] => Ok(Some(field)),
            _ => refuse(format!("the column name `{name}` is ambiguous")),
        }
    }

    /// The range of that name in the nearest block that has one.
    pub(super) fn range(&self, path: &[String]) -> Result<&Range> {
        for frame in self.frames.iter().rev() {
            if let Some(range) = self.sole_range(&frame.names, path)? {
                return Ok(range);
            }
        }
        no_range(path)
    }

    fn sole_range<'n>(&self, names: &'n Names, path: &[String]) -> Result<Option<&'n Range>> {
        let mut ranges = self.ranges_in(names, path);
        match (ranges.next(), ranges.next()) {
            (only, None) => Ok(only),
            _ => refuse(format!("the table name `{}` is ambiguous", path.join("."))),
        }
    }

    /// The ranges that `table` or `schema.table` could mean.
    pub(super) fn ranges_in<'n>(
        &self,
        names: &'n Names,
        path: &[String],
    ) -> impl Iterator<Item = &'n Range> {
        let same = |a: &str, b: &str| self.dialect.same_name(a, b);
        names.ranges.iter().filter(move |range| match path {
            [name] => same(&range.name, name),
            [schema, name] => {
                same(&range.name, name)
                    && range.schema.as_ref().is_some_and(|own| same(own, schema))
            }
            _ => false,
        })
    }

    /// Both sides' names together. Only tables of different schemas may then share a name.
    pub(super) fn beside(&self, left: Names, right: Names) -> Result<Names> {
        let clashes = |ours: &&Range| {
            left.ranges.iter().any(|theirs| {
                let schemas = ours.schema.as_ref().zip(theirs.schema.as_ref());
                self.dialect.same_name(&ours.name, &theirs.name)
                    && schemas.is_none_or(|(ours, theirs)| ours == theirs)
            })
        };
        let must_differ =
            |range: &&Range| self.dialect.naming.range_names_are_unique && !range.name.is_empty();
        match right.ranges.iter().filter(must_differ).find(clashes) {
            Some(range) => refuse(format!("the table name `{}` is given twice", range.name)),
            None => Ok(left.and(right)),
        }
    }
}

/// An alias is replaced by its expression. In a subquery, such a call would count the subquery's
/// rows. An aggregate that names a column stays with that column's query.
fn counts_nearest_rows(call: &Expr) -> bool {
    let names_column = || call.nodes().any(|node| matches!(node, Expr::Column(..)));
    call.is_call(CallKind::Window) || (call.is_call(CallKind::Aggregate) && !names_column())
}

fn no_column<T>(path: &[String]) -> Result<T> {
    refuse(format!("there is no column `{}`", path.join(".")))
}

pub(super) fn no_range<T>(path: &[String]) -> Result<T> {
    refuse(format!("`{}` is not in the FROM clause", path.join(".")))
}
