//! Policy text to a formula.
//!
//! ```text
//! formula = all { "|" all }
//! all     = atom { "&" atom }
//! atom    = "(" formula ")" | "anyone" | "nobody" | "when" "(" column ")"
//!         | name | name ":" key | name "(" column ")"
//! ```

use lweb_label::{Cnf, Principal};

use crate::Atom;
use crate::schema::{Class, ColumnId, Dialect, Named, Schema, TableId};

/// What to write in place of `not(deleted)`.
pub(crate) const NEGATION: &str = "a label has no negation, so add a column such as `live BOOLEAN \
    GENERATED ALWAYS AS (NOT deleted) STORED`, and write `when(live)`";

const MAX_DEPTH: usize = 32;
const MAX_CLAUSES: usize = 64;

/// A fault, and its byte offset in the text.
pub(crate) struct Fault {
    pub offset: usize,
    pub message: String,
}

/// A formula, and the byte offset of each dependency in its text.
pub(crate) struct Parsed {
    pub formula: Cnf<Atom>,
    pub dependencies: Vec<(ColumnId, usize)>,
}

pub(crate) fn formula(text: &str, schema: &Schema, table: TableId) -> Result<Parsed, Fault> {
    let mut parser = Parser { text, offset: 0, schema, table, dependencies: Vec::new() };
    let formula = parser.any(0)?;
    if parser.peek().is_some() {
        return Err(parser.fault("expected `|`, `&` or the end"));
    }
    Ok(Parsed { formula, dependencies: parser.dependencies })
}

/// One part of a dotted name, and whether it was quoted.
pub(crate) type Part = (String, bool);

/// Splits `schema."odd.name"` at its dots.
pub(crate) fn dotted(text: &str) -> Option<Vec<Part>> {
    let mut parts = Vec::new();
    let mut rest = text.trim();
    loop {
        let (part, after) = if rest.starts_with('"') {
            let (name, length) = unquote(rest)?;
            ((name, true), &rest[length..])
        } else {
            let (name, after) = rest.split_at(rest.find('.').unwrap_or(rest.len()));
            ((name.trim().to_owned(), false), after)
        };
        parts.push(part);
        if after.is_empty() {
            return Some(parts);
        }
        rest = after.trim_start().strip_prefix('.')?.trim_start();
    }
}

/// Whether a part is this name, as spelled or as SQL would fold it.
pub(crate) fn matches(schema: &Schema, (name, quoted): &Part, actual: &str) -> bool {
    let dialect = schema.dialect;
    dialect.same_name(name, actual) || dialect.same_name(&dialect.fold(name, *quoted), actual)
}

/// Finds a table or view as spelled, or else as SQL would fold it.
pub(crate) fn relation<'a>(
    schema: &'a Schema,
    within: Option<&str>,
    (name, quoted): &Part,
) -> Option<Named<'a>> {
    schema.find(within, name).or_else(|| schema.find(within, &schema.dialect.fold(name, *quoted)))
}

/// Finds a column as spelled, or else as SQL would fold it.
pub(crate) fn column(
    schema: &Schema,
    table: TableId,
    name: &str,
    quoted: bool,
) -> Option<ColumnId> {
    let folded = schema.dialect.fold(name, quoted);
    schema.find_column(table, name).or_else(|| schema.find_column(table, &folded))
}

/// The contents and length of the quoted text at the start. A doubled quote stands for itself.
fn unquote(text: &str) -> Option<(String, usize)> {
    let mut chars = text.char_indices().peekable();
    let (_, quote) = chars.next()?;
    let mut contents = String::new();
    while let Some((index, c)) = chars.next() {
        if c == quote && chars.next_if(|&(_, next)| next == quote).is_none() {
            return Some((contents, index + 1));
        }
        contents.push(c);
    }
    None
}

struct Parser<'a> {
    text: &'a str,
    offset: usize,
    schema: &'a Schema,
    table: TableId,
    dependencies: Vec<(ColumnId, usize)>,
}

impl Parser<'_> {
    fn any(&mut self, depth: usize) -> Result<Cnf<Atom>, Fault> {
        let mut formula = self.all(depth)?;
        while self.eat('|') {
            let next = self.all(depth)?;
            formula = self.bounded(formula.or(&next))?;
        }
        Ok(formula)
    }

    fn all(&mut self, depth: usize) -> Result<Cnf<Atom>, Fault> {
        let mut formula = self.atom(depth)?;
        while self.eat('&') {
            let next = self.atom(depth)?;
            formula = self.bounded(formula.and(&next))?;
        }
        Ok(formula)
    }

    fn atom(&mut self, depth: usize) -> Result<Cnf<Atom>, Fault> {
        if self.eat('(') {
            if depth == MAX_DEPTH {
                return Err(self.fault(format!("parentheses nest more than {MAX_DEPTH} deep")));
            }
            let formula = self.any(depth + 1)?;
            self.close()?;
            return Ok(formula);
        }
        let name = self.word(Principal::is_name_char);
        let atom = match name.to_ascii_lowercase().as_str() {
            "" => return Err(self.fault("expected a principal, `anyone`, `nobody` or `(`")),
            "anyone" => return Ok(Cnf::anyone()),
            "nobody" => return Ok(Cnf::nobody()),
            "when" if self.eat('(') => Atom::When(self.dependency(true)?),
            "when" => return Err(self.fault("expected `(` and a boolean column")),
            "not" if self.eat('(') => {
                let advise = |fault: Fault| Fault {
                    message: format!("{}; {NEGATION}", fault.message),
                    ..fault
                };
                Atom::Keyed(name.into(), self.dependency(false).map_err(advise)?)
            }
            _ if self.eat('(') => Atom::Keyed(name.into(), self.dependency(false)?),
            _ if self.eat(':') => {
                let (key, _) = self.name("a key", Principal::is_key_char)?;
                Atom::Known(Principal::keyed(&name, key))
            }
            _ => Atom::Known(Principal::named(&name)),
        };
        Ok(Cnf::any_of([atom]))
    }

    fn dependency(&mut self, boolean: bool) -> Result<ColumnId, Fault> {
        self.peek();
        let offset = self.offset;
        let (name, quoted) = self.name("a column", |c| Principal::is_name_char(c) || c == '$')?;
        let fault = |message: String| Fault { offset, message };
        let id = column(self.schema, self.table, &name, quoted).ok_or_else(|| {
            let advice = crate::suggest::column(self.schema, self.table, &name);
            fault(format!("the table has no column `{name}`{advice}"))
        })?;
        let class = self.schema.table(self.table).column(id).class;
        let is_boolean = match self.schema.dialect {
            Dialect::Postgres => class == Class::Boolean,
            Dialect::Sqlite => matches!(class, Class::Integer | Class::Bytes),
        };
        if boolean && !is_boolean {
            return Err(fault(format!("`when` needs a boolean column, and `{name}` is not one")));
        }
        if !boolean && matches!(class, Class::Boolean | Class::Other) {
            let message =
                format!("`{name}` cannot hold a key: use an integer, UUID, blob or text column");
            return Err(fault(message));
        }
        self.close()?;
        self.dependencies.push((id, offset));
        Ok(id)
    }

    fn name(&mut self, what: &str, allowed: fn(char) -> bool) -> Result<(String, bool), Fault> {
        if matches!(self.peek(), Some('"' | '\'')) {
            let (name, length) = unquote(&self.text[self.offset..])
                .ok_or_else(|| self.fault("the quote is not closed"))?;
            self.offset += length;
            return Ok((name, true));
        }
        let word = self.word(allowed);
        if word.is_empty() {
            Err(self.fault(format!("expected {what}")))
        } else {
            Ok((word, false))
        }
    }

    fn word(&mut self, allowed: fn(char) -> bool) -> String {
        self.peek();
        let word: String = self.text[self.offset..].chars().take_while(|&c| allowed(c)).collect();
        self.offset += word.len();
        word
    }

    fn close(&mut self) -> Result<(), Fault> {
        if self.eat(')') { Ok(()) } else { Err(self.fault("expected `)`")) }
    }

    fn eat(&mut self, expected: char) -> bool {
        let found = self.peek() == Some(expected);
        self.offset += if found { expected.len_utf8() } else { 0 };
        found
    }

    /// Skips white space, and shows the next character.
    fn peek(&mut self) -> Option<char> {
        let rest = self.text[self.offset..].trim_start();
        self.offset = self.text.len() - rest.len();
        rest.chars().next()
    }

    fn bounded(&self, formula: Cnf<Atom>) -> Result<Cnf<Atom>, Fault> {
        if formula.clauses().len() > MAX_CLAUSES {
            return Err(
                self.fault(format!("the formula expands to more than {MAX_CLAUSES} clauses"))
            );
        }
        Ok(formula)
    }

    fn fault(&self, message: impl Into<String>) -> Fault {
        Fault { offset: self.offset, message: message.into() }
    }
}
