//! Audit mode.

use lweb::{Mode, Pool, PoolOptions, Rule};
use sqlx::{AssertSqlSafe, Executor};

use super::world::{World, texts};
use super::{Db, NAME};
use crate::{label, layer, log, request, rule};

async fn auditing(world: &World) -> Pool<Db> {
    PoolOptions::new().mode("audit".parse().unwrap()).wrap(world.raw.clone()).await.unwrap()
}

async fn reply(executor: impl Executor<'_, Database = Db>, sql: &str, is_prepared: bool) -> String {
    let result = match is_prepared {
        true => executor.fetch_all(sqlx::query(AssertSqlSafe(sql))).await,
        false => executor.fetch_all(sqlx::raw_sql(AssertSqlSafe(sql))).await,
    };
    result.map_or_else(|error| error.to_string(), |rows| texts(&rows))
}

/// The rule of each finding, or `filtered`.
fn found(pool: &Pool<Db>) -> String {
    let rule = |own: &lweb::db::Finding| {
        own.denial().map_or("filtered".into(), |own| format!("{:?}", own.rule()))
    };
    pool.findings().iter().map(rule).collect::<Vec<_>>().join(" ")
}

#[tokio::test]
async fn a_statement_runs_as_without_lweb_and_what_enforcement_would_do_is_found() {
    let world = World::new(1).await;
    for (sql, finding) in [
        ("SELECT email FROM members WHERE id = 1", ""),
        ("SELECT email FROM members WHERE id = 77", ""),
        ("SELECT email FROM members ORDER BY id", "Clearance"),
        ("SELECT id FROM members WHERE email LIKE 'b%'", "Clearance"),
        ("SELECT id FROM docs WHERE org_id = 1 ORDER BY id", ""),
        ("SELECT id FROM docs ORDER BY id", "filtered"),
        ("SELECT count(*) FROM docs", "filtered"),
        ("UPDATE docs SET body = 'x' WHERE id = 1", ""),
        ("UPDATE docs SET body = body || 'x'", "filtered"),
        ("UPDATE members SET motto = motto || 'x' WHERE id = 1", ""),
        ("UPDATE members SET motto = motto || 'x'", "Integrity"),
        ("INSERT INTO docs VALUES (9, 1, 'a', 'b') RETURNING title", ""),
        ("INSERT INTO docs VALUES (9, 2, 'a', 'b') RETURNING title", "Clearance Integrity"),
        ("INSERT INTO docs VALUES (1, 1, 'a', 'b')", ""),
        ("INSERT INTO bulletins VALUES (9, 'a')", "Integrity"),
        ("SELECT body FROM unlisted", "Unsupported"),
        ("UPDATE wall SET body = body || 'x'; DELETE FROM tasks", "filtered"),
        ("BEGIN; SELECT count(*) FROM docs; SELECT 1; COMMIT", "filtered"),
        ("BEGIN; DELETE FROM wall; SELECT count(*) FROM docs WHERE org_id = 1; COMMIT", ""),
        ("INSERT INTO docs VALUES (7, 1, (SELECT body FROM docs WHERE id = 3), 'x')", "filtered"),
    ] {
        for is_in_transaction in [false, !sql.starts_with("BEGIN")] {
            let is_prepared = is_in_transaction && !sql.contains(';');
            world.reset("").await;
            let expected = (reply(&world.raw, sql, is_prepared).await, world.dump().await);
            world.reset("").await;
            let pool = auditing(&world).await;
            let given = request("member:1,org:1", async {
                if !is_in_transaction {
                    return reply(&pool, sql, false).await;
                }
                let mut transaction = pool.begin().await.unwrap();
                let given = reply(&mut *transaction, sql, is_prepared).await;
                transaction.commit().await.map(|()| given).unwrap()
            });
            assert_eq!((given.await, world.dump().await), expected, "{sql}");
            assert_eq!(found(&pool), finding, "{sql}");
        }
    }
}

#[tokio::test]
async fn findings_are_grouped_and_logged_and_change_no_response() {
    let ([text, _], world) = (log::start(), World::new(1).await);
    let pool = auditing(&world).await;
    let handler = async |axum::extract::State::<Pool<Db>>(pool), axum::extract::Path::<i64>(id)| {
        let sql = format!(
            "SELECT email AS {NAME}_audit\n  FROM members WHERE id = {id} AND handle <> 'private'"
        );
        (http::StatusCode::BAD_GATEWAY, reply(&pool, &sql, true).await)
    };
    let app = axum::Router::new().route("/{id}", axum::routing::get(handler));
    let app = app.layer(layer::by_header()).with_state(pool.clone());
    assert_eq!(layer::get(app.clone(), "/2", "").await, (502, "ben@example.test".to_owned()));
    for turn in 0..12 {
        layer::get(app.clone(), &format!("/{}", 1 + turn % 3), "member:1").await;
    }
    layer::get(app, "/3", "").await;

    let statement =
        format!("SELECT email AS {NAME}_audit FROM members WHERE id = ? AND handle <> ?");
    let [finding] = &pool.findings()[..] else { panic!("{:?}", pool.findings()) };
    assert_eq!((finding.statement(), finding.count()), (statement.as_str(), 10));
    let lines = text.lines(&statement);
    assert!(lines.len() == 2 && lines[1].ends_with("count=10"), "{lines:?}");
    assert!(
        lines[0].contains("would be denied by the clearance rule") && lines[0].contains("GET /2")
    );
    assert_eq!((pool.counters().allowed, pool.counters().denied), (4, 10));
}

#[tokio::test]
async fn the_label_is_followed_and_a_missing_context_is_found() {
    let world = World::new(1).await;
    let (pool, post) = (auditing(&world).await, "UPDATE wall SET body = 'x' RETURNING body");
    request("member:1", async {
        reply(&pool, "SELECT email FROM members WHERE id = 1", true).await;
        assert_eq!(label(), "<member:1 | staff, member:1>");
        assert_eq!(reply(&pool, post, true).await, "x; x");
    })
    .await;
    assert_eq!(reply(&pool, "SELECT 1", true).await, "1");
    assert_eq!(found(&pool), "Secrecy");
    assert_eq!(reply(&pool, "SELECT count(*) FROM wall", true).await, "2");
    assert_eq!(found(&pool), "NoContext Secrecy");

    let enforcing = PoolOptions::new().mode(Mode::Enforce).wrap(world.raw.clone()).await.unwrap();
    assert_eq!(rule(sqlx::query(post).execute(&enforcing).await), Some(Rule::NoContext));
    assert!("report".parse::<Mode>().is_err());
}

#[tokio::test]
async fn an_allowed_insert_skips_no_key_and_a_transaction_sent_as_sql_is_left_alone() {
    let world = World::new(1).await;
    let pool = auditing(&world).await;
    let insert = "INSERT INTO docs (org_id, title) VALUES (1, 'new') RETURNING id";
    request("org:1", async {
        let first: i64 = reply(&pool, insert, true).await.parse().unwrap();
        assert_eq!(reply(&pool, insert, true).await, (first + 1).to_string());
        let mut connection = pool.acquire().await.unwrap();
        connection.execute("SELECT body FROM unlisted").await.unwrap();
        connection.execute("SELECT id FROM docs").await.unwrap();
        assert_eq!(found(&pool), "Unsupported filtered");
        drop(connection);
        let (kept, undone) = ("UPDATE docs SET title = title", "UPDATE docs SET body = 'x'");
        for sql in ["BEGIN", insert, undone, "ROLLBACK", "BEGIN", insert, kept, "COMMIT"] {
            pool.execute(sql).await.unwrap();
        }
        if NAME == "postgres" {
            pool.execute("SELECT pg_try_advisory_lock(id) FROM docs WHERE id = 1").await.unwrap();
            let unlock = "SELECT pg_advisory_unlock(1)::int + pg_advisory_unlock(1)::int";
            assert_eq!(world.plain(unlock).await, "1");
        }
    })
    .await;
    let counts =
        "SELECT count(*) FROM docs WHERE title = 'new'; SELECT id FROM docs WHERE body = 'x'";
    assert_eq!(world.plain(counts).await, "3");
}

#[tokio::test]
async fn a_withheld_column_is_returned_and_found() {
    let world = World::new(1).await;
    world.plain("ALTER TABLE wall ADD COLUMN extra TEXT DEFAULT 'more'").await;
    let (pool, insert) = (auditing(&world).await, "INSERT INTO wall (id) VALUES (9) RETURNING *");
    assert_eq!(request("", reply(&pool, insert, false)).await, "9|NULL|more");
    assert_eq!(found(&pool), "filtered");
}

#[tokio::test]
async fn a_pool_counts_its_verdicts_and_its_cache_hits() {
    let world = World::new(1).await;
    let email = "SELECT email FROM members WHERE id = 1";
    for (principals, sql) in [("member:1", email), ("", email), ("staff", email), ("", "VACUUM")] {
        request(principals, reply(&world.pool, sql, true)).await;
    }
    let lweb::db::Counters { allowed, denied, unsupported, cache_hits, cache_misses, .. } =
        world.pool.counters();
    assert_eq!([allowed, denied, unsupported, cache_hits, cache_misses], [2, 1, 1, 2, 2]);
    assert!(world.pool.findings().is_empty());
}

#[tokio::test]
async fn a_team_that_is_founded_after_a_private_read_is_still_the_requests() {
    let world = World::tenants(1).await;
    for (seat, expected) in [("", "Secrecy"), ("2", "Integrity Secrecy")] {
        let pool = auditing(&world).await;
        request("member:1", async {
            reply(&pool, "SELECT phone FROM people WHERE id = 1", true).await;
            let found = format!("INSERT INTO orgs (name) VALUES ('new{seat}') RETURNING id");
            let own = reply(&pool, &found, true).await;
            let org = if seat.is_empty() { &own } else { seat };
            let join = format!("INSERT INTO seats (org_id, person_id) VALUES ({org}, 1)");
            assert_eq!(reply(&pool, &join, true).await, "");
        })
        .await;
        let kinds: std::collections::BTreeSet<_> =
            found(&pool).split(' ').map(String::from).collect();
        assert_eq!(Vec::from_iter(kinds).join(" "), expected);
    }
    assert_eq!(world.plain("SELECT count(*) FROM orgs WHERE name LIKE 'new%'").await, "2");
}

#[tokio::test]
async fn a_mask_changes_no_result_and_is_a_finding() {
    let world = World::linked(1).await;
    let (read, write) = (
        "SELECT count(mail), abs(random()) >= 0 FROM people",
        "UPDATE square SET body = 'x' WHERE EXISTS (SELECT 1 FROM people WHERE id = 2 AND mail IS NOT NULL)",
    );
    world.plain("UPDATE lweb_policy SET readers = 'anyone' WHERE table_name = 'people' AND scope = '@row'").await;
    let pool = auditing(&world).await;
    world.plain("INSERT INTO square VALUES (1, 'old')").await;
    let real = world.plain("SELECT mail FROM people WHERE id = 2").await;
    let mail = |who| request(who, reply(&pool, "SELECT mail FROM people WHERE id = 2", false));
    assert_eq!((mail("member:2").await, found(&pool)), (real.clone(), String::new()));
    assert_eq!((mail("member:1").await, found(&pool)), (real, "filtered".to_owned()));
    assert_eq!(request("member:1", reply(&pool, read, false)).await, world.plain(read).await);
    request("member:1", reply(&pool, write, false)).await;
    assert_eq!(world.plain("SELECT DISTINCT body FROM square").await, "x");
}
