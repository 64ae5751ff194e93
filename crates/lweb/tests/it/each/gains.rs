//! What a request's own write adds to its grants, and whether it takes another query to find out.

use std::time::Duration;

use lweb::{Pool, PoolOptions};
use tokio::time::sleep;

use super::grants::rows;
use super::refusals::{Site, policy};
use super::twins::Twins;
use super::{Db, NAME};
use crate::request;

const BY_SEAT: &str = "('seats', 'crew(team)', 'member(person)')";
const BY_OWNER: &str = "('seats', 'crew(team)', 'member(team.owner)')";
const PLANS: &str = "SELECT team FROM plans ORDER BY team";

/// Two teams, in the first of which `member:1` has a seat.
async fn teams(grant: &str, more: &str) -> Site {
    let key =
        if NAME == "sqlite" { "INTEGER PRIMARY KEY AUTOINCREMENT" } else { "SERIAL PRIMARY KEY" };
    let sql = format!(
        "CREATE TABLE teams (id {key}, owner INTEGER);
        CREATE TABLE seats (team INTEGER REFERENCES teams (id) ON UPDATE CASCADE, person INTEGER);
        CREATE TABLE wishes (team INTEGER UNIQUE, person INTEGER); CREATE TABLE plans (team INTEGER);
        INSERT INTO teams (owner) VALUES (2), (1); INSERT INTO seats VALUES (1, 1);
        INSERT INTO plans VALUES (1), (2), (3); INSERT INTO wishes VALUES (1, 1);
        {} INSERT INTO lweb_grant VALUES {grant}; {more}",
        policy("teams; seats; wishes; plans; plans, @row, crew(team), nobody")
    );
    let site = Site::new().await;
    site.migrate("V1__teams.sql", &sql).await.unwrap();
    site
}

/// The plans that `member:1` can read after a write, and how often its grants were read in all.
async fn after(grant: &str, more: &str, write: &str) -> String {
    let site = teams(grant, more).await;
    let pool = Pool::new(site.raw.clone()).await.unwrap();
    let plans = request("member:1", async {
        pool.load_grants().await.unwrap();
        rows(&pool, write).await;
        rows(&pool, PLANS).await
    });
    format!("{} by {}", plans.await, pool.counters().grant_queries)
}

/// A trusted trigger that runs `body` after each row of `event`.
fn trigger(event: &str, body: &str) -> String {
    let made = match NAME {
        "sqlite" => format!("CREATE TRIGGER own AFTER {event} BEGIN {body}; END"),
        _ => format!(
            "CREATE FUNCTION own() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN {body}; RETURN NULL; END $$;
            CREATE TRIGGER own AFTER {event} FOR EACH ROW EXECUTE FUNCTION own()"
        ),
    };
    format!("{made}; INSERT INTO lweb_trusted VALUES ('trigger', 'own', 'a test');")
}

#[tokio::test]
async fn a_granting_row_gives_at_once_unless_its_grant_has_a_path() {
    let join = "INSERT INTO seats VALUES (2, 1)";
    assert_eq!(after(BY_SEAT, "", join).await, "1; 2 by 1");
    assert_eq!(after(BY_OWNER, "", join).await, "2 by 2");
}

#[tokio::test]
async fn a_write_that_reaches_no_granting_row_gives_nothing() {
    for write in [
        "INSERT INTO wishes VALUES (2, 1)",
        "UPDATE wishes SET team = 2",
        "UPDATE teams SET owner = 1",
        "DELETE FROM teams WHERE id = 2",
    ] {
        assert_eq!(after(BY_SEAT, "", write).await, "1 by 1", "{write}");
    }
}

#[tokio::test]
async fn a_granting_row_that_a_cascade_moves_gives_its_new_key() {
    let entry = "INSERT INTO lweb_trusted VALUES ('cascade', 'seats.team', 'a test')";
    assert_eq!(after(BY_SEAT, entry, "UPDATE teams SET id = 3 WHERE id = 1").await, "1; 3 by 2");
}

#[tokio::test]
async fn a_relabel_entry_does_not_let_a_row_grant_what_the_caller_could_not() {
    let twins = Twins::new(
        &format!(
            "CREATE TABLE seats (person INTEGER, team INTEGER); INSERT INTO lweb_grant VALUES {BY_SEAT};
            INSERT INTO lweb_trusted VALUES ('relabel', 'seats.team', 'a test')"
        ),
        "seats; seats, @row, anyone, boss(team)",
        "DELETE FROM seats; INSERT INTO seats VALUES (1, 1)",
    )
    .await;
    let sql = "UPDATE seats SET team = 2 RETURNING team";
    twins.answer("member:1,boss:1", &[(sql, "Integrity")]).await;
    twins.answer("member:1,boss:1,boss:2", &[(sql, "2")]).await;
}

#[tokio::test]
async fn without_that_entry_the_writers_of_the_key_decide_alone() {
    let twins = Twins::new(
        &format!(
            "CREATE TABLE seats (person INTEGER, team INTEGER); INSERT INTO lweb_grant VALUES {BY_SEAT}"
        ),
        "seats; seats, @row, anyone, clerk; seats, @insert, nobody, boss",
        "DELETE FROM seats; INSERT INTO seats VALUES (1, 1)",
    )
    .await;
    let sql = "UPDATE seats SET team = 2 RETURNING team";
    twins.answer("clerk", &[(sql, "2")]).await;
    twins.answer("boss", &[(sql, "Integrity")]).await;
}

#[tokio::test]
async fn a_trigger_can_seat_a_founder() {
    let found = "INSERT INTO teams (owner) VALUES (1)";
    let by_boss = policy("teams, @row, anyone, boss(id)");
    let seat = trigger("INSERT ON teams", "INSERT INTO seats VALUES (NEW.id, NEW.owner)");
    assert_eq!(after(BY_SEAT, &format!("{by_boss} {seat}"), found).await, "1; 3 by 2");
    assert_eq!(after(BY_SEAT, &by_boss, found).await, "1 by 1");
}

#[tokio::test]
async fn any_trigger_that_fires_can_seat_the_caller() {
    let seat = "INSERT INTO seats (team, person) VALUES (2, 1)";
    let owned =
        "ALTER TABLE wishes ADD COLUMN parent INTEGER REFERENCES wishes (team) ON DELETE SET NULL;
        INSERT INTO wishes VALUES (7, 1, NULL), (8, 1, 7);";
    for (more, event, write, expected) in [
        ("", "INSERT ON wishes", "INSERT INTO wishes VALUES (2, 1)", "1; 2 by 2"),
        ("", "UPDATE ON wishes", "UPDATE wishes SET person = 2", "1; 2 by 2"),
        ("", "DELETE ON wishes", "DELETE FROM wishes", "1; 2 by 2"),
        (owned, "UPDATE ON wishes", "DELETE FROM wishes WHERE team = 7", "1; 2 by 2"),
        (
            "ALTER TABLE seats ADD COLUMN code TEXT;",
            "UPDATE ON seats",
            "UPDATE seats SET code = 'x'",
            "1; 2 by 2",
        ),
        ("", "UPDATE ON wishes", "INSERT INTO wishes VALUES (2, 1)", "1 by 1"),
    ] {
        let more = format!("{more} {}", trigger(event, seat));
        assert_eq!(after(BY_SEAT, &more, write).await, expected, "{event}: {write}");
    }
}

#[tokio::test]
async fn a_member_who_leaves_keeps_the_principal_though_a_trigger_fires() {
    let logged = trigger("DELETE ON seats", "INSERT INTO wishes VALUES (2, 1)");
    assert_eq!(after(BY_SEAT, &logged, "DELETE FROM seats").await, "1 by 2");
    let touched = trigger("UPDATE ON wishes", "DELETE FROM plans WHERE team = 3");
    let both = "DELETE FROM seats; UPDATE wishes SET person = 2";
    assert_eq!(after(BY_SEAT, &touched, both).await, "1 by 2");
}

#[tokio::test]
async fn reading_again_does_not_prolong_what_has_been_revoked() {
    let step = Duration::from_millis(150);
    for (max_age, expected) in [(2 * step, ""), (Duration::MAX, "1")] {
        let site = teams(BY_SEAT, &trigger("UPDATE ON wishes", "DELETE FROM seats")).await;
        let options = PoolOptions::new().grants_max_age(max_age);
        let pool = options.wrap(site.raw.clone()).await.unwrap();
        request("member:1", async {
            pool.load_grants().await.unwrap();
            sleep(step).await;
            rows(&pool, "UPDATE wishes SET person = 2").await;
            pool.load_grants().await.unwrap();
            sleep(step).await;
            let held = lweb::context::clearance().unwrap().readers().to_string();
            assert_eq!(held.contains("crew:1"), expected == "1", "{held}");
            assert_eq!(rows(&pool, PLANS).await, expected);
        })
        .await;
    }
}

#[tokio::test]
async fn a_seat_that_a_trigger_gave_goes_with_its_transaction() {
    let seat = format!(
        "INSERT INTO teams (owner) VALUES (2); CREATE TABLE notes (team INTEGER); {} {}",
        policy("notes; notes, @row, anyone, crew(team)"),
        trigger("UPDATE ON wishes", "INSERT INTO seats VALUES (NEW.person, 1)")
    );
    for (leaves, commits, expected) in
        [(false, true, "1; 2; 3"), (false, false, "1"), (true, true, "1; 2; 3"), (true, false, "1")]
    {
        let site = teams(BY_SEAT, &seat).await;
        let options = PoolOptions::new().grants_max_age(Duration::MAX);
        let pool = options.wrap(site.raw.clone()).await.unwrap();
        request("member:1", async {
            let mut transaction = pool.begin().await.unwrap();
            for team in [2, 3] {
                rows(&mut *transaction, &format!("UPDATE wishes SET person = {team}")).await;
                rows(&mut *transaction, &format!("INSERT INTO notes VALUES ({team})")).await;
                if leaves {
                    rows(&mut *transaction, "DELETE FROM seats WHERE team = 2").await;
                }
            }
            match commits {
                true => transaction.commit().await.unwrap(),
                false => transaction.rollback().await.unwrap(),
            }
            assert_eq!(rows(&pool, PLANS).await, expected, "{leaves}, {commits}");
        })
        .await;
    }
}

#[tokio::test]
async fn a_seat_that_a_selected_function_gave_goes_with_its_transaction() {
    if NAME != "postgres" {
        return;
    }
    let more = "CREATE FUNCTION seat() RETURNS int LANGUAGE sql AS 'INSERT INTO seats VALUES (2, 1) RETURNING 1';
        INSERT INTO lweb_trusted VALUES ('statement', 'SELECT seat()', 'a test')";
    for (commits, expected) in [(true, "1; 2"), (false, "1")] {
        let site = teams(BY_SEAT, more).await;
        let pool = Pool::new(site.raw.clone()).await.unwrap();
        request("member:1", async {
            let mut transaction = pool.begin().await.unwrap();
            rows(&mut *transaction, "SELECT seat()").await;
            assert_eq!(rows(&mut *transaction, PLANS).await, "1; 2");
            match commits {
                true => transaction.commit().await.unwrap(),
                false => transaction.rollback().await.unwrap(),
            }
            assert_eq!(rows(&pool, PLANS).await, expected);
        })
        .await;
    }
}

#[tokio::test]
async fn a_member_who_leaves_in_a_task_keeps_the_principal() {
    let site = teams(BY_SEAT, &trigger("DELETE ON seats", "DELETE FROM wishes")).await;
    let pool = Pool::new(site.raw.clone()).await.unwrap();
    let leave = async |pool: Pool<Db>| {
        pool.load_grants().await.unwrap();
        rows(&pool, "DELETE FROM seats").await;
        pool.load_grants().await.unwrap();
    };
    let plans = request("member:1", async {
        lweb::spawn(leave(pool.clone())).await.unwrap();
        rows(&pool, PLANS).await
    });
    assert_eq!(plans.await, "1");
    assert_eq!(request("member:1", rows(&pool, PLANS)).await, "");
}

#[tokio::test]
async fn a_statement_entry_can_seat_the_caller_through_a_cascade() {
    let write = "DELETE FROM lists";
    for (action, expected) in [("ON DELETE CASCADE", "1; 2 by 2"), ("", "1 by 1")] {
        let more = format!(
            "CREATE TABLE lists (id INTEGER PRIMARY KEY); INSERT INTO lists VALUES (1);
            CREATE TABLE items (list INTEGER REFERENCES lists (id) {action});
            INSERT INTO items SELECT 1 WHERE '{action}' <> ''; {}
            INSERT INTO lweb_trusted VALUES ('statement', '{write}', 'a test')",
            trigger("DELETE ON items", "INSERT INTO seats VALUES (2, 1)")
        );
        assert_eq!(after(BY_SEAT, &more, write).await, expected, "{action}");
    }
}

#[tokio::test]
async fn a_row_that_a_trigger_takes_back_gives_nothing() {
    let join = "INSERT INTO seats VALUES (2, 1)";
    let undo = "DELETE FROM seats WHERE team = 2";
    assert_eq!(after(BY_SEAT, &trigger("INSERT ON seats", undo), join).await, "1 by 2");
    assert_eq!(after(BY_SEAT, &trigger("DELETE ON seats", undo), join).await, "1; 2 by 1");
}

#[tokio::test]
async fn a_row_gives_through_a_partition_or_its_parent() {
    if NAME != "postgres" {
        return;
    }
    let tables = format!(
        "CREATE TABLE posts (team INTEGER, person INTEGER) PARTITION BY LIST (team);
        CREATE TABLE second PARTITION OF posts FOR VALUES IN (2);
        CREATE TABLE third PARTITION OF posts FOR VALUES IN (3); {}",
        policy("posts; second; third")
    );
    for (granting, written, expected) in
        [("posts", "second", "2 by 2"), ("second", "posts", "2 by 2"), ("third", "second", " by 1")]
    {
        let grant = BY_SEAT.replace("seats", granting);
        let write = format!("INSERT INTO {written} VALUES (2, 1)");
        assert_eq!(after(&grant, &tables, &write).await, expected, "{granting}, {write}");
    }
}
