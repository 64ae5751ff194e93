//! What names mean at a place in a statement.

use lweb_policy::schema::{Column, ColumnId, TableId};

use sqlparser::ast;

use super::Resolver;
use crate::error::{Result, refuse};
use crate::ir::{Expr, Literal, Op, QueryId, RelId, RelKind, SystemColumn};

/// The names that one block brings into scope.
#[derive(Default)]
pub(super) struct Frame {
    pub names: Names,
    /// The block's output aliases, which SQLite lets the other clauses use.
    pub aliases: Vec<Field>,
    pub windows: Vec<ast::NamedWindowDefinition>,
}

/// What a FROM clause, or part of one, offers.
#[derive(Clone, Default)]
pub(super) struct Names {
    pub ranges: Vec<Range>,
    /// What `*` and bare names see. USING has merged its columns here.
    pub fields: Vec<Field>,
}

/// Something that can stand before a dot.
#[derive(Clone)]
pub(super) struct Range {
    /// The table's schema, unless an alias hides it.
    pub schema: Option<String>,
    pub name: String,
    /// `None` for a named join.
    pub relation: Option<RelId>,
    pub fields: Vec<Field>,
}

#[derive(Clone)]
pub(super) struct Field {
    pub name: String,
    pub value: Expr,
    /// Whether `*` leaves it out. A column of the same name shadows it.
    pub hidden: bool,
}

pub(super) struct CteName {
    pub name: String,
    pub query: QueryId,
    /// `None` until its first arm is resolved.
    pub columns: Option<Vec<String>>,
    pub finished: bool,
}

impl Names {
    pub fn of(range: Range) -> Self {
        Self { fields: range.fields.clone(), ranges: vec![range] }
    }

    pub fn includes(&self, relation: RelId) -> bool {
        let reads = |field: &Field| {
            field.value.nodes().any(|node| matches!(node, Expr::Column(own, _) if *own == relation))
        };
        self.ranges.iter().any(|range| range.relation == Some(relation))
            || self.fields.iter().any(reads)
    }

    pub fn and(mut self, other: Self) -> Self {
        self.ranges.extend(other.ranges);
        self.fields.extend(other.fields);
        self
    }
}

impl Field {
    pub fn new(name: &str, value: Expr) -> Self {
        Self { name: name.to_owned(), value, hidden: false }
    }

    pub fn system(relation: RelId, column: SystemColumn) -> Self {
        Self { hidden: true, ..Self::new(column.name(), Expr::System(relation, column)) }
    }

    pub fn all(relation: RelId, names: Vec<String>) -> Vec<Self> {
        let field =
            |(index, name): (usize, String)| Self::new(&name, Expr::Column(relation, index));
        names.into_iter().enumerate().map(field).collect()
    }
}

impl Resolver<'_> {
    /// Resolves something with `frame` as the innermost scope.
    pub(super) fn within<T>(
        &mut self,
        frame: Frame,
        resolve: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        self.frames.push(frame);
        let resolved = resolve(self);
        self.frames.pop();
        resolved
    }

    pub(super) fn seeing<T>(
        &mut self,
        names: Names,
        resolve: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        self.within(Frame { names, ..Frame::default() }, resolve)
    }

    /// Resolves `column`, `table.column` or `schema.table.column`.
    pub(super) fn column(&mut self, path: &[ast::Ident]) -> Result<Field> {
        let names: Vec<String> = path.iter().map(|ident| self.name(ident)).collect();
        let Some((name, range)) = names.split_last() else { return refuse("a name is empty") };
        if let Some(field) = self.find(range, name)? {
            self.spend(field.value.nodes().count())?;
            self.work.addresses +=
                usize::from(matches!(field.value, Expr::System(_, SystemColumn::Ctid)));
            return Ok(field);
        }
        self.withheld(name)?;
        let value = match path {
            [_] if self.dialect.grammar.has_row_values && self.range(&names).is_ok() => {
                self.whole_row(&names)?
            }
            [ident]
                if self.dialect.naming.unknown_name_is_string && ident.quote_style == Some('"') =>
            {
                Expr::Literal(Literal::Text(name.clone()))
            }
            _ => return refuse(format!("there is no column `{}`", names.join("."))),
        };
        Ok(Field::new(name, value))
    }

    fn find(&self, range: &[String], name: &str) -> Result<Option<Field>> {
        for (depth, frame) in self.frames.iter().rev().enumerate() {
            // The database would find a withheld column before it looked further out.
            if depth == 1 && range.is_empty() {
                self.withheld(name)?;
            }
            let found = if range.is_empty() {
                let alias = || {
                    frame
                        .aliases
                        .iter()
                        .find(|alias| self.dialect.same_name(&alias.name, name))
                        .cloned()
                };
                self.field(&frame.names.fields, name)?.cloned().or_else(alias)
            } else {
                let ranges =
                    frame.names.ranges.iter().filter(|candidate| self.is_range(candidate, range));
                self.field(ranges.flat_map(|range| &range.fields), name)?.cloned()
            };
            if found.is_some() {
                return Ok(found);
            }
        }
        Ok(None)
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
        let (hidden, shown): (Vec<&Field>, Vec<&Field>) = named.partition(|field| field.hidden);
        match (if shown.is_empty() { hidden } else { shown })[..] {
            [] => Ok(None),
            [field] => Ok(Some(field)),
            _ => refuse(format!("the column name `{name}` is ambiguous")),
        }
    }

    pub(super) fn range(&self, path: &[String]) -> Result<&Range> {
        let mut ranges = self.frames.iter().rev().flat_map(|frame| &frame.names.ranges);
        match ranges.find(|range| self.is_range(range, path)) {
            Some(range) => Ok(range),
            None => refuse(format!("`{}` is not in the FROM clause", path.join("."))),
        }
    }

    fn is_range(&self, range: &Range, path: &[String]) -> bool {
        let same = |a: &str, b: &str| self.dialect.same_name(a, b);
        match path {
            [name] => same(&range.name, name),
            [schema, name] => {
                same(&range.name, name)
                    && range.schema.as_ref().is_some_and(|own| same(own, schema))
            }
            _ => false,
        }
    }

    /// A range as one value, which reads every column.
    pub(super) fn whole_row(&mut self, path: &[String]) -> Result<Expr> {
        let range = self.range(path)?;
        let Some(relation) = range.relation.filter(|_| self.dialect.grammar.has_row_values) else {
            return refuse(format!(
                "`{}` cannot be used as a whole row: name its columns",
                range.name
            ));
        };
        let Some(table) = self.statement.table_of(relation) else {
            if let Some(query) = self.statement.query_of(relation) {
                self.statement[query].sealed = true;
            }
            return Ok(Expr::Row(relation));
        };
        // Spelled out, so that a column added since the snapshot makes it fail rather than show.
        // One that the snapshot withholds is NULL.
        let value = |(id, column): (ColumnId, &Column)| match column.hidden {
            true => Expr::Literal(Literal::Null),
            false => Expr::Column(relation, id.0),
        };
        let columns: Vec<Expr> = self.schema.table(table).all_columns().map(value).collect();
        let row = Expr::new(Op::TableRow(table), columns);
        let is_scanned = matches!(self.statement[relation].kind, RelKind::Table { .. });
        Ok(if is_scanned { row.only_if(Expr::Present(relation)) } else { row })
    }
}
