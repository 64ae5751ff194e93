//! What enforcement would have done, grouped by statement and reason.

use std::collections::{BTreeSet, HashMap};
use std::fmt;
use std::sync::{Mutex, PoisonError};

use super::options::Mode;
use crate::denial::Entry;
use crate::log::PUBLIC;
use crate::{Denial, Rule};

/// Once there are this many groups, new statements are counted together under [`OTHERS`].
const MAX_GROUPS: usize = 1000;
/// The most entries that a group proposes, each for another route or another read.
const MAX_ENTRIES: usize = 32;
const OTHERS: &str = "(other statements)";

/// One reason for which enforcement would have denied or filtered a statement that ran in
/// [audit mode](Mode::Audit) or [access mode](Mode::Access).
///
/// It is logged at `WARN` under the target `lweb::audit` the first time, the tenth, the hundredth
/// and so on.
#[derive(Clone, Debug)]
pub struct Finding {
    statement: String,
    denial: Option<Denial>,
    message: String,
    count: u64,
    /// The entries that would have let it through, in any of those times.
    entries: BTreeSet<Entry>,
}

impl Finding {
    /// The SQL, with `?` for each literal.
    pub fn statement(&self) -> &str {
        &self.statement
    }

    /// The first denial that it would have met, or `None` if it would have missed hidden rows.
    pub fn denial(&self) -> Option<&Denial> {
        self.denial.as_ref()
    }

    /// How many times this has happened.
    pub fn count(&self) -> u64 {
        self.count
    }

    pub(super) fn entries(&self) -> impl Iterator<Item = &Entry> {
        self.entries.iter()
    }

    /// Whether it stands for statements with different literals.
    pub(super) fn has_varying_literals(&self) -> bool {
        let sql = self.entries().filter(|entry| entry.kind == "statement" && entry.has_literals);
        sql.map(|entry| &entry.name).collect::<BTreeSet<_>>().len() > 1
    }
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "`{}` would be {}", self.statement, self.message)
    }
}

/// A statement, its rule and its cause.
type Key = (String, Option<Rule>, String);

pub(super) struct Findings(Mutex<HashMap<Key, Finding>>);

impl Findings {
    /// Enforcement keeps none.
    pub fn new(mode: Mode) -> Option<Self> {
        let warning = match mode {
            Mode::Enforce => return None,
            Mode::Audit => "audit mode: no policy is enforced",
            Mode::Access => "access mode: what a request has read does not hold back its writes",
        };
        tracing::warn!(name: PUBLIC, target: "lweb::audit", "{warning}");
        Some(Self(Mutex::default()))
    }

    pub fn denied(&self, statement: String, denial: Denial) {
        self.add(Finding {
            statement,
            message: denial.for_log().to_owned(),
            entries: denial.entries().iter().cloned().collect(),
            denial: Some(denial),
            count: 0,
        });
    }

    pub fn filtered(&self, statement: String, message: String, entry: Option<Entry>) {
        self.add(Finding {
            statement,
            message,
            denial: None,
            count: 0,
            entries: entry.into_iter().collect(),
        });
    }

    /// The most frequent first.
    pub fn all(&self) -> Vec<Finding> {
        let mut all: Vec<Finding> =
            self.0.lock().unwrap_or_else(PoisonError::into_inner).values().cloned().collect();
        all.sort_by(|a, b| {
            (b.count, &a.statement, &a.message).cmp(&(a.count, &b.statement, &b.message))
        });
        all
    }

    fn add(&self, mut new: Finding) {
        let rule = new.denial.as_ref().map(Denial::rule);
        let cause = new.denial.as_ref().map(Denial::cause).unwrap_or_default();
        let mut key: Key = (new.statement.clone(), rule, cause);
        let mut groups = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if groups.len() >= MAX_GROUPS && !groups.contains_key(&key) {
            new.statement = OTHERS.to_owned();
            key = (new.statement.clone(), rule, String::new());
        }
        let group = groups.entry(key).or_insert_with(|| new.clone());
        let room = MAX_ENTRIES.saturating_sub(group.entries.len());
        group.entries.extend(new.entries.iter().take(room).cloned());
        group.count += 1;
        let count = group.count;
        drop(groups);
        // The group may hold another request's finding, which this request must not log.
        let finding = new;
        match rule {
            _ if count != 10_u64.pow(count.ilog10()) => {}
            // The reason can quote the statement.
            Some(Rule::Unsupported) => tracing::warn!(target: "lweb::audit", count, "{finding}"),
            _ => tracing::warn!(name: PUBLIC, target: "lweb::audit", count, "{finding}"),
        }
    }
}
