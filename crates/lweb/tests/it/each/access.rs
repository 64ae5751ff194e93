//! Access mode.

use lweb::{Mode, PoolOptions, Rule};
use sqlx::{AssertSqlSafe, Executor};

use super::grants::rows;
use super::world::World;
use crate::{request, rule};

#[tokio::test]
async fn it_reports_what_earlier_reads_would_deny_and_enforces_all_else() {
    let world = World::tenants(1).await;
    for (sql, expected, is_found) in [
        ("INSERT INTO square VALUES (9, 'x', NULL)", None, true),
        // Only the database can tell whose row this is.
        ("UPDATE journal SET what = 'x' WHERE id = 2", None, true),
        ("UPDATE journal SET what = 'x' WHERE id = 1", None, false),
        (
            "UPDATE square SET body = (SELECT what FROM journal WHERE id = 1)",
            Some(Rule::Secrecy),
            true,
        ),
        ("UPDATE orgs SET motto = 'x' WHERE id = 1", Some(Rule::Integrity), false),
        ("SELECT body FROM alarms", Some(Rule::Clearance), false),
        ("SELECT * FROM loans", Some(Rule::Unsupported), false),
    ] {
        for is_in_transaction in [false, true] {
            world.reset("").await;
            let before = world.dump().await;
            let options = PoolOptions::new().mode("access".parse::<Mode>().unwrap());
            let pool = options.poll_interval(None).wrap(world.raw.clone()).await.unwrap();
            let verdict = request("member:9", async {
                assert_eq!(rows(&pool, "SELECT what FROM journal WHERE id = 1").await, "began");

                if !is_in_transaction {
                    return rule(pool.execute(AssertSqlSafe(sql)).await);
                }
                let mut transaction = pool.begin().await.unwrap();
                let verdict = rule(transaction.execute(AssertSqlSafe(sql)).await);
                verdict.or(rule(transaction.commit().await))
            });
            assert_eq!(verdict.await, expected, "{sql}");
            assert_eq!(world.dump().await != before, expected.is_none(), "{sql}");
            let found = pool.findings();
            assert_eq!(!found.is_empty(), is_found, "{sql}: {found:?}");
            assert!(found.iter().all(|own| own.denial().unwrap().rule() == Rule::Secrecy));
        }
    }
}
