//! Storing a value converts it to the column's type, which can fail as an expression can.

use lweb_policy::schema::{Class, Column, Dialect, Schema};

use crate::ir::{Expr, Literal, Part, Role, Statement};

/// Whether PostgreSQL's conversion of `value` to the column's type always succeeds.
pub(super) fn fits(statement: &Statement, schema: &Schema, value: &Expr, column: &Column) -> bool {
    let is_number = ["int2", "int4", "int8", "float4", "float8"]
        .iter()
        .any(|name| column.sql_type.contains(name));
    let narrow = column.limited || is_number;
    match value.bare() {
        _ if schema.dialect == Dialect::Sqlite || !narrow => true,
        Expr::Column(relation, index) => {
            statement.origin(*relation, *index).is_some_and(|(table, id)| {
                let own = schema.table(table).column(id);
                let widens = own.class == Class::Integer && column.sql_type.ends_with("\"int8\"");
                std::ptr::eq(own, column)
                    || (!column.limited && (own.sql_type == column.sql_type || widens))
            })
        }
        // A constant is converted only if it is chosen, which a row may have decided.
        Expr::Form(form) if form.role == Role::Lazy && !value.is_closed() => {
            let (is_case, mut by_rows) = (form.parts.first() == Some(&"CASE".into()), false);
            form.parts.windows(2).all(|pair| {
                let [Part::Text(before), Part::Operand(operand)] = pair else { return true };
                let is_condition = is_case && matches!(before.as_str(), " " | " WHEN ");
                let is_safe = is_condition
                    || (fits(statement, schema, operand, column)
                        && (!by_rows || always_fits(operand, column)));
                by_rows |= (is_condition || !is_case) && !operand.is_closed();
                is_safe
            })
        }
        // A bound number that is out of range breaks a constraint, in effect.
        other => other.is_closed(),
    }
}

/// Whether a value that fits, as far as its type goes, needs no luck to.
fn always_fits(value: &Expr, column: &Column) -> bool {
    match value.bare() {
        Expr::Literal(Literal::Number(digits)) => !column.limited && digits.parse::<i16>().is_ok(),
        Expr::Literal(Literal::Null) | Expr::Column(..) => true,
        _ => false,
    }
}
