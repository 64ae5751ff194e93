//! Gives each placeholder the number of the argument that sqlx binds to it.

use std::collections::BTreeMap;

use sqlparser::tokenizer::{Token, TokenWithSpan};

use crate::dialect::{Dialect, Placeholders};
use crate::error::{Result, refuse, unsupported};
use crate::limits;

/// Rewrites every placeholder as `$N`, and returns the highest N.
///
/// SQLite gives each placeholder a slot: `?N` takes slot N, and `?` or a new `$N` the next one.
/// sqlx binds argument N to a slot named `?N` or `$N`, and deals the arguments out in order to
/// the nameless slots, across statements. `dealt` counts those.
pub(super) fn number(
    tokens: &mut [TokenWithSpan],
    dialect: &Dialect,
    dealt: &mut usize,
) -> Result<usize> {
    let mut slots = Slots::default();
    let mut uses = Vec::new();
    for token in tokens {
        let Token::Placeholder(text) = &mut token.token else { continue };
        let slot = match (dialect.grammar.placeholders, text.split_at_checked(1)) {
            (Placeholders::Slots, Some(("?", ""))) => slots.next(),
            (Placeholders::Slots, Some(("?", digits)))
            | (Placeholders::Numbered, Some(("$", digits))) => {
                let number = parse(digits)?;
                slots.name(number, number)
            }
            (Placeholders::Slots, Some(("$", digits))) => slots.dollar(parse(digits)?),
            _ => return unsupported(format_args!("the placeholder `{text}`")),
        };
        uses.push((text, slot));
    }
    let mut arguments = Vec::with_capacity(slots.count);
    for slot in 1..=slots.count {
        let named = slots.named.get(&slot).copied();
        *dealt += usize::from(named.is_none());
        arguments.push(named.unwrap_or(*dealt));
    }
    let mut highest = 0;
    for (text, slot) in uses {
        highest = highest.max(arguments[slot - 1]);
        *text = format!("${}", arguments[slot - 1]);
    }
    Ok(highest)
}

#[derive(Default)]
struct Slots {
    count: usize,
    /// The argument of each slot that has a name.
    named: BTreeMap<usize, usize>,
    /// The slot of each `$N`.
    dollars: BTreeMap<usize, usize>,
}

impl Slots {
    fn next(&mut self) -> usize {
        self.count += 1;
        self.count
    }

    fn name(&mut self, slot: usize, argument: usize) -> usize {
        self.count = self.count.max(slot);
        self.named.entry(slot).or_insert(argument);
        slot
    }

    fn dollar(&mut self, argument: usize) -> usize {
        let slot = *self.dollars.entry(argument).or_insert(self.count + 1);
        self.name(slot, argument)
    }
}

fn parse(digits: &str) -> Result<usize> {
    match digits.parse() {
        Ok(number @ 1..=limits::PARAMETERS) => Ok(number),
        _ => refuse(format!(
            "a placeholder needs a number from 1 to {}, not `{digits}`",
            limits::PARAMETERS
        )),
    }
}
