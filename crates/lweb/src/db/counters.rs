use std::sync::atomic::{AtomicU64, Ordering};

use crate::{Denial, Rule};

/// What a [`Pool`](super::Pool) has done since it was made. A string of statements counts once.
///
/// In audit mode, they count what enforcement would have done.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Counters {
    /// Statements that lweb did not refuse, whether or not the database then did.
    pub allowed: u64,
    /// Statements that broke a rule.
    pub denied: u64,
    /// Statements that lweb cannot check.
    pub unsupported: u64,
    /// Statements whose plan was in the cache.
    pub cache_hits: u64,
    /// Statements that had to be analysed.
    pub cache_misses: u64,
    /// Statements that ran by a `statement` entry, or with a read that a `release` entry let go.
    pub trusted: u64,
    /// Queries that read a request's grants.
    pub grant_queries: u64,
}

/// The live form of [`Counters`].
#[derive(Default)]
pub(super) struct Tally {
    allowed: AtomicU64,
    denied: AtomicU64,
    unsupported: AtomicU64,
    cache_hits: AtomicU64,
    cache_misses: AtomicU64,
    trusted: AtomicU64,
    grant_queries: AtomicU64,
}

impl Tally {
    pub fn statement(&self, denial: Option<&Denial>) {
        let counter = match denial.map(Denial::rule) {
            None => &self.allowed,
            Some(Rule::Unsupported) => &self.unsupported,
            Some(_) => &self.denied,
        };
        counter.fetch_add(1, Ordering::Relaxed);
    }

    pub fn lookup(&self, is_hit: bool) {
        if is_hit { &self.cache_hits } else { &self.cache_misses }.fetch_add(1, Ordering::Relaxed);
    }

    pub fn trusted(&self) {
        self.trusted.fetch_add(1, Ordering::Relaxed);
    }

    pub fn grant_query(&self) {
        self.grant_queries.fetch_add(1, Ordering::Relaxed);
    }

    pub fn read(&self) -> Counters {
        let read = |counter: &AtomicU64| counter.load(Ordering::Relaxed);
        Counters {
            allowed: read(&self.allowed),
            denied: read(&self.denied),
            unsupported: read(&self.unsupported),
            cache_hits: read(&self.cache_hits),
            cache_misses: read(&self.cache_misses),
            trusted: read(&self.trusted),
            grant_queries: read(&self.grant_queries),
        }
    }
}
