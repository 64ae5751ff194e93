//! When grants are read, and what that costs.

use lweb::context::{clearance, with_clearance};
use lweb::{Label, Pool, PoolOptions, Rule};
use sqlx::{AssertSqlSafe, Executor};

use super::Db;
use super::world::{World, texts};
use crate::{parse, read_by, request};

pub async fn rows(executor: impl Executor<'_, Database = Db>, sql: &str) -> String {
    texts(&executor.fetch_all(sqlx::query(AssertSqlSafe(sql))).await.unwrap())
}

pub const JOURNAL: &str = "SELECT what FROM journal ORDER BY id";

#[tokio::test]
async fn a_request_reads_its_grants_once_and_only_if_it_needs_them() {
    let world = World::tenants(3).await;
    let pool = &world.pool;
    let queries = || pool.counters().grant_queries;
    request("member:3", rows(pool, "SELECT body FROM square")).await;
    request("member:3", rows(pool, "UPDATE pads SET note = 'x' WHERE person_id = 3")).await;
    request("", rows(pool, JOURNAL)).await;
    assert_eq!(queries(), 0);

    request("member:1", async {
        let spawned = |pool: Pool<Db>| lweb::spawn(async move { rows(&pool, JOURNAL).await });
        let (a, b) = (spawned(pool.clone()), spawned(pool.clone()));
        let all = tokio::join!(a, b, rows(pool, JOURNAL), rows(pool, "SELECT id FROM slides"));
        assert_eq!(
            [all.0.unwrap(), all.1.unwrap(), all.2, all.3],
            ["began", "began", "began", "1"]
        );
    })
    .await;
    assert_eq!(queries(), 1);

    request("member:1", async {
        let mut transaction = pool.begin().await.unwrap();
        rows(&mut *transaction, "INSERT INTO seats VALUES (1, 5, 'plain')").await;
        rows(&mut *transaction, "INSERT INTO decks VALUES (11, 1)").await;
        rows(&mut *transaction, "INSERT INTO slides VALUES (11, 11, 'new')").await;
        transaction.commit().await.unwrap();
    })
    .await;
    assert_eq!(queries(), 2);
}

#[tokio::test]
async fn a_caller_in_a_thousand_teams_works_in_a_transaction_on_one_connection() {
    let world = World::tenants(1).await;
    let each = |row: &str| {
        format!(
            "WITH RECURSIVE n (i) AS (SELECT 1000 UNION ALL SELECT i + 1 FROM n WHERE i < 1999) \
             INSERT INTO {row} FROM n;"
        )
    };
    let tables = [
        "orgs (id) SELECT i",
        "seats SELECT i, 5, 'plain'",
        "decks SELECT i, i",
        "slides SELECT i, i, 'x'",
    ];
    world.reset(&tables.map(each).concat()).await;
    request("member:5", async {
        let mut transaction = world.pool.begin().await.unwrap();
        rows(&mut *transaction, "INSERT INTO journal VALUES (9, 1500, 'x', NULL)").await;
        assert_eq!(rows(&mut *transaction, "SELECT count(*) FROM slides").await, "1000");
        rows(&mut *transaction, "UPDATE pads SET note = '1000' WHERE person_id = 5").await;
        let leak = transaction.execute("INSERT INTO journal VALUES (10, 1500, '1000', NULL)").await;
        assert_eq!(crate::rule(leak), Some(Rule::Secrecy));
    })
    .await;
    assert_eq!(world.pool.counters().grant_queries, 1);
}

#[tokio::test]
async fn what_cannot_wait_uses_the_grants_that_have_been_read() {
    let world = World::tenants(1).await;
    let secret = request("", async { lweb::label(read_by("org:1"), "plan") }).await.unwrap();
    request("member:3", async {
        let denial = lweb::unlabel(secret.clone()).unwrap_err();
        assert!(denial.fix().contains("load_grants"), "{denial}");
        world.pool.load_grants().await.unwrap();
        assert_eq!(lweb::unlabel(secret.clone()).unwrap(), "plan");
        assert!(lweb::label(read_by("member:3"), "a copy").is_ok());
        assert!(lweb::label(read_by("member:1"), "another's grant").is_err());
    })
    .await;
    let stranger = async { world.pool.load_grants().await.map(|()| lweb::unlabel(secret)) };
    assert_eq!(request("member:2", stranger).await.unwrap().unwrap_err().rule(), Rule::Clearance);
}

#[tokio::test]
async fn whether_to_labeled_read_the_grants_does_not_show_outside() {
    let world = World::tenants(1).await;
    request("member:3", async {
        let before = clearance().unwrap();
        let inner = async { Ok::<_, sqlx::Error>(rows(&world.pool, JOURNAL).await) };
        let result = lweb::to_labeled(read_by("member:3"), inner).await.unwrap();
        assert_eq!(clearance().unwrap(), before);
        assert_eq!(lweb::unlabel(result).unwrap().unwrap(), "began");
        assert_eq!(rows(&world.pool, JOURNAL).await, "began");
    })
    .await;
    assert_eq!(world.pool.counters().grant_queries, 1);
}

#[tokio::test]
async fn a_narrower_clearance_keeps_only_the_grants_that_it_lists() {
    let world = World::tenants(1).await;
    for (listed, seen) in [("org:2", "also began"), ("member:9", ""), ("org:3", "")] {
        let narrowed = with_clearance(parse(listed), rows(&world.pool, JOURNAL));
        assert_eq!(request("member:9", narrowed).await.unwrap(), seen);
    }
    request("member:9", async {
        let pool = world.pool.clone();
        let task = lweb::spawn(async move { rows(&pool, JOURNAL).await });
        let joined = with_clearance(parse("member:9"), task).await.unwrap();
        assert!(matches!(joined, Err(lweb::context::JoinError::Denied(_))));
        assert!(lweb::label(Label::public(), "it had read a team's rows").is_err());
    })
    .await;
}

#[tokio::test]
async fn another_database_gives_a_statement_nothing() {
    let (one, other) = tokio::join!(World::tenants(1), World::tenants(1));
    other.reset("DELETE FROM seats WHERE person_id = 3;").await;
    request("member:3", async {
        assert_eq!(rows(&one.pool, JOURNAL).await, "began");
        assert_eq!(rows(&other.pool, JOURNAL).await, "");
    })
    .await;
}

#[tokio::test]
async fn a_faulty_grant_or_exception_says_what_is_wrong_and_nothing_is_applied() {
    let world = World::tenants(1).await;
    let grant = |row: &str| format!("INSERT INTO lweb_grant VALUES ({row})");
    let entry = |kind: &str, name: &str| {
        format!("INSERT INTO lweb_trusted VALUES ('{kind}', '{name}', 'x')")
    };
    for (sql, message) in [
        (grant("'seat', 'a(org_id)', 'anyone'"), "did you mean `seats`"),
        (grant("'seats', 'a(org)', 'anyone'"), "principal, position 3"),
        (grant("'seats', 'a(org_id)', 'member(person_id'"), "holders, position 17"),
        (grant("'seats', 'a(org_id) | b', 'anyone'"), "gives one principal"),
        (grant("'seats', 'anyone', 'anyone'"), "gives one principal"),
        (grant("'seats', 'a', 'b else null'"), "only a column's readers"),
        (grant("'seats', 'a(org_id)', 'a(person_id)'"), "the grants of `a` form a cycle"),
        (
            grant("'decks', 'org(org_id)', 'deck(id)'"),
            "the grants of `deck` and `org` form a cycle",
        ),
        (grant("'lweb_policy', 'a', 'anyone'"), "lweb's own tables"),
        ((0..60).map(|n| grant(&format!("'seats', 'k{n}', 'a'")) + ";").collect(), "at most 60"),
        (entry("founder", "seats"), "a primary key of one column"),
        (entry("founder", "square"), "no label of the table names a principal by its key"),
        (
            entry("founder", "pads") + ";" + &entry("founder", "people"),
            "also makes keys of the kind `member`",
        ),
        (entry("release", "people"), "`source -> target`"),
        (entry("release", "people.phon -> square"), "did you mean `phone`"),
        (entry("release", "pad -> square"), "did you mean `pads`"),
        (entry("release", "PSOT /a: pads -> square"), "`PSOT` is not a method"),
        (entry("statement", "GET /a/:id: SELECT 1"), "cannot have `:id`"),
        (entry("statement", "GET /a SELECT 1"), "ends with a colon"),
        (entry("statement", "SELECT 1; SELECT 2"), "exactly one statement"),
        (entry("statement", "-- nothing"), "exactly one statement"),
        (entry("statement", "SELECT \"a"), "cannot be parsed"),
        (entry("statement", "DROP TABLE pads"), "DDL or transaction control"),
        (entry("statement", "COMMIT"), "DDL or transaction control"),
        (entry("statement", "SELECT * INTO copy FROM pads"), "DDL or transaction control"),
        (
            entry("statement", "EXPLAIN ANALYZE CREATE TABLE a AS SELECT 1"),
            "DDL or transaction control",
        ),
    ] {
        let error = world.migrate("V4__more.sql", &sql).await.unwrap_err().to_string();
        assert!(error.contains(message), "{sql}: {error}");
    }
    assert_eq!(world.plain("SELECT count(*) FROM lweb_grant").await, "7");

    world
        .migrate("V4__more.sql", &grant("'passes', 'org(org_id)', 'member(person_id)'"))
        .await
        .unwrap();
    let pool = PoolOptions::new().wrap(world.raw.clone()).await.unwrap();
    assert_eq!(request("member:5", rows(&pool, JOURNAL)).await, "began");
}

#[tokio::test]
async fn a_reading_on_another_connection_does_not_pass_for_one_that_saw_the_transaction() {
    let world = World::tenants(2).await;
    let slides = "SELECT body FROM slides WHERE id = 1";
    for ends_first in [false, true] {
        world.reset("").await;
        request("member:5", async {
            let mut transaction = world.pool.begin().await.unwrap();
            rows(&mut *transaction, "INSERT INTO seats VALUES (1, 5, 'plain')").await;
            assert_eq!(rows(&world.pool, slides).await, "");
            if ends_first {
                transaction.commit().await.unwrap();
                assert_eq!(rows(&world.pool, slides).await, "ours");
            } else {
                assert_eq!(rows(&mut *transaction, slides).await, "ours");
            }
        })
        .await;
    }
}

#[tokio::test]
async fn a_relabel_entry_moves_a_seat_only_to_where_the_caller_could_add_one() {
    let world = World::tenants(1).await;
    world
        .migrate("V4__move.sql", "INSERT INTO lweb_trusted VALUES ('relabel', 'seats.org_id', 'x')")
        .await
        .unwrap();
    let pool = Pool::new(world.raw.clone()).await.unwrap();
    let moving = "UPDATE seats SET org_id = 2 WHERE org_id = 1 AND person_id = 1";
    assert_eq!(crate::rule(request("member:1", pool.execute(moving)).await), Some(Rule::Integrity));
    assert_eq!(crate::rule(request("member:1,chief:2", pool.execute(moving)).await), None);
}

#[tokio::test]
async fn a_row_grants_what_its_trigger_has_made_of_it() {
    let world = World::tenants(1).await;
    let demote = "UPDATE seats SET role = 'plain' WHERE person_id = NEW.person_id;";
    let trigger = match super::NAME {
        "sqlite" => format!("CREATE TRIGGER demote AFTER INSERT ON seats BEGIN {demote} END;"),
        _ => format!(
            "CREATE FUNCTION demote() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN {demote} RETURN NULL; END $$;
             CREATE TRIGGER demote AFTER INSERT ON seats FOR EACH ROW EXECUTE FUNCTION demote();"
        ),
    };
    world
        .migrate(
            "V4__demote.sql",
            &(trigger + "INSERT INTO lweb_trusted VALUES ('trigger', 'demote', 'x')"),
        )
        .await
        .unwrap();
    let pool = Pool::new(world.raw.clone()).await.unwrap();
    request("member:5", async {
        pool.load_grants().await.unwrap();
        rows(&pool, "INSERT INTO seats VALUES (1, 5, 'chief')").await;
        assert_eq!(rows(&pool, JOURNAL).await, "began");
        assert_eq!(
            crate::rule(pool.execute("UPDATE orgs SET motto = 'x'").await),
            Some(Rule::Integrity)
        );
    })
    .await;
}

#[tokio::test]
async fn a_chain_follows_a_key_from_a_column_of_one_type_to_one_of_another() {
    let world = World::tenants(1).await;
    let id = "0a0a0a0a-0000-4000-8000-00000000000b";
    let (kind, value) = match super::NAME {
        "sqlite" => ("BLOB", format!("X'{}'", id.replace('-', ""))),
        _ => ("UUID", format!("'{id}'")),
    };
    let sql = format!(
        "CREATE TABLE rings (id {kind}, person_id BIGINT); INSERT INTO rings VALUES ({value}, 5);
         CREATE TABLE doors (ring TEXT, org_id BIGINT); INSERT INTO doors VALUES ('{id}', 1), ('other', 2);
         INSERT INTO lweb_grant VALUES ('rings', 'ring(id)', 'member(person_id)'), ('doors', 'org(org_id)', 'ring(ring)')"
    );
    world.migrate("V4__rings.sql", &sql).await.unwrap();
    let pool = Pool::new(world.raw.clone()).await.unwrap();
    assert_eq!(request("member:5", rows(&pool, JOURNAL)).await, "began");
}
