//! The name that each database gives an output with no alias.

use sqlparser::ast;

use super::Resolver;
use crate::ir::Expr;

impl Resolver<'_> {
    /// `text` is the output as written, which is SQLite's name for all but a column.
    pub(super) fn default_name(
        &self,
        tree: &ast::Expr,
        value: &Expr,
        text: Option<&str>,
    ) -> Option<String> {
        if !self.dialect.naming.names_outputs_by_text {
            return self.name_by_syntax(tree, value);
        }
        let declared = value.as_column().and_then(|(relation, column)| {
            let table = self.schema.table(self.statement.table_of(relation)?);
            Some(table.columns[column].name.clone())
        });
        declared
            .or_else(|| self.column_name(tree).filter(|_| !matches!(value, Expr::Literal(_))))
            .or(text.map(str::to_owned))
    }

    fn column_name(&self, tree: &ast::Expr) -> Option<String> {
        match tree {
            ast::Expr::Identifier(ident) => Some(self.name(ident)),
            ast::Expr::CompoundIdentifier(path) => path.last().map(|ident| self.name(ident)),
            ast::Expr::Nested(inner) => self.column_name(inner),
            _ => None,
        }
    }

    /// PostgreSQL names the rest by syntax that is printed as it came, so `None` is safe.
    fn name_by_syntax(&self, tree: &ast::Expr, value: &Expr) -> Option<String> {
        let within = |inner: &ast::Expr| {
            self.name_by_syntax(inner, value.operands().first().unwrap_or(value))
        };
        let name = match tree {
            ast::Expr::Nested(inner) => return self.name_by_syntax(inner, value.bare()),
            ast::Expr::Cast { expr, .. } | ast::Expr::Collate { expr, .. } => return within(expr),
            ast::Expr::Case { else_result: Some(otherwise), .. } => {
                return self.name_by_syntax(otherwise, value.operands().last()?);
            }
            ast::Expr::CompoundFieldAccess { root, access_chain } => {
                let field = access_chain.iter().rev().find_map(|step| match step {
                    ast::AccessExpr::Dot(field) => self.column_name(field),
                    ast::AccessExpr::Subscript(_) => None,
                });
                return field.or_else(|| within(root));
            }
            ast::Expr::Function(function) => return self.path(&function.name).ok()?.pop(),
            ast::Expr::Subquery(_) => {
                let Expr::Subquery(_, query) = value else { return None };
                return self.statement.column_names(*query).into_iter().next();
            }
            ast::Expr::Exists { negated: false, .. } => "exists",
            ast::Expr::Array(_) => "array",
            ast::Expr::Extract { .. } => "extract",
            _ => return self.column_name(tree),
        };
        Some(name.to_owned())
    }
}
