//! Reads a test of a column, such as `status IN ('live', 'pinned')`.

use super::fit::Kind;
use super::{Fault, Parser};
use crate::schema::{Column, TableId};
use crate::{Atom, Comparison, Constant, Path, Predicate};

/// The database would have to round a longer number, or fail on it.
const MAX_DIGITS: usize = 30;

impl Parser<'_, '_> {
    /// A test of a row of `table`, as the atom `when(test)`.
    pub(super) fn test(&mut self, table: TableId) -> Result<Atom, Fault> {
        let is_negated = self.negation();
        let start = self.text.start();
        self.refuse_reverse_links(start)?;
        let (path, offset) = self.path(table)?;
        let column = path.definition(self.schema, table);
        let kind = Kind::of(column, self.schema.dialect);
        let predicate = match is_negated {
            true => Predicate::False,
            false => self.predicate(column, kind)?,
        };
        if matches!(predicate, Predicate::True | Predicate::False)
            && !Kind::may_be_flag(column, self.schema.dialect)
        {
            let name = &column.name;
            let message = format!(
                "`when` needs a boolean column, and `{name}` is not one: compare it, as in \
                `when({name} IS NOT NULL)`"
            );
            return Err(Fault::at(offset, message));
        }
        if predicate.reads_clock() {
            self.clocks.push((path.end(table), path.column, start));
        }
        Ok(Atom::When(path, predicate))
    }

    /// Expects the bracket that closes a test.
    pub(super) fn end_test(&mut self, bracket: &str) -> Result<(), Fault> {
        if self.has_joint() {
            let message = "a test has no AND or OR: write `when(a) & when(b)` or `when(a) | when(b)`, \
                and put a comma between the conditions of a link";
            return Err(Fault::at(self.text.start(), message));
        }
        self.text.expect(bracket)
    }

    /// Whether AND or OR comes next.
    fn has_joint(&self) -> bool {
        ["and", "or"].iter().any(|word| { self.text }.eat_keyword(word))
    }

    /// Takes a NOT, unless it is the name of a column.
    fn negation(&mut self) -> bool {
        let mut ahead = self.text;
        let is_negation = ahead.eat_keyword("not") && { ahead }.identifier().is_ok();
        if is_negation {
            self.text = ahead;
        }
        is_negation
    }

    /// This looks ahead, so that conditions within conditions cannot nest without end.
    fn refuse_reverse_links(&self, start: usize) -> Result<(), Fault> {
        let mut ahead = self.text;
        for _ in 0..=2 * Path::MAX_LINKS + 2 {
            if ahead.identifier().is_ok() && ahead.eat("[") {
                let message = "a test may follow only this row's own foreign keys: to test the rows \
                    that refer to it, write a condition, as in `user(shares[doc_id, can_edit].person_id)`";
                return Err(Fault::at(start, message));
            }
            if !ahead.eat(".") {
                break;
            }
        }
        Ok(())
    }

    fn predicate(&mut self, column: &Column, kind: Kind) -> Result<Predicate, Fault> {
        if self.text.eat_keyword("is") {
            let negated = self.text.eat_keyword("not");
            return match self.text.eat_keyword("null") {
                true => Ok(Predicate::Null { negated }),
                false => {
                    Err(self.text.fault("expected `NULL`: a boolean is tested as `c` or `NOT c`"))
                }
            };
        }
        let negated = self.text.eat_keyword("not");
        if self.text.eat_keyword("in") {
            self.text.expect("(")?;
            let mut values = vec![self.constant(column, kind)?];
            while self.text.eat(",") {
                values.push(self.constant(column, kind)?);
            }
            if values.contains(&Constant::Now) {
                return Err(self.text.fault("a list holds only literals: compare with `now()`"));
            }
            self.text.expect(")")?;
            values.sort();
            values.dedup();
            return Ok(Predicate::In { negated, values });
        } else if negated {
            return Err(self.text.fault("expected `IN`"));
        }
        match Comparison::SYMBOLS.into_iter().find(|(symbol, _)| self.text.eat(symbol)) {
            Some((_, comparison)) => {
                Ok(Predicate::Compare(comparison, self.constant(column, kind)?))
            }
            None if { self.text }.identifier().is_err() || self.has_joint() => Ok(Predicate::True),
            None => {
                Err(self.text.fault("expected `)`, `IS NULL`, `IN`, or one of `= <> < <= > >=`"))
            }
        }
    }

    /// A literal or `now()`, as a value for `column`.
    fn constant(&mut self, column: &Column, kind: Kind) -> Result<Constant, Fault> {
        let offset = self.text.start();
        let constant = if self.text.peek() == Some('\'') {
            Constant::Text(self.text.name("a string", |_| false)?.0)
        } else if self.text.eat_keyword("true") {
            Constant::Boolean(true)
        } else if self.text.eat_keyword("false") {
            Constant::Boolean(false)
        } else if self.text.eat_keyword("now") {
            self.text.expect("(")?;
            self.text.expect(")")?;
            Constant::Now
        } else if self.text.eat_keyword("null") {
            return Err(Fault::at(offset, "nothing equals NULL: write `IS NULL` or `IS NOT NULL`"));
        } else {
            let number = self.text.word(|c| c.is_alphanumeric() || ".-".contains(c));
            if !is_number(&number) {
                let message =
                    "expected a number, a string in single quotes, TRUE, FALSE or `now()`";
                return Err(Fault::at(offset, message));
            }
            Constant::Number(number)
        };
        kind.fit(constant, column, self.schema.dialect)
            .map_err(|message| Fault::at(offset, message))
    }
}

fn is_number(text: &str) -> bool {
    let mut parts = text.strip_prefix('-').unwrap_or(text).splitn(2, '.');
    text.len() <= MAX_DIGITS
        && parts.all(|digits| !digits.is_empty() && digits.bytes().all(|own| own.is_ascii_digit()))
}
