//! The names that each database gives to columns that have no alias.

use std::collections::{HashMap, HashSet};

use sqlparser::ast;

use super::Resolver;
use super::row::unparenthesised;
use crate::error::{Result, refuse};
use crate::ir::{Body, Expr, QueryId, UNNAMED, distinct_names};

/// A name that PostgreSQL derives from an expression.
enum Derived {
    /// That of a column or a function, which a cast or a CASE round it passes on.
    Strong(String),
    /// That of a type, or `case`, which a cast or a CASE round it replaces.
    Weak(String),
}

impl Resolver<'_> {
    /// Settles the columns by which FROM knows a query, after any aliases in `exposed`.
    pub(super) fn expose(&mut self, query: QueryId) -> Result<Vec<String>> {
        let mut names = self.statement[query].exposed.take().unwrap_or_default();
        let own = self.names_as_subquery(query);
        let is_short = !names.is_empty() && names.len() < own.len();
        if names.len() > own.len() || (is_short && !self.dialect.grammar.has_column_aliases) {
            return miscounted(names.len(), own.len());
        }
        names.extend(own.into_iter().skip(names.len()));
        if self.dialect.naming.numbers_repeated_columns {
            names = self.numbered(names);
        }
        self.statement[query].exposed = Some(distinct_names(&names));
        Ok(names)
    }

    pub(super) fn names_as_subquery(&self, query: QueryId) -> Vec<String> {
        let first = self.statement[query].arms.first().and_then(|arm| match &arm.body {
            Body::Block(block) => self.names_in_from.get(block),
            Body::Values(_) | Body::Nested(_) => None,
        });
        let name = |name: &Option<String>| name.as_deref().unwrap_or(UNNAMED).to_owned();
        match first {
            Some(names) => names.iter().map(name).collect(),
            None => self.statement.column_names(query),
        }
    }

    /// The names of a subquery's columns as SQLite makes them distinct: `id`, `id:1`, `id:2`.
    ///
    /// After `:4` SQLite picks numbers at random, so counting on is as right as any other choice.
    pub(super) fn numbered(&self, names: Vec<String>) -> Vec<String> {
        let mut taken = HashSet::new();
        let mut counts: HashMap<String, usize> = HashMap::new();
        let distinct = |(index, mut name): (usize, String)| {
            if self.hides_boolean(&name) {
                name = format!("column{}", index + 1);
            }
            while !taken.insert(name.to_ascii_lowercase()) {
                let stem = name.trim_end_matches(|c: char| c.is_ascii_digit()).strip_suffix(':');
                let stem = stem.unwrap_or(&name);
                let count = counts.entry(stem.to_ascii_lowercase()).or_default();
                *count += 1;
                name = format!("{stem}:{count}");
            }
            name
        };
        names.into_iter().enumerate().map(distinct).collect()
    }

    /// The last part of a column's name as it is written, under any COLLATE.
    pub(super) fn name_as_written(&self, tree: &ast::Expr) -> Option<String> {
        match unparenthesised(tree) {
            ast::Expr::Collate { expr, .. } => self.name_as_written(expr),
            other => column_path(other)?.last().map(|ident| self.name(ident)),
        }
    }

    /// PostgreSQL's name for an output, by the rules of its parser's `FigureColname`.
    pub(super) fn name_by_syntax(&self, tree: &ast::Expr, value: &Expr) -> Option<String> {
        self.derive(tree, value).map(|(Derived::Strong(name) | Derived::Weak(name))| name)
    }

    /// `value` is `tree` resolved. It is followed down in step, for the name of a subquery.
    fn derive(&self, tree: &ast::Expr, value: &Expr) -> Option<Derived> {
        use ast::Expr as E;
        let value = value.bare();
        let first = value.operands().first().unwrap_or(value);
        let strong = |derived: &Derived| matches!(derived, Derived::Strong(_));
        let name = match unparenthesised(tree) {
            E::Collate { expr, .. } => return self.derive(expr, first),
            E::Cast { expr, data_type, .. } => {
                let by_type = || self.type_heading(data_type).map(Derived::Weak);
                return self.derive(expr, first).filter(strong).or_else(by_type);
            }
            E::TypedString(literal) => {
                return self.type_heading(&literal.data_type).map(Derived::Weak);
            }
            E::Interval(_) => return Some(Derived::Weak("interval".to_owned())),
            E::Case { else_result, .. } => {
                let otherwise = else_result.as_deref().zip(value.operands().last());
                let derived = otherwise.and_then(|(tree, value)| self.derive(tree, value));
                return derived.filter(strong).or_else(|| Some(Derived::Weak("case".to_owned())));
            }
            E::CompoundFieldAccess { root, access_chain } => {
                let field = access_chain.iter().rev().find_map(|step| match step {
                    ast::AccessExpr::Dot(field) => self.name_as_written(field),
                    ast::AccessExpr::Subscript(_) => None,
                });
                let subscripted = access_chain
                    .iter()
                    .fold(value, |value, _| value.operands().first().unwrap_or(value));
                return field.map(Derived::Strong).or_else(|| self.derive(root, subscripted));
            }
            E::Function(ast::Function { name, .. }) | E::QualifiedWildcard(name, _) => {
                return self.path(name).ok()?.pop().map(Derived::Strong);
            }
            E::Subquery(_) => {
                let Expr::Subquery(_, query) = value else { return None };
                return self.statement.column_names(*query).into_iter().next().map(Derived::Strong);
            }
            E::Exists { negated: false, .. } => "exists",
            E::Array(_) => "array",
            E::Tuple(_) => "row",
            E::AtTimeZone { .. } => "timezone",
            E::BinaryOp { op: ast::BinaryOperator::Overlaps, .. } => "overlaps",
            E::Ceil { .. } => "ceil",
            E::Floor { .. } => "floor",
            E::Extract { .. } => "extract",
            E::Overlay { .. } => "overlay",
            E::Position { .. } => "position",
            E::Substring { shorthand: true, .. } => "substr",
            E::Substring { shorthand: false, .. } => "substring",
            E::Trim { trim_where: Some(ast::TrimWhereField::Leading), .. } => "ltrim",
            E::Trim { trim_where: Some(ast::TrimWhereField::Trailing), .. } => "rtrim",
            E::Trim { .. } => "btrim",
            other => return self.name_as_written(other).map(Derived::Strong),
        };
        Some(Derived::Strong(name.to_owned()))
    }

    /// The catalogue's name for a type as it is written, less any brackets.
    fn type_heading(&self, data_type: &ast::DataType) -> Option<String> {
        use ast::ArrayElemTypeDef as A;
        if let ast::DataType::Array(A::SquareBracket(element, _) | A::Qualified(element, _)) =
            data_type
        {
            return self.type_heading(element);
        }
        let id = self.type_name(data_type).ok()?.id?;
        self.schema.catalogue.types.get(&id).map(|own| own.name.clone())
    }
}

/// The parts of a column's name, if that is all there is to `tree`.
pub(super) fn column_path(tree: &ast::Expr) -> Option<&[ast::Ident]> {
    match unparenthesised(tree) {
        ast::Expr::Identifier(ident) => Some(std::slice::from_ref(ident)),
        ast::Expr::CompoundIdentifier(path) => Some(path),
        _ => None,
    }
}

pub(super) fn miscounted<T>(aliases: usize, columns: usize) -> Result<T> {
    refuse(format!("{aliases} column aliases are given for {columns} columns"))
}
