//! What enforcement would have done, grouped by statement and rule.

use std::collections::HashMap;
use std::fmt;
use std::sync::{Mutex, PoisonError};

use crate::log::PUBLIC;
use crate::{Denial, Rule};

/// Once there are this many groups, new statements are counted together under [`OTHERS`].
const MAX_GROUPS: usize = 1000;
const OTHERS: &str = "(other statements)";

/// A statement that ran in [audit mode](super::Mode::Audit), and that enforcement would have
/// denied or filtered.
///
/// It is logged at `WARN` under the target `lweb::audit` the first time, the tenth, the hundredth
/// and so on.
#[derive(Clone, Debug)]
pub struct Finding {
    statement: String,
    denial: Option<Denial>,
    message: String,
    count: u64,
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
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "`{}` would be {}", self.statement, self.message)
    }
}

pub(super) struct Findings(Mutex<HashMap<(String, Option<Rule>), Finding>>);

impl Findings {
    pub fn new() -> Self {
        tracing::warn!(name: PUBLIC, target: "lweb::audit", "audit mode: no policy is enforced");
        Self(Mutex::default())
    }

    pub fn denied(&self, statement: String, denial: Denial) {
        self.add(Finding {
            statement,
            message: denial.for_log().to_owned(),
            denial: Some(denial),
            count: 0,
        });
    }

    pub fn filtered(&self, statement: String, message: String) {
        self.add(Finding { statement, message, denial: None, count: 0 });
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
        let mut groups = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if groups.len() >= MAX_GROUPS && !groups.contains_key(&(new.statement.clone(), rule)) {
            new.statement = OTHERS.to_owned();
        }
        let group = groups.entry((new.statement.clone(), rule)).or_insert_with(|| new.clone());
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
