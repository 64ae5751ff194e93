//! The policies of a pool, and the plans made from them.

use std::sync::Arc;

use foldhash::fast::RandomState;
use lweb_policy::Snapshot;
use lweb_sql::batch::Pivot;
use lweb_sql::{Options, Plan, Planner, Unsupported};
use quick_cache::Weighter;
use quick_cache::sync::Cache;
use smallvec::SmallVec;
use sqlx::SqlStr;

use super::counters::Tally;

/// The most memory that the cache may hold, as [`Size`] estimates it.
const CACHE_BYTES: u64 = 64 << 20;
const EXPECTED_STATEMENTS: usize = 1024;

/// A plan for each statement in a string.
pub(super) type Planned = Arc<[Arc<Plan>]>;
/// Comparing two empty `Vec`s gives `memcmp` a dangling pointer, which some processors are slow over.
pub(super) type Routes = SmallVec<[usize; 2]>;
type Entry = Result<Planned, Unsupported>;

/// All that a plan depends on, besides the policies.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Key {
    pub sql: SqlStr,
    pub options: Options,
    /// The routes of entries that the request matches.
    pub routes: Routes,
    /// What stands for the rest of a list, if the SQL was shortened.
    pub pivot: Option<Pivot>,
}

impl Key {
    /// For whole SQL, with the default options and on no route.
    pub fn plain(sql: SqlStr) -> Self {
        Self { sql, options: Options::default(), routes: Routes::new(), pivot: None }
    }
}

pub(super) struct Plans {
    pub planner: Planner,
    /// Whether a lock kept some definition from being read.
    pub is_partial: bool,
    cache: Cache<Key, Entry, Size, RandomState>,
}

impl Plans {
    pub fn new(snapshot: Snapshot) -> Self {
        let hasher = RandomState::default();
        Self {
            is_partial: !snapshot.awaited_locks().is_empty(),
            planner: Planner::new(snapshot),
            cache: Cache::with(EXPECTED_STATEMENTS, CACHE_BYTES, Size, hasher, Default::default()),
        }
    }

    /// A plan for each statement in the key's SQL.
    pub fn get(&self, key: &Key, tally: &Tally) -> Entry {
        let cached = self.cache.get(key);
        tally.lookup(cached.is_some());
        cached.unwrap_or_else(|| {
            let Key { sql, options, routes, pivot } = key;
            let plans = match *pivot {
                Some(pivot) => self.planner.plan_shortened((sql.as_str(), pivot), *options, routes),
                None => self.planner.plan(sql.as_str(), *options, routes),
            };
            let planned: Entry = plans.map(|plans| plans.into_iter().map(Arc::new).collect());
            self.cache.insert(key.clone(), planned.clone());
            planned
        })
    }
}

/// Estimates an entry's memory from the length of its SQL, as received and as sent.
#[derive(Clone)]
struct Size;

impl Weighter<Key, Entry> for Size {
    fn weight(&self, Key { sql, .. }: &Key, planned: &Entry) -> u64 {
        let plans = planned.iter().flat_map(|plans| plans.iter());
        let sent: usize = plans.map(|plan| 4096 + 16 * plan.sql_bytes() + plan.form_bytes()).sum();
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
        let get = || plans.get(&Key::plain("SELECT 1".into_sql_str()), &Tally::default()).unwrap();
        assert!(Arc::ptr_eq(&get(), &get()));
    }

    #[test]
    fn distinct_statements_do_not_grow_the_cache_past_its_bound() {
        let plans = plans();
        let padding = " ".repeat(20_000);
        for number in 0..400 {
            let sql = AssertSqlSafe(format!("SELECT {number}, '{padding}'")).into_sql_str();
            plans.get(&Key::plain(sql), &Tally::default()).unwrap();
        }
        assert!(plans.cache.weight() <= CACHE_BYTES);
        assert!((1..400).contains(&plans.cache.len()));
    }
}
