//! Storing a value converts it to the column's type, which can fail as an expression can.

use lweb_policy::schema::{ColumnId, TableId};

use crate::ir::{Expr, Literal, Op, Safety, Statement};

/// The column that a value is stored in.
pub(super) struct Destination {
    pub id: (TableId, ColumnId),
    /// Whether it refuses some values of its own type, as a column with a length does.
    pub is_limited: bool,
    /// Whether a constant can be out of its range.
    pub is_number: bool,
}

impl Destination {
    /// How safe it is to store `value`, given whether its type always converts to the column's.
    pub fn safety(&self, statement: &Statement, value: &Expr, type_converts: bool) -> Safety {
        // A constant fails for every row or for none.
        if value.is_constant() || (type_converts && self.always_fits(statement, value)) {
            Safety::Leakproof
        } else {
            Safety::Fallible
        }
    }

    fn always_fits(&self, statement: &Statement, value: &Expr) -> bool {
        let value = value.bare();
        if let Some((relation, column)) = value.as_column() {
            return !self.is_limited || statement.origin(relation, column) == Some(self.id);
        }
        if !value.is_choice() {
            return !self.is_limited;
        }
        // A constant is converted only if it is chosen, which a row may have decided.
        let mut rows_decide = false;
        value.operands().iter().enumerate().all(|(index, operand)| {
            let (is_result, decides) = match value.op() {
                Some(Op::Case(case)) => {
                    let is_result = case.is_result(index, value.operands().len());
                    (is_result, !is_result)
                }
                _ => (true, true),
            };
            let fits = match operand.is_constant() {
                _ if !is_result => true,
                true => !rows_decide || self.holds_constant(operand),
                false => self.always_fits(statement, operand),
            };
            rows_decide |= decides && !operand.is_constant();
            fits
        })
    }

    fn holds_constant(&self, value: &Expr) -> bool {
        match value.bare() {
            Expr::Literal(Literal::Null) => true,
            _ if self.is_limited => false,
            Expr::Literal(Literal::Number(digits)) if digits.parse::<i16>().is_ok() => true,
            _ => !self.is_number,
        }
    }
}
