//! `statement` entries: the SQL that runs as it was written.
//!
//! ```text
//! entry:    SELECT id FROM people WHERE phone = $1
//! matches:  select id  from people where phone = $1; -- invite
//! ```

use std::collections::HashMap;

use lweb_label::Formula;
use lweb_policy::schema::{Dialect, ForeignKey};
use lweb_policy::{Exception, PolicyError, Snapshot};
use sqlparser::tokenizer::{Token, TokenWithSpan};

use crate::error::{Result, refuse};
use crate::parse::{Source, is_word};
use crate::plan::Plan;
use crate::{assemble, batch};

/// The words with which a statement that only reads may start.
const READS: [&str; 4] = ["SELECT", "VALUES", "TABLE", "SHOW"];
/// Those of a write, which can also stand within a WITH.
const WRITES: [&str; 5] = ["INSERT", "UPDATE", "DELETE", "REPLACE", "MERGE"];
/// Those of all else that is neither DDL nor transaction control.
const OTHERS: [&str; 10] =
    ["CALL", "EXPLAIN", "PRAGMA", "SET", "RESET", "LOCK", "NOTIFY", "REFRESH", "ANALYZE", "VACUUM"];

/// The entries of a snapshot, by their tokens.
#[derive(Debug, Default)]
pub(crate) struct Vouched(HashMap<Vec<String>, Vec<Exception<String>>>);

impl Vouched {
    /// An entry that is not valid is left out, and added to `errors`.
    pub fn new(snapshot: &Snapshot, errors: &mut Vec<PolicyError>) -> Self {
        let mut all = Self::default();
        for entry in snapshot.trusted().statements() {
            let source = Source::new(&entry.what, snapshot.schema().dialect);
            match source.and_then(|source| Ok(key(&source, sole(&source)?))) {
                Ok(key) => all.0.entry(key).or_default().push(entry.clone()),
                Err(reason) => errors.push(entry.row.error(reason.to_string())),
            }
        }
        all
    }

    /// Whether some entry could be for a statement whose list would be shortened.
    pub fn has_long_list(&self) -> bool {
        let mut entries = self.0.values().flatten();
        entries.any(|own| own.what.matches(['?', '$']).count() >= batch::FEWEST_PARAMETERS)
    }

    /// The plan of a statement that an entry vouches for on these routes.
    pub fn plan(
        &self,
        (source, tokens): (&Source<'_>, &[TokenWithSpan]),
        snapshot: &Snapshot,
        routes: &[usize],
    ) -> Option<Plan> {
        let entries = Some(&self.0).filter(|all| !all.is_empty())?.get(&key(source, tokens))?;
        let entry = entries.iter().find(|entry| entry.holds_on(routes))?;
        let has =
            |words: &[&str], tokens: &[TokenWithSpan]| tokens.iter().any(|own| is_any(own, words));
        let writes =
            has(&WRITES, tokens) && !has(&READS, &tokens[..1]) || has(&OTHERS, &tokens[..1]);

        let schema = snapshot.schema();
        let mut plan = assemble::constant(schema, source.spelled(tokens, false), Vec::new());
        plan.summary.vouched = Some(entry.row.clone());
        plan.summary.returns_rows = true;
        plan.summary.writes = writes;
        plan.summary.is_volatile = true;
        plan.raises.rowid_readers = has(&["INSERT", "REPLACE"], &tokens[..1]).then(Formula::anyone);
        let mut granting =
            snapshot.grants().flat_map(|own| [own.table].into_iter().chain(own.linked_tables()));
        let names = |name: &str| {
            tokens.iter().any(|own| matches!(&own.token, Token::Word(word) if word.value.eq_ignore_ascii_case(name)))
        };
        let cascades = |key: &ForeignKey| key.has_action() && names(&schema.table(key.parent).name);
        // What lweb cannot see into, or does not follow, may write any table.
        let is_opaque = schema.functions.iter().any(|own| names(&own.name))
            || is_word(&tokens[0], "CALL")
            || (writes && schema.views.iter().any(|own| names(&own.name)))
            || (writes
                && schema.tables.iter().any(|own| !own.triggers.is_empty() && names(&own.name)))
            || (writes && schema.tables.iter().flat_map(|own| &own.foreign_keys).any(cascades));
        plan.gains.is_incomplete =
            is_opaque || (writes && granting.any(|id| names(&schema.table(id).name)));
        Some(plan)
    }
}

/// A statement as a `statement` entry would name it.
pub struct EntryText {
    /// Its SQL on one line, without comments.
    pub sql: String,
    /// Whether that holds a literal, which the handler may have made from data.
    pub has_literals: bool,
}

impl EntryText {
    /// The text for `sql`, if an entry could vouch for it.
    pub fn of(sql: &str, dialect: Dialect) -> Option<Self> {
        let source = Source::new(sql, dialect).ok()?;
        let tokens = sole(&source).ok()?;
        let is_literal = |own: &TokenWithSpan| match &own.token {
            Token::Word(_) => false,
            Token::Number(digits, _) => digits.len() > 1,
            other => {
                matches!(other, Token::DollarQuotedString(_)) || other.to_string().contains('\'')
            }
        };
        Some(Self {
            sql: source.spelled(tokens, true),
            has_literals: tokens.iter().any(is_literal),
        })
    }
}

/// The one statement in `source`, if it is of a kind that may be vouched for.
fn sole<'s>(source: &'s Source<'_>) -> Result<&'s [TokenWithSpan]> {
    let [tokens] = source.statements().collect::<Vec<_>>()[..] else {
        return refuse("the name has to be the SQL of exactly one statement");
    };
    let first = tokens.iter().find(|own| own.token != Token::LParen).unwrap_or(&tokens[0]);
    let is_listed = [&READS[..], &WRITES, &OTHERS, &["WITH"]].iter().any(|own| is_any(first, own));
    let makes_table = tokens.windows(2).any(|pair| {
        let is_write =
            is_any(&pair[0], &WRITES) || is_any(&pair[0], &["IGNORE", "ABORT", "FAIL", "ROLLBACK"]);
        is_word(&pair[1], "INTO") && !is_write
    });
    let has = |words: &[&str]| tokens.iter().any(|own| is_any(own, words));
    let wraps_another = is_any(first, &["EXPLAIN", "SET"]) && has(&["CREATE", "TRANSACTION"]);
    if !is_listed || makes_table || wraps_another {
        return refuse(format!(
            "an entry cannot vouch for DDL or transaction control: the statement has to start \
             with WITH, {}, and make no table. A route before it is written as `POST /login: `",
            [&READS[..], &WRITES, &OTHERS].concat().join(", ")
        ));
    }
    Ok(tokens)
}

fn is_any(token: &TokenWithSpan, words: &[&str]) -> bool {
    words.iter().any(|word| is_word(token, word))
}

/// Each token as it was written. A word outside quotes has no letter case.
fn key(source: &Source<'_>, tokens: &[TokenWithSpan]) -> Vec<String> {
    let text = |token: &TokenWithSpan| match &token.token {
        Token::Word(word) if word.quote_style.is_none() => word.value.to_ascii_lowercase(),
        _ => source.text_of(std::slice::from_ref(token)).to_owned(),
    };
    tokens.iter().map(text).collect()
}
