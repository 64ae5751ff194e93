//! How long a new principal lasts.

use lweb::{Label, Pool, Rule};
use sqlx::Executor;

use super::grants::rows;
use super::twins::Twins;
use super::world::World;
use super::{Db, NAME};
use crate::{request, rule};

const FOUND: &str = "INSERT INTO orgs (name) VALUES ('new') RETURNING id";

/// The rule that keeps the request from writing for a team, if one does.
async fn write_for(executor: impl Executor<'_, Database = Db>, org: &str) -> Option<Rule> {
    let sql = format!("INSERT INTO journal VALUES (50, {org}, 'x', NULL) ON CONFLICT DO NOTHING");
    rule(executor.execute(sqlx::AssertSqlSafe(sql)).await)
}

#[tokio::test]
async fn a_request_founds_a_team_and_its_first_seat_and_the_next_holds_it_by_that() {
    let world = World::tenants(1).await;
    let pool = &world.pool;
    let org = request("member:5", async {
        let org = rows(pool, FOUND).await;
        rows(pool, &format!("INSERT INTO seats VALUES ({org}, 5, 'chief')")).await;
        assert_eq!(rows(pool, "SELECT name FROM orgs").await, "new");
        rows(pool, "UPDATE pads SET note = 'new' WHERE person_id = 5").await;
        org
    })
    .await;
    assert_eq!(pool.counters().grant_queries, 1);
    assert_eq!(request("member:5", write_for(pool, &org)).await, None);
    assert_eq!(request("member:3", write_for(pool, &org)).await, Some(Rule::Integrity));
}

#[tokio::test]
async fn it_ends_with_the_request() {
    let world = World::tenants(1).await;
    let pool = &world.pool;
    let founding = async {
        let org = rows(pool, FOUND).await;
        (write_for(pool, &org).await, org)
    };
    let (within, org) = request("member:5", founding).await;
    let after = request("member:5", write_for(pool, &org)).await;
    assert_eq!((within, after), (None, Some(Rule::Integrity)));
}

#[tokio::test]
async fn it_is_lost_with_its_transaction_or_savepoint() {
    let world = World::tenants(1).await;
    let pool = &world.pool;
    for (inner, outer) in [
        ("commit", "commit"),
        ("rollback", "commit"),
        ("drop", "commit"),
        ("commit", "rollback"),
        ("commit", "drop"),
    ] {
        world.reset("").await;
        let end = async |transaction: lweb::Transaction<'_, Db>, how| match how {
            "commit" => transaction.commit().await.unwrap(),
            "rollback" => transaction.rollback().await.unwrap(),
            _ => drop(transaction),
        };
        let verdicts = request("member:5", async {
            let mut transaction = pool.begin().await.unwrap();
            let mut savepoint = transaction.begin().await.unwrap();
            let org = rows(&mut *savepoint, FOUND).await;
            rows(&mut *savepoint, &format!("INSERT INTO seats VALUES ({org}, 5, 'chief')")).await;
            // This one leads to decks, so the grants are read again from rows that may not last.
            rows(&mut *savepoint, "INSERT INTO seats VALUES (1, 5, 'plain')").await;
            assert_eq!(write_for(&mut *savepoint, "1").await, None);
            end(savepoint, inner).await;
            end(transaction, outer).await;
            [write_for(pool, &org).await, write_for(pool, "1").await]
        });
        let expected = ((inner, outer) != ("commit", "commit")).then_some(Rule::Integrity);
        assert_eq!(verdicts.await, [expected; 2], "{inner}, then {outer}");
    }
}

#[tokio::test]
async fn it_is_lost_when_the_database_undoes_the_transaction_by_itself() {
    let world = World::tenants(1).await;
    for (conflict, is_undone) in [("INSERT OR ROLLBACK", true), ("INSERT", NAME == "postgres")] {
        if NAME == "postgres" && conflict != "INSERT" {
            continue;
        }
        world.reset("").await;
        request("", async {
            let mut transaction = world.pool.begin().await.unwrap();
            let org = rows(&mut *transaction, FOUND).await;
            let failing = format!("{conflict} INTO square VALUES (1, NULL, NULL)");
            transaction.execute(sqlx::AssertSqlSafe(failing)).await.unwrap_err();
            let held = lweb::context::clearance().unwrap().readers().to_string();
            assert_eq!(held.contains(&format!("org:{org}")), !is_undone, "{conflict}");
        })
        .await;
    }
}

#[tokio::test]
async fn a_string_of_statements_founds_for_the_next_and_fails_as_a_whole() {
    let world = World::tenants(1).await;
    let both = "INSERT INTO clubs VALUES ('go', 'Go'); INSERT INTO minutes VALUES ('go', 'first')";
    request("", async {
        let failing = format!("{both}; INSERT INTO square VALUES (1, NULL, NULL)");
        world.pool.execute(sqlx::AssertSqlSafe(failing)).await.unwrap_err();
        let alone = world.pool.execute("INSERT INTO minutes VALUES ('go', 'x')").await;
        assert_eq!(rule(alone), Some(Rule::Integrity));
        assert_eq!(rule(world.pool.execute(both).await), None);
    })
    .await;
}

#[tokio::test]
async fn it_stays_inside_to_labeled_and_comes_out_of_a_task() {
    let world = World::tenants(1).await;
    let pool = &world.pool;
    request("member:5", async {
        let inside = async {
            let org = rows(pool, FOUND).await;
            assert_eq!(write_for(pool, &org).await, None);
            Ok::<_, sqlx::Error>(org)
        };
        let org = lweb::to_labeled(Label::public(), inside).await.unwrap();
        let org = lweb::unlabel(org).unwrap().unwrap();
        assert_eq!(write_for(pool, &org).await, Some(Rule::Integrity));

        let found = async |pool: Pool<Db>| {
            rows(&pool, "INSERT INTO orgs DEFAULT VALUES RETURNING id").await
        };
        let org = lweb::spawn(found(pool.clone())).await.unwrap();
        assert_eq!(write_for(pool, &org).await, None);
    })
    .await;
}

#[tokio::test]
async fn an_upsert_that_meets_a_team_does_not_found_it() {
    let world = World::tenants(1).await;
    let upsert = |name: &str| {
        format!(
            "INSERT INTO orgs (name) VALUES ('{name}') ON CONFLICT (name) DO UPDATE SET motto = 'x' RETURNING id"
        )
    };
    request("member:3", async {
        let org = rows(&world.pool, &upsert("new")).await;
        assert_eq!(write_for(&world.pool, &org).await, None);
        let theirs = world.pool.execute(sqlx::AssertSqlSafe(upsert("one"))).await;
        assert_eq!(rule(theirs), Some(Rule::Integrity));
        assert!(!lweb::context::clearance().unwrap().readers().to_string().contains("chief:1 "));
    })
    .await;
}

/// The clubs whose minutes a caller can read after a write. Chess exists, and `member:1` keeps it.
async fn clubs_held_after(writers: &str, principals: &str, write: &str) -> String {
    let twins = Twins::new(
        "CREATE TABLE clubs (slug TEXT PRIMARY KEY, keeper INTEGER, motto TEXT);
        CREATE TABLE minutes (slug TEXT); INSERT INTO clubs VALUES ('chess', 1, NULL);
        INSERT INTO minutes VALUES ('chess'), ('go');
        INSERT INTO lweb_trusted VALUES ('founder', 'clubs', 'a test'), ('relabel', 'clubs.keeper', 'a test')",
        &format!(
            "clubs; clubs, @row, anyone, {writers}; clubs, @insert, nobody, anyone;
            clubs, @delete, nobody, member(keeper); minutes; minutes, @row, club(slug), nobody"
        ),
        "",
    )
    .await;
    request(principals, async {
        rows(&twins.pool, write).await;
        rows(&twins.pool, "SELECT slug FROM minutes").await
    })
    .await
}

#[tokio::test]
async fn an_upsert_founds_only_for_a_caller_who_could_not_have_changed_the_row() {
    let writers = "club(slug) | staff";
    let insert = "INSERT INTO clubs VALUES ('go', 1, NULL)";
    let upsert = &format!("{insert} ON CONFLICT (slug) DO UPDATE SET motto = 'x'");
    assert_eq!(clubs_held_after(writers, "member:1", upsert).await, "go");
    assert_eq!(clubs_held_after(writers, "staff", upsert).await, "");
    assert_eq!(clubs_held_after(writers, "staff", insert).await, "go");
}

#[tokio::test]
async fn an_upsert_that_hands_a_row_over_does_not_found_it() {
    let writers = "club(slug) | member(keeper)";
    let upsert =
        "INSERT INTO clubs VALUES ('chess', 1, NULL) ON CONFLICT (slug) DO UPDATE SET keeper = 2";
    assert_eq!(clubs_held_after(writers, "member:1", upsert).await, "");
    assert_eq!(
        clubs_held_after(writers, "member:1", "INSERT INTO clubs VALUES ('go', 2, NULL)").await,
        "go"
    );
}
