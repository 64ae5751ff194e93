//! The policies of a pool, and the plans made from them.

use std::sync::Arc;

use foldhash::fast::RandomState;
use lweb_policy::Snapshot;
use lweb_sql::{Options, Plan, Unsupported};
use quick_cache::Weighter;
use quick_cache::sync::Cache;
use sqlx::SqlStr;

use super::counters::Tally;

/// The most memory that the cache may hold, as [`Size`] estimates it.
const CACHE_BYTES: u64 = 64 << 20;
const EXPECTED_STATEMENTS: usize = 1024;

/// A plan for each statement in a string.
pub(super) type Planned = Arc<[Arc<Plan>]>;
type Entry = Result<Planned, Unsupported>;

pub(super) struct Plans {
    pub snapshot: Snapshot,
    cache: Cache<(Options, SqlStr), Entry, Size, RandomState>,
}

impl Plans {
    pub fn new(snapshot: Snapshot) -> Self {
        let hasher = RandomState::default();
        Self {
            snapshot,
            cache: Cache::with(EXPECTED_STATEMENTS, CACHE_BYTES, Size, hasher, Default::default()),
        }
    }

    /// A plan for each statement in `sql`.
    pub fn get(&self, sql: SqlStr, options: Options, tally: &Tally) -> Entry {
        let key = (options, sql);
        let cached = self.cache.get(&key);
        tally.lookup(cached.is_some());
        cached.unwrap_or_else(|| {
            let planned: Entry = lweb_sql::analyse(key.1.as_str(), &self.snapshot, options)
                .map(|plans| plans.into_iter().map(Arc::new).collect());
            self.cache.insert(key, planned.clone());
            planned
        })
    }
}

/// Estimates an entry's memory from the length of its SQL, as received and as sent.
#[derive(Clone)]
struct Size;

impl Weighter<(Options, SqlStr), Entry> for Size {
    fn weight(&self, (_, sql): &(Options, SqlStr), planned: &Entry) -> u64 {
        let plans = planned.iter().flat_map(|plans| plans.iter());
        let sent: usize = plans.map(|plan| 4096 + 16 * plan.sql_bytes()).sum();
        (1024 + sql.as_str().len() + sent) as u64
    }
}

#[cfg(test)]
mod tests {
    use sqlx::{AssertSqlSafe, SqlSafeStr};

    use super::*;

    fn plans() -> Plans {
        Plans::new(Snapshot::new(Default::default(), &[], &[]).unwrap())
    }

    #[test]
    fn a_statement_is_planned_once() {
        let plans = plans();
        let get =
            || plans.get("SELECT 1".into_sql_str(), Options::default(), &Tally::default()).unwrap();
        assert!(Arc::ptr_eq(&get(), &get()));
    }

    #[test]
    fn distinct_statements_do_not_grow_the_cache_past_its_bound() {
        let plans = plans();
        let padding = " ".repeat(20_000);
        for number in 0..400 {
            plans
                .get(
                    AssertSqlSafe(format!("SELECT {number}, '{padding}'")).into_sql_str(),
                    Options::default(),
                    &Tally::default(),
                )
                .unwrap();
        }
        assert!(plans.cache.weight() <= CACHE_BYTES);
        assert!((1..400).contains(&plans.cache.len()));
    }
}
