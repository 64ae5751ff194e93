//! A condition on a variable, as SQL.

use super::VariableId;
use super::condition::{ValueTest, Variables};
use crate::dialect::{Binder, Operand};

/// An operator, and what it makes of no operands.
pub(crate) const AND: (&str, &str) = (" AND ", "TRUE");
pub(crate) const OR: (&str, &str) = (" OR ", "FALSE");

impl Variables<'_> {
    pub fn write(self, test: &ValueTest, binder: &mut Binder, out: &mut String) {
        let mut is = |id: &VariableId, what: &str| {
            self.each(*id, out, &mut |operand, out| out.extend(["(", &operand.sql, what]));
        };
        match test {
            ValueTest::Null(id) => is(id, ") IS NULL"),
            // No condition is negated, so NULL will do for false, and an index can serve the test.
            ValueTest::True(id) => is(id, ")"),
            ValueTest::NotTrue(id) => is(id, ") IS NOT TRUE"),
            ValueTest::Among(id, keys) => self.each(*id, out, &mut |operand, out| {
                self.syntax.member((&self.all[id.0].sql, operand), keys, binder, out);
            }),
            ValueTest::Same(a, b) => {
                let single = &self.all[a.0].sql;
                let other = &self.all[b.0].sql;
                self.each(*b, out, &mut |operand, out| {
                    *out += &self.syntax.same((single, &single.operands[0]), (other, operand));
                });
            }
        }
    }

    /// Writes that `holds` is true of every operand of a variable, apart from NULL pins.
    fn each(self, id: VariableId, out: &mut String, holds: &mut dyn FnMut(&Operand, &mut String)) {
        let variable = &self.all[id.0];
        balanced(&variable.sql.operands, AND, out, &mut |operand, out| {
            if !variable.is_pin {
                return holds(operand, out);
            }
            *out += "(";
            holds(operand, out);
            out.extend([" OR (", &operand.sql, ") IS NULL)"]);
        });
    }
}

/// Joins items as a balanced tree, since SQLite limits the depth of an expression.
pub(crate) fn balanced<T>(
    items: &[T],
    joint: (&str, &str),
    out: &mut String,
    write: &mut dyn FnMut(&T, &mut String),
) {
    let size = match items {
        [] => return out.push_str(joint.1),
        [only] => return write(only, out),
        few if few.len() <= 16 => 1,
        many => many.len().div_ceil(2),
    };
    for (index, part) in items.chunks(size).enumerate() {
        *out += if index == 0 { "(" } else { joint.0 };
        balanced(part, joint, out, write);
    }
    *out += ")";
}
