//! The SQL that lweb adds, where it differs between databases.

mod postgres;
mod sqlite;

use lweb_label::{Key, KeyRepr};
use lweb_policy::schema::{Class, Column, Dialect};

use crate::ir::{Expr, Literal};
use crate::plan::{Binder, Operand, Param, Term};

pub(crate) fn of(dialect: Dialect) -> &'static dyn Syntax {
    match dialect {
        Dialect::Postgres => &postgres::Postgres,
        Dialect::Sqlite => &sqlite::Sqlite,
    }
}

pub(crate) trait Syntax {
    /// What stands before a placeholder's number.
    fn placeholder(&self) -> &'static str;

    /// A parameter written out, for a statement that binds none.
    fn inline(&self, param: &Param) -> String;

    /// The key that a literal is, once `column` holds it, if that is certain.
    fn literal_key(&self, literal: &Literal, column: &Column) -> Option<Key>;

    /// Whether a column of this class can hold the key at all.
    fn can_hold(&self, class: Class, key: &Key) -> bool;

    /// `value`, converted as storing it in `column` would convert it.
    fn stored(&self, value: Expr, column: &Column) -> Expr;

    /// A pin, or an array of them, in the form to compare `column` with so that one key at most
    /// matches, and the value that the column then has.
    fn pinned(&self, value: Expr, column: &Column, array: bool) -> (Expr, Expr);

    /// A value of `column`, in the form in which it is compared with keys and reported.
    fn key(&self, value: Expr, column: &Column, array: bool) -> Expr;

    /// Writes whether the operand's key is among `keys`, exactly, and by an index if there is one.
    fn member(
        &self,
        of: (&Term, &Operand),
        keys: &[Key],
        binder: &mut Binder<'_>,
        out: &mut String,
    );

    /// Whether two operands have the same key. Only the second can be an array.
    fn same(&self, a: (&Term, &Operand), b: (&Term, &Operand)) -> String;

    /// An expression that fails the statement, and says which check did.
    fn deny(&self, home: &str, check: usize) -> String;

    /// A condition that holds, but only once `value` has been evaluated.
    fn evaluated(&self, value: Expr) -> Expr;

    /// `value`, with the type that it would have as the value of `column`, for use within CASE.
    fn typed(&self, value: Expr, column: &Column) -> Expr;
}

/// The blob that is this key, if one is.
fn bytes_of(key: &Key) -> Option<Vec<u8>> {
    match key.repr() {
        KeyRepr::Uuid(uuid) => Some(uuid.as_bytes().to_vec()),
        KeyRepr::Blob(bytes) => Some(bytes.to_vec()),
        KeyRepr::Integer(_) | KeyRepr::Text(_) => None,
    }
}
