//! Writes out the SQL to send for a statement with many parameters.
//!
//! sqlx asks SQLite for the name of each placeholder, and SQLite searches all the names for it. So
//! `?1, ?2, …` takes quadratic time. sqlx deals the values out in order to the bare `?`s, which have
//! no name, and gives the Nth to a `$N` wherever it stands:
//!
//! ```text
//! SELECT ?2 FROM t WHERE a = ?1 AND b IN (?2, ?3, ?4) AND c = ?1
//! SELECT $2 FROM t WHERE a = ? AND b IN (?, ?, ?) AND c = $1
//! ```

use std::collections::BTreeSet;

use lweb_policy::schema;

use super::Stretch;
use super::placeholders::{self, Placeholder, gap};
use super::share::share;
use crate::dialect::{Dialect, Placeholders};

/// With more names than this, the bare form would gain little.
const MAX_NAMED: usize = 64;

/// `sql`, which a plan gave, with its list at full length and in the form that is quickest to bind.
/// It is `None` if that changes nothing.
pub fn spell(sql: &str, stretch: Option<&Stretch>, dialect: schema::Dialect) -> Option<String> {
    let dialect = Dialect::of(dialect);
    let has_slots = matches!(dialect.grammar.placeholders, Placeholders::Slots);
    let repeated = |sql: &str| bare(&share(sql, dialect)?, None, dialect);
    let Some(stretch) = stretch else {
        return has_slots.then(|| bare(sql, None, dialect).or_else(|| repeated(sql)))?;
    };
    let numbered = || {
        let (all, _) = placeholders::find(sql, dialect);
        write(sql, &all, Some(stretch), Some(dialect.keys.placeholder()))
    };
    if !has_slots {
        return Some(numbered());
    }
    bare(sql, Some(stretch), dialect).or_else(|| {
        let whole = numbered();
        bare(&whole, None, dialect).or_else(|| repeated(&whole)).or(Some(whole))
    })
}

/// The form in which all but a few placeholders are bare, if there is one.
fn bare(sql: &str, stretch: Option<&Stretch>, dialect: &Dialect) -> Option<String> {
    let (all, _) = placeholders::find(sql, dialect);
    can_be_bare(&all, stretch, dialect).then(|| write(sql, &all, stretch, None))
}

/// Writes each placeholder's number after `sign`. With no sign, those that come in order are bare.
fn write(
    sql: &str,
    all: &[Placeholder],
    stretch: Option<&Stretch>,
    sign: Option<&'static str>,
) -> String {
    let added = stretch.map_or(0, |own| own.added);
    let mut writer = Writer {
        out: String::with_capacity(sql.len() + 10 * added),
        sign: sign.unwrap_or("$"),
        next_bare: sign.is_none().then_some(1),
    };
    let mut copied = 0;
    for (index, own) in all.iter().enumerate() {
        writer.out += &sql[copied..own.start];
        copied = own.end;
        let Some(Stretch { pivot, highest, .. }) = stretch else {
            writer.placeholder(own.number);
            continue;
        };
        if own.number == pivot.first {
            let gaps: Vec<&str> =
                (index..index + pivot.width).map(|at| gap(sql, all, at)).collect();
            for (number, gap) in (pivot.first..).zip(gaps.iter().cycle()).take(added) {
                writer.placeholder(number);
                writer.out += gap;
            }
        }
        let is_moved = (pivot.first..=*highest).contains(&own.number);
        writer.placeholder(if is_moved { own.number + added } else { own.number });
    }
    writer.out + &sql[copied..]
}

/// Whether all but a few placeholders come in order, and the slots for the rest are within the limit.
fn can_be_bare(all: &[Placeholder], stretch: Option<&Stretch>, dialect: &Dialect) -> bool {
    let (mut next, mut named) = (1, BTreeSet::new());
    for own in all {
        if own.number == next {
            next += 1;
        } else if stretch.is_some_and(|list| list.pivot.holds(own.number)) {
            return false;
        } else {
            named.insert(own.number);
        }
    }
    let slots = next - 1 + named.len() + stretch.map_or(0, |own| own.added);
    named.len() <= MAX_NAMED && slots <= dialect.keys.max_parameters()
}

struct Writer {
    out: String,
    /// What stands before a number.
    sign: &'static str,
    /// The value that a bare `?` would get, if those are to be used.
    next_bare: Option<usize>,
}

impl Writer {
    fn placeholder(&mut self, number: usize) {
        if self.next_bare == Some(number) {
            self.next_bare = Some(number + 1);
            self.out.push('?');
        } else {
            self.out.extend([self.sign, itoa::Buffer::new().format(number)]);
        }
    }
}
