//! Policy text to a formula.
//!
//! ```text
//! half    = formula [ "else" "null" ]
//! formula = all { "|" all }
//! all     = atom { "&" atom }
//! atom    = "(" formula ")" | "anyone" | "nobody" | "when" "(" test ")"
//!         | name | name ":" key | name "(" path ")" | link "." { link "." } ( "@readers" | "@writers" )
//! path    = { link "." } column
//! link    = column | [ schema "." ] table "[" column { "," test } "]"
//! test    = path | "NOT" path | path "IS" [ "NOT" ] "NULL"
//!         | path [ "NOT" ] "IN" "(" literal { "," literal } ")" | path comparison ( literal | "now()" )
//! ```

mod fit;
mod link;
mod names;
mod path;
mod reference;
mod test;
mod text;

use lweb_label::{Cnf, Principal};

use crate::Atom;
use crate::schema::{ColumnId, Schema, TableId};
pub(crate) use names::{Part, column, dotted, matches, relation};
pub(crate) use reference::References;
use text::Cursor;
pub(crate) use text::{Fault, is_identifier_char};

/// What to write in place of `not(deleted)`.
pub(crate) const NEGATION: &str = "to test that a column is false, write `when(NOT deleted)`";

const MAX_DEPTH: usize = 32;
const MAX_CLAUSES: usize = 64;
/// Each `.@readers` can multiply the paths in a formula, and each path becomes SQL.
const MAX_PATHS: usize = 512;

/// Half of an entry. The numbers are byte offsets in its text.
pub(crate) struct Parsed {
    pub formula: Cnf<Atom>,
    /// Each of its atoms, even those that the formula comes to the same without.
    pub written: Vec<Atom>,
    /// Where it first names a column.
    pub dependency: Option<usize>,
    /// Each column that it compares with `now()`.
    pub clocks: Vec<(TableId, ColumnId, usize)>,
    /// Where it says `else null`.
    pub mask: Option<usize>,
}

pub(crate) fn half(
    text: &str,
    table: TableId,
    references: &mut References<'_>,
) -> Result<Parsed, Fault> {
    let mut parser = Parser {
        text: Cursor::new(text),
        schema: references.schema,
        references,
        table,
        written: Vec::new(),
        dependency: None,
        clocks: Vec::new(),
    };
    let formula = parser.any(0)?;
    let Parser { mut text, written, dependency, clocks, .. } = parser;
    let mask = Some(text.start()).filter(|_| text.eat_keyword("else"));
    if mask.is_some() && !text.eat_keyword("null") {
        return Err(text.fault("expected `null`"));
    }
    match (text.peek(), mask) {
        (None, _) => Ok(Parsed { formula, written, dependency, clocks, mask }),
        (Some(_), None) => Err(text.fault("expected `|`, `&` or the end")),
        (Some(_), Some(_)) => Err(text.fault("`else null` has to come last")),
    }
}

struct Parser<'a, 'r> {
    text: Cursor<'a>,
    schema: &'r Schema,
    references: &'a mut References<'r>,
    table: TableId,
    written: Vec<Atom>,
    dependency: Option<usize>,
    clocks: Vec<(TableId, ColumnId, usize)>,
}

impl Parser<'_, '_> {
    fn any(&mut self, depth: usize) -> Result<Cnf<Atom>, Fault> {
        let mut formula = self.all(depth)?;
        while self.text.eat("|") {
            let next = self.all(depth)?;
            formula = self.bounded(formula.or(&next))?;
        }
        Ok(formula)
    }

    fn all(&mut self, depth: usize) -> Result<Cnf<Atom>, Fault> {
        let mut formula = self.atom(depth)?;
        while self.text.eat("&") {
            let next = self.atom(depth)?;
            formula = self.bounded(formula.and(&next))?;
        }
        Ok(formula)
    }

    fn atom(&mut self, depth: usize) -> Result<Cnf<Atom>, Fault> {
        if self.text.eat("(") {
            if depth == MAX_DEPTH {
                return Err(self
                    .text
                    .fault(format!("parentheses nest more than {MAX_DEPTH} deep")));
            }
            let formula = self.any(depth + 1)?;
            self.text.expect(")")?;
            return Ok(formula);
        }
        let mut ahead = self.text;
        if ahead.identifier().is_ok() && matches!(ahead.peek(), Some('.' | '[')) {
            let formula = self.reference()?;
            self.written.extend(formula.atoms().cloned());
            return self.bounded(formula);
        }
        let name = self.text.word(Principal::is_name_char);
        let atom = match name.to_ascii_lowercase().as_str() {
            "" => return Err(self.text.fault("expected a principal, `anyone`, `nobody` or `(`")),
            "anyone" => return Ok(Cnf::anyone()),
            "nobody" => return Ok(Cnf::nobody()),
            "when" if self.text.eat("(") => {
                let test = self.test(self.table)?;
                self.end_test(")")?;
                test
            }
            "when" => return Err(self.text.fault("expected `(` and a test of a column")),
            "not" if self.text.eat("(") => self.keyed(&name).map_err(|fault| Fault {
                message: format!("{}; {NEGATION}", fault.message),
                ..fault
            })?,
            _ if self.text.eat("(") => self.keyed(&name)?,
            _ if self.text.eat(":") => {
                let (key, _) = self.text.name("a key", Principal::is_key_char)?;
                Atom::Known(Principal::keyed(&name, key))
            }
            _ => Atom::Known(Principal::named(&name)),
        };
        self.written.push(atom.clone());
        Ok(Cnf::any_of([atom]))
    }

    /// The rest of `user(owner_id)`, after the parenthesis.
    fn keyed(&mut self, kind: &str) -> Result<Atom, Fault> {
        let (path, offset) = self.path(self.table)?;
        let column = path.definition(self.schema, self.table);
        if !column.element.unwrap_or(column.class).holds_keys() {
            let name = &column.name;
            let message =
                format!("`{name}` cannot hold a key: use an integer, UUID, blob or text column");
            return Err(Fault::at(offset, message));
        }
        self.text.expect(")")?;
        Ok(Atom::Keyed(kind.into(), path))
    }

    fn bounded(&self, formula: Cnf<Atom>) -> Result<Cnf<Atom>, Fault> {
        let limit = if formula.clauses().len() > MAX_CLAUSES {
            format!("{MAX_CLAUSES} clauses")
        } else if formula.atoms().filter(|atom| !atom.links().is_empty()).count() > MAX_PATHS {
            format!("{MAX_PATHS} paths")
        } else {
            return Ok(formula);
        };
        Err(self.text.fault(format!("the formula expands to more than {limit}")))
    }
}
