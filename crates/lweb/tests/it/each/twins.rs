//! One schema with two sets of rows, which differ only in what the caller may not read.

use lweb::{Denial, Pool};
use sqlx::AssertSqlSafe;

use super::Db;
use super::refusals::{Site, policy};
use super::world::texts;

pub struct Twins {
    pub site: Site,
    pub pool: Pool<Db>,
    /// SQL that empties the tables and fills them, for each of the two.
    rows: [String; 2],
}

impl Twins {
    /// In `rows`, `<a ~ b>` is `a` in the first set and `b` in the second.
    pub async fn new(tables: &str, entries: &str, rows: &str) -> Self {
        let site = Site::new().await;
        site.migrate("V1__twins.sql", &format!("{tables}; {}", policy(entries))).await.unwrap();
        let pool = Pool::new(site.raw.clone()).await.unwrap();
        Self { site, pool, rows: [0, 1].map(|side| choose(rows, side)) }
    }

    /// Applies a second migration, and loads its policies.
    pub async fn amend(&mut self, sql: &str) {
        self.site.migrate("V2__amended.sql", sql).await.unwrap();
        self.pool = Pool::new(self.site.raw.clone()).await.unwrap();
    }

    /// Each case is a statement, and the answer that it must get on both sets of rows.
    pub async fn answer(&self, principals: &str, cases: &[(&str, &str)]) {
        let mut faults = Vec::new();
        for &(sql, expected) in cases {
            let found = self.both(principals, sql).await;
            if found != [expected; 2] {
                faults.push(format!("{sql}\n    expected {expected:?}, found {found:?}"));
            }
        }
        assert!(faults.is_empty(), "as {principals}:\n{}", faults.join("\n"));
    }

    /// On each set of rows: the rows that come back, the rule that denies, or `error`.
    pub async fn both(&self, principals: &str, sql: &str) -> [String; 2] {
        let ask = async |rows: &str| {
            self.site.plain(rows).await;
            let query = sqlx::raw_sql(AssertSqlSafe(sql)).fetch_all(&self.pool);
            match crate::request(principals, query).await {
                Ok(rows) => texts(&rows),
                Err(error) => {
                    Denial::of(&error).map_or("error".into(), |own| format!("{:?}", own.rule()))
                }
            }
        };
        [ask(&self.rows[0]).await, ask(&self.rows[1]).await]
    }
}

fn choose(mut rows: &str, side: usize) -> String {
    let mut chosen = String::new();
    while let Some((before, rest)) = rows.split_once('<') {
        let (choices, after) = rest.split_once('>').unwrap();
        chosen += before;
        chosen += choices.split(" ~ ").nth(side).unwrap();
        rows = after;
    }
    chosen + rows
}
