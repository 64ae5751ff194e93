//! The SQL that lweb adds: comparing columns with principals' keys, and raising a denial.

use lweb_label::Key;
use lweb_policy::schema::{Class, Column};
use smallvec::SmallVec;

use super::Param;
use crate::ir::{Expr, Literal};

pub(crate) trait KeySyntax: Sync {
    /// What stands before a placeholder's number.
    fn placeholder(&self) -> &'static str;

    /// The most parameters that a statement can have.
    fn max_parameters(&self) -> usize;

    /// A parameter written out, for a statement that binds none.
    fn inline(&self, param: &Param) -> String;

    /// The key that a literal is, once `column` holds it, if that is certain.
    fn literal_key(&self, literal: &Literal, column: &Column) -> Option<Key>;

    /// Whether a column of this class can hold the key at all.
    fn can_hold(&self, class: Class, key: &Key) -> bool;

    /// Whether `column = value` compares as the column's own values do, so that it can be a pin.
    fn can_pin(&self, value: &Expr) -> bool;

    /// `value`, converted as storing it in `column` would convert it.
    fn stored(&self, value: Expr, column: &Column) -> Expr;

    /// A pin, or an array of them, in the form to compare `column` with so that one key at most
    /// matches.
    fn pin_to_compare(&self, value: Expr, column: &Column, is_array: bool) -> Expr;

    /// The value that `column` has where it equals a pin, or the array of such values.
    fn pinned_value(&self, value: Expr, column: &Column, is_array: bool) -> Expr;

    /// A value of `column`, in the form in which it is compared with keys and reported.
    fn key(&self, value: Expr, column: &Column, is_array: bool) -> Expr;

    /// Writes whether the operand's key is among `keys`, exactly, and by an index if there is one.
    fn member(&self, of: (&KeySql, &Operand), keys: &[Key], binder: &mut Binder, out: &mut String);

    /// Writes a key as a column of this class would hold it.
    fn write_key(&self, class: Class, key: &Key, binder: &mut Binder, out: &mut String);

    /// Whether two operands have the same key. Only the second can be an array.
    fn same(&self, a: (&KeySql, &Operand), b: (&KeySql, &Operand)) -> String;

    /// Each value of another storage class that could be the same key as `value`.
    fn twins(&self, _value: &Expr) -> Vec<Expr> {
        Vec::new()
    }

    /// An expression that fails the statement, and says which check did.
    fn deny(&self, home: &str, check: usize) -> String;

    /// A condition that holds, but only once `value` has been evaluated.
    fn evaluated(&self, value: Expr) -> Expr;

    /// `value`, with the type that it would have as the value of `column`, for use within CASE.
    fn typed(&self, value: Expr, column: &Column) -> Expr;

    /// A pattern that no LIKE can fail on. It is `pattern` if that is well formed, and otherwise
    /// one that matches any text. `None` if no index could use such an expression.
    fn harmless_pattern(&self, pattern: Expr, escape: char) -> Option<Expr>;

    /// A text search that no document can fail on. It is `search` if that is short, and otherwise
    /// one that matches any document. `None` if the database has no such searches.
    fn harmless_search(&self, search: Expr) -> Option<Expr>;
}

/// The SQL of a value that holds a key, and how it compares.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct KeySql {
    pub class: Class,
    /// Whether `=` holds only between identical values.
    pub is_exact: bool,
    /// The SQL and the type of the column, if the value is a plain one that may have an index.
    pub column: Option<(String, String)>,
    /// Whether it is in a subquery that the planner may join.
    pub is_joined: bool,
    /// There is one, unless the value is pinned to a list.
    pub operands: Vec<Operand>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Operand {
    pub sql: String,
    pub is_array: bool,
}

/// How the caller's principals reach the database.
#[derive(Clone, Copy, Debug)]
pub enum Binding {
    /// As parameters, after this many of the caller's own. The SQL is then the same for most
    /// callers.
    After(usize),
    /// As literals, for a statement that is not prepared.
    Inline,
}

/// Collects the values that lweb binds to one statement.
pub(crate) struct Binder {
    syntax: &'static dyn KeySyntax,
    binding: Binding,
    pub params: SmallVec<[Param; 2]>,
}

impl Binder {
    pub fn new(syntax: &'static dyn KeySyntax, binding: Binding) -> Self {
        Self { syntax, binding, params: SmallVec::new() }
    }

    /// The SQL that stands for `param`.
    pub(super) fn bind(&mut self, param: Param) -> String {
        let mut sql = String::new();
        self.write(param, &mut sql);
        sql
    }

    /// [`bind`](Self::bind), on the end of `out`.
    pub(super) fn write(&mut self, param: Param, out: &mut String) {
        let own = match self.binding {
            Binding::After(own) if own + self.params.len() < self.syntax.max_parameters() => own,
            // A bulk insert may have taken every parameter that the database allows.
            Binding::After(_) | Binding::Inline => {
                return out.push_str(&self.syntax.inline(&param));
            }
        };
        // Only sets are shared. Sharing equal keys would make the SQL depend on their values.
        let is_set: bool = param.is_set();
        let index =
            self.params.iter().position(|other| is_set && *other == param).unwrap_or_else(|| {
                self.params.push(param);
                self.params.len() - 1
            });
        out.extend([self.syntax.placeholder(), itoa::Buffer::new().format(own + index + 1)]);
    }
}

/// The most bytes in a pattern that is taken to be harmless. PostgreSQL recurses once for each `%`,
/// and SQLite refuses a long pattern only when it first tries it.
pub(crate) const MAX_PATTERN: u16 = 4000;
