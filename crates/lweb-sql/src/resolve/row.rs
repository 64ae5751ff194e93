//! Rows as values: a whole row, a row constructor, and the fields and subscripts of a value.

use lweb_policy::schema::{Column, ColumnId, TableId};
use sqlparser::ast;

use super::Resolver;
use super::scope::shown;
use crate::error::{Result, refuse, unsupported};
use crate::ir::{Expr, Op, RelId, RelKind, RowShape};
use crate::{limits, parse};

impl Resolver<'_> {
    /// A range as one value, which reads every column.
    pub(super) fn whole_row(&mut self, path: &[String]) -> Result<Expr> {
        let range = self.range(path)?;
        let Some(relation) = range.relation.filter(|_| self.dialect.grammar.has_row_values) else {
            return refuse(format!(
                "`{}` cannot be used as a whole row: name its columns",
                range.name
            ));
        };
        if let Some(table) = self.statement.table_of(relation) {
            return Ok(self.table_row(relation, table));
        }
        // The row must not show that a view became a subquery, or that lweb renamed a column.
        let names: Vec<String> = shown(&range.fields).map(|field| field.name.clone()).collect();
        let is_renamed = names != self.statement.printed_names(relation);
        let shape = range.row_type.clone().map(RowShape::Type);
        let shape = shape.or_else(|| is_renamed.then_some(RowShape::Names(names)));
        if let Some(query) = self.statement.query_of(relation) {
            self.statement[query].sealed = true;
        }
        let row = Expr::Row(relation);
        Ok(match shape {
            Some(shape) => Expr::new(Op::RowAs(shape), [row]),
            None => row,
        })
    }

    /// The columns are spelled out, so that one added since the snapshot makes the statement fail
    /// and does not show. One that the snapshot withholds is NULL.
    fn table_row(&self, relation: RelId, table: TableId) -> Expr {
        let value = |(id, column): (ColumnId, &Column)| match column.hidden {
            true => Expr::NULL,
            false => Expr::Column(relation, id.0),
        };
        let columns: Vec<Expr> = self.schema.table(table).all_columns().map(value).collect();
        let row = Expr::new(Op::TableRow(table), columns);
        let is_scanned = matches!(self.statement[relation].kind, RelKind::Table { .. });
        if is_scanned { row.only_if(Expr::Present(relation)) } else { row }
    }

    /// The table of `table.*`, in any number of parentheses, if rows can be values.
    pub(super) fn starred<'t>(&self, tree: &'t ast::Expr) -> Option<&'t ast::ObjectName> {
        match unparenthesised(tree) {
            ast::Expr::QualifiedWildcard(name, _) if self.dialect.grammar.has_row_values => {
                Some(name)
            }
            _ => None,
        }
    }

    /// The items of a row constructor or of VALUES, where `table.*` stands for each of its columns.
    pub(super) fn row_items(&mut self, trees: &[ast::Expr]) -> Result<Vec<Expr>> {
        let mut values = Vec::new();
        for tree in trees {
            let Some(name) = self.starred(tree) else {
                values.push(self.expr(tree)?);
                continue;
            };
            let fields = &self.range(&self.path(name)?)?.fields;
            values.extend(shown(fields).map(|field| field.value.clone()));
            self.spend(fields.len())?;
        }
        Ok(values)
    }

    pub(super) fn tuple(&mut self, has_keyword: bool, trees: &[ast::Expr]) -> Result<Expr> {
        Ok(Expr::new(Op::Tuple { has_keyword }, self.row_items(trees)?))
    }

    /// Subscripts, and fields of a composite value.
    pub(super) fn access(&mut self, root: &ast::Expr, chain: &[ast::AccessExpr]) -> Result<Expr> {
        let field = |step: &ast::AccessExpr| match step {
            ast::AccessExpr::Dot(ast::Expr::Identifier(ident)) => Some(ident.clone()),
            _ => None,
        };
        let (value, steps) = if let ast::Expr::Identifier(first) = root {
            let path: Vec<ast::Ident> =
                std::iter::once(first.clone()).chain(chain.iter().map_while(field)).collect();
            (self.column(&path)?.value, &chain[path.len() - 1..])
        } else if let Some(name) = chain.first().and_then(field)
            && let Some(column) = self.column_of_row(root, &name)?
        {
            (column, &chain[1..])
        } else {
            (self.expr(root)?, chain)
        };
        self.spend(steps.len())?;
        if self.work.depth + steps.len() > limits::DEPTH {
            return Err(parse::too_deep());
        }
        steps.iter().try_fold(value, |value, step| self.access_step(value, step))
    }

    /// `(table).column` and `(table.*).column` mean `table.column`, under any aliases.
    fn column_of_row(&mut self, row: &ast::Expr, column: &ast::Ident) -> Result<Option<Expr>> {
        let path = match (self.starred(row), unparenthesised(row)) {
            (Some(name), _) => self.path(name)?,
            (None, ast::Expr::Identifier(ident)) if self.dialect.grammar.has_row_values => {
                let path = vec![self.name(ident)];
                if self.find(&path)?.is_some() {
                    return Ok(None);
                }
                path
            }
            _ => return Ok(None),
        };
        let Ok(range) = self.range(&path) else { return Ok(None) };
        Ok(self.field(shown(&range.fields), &self.name(column))?.map(|field| field.value.clone()))
    }

    fn access_step(&mut self, value: Expr, step: &ast::AccessExpr) -> Result<Expr> {
        use ast::{AccessExpr as A, Subscript as S};
        let (op, bounds) = match step {
            A::Dot(ast::Expr::Identifier(field)) => (Op::Field(self.name(field)), Vec::new()),
            A::Subscript(S::Index { index }) => (Op::Index, vec![self.expr(index)?]),
            A::Subscript(S::Slice { lower_bound, upper_bound, stride: None }) => {
                let op = Op::Slice {
                    has_lower: lower_bound.is_some(),
                    has_upper: upper_bound.is_some(),
                };
                (op, self.exprs(lower_bound.iter().chain(upper_bound))?)
            }
            _ => return unsupported("this form of subscript or field"),
        };
        Ok(Expr::new(op, [value].into_iter().chain(bounds).collect::<Vec<_>>()))
    }
}

pub(super) fn unparenthesised(mut tree: &ast::Expr) -> &ast::Expr {
    while let ast::Expr::Nested(inner) = tree {
        tree = inner;
    }
    tree
}
