//! Type names, casts and intervals.

use lweb_policy::schema::Class;
use sqlparser::ast;

use super::Resolver;
use crate::error::{Result, refuse, unsupported};
use crate::ir::{Expr, Literal, Part, Role, form};
use crate::print::quote_name;

/// Types whose casts look a name up in the catalogue.
const CATALOGUE_TYPES: &str = "aclitem regclass regcollation regnamespace regoper regoperator regproc \
    regprocedure regrole regtype";

const HOLD_ANY_INTEGER: [&str; 5] = ["BIGINT", "INT8", "NUMERIC", "FLOAT8", "DOUBLE PRECISION"];

impl Resolver<'_> {
    pub(super) fn cast(&self, value: Expr, data_type: &ast::DataType) -> Result<Expr> {
        let name = self.type_name(data_type)?;
        let is_integer = match value
            .as_column()
            .and_then(|(relation, at)| self.statement.origin(relation, at))
        {
            Some((table, column)) => {
                self.schema.table(table).column(column).class == Class::Integer
            }
            None => false,
        };
        let total = !self.is_postgres()
            // These are converted when the statement is parsed, before any row is read.
            || matches!(value, Expr::Literal(Literal::Text(_) | Literal::Null)) && !name.contains('"')
            || matches!(name.as_str(), "TEXT" | "VARCHAR" | "CHARACTER VARYING")
            || is_integer && HOLD_ANY_INTEGER.contains(&name.as_str());
        Ok(form!(Cast: "CAST(", value, format!(" AS {name})")).failing(!total))
    }

    pub(super) fn type_name(&self, data_type: &ast::DataType) -> Result<String> {
        use ast::ArrayElemTypeDef as A;
        let (name, printed) = match data_type {
            ast::DataType::Array(A::SquareBracket(element, _) | A::Qualified(element, _)) => {
                return Ok(format!("{}[]", self.type_name(element)?));
            }
            ast::DataType::Custom(name, modifiers) => {
                let path = self.path(name)?;
                let quoted: Vec<String> = path.iter().map(|part| quote_name(part)).collect();
                let modifiers: Vec<String> = modifiers.iter().map(ToString::to_string).collect();
                let modifiers = if modifiers.is_empty() {
                    String::new()
                } else {
                    plain(format!("({})", modifiers.join(", ")))?
                };
                (path.last().cloned().unwrap_or_default(), quoted.join(".") + &modifiers)
            }
            // Keywords and numbers only: anything that holds a name or a string is refused.
            other => {
                let printed = plain(other.to_string())?;
                (printed.split('(').next().unwrap_or_default().to_ascii_lowercase(), printed)
            }
        };
        if CATALOGUE_TYPES.split_whitespace().any(|listed| listed == name.trim_start_matches('_')) {
            return unsupported(format_args!("the type `{name}`"));
        }
        self.operator_is_visible(if name == "int" { "integer" } else { &name })?;
        Ok(printed)
    }

    /// The fields of `value`, or of its elements, if they are of a composite type.
    pub(super) fn row_type(&self, value: &Expr) -> Result<Option<Vec<String>>> {
        let name = match (
            value.bare(),
            value.as_column().and_then(|(relation, at)| self.statement.origin(relation, at)),
        ) {
            (_, Some((table, column))) => {
                self.schema.table(table).column(column).sql_type.replace(".\"_", ".\"")
            }
            (Expr::Form(form), _)
                if let (Role::Cast, Some(Part::Text(name))) = (form.role, form.parts.last()) =>
            {
                name.clone()
            }
            _ if self.holds_rows(value) => {
                return refuse(
                    "the columns of these rows are not known: cast the argument to its type",
                );
            }
            _ => return Ok(None),
        };
        Ok(name.rsplit('"').nth(1).and_then(|name| self.schema.row_types.get(name)).cloned())
    }

    fn holds_rows(&self, value: &Expr) -> bool {
        value.nodes().any(|node| match node {
            Expr::Row(_) | Expr::Present(_) => true,
            Expr::Subquery(_, query) => self
                .statement
                .values_at(*query, 0)
                .into_iter()
                .any(|output| self.holds_rows(output)),
            other => other.role() == Some(Role::Tuple),
        })
    }

    pub(super) fn interval(&mut self, interval: &ast::Interval) -> Result<Expr> {
        let ast::Interval {
            value,
            leading_field,
            leading_precision: None,
            last_field,
            fractional_seconds_precision: None,
        } = interval
        else {
            return unsupported("an interval with a precision");
        };
        let mut parts = vec!["INTERVAL ".into(), self.expr(value)?.into()];
        for (keyword, field) in [(" ", leading_field), (" TO ", last_field)] {
            if let Some(field) = field {
                parts.push(format!("{keyword}{}", field_name(field)?).into());
            }
        }
        Ok(Expr::form(Role::Plain, parts))
    }
}

pub(super) fn field_name(field: &ast::DateTimeField) -> Result<String> {
    let name = if let ast::DateTimeField::Custom(ident) = field {
        ident.value.clone()
    } else {
        field.to_string()
    };
    if name.chars().all(|c| c.is_ascii_alphabetic() || c == '_') {
        Ok(name)
    } else {
        unsupported("this date field")
    }
}

fn plain(text: String) -> Result<String> {
    if text.chars().all(|c| c.is_ascii_alphanumeric() || " _,()".contains(c)) {
        Ok(text)
    } else {
        unsupported(format_args!("the type `{text}`"))
    }
}
