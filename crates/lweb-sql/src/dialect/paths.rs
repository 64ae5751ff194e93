//! The SQL that follows a label's path, and tests the value at its end.

use lweb_label::Key;
use lweb_policy::schema::{Class, Column};
use lweb_policy::{Comparison, Constant, Predicate};

use crate::atom::ReportKind;
use crate::ir::{Expr, IsTest, Op, Operator};

/// Each row of a result repeats a list of labels, so a longer one gives way to the coarse bound.
pub(super) const MAX_LISTED: i64 = 4096;

/// A value, and the column whose type and collation it is to be compared by. It is either that
/// column itself, or what storing some expression there would give.
pub(crate) type Typed<'a> = (Expr, &'a Column);

pub(crate) trait PathSyntax: Sync {
    /// Whether `child` refers to `parent`, as a foreign key decides that. `None` if no SQL can ask.
    fn refers(&self, child: Typed<'_>, parent: Typed<'_>) -> Option<Expr>;

    /// Whether two values of an exact column refer to the same parent. `None` if no SQL can ask.
    fn refer_alike(&self, [a, b]: [Expr; 2], column: &Column) -> Option<Expr> {
        self.refers((a, column), (b, column))
    }

    /// Whether `value` passes a test. `None` if no SQL can ask.
    fn passes(&self, value: Typed<'_>, predicate: &Predicate) -> Option<Expr>;

    /// One value that holds `key` of every row that `from` finds.
    fn gathered(&self, key: Typed<'_>, from: Expr) -> Expr;

    /// A JSON array with an array of these reports for each distinct row that `from` finds, or else
    /// for the row at hand. It is cut off after [`MAX_LISTED`] characters.
    fn listed(&self, reports: Vec<(ReportKind, Expr)>, from: Option<Expr>) -> Expr;

    /// The key that an item of those arrays is, if it is one.
    fn listed_key(&self, item: &serde_json::Value, class: Class) -> Option<Key>;

    /// What stands before and after a subquery whose rows are all found first, so that an index
    /// can then look each one up.
    fn collected(&self) -> [&'static str; 2];
}

/// `predicate` of `value`, with `constant` to write each of its constants.
pub(super) fn test(
    value: Expr,
    predicate: &Predicate,
    constant: impl Fn(&Constant) -> Expr,
) -> Expr {
    let value = value.enclosed();
    match predicate {
        Predicate::True => value,
        Predicate::False => Expr::new(Op::Not, [value]),
        Predicate::Null { negated } => {
            Expr::new(Op::Is { test: IsTest::Null, negated: *negated }, [value])
        }
        Predicate::In { negated, values } => {
            let operands: Vec<Expr> =
                [value].into_iter().chain(values.iter().map(constant)).collect();
            Expr::new(Op::InList { negated: *negated }, operands)
        }
        Predicate::Compare(comparison, other) => {
            Expr::binary(value, Operator::named(comparison.symbol()), constant(other))
        }
    }
}

/// Whether a test asks which of two values is the greater.
pub(super) fn orders(predicate: &Predicate) -> bool {
    matches!(predicate, Predicate::Compare(comparison, _) if Comparison::orders(*comparison))
}

pub(super) fn collate(value: Expr, name: &str) -> Expr {
    Expr::new(Op::Collate(vec![name.to_owned()]), [value.enclosed()])
}
