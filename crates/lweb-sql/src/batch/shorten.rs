//! Leaves out most of a long list whose items differ only in their placeholders' numbers.

use std::ops::Range;

use lweb_policy::schema;

use super::placeholders::{self, Placeholder, gap};
use super::{KEPT, Pivot, Stretch};
use crate::dialect::Dialect;
use crate::limits;

/// The most placeholders in an item.
const MAX_WIDTH: usize = 256;

/// The statement with its long list cut short, if it has one that holds most of its placeholders.
pub fn shorten(sql: &str, dialect: schema::Dialect) -> Option<(String, Stretch)> {
    let (mut all, is_certain) = placeholders::find(sql, Dialect::of(dialect));
    // SQLite numbers a mix of `?`, `?1` and `$1` by rules of its own.
    let form = |own: &Placeholder| (sql.as_bytes()[own.start], own.number == 0);
    let (_, is_bare) = all.first().map(form)?;
    if !is_certain || !all.iter().all(|own| form(own) == form(&all[0])) {
        return None;
    }
    if is_bare {
        (1..).zip(&mut all).for_each(|(number, own)| own.number = number);
    }
    let highest = all.iter().map(|own| own.number).max()?;
    if sql.len() > limits::SQL_BYTES || highest > limits::PARAMETERS {
        return None;
    }
    let widths = 1..=MAX_WIDTH.min(all.len() / (KEPT + 1));
    let (width, list) = widths
        .map(|width| (width, repeating(sql, &all, width)))
        .find(|(width, list)| list.len() > all.len() / 2 && list.len() / width > KEPT)?;
    // The last item stays, since what follows it differs.
    let cut = list.start + (KEPT - 1) * width..list.start + (list.len() / width - 1) * width;
    let (first, added) = (all[cut.start].number, cut.len());

    let (mut short, mut copied) = (String::new(), 0);
    for (index, own) in all.iter().enumerate().filter(|(index, _)| !cut.contains(index)) {
        if (first..first + added).contains(&own.number) {
            return None;
        }
        let before = if index == cut.end { all[cut.start].start } else { own.start };
        short.extend([&sql[copied..before], &sql[own.start..=own.start]]);
        if !is_bare {
            let number = if own.number < first { own.number } else { own.number - added };
            short += itoa::Buffer::new().format(number);
        }
        copied = own.end;
    }
    short += &sql[copied..];
    let pivot = Pivot { first: first - width, width };
    Some((short, Stretch { pivot, added, highest: highest - added }))
}

/// The placeholders round the middle one that count upwards, and whose gaps repeat after `width`.
fn repeating(sql: &str, all: &[Placeholder], width: usize) -> Range<usize> {
    let counts_up = |index: usize| all[index + 1].number == all[index].number + 1;
    let repeats = |&index: &usize| {
        counts_up(index)
            && counts_up(index + width)
            && gap(sql, all, index) == gap(sql, all, index + width)
    };
    let middle = all.len() / 2;
    let before = (0..middle).rev().take_while(repeats).count();
    let after = (middle..all.len() - width - 1).take_while(repeats).count();
    middle - before..middle + after + width + 1
}
