//! Statements that wait for a lock. PostgreSQL runs one to its end, though the request has left.

use lweb::{Connection, Formula, Label, Principal};

use super::each::world::World;
use crate::{label, request};

/// Waits for a lock, and then fails if the guess is the length of a private address.
const GUESS: &str =
    "SELECT pg_advisory_xact_lock(7), 1 / (length(email) - $1) FROM members WHERE id = 1";
const RIGHT: i32 = "ann@example.test".len() as i32;
const WAITING: &str = "SELECT 1 FROM pg_locks JOIN pg_database d ON d.oid = database
    WHERE datname = current_database() AND NOT granted";

/// Drops `work` once it is waiting for the lock.
async fn cancel(world: &World, work: impl Future) {
    let mut lock = world.raw.begin().await.unwrap();
    sqlx::query("SELECT pg_advisory_xact_lock(7)").execute(&mut *lock).await.unwrap();
    let is_waiting =
        async { while sqlx::query(WAITING).fetch_optional(&mut *lock).await.unwrap().is_none() {} };
    tokio::select! {
        _ = work => panic!("the lock did not hold it"),
        () = is_waiting => {}
    }
    lock.rollback().await.unwrap();
}

async fn guess(connection: &mut Connection<sqlx::Postgres>, length: i32) -> sqlx::Result<()> {
    sqlx::query(GUESS).bind(length).execute(connection).await.map(drop)
}

#[tokio::test]
async fn it_raises_the_label_and_its_error_reaches_no_other_statement() {
    let world = World::new(2).await;
    for length in [RIGHT, RIGHT + 1] {
        request("member:1", async {
            let mut connection = world.pool.acquire().await.unwrap();
            cancel(&world, guess(&mut connection, length)).await;
            assert_eq!(label(), "<member:1 | staff, member:1>");
            sqlx::query("SELECT 1").execute(&mut *connection).await.unwrap();
        })
        .await;
    }
}

#[tokio::test]
async fn a_transaction_that_it_aborts_does_not_seem_to_commit() {
    let world = World::new(2).await;
    for length in [RIGHT, RIGHT + 1] {
        let mut transaction = world.pool.begin().await.unwrap();
        request("member:1", cancel(&world, guess(&mut transaction, length))).await;
        assert_eq!(transaction.commit().await.is_err(), length == RIGHT);
    }
}

#[tokio::test]
async fn inside_to_labeled_it_leaves_no_trace_on_the_transaction() {
    let world = World::new(2).await;
    for length in [RIGHT, RIGHT + 1] {
        request("member:1", async {
            let private = Label::new(Principal::keyed("member", 1).into(), Formula::anyone());
            let mut transaction = world.pool.begin().await.unwrap();
            cancel(&world, lweb::to_labeled(private, guess(&mut transaction, length))).await;
            sqlx::query("SELECT 1").execute(&mut *transaction).await.unwrap();
            transaction.commit().await.unwrap();
            assert_eq!(label(), "<anyone, member:1>");
        })
        .await;
    }
}

/// READ COMMITTED runs a statement that waited again on the new version of its row.
#[tokio::test]
async fn a_statement_that_waits_out_a_change_of_owner_learns_and_changes_nothing() {
    let world = World::new(2).await;
    for sql in [
        "UPDATE deeds SET body = 'taken' WHERE id = 1 AND body = 'guess' RETURNING id",
        "SELECT id FROM deeds WHERE id = 1 AND body = 'guess' FOR UPDATE",
        "SELECT body FROM deeds WHERE id = 1 FOR UPDATE",
        "UPDATE docs SET body = 'taken' WHERE id = 1 AND body = 'guess' RETURNING id",
        "DELETE FROM docs WHERE id = 1 RETURNING id",
    ] {
        let mut outcomes = Vec::new();
        for (owner, secret) in [(2, "guess"), (2, "other"), (1, "guess")] {
            world.reset("UPDATE deeds SET body = 'guess'; UPDATE docs SET body = 'guess';").await;
            let mut change = world.raw.begin().await.unwrap();
            let handing_over = format!(
                "UPDATE deeds SET owner = {owner}, body = '{secret}';
                UPDATE docs SET org_id = {owner}, body = '{secret}' WHERE id = 1"
            );
            sqlx::raw_sql(sqlx::AssertSqlSafe(handing_over)).execute(&mut *change).await.unwrap();
            let commit = async {
                let waiting = "SELECT 1 FROM pg_locks WHERE NOT granted
                    AND pg_backend_pid() = ANY (pg_blocking_pids(pid))";
                while sqlx::query(waiting).fetch_optional(&mut *change).await.unwrap().is_none() {}
                change.commit().await.unwrap();
            };
            let statement = request("member:1,org:1", sqlx::query(sql).fetch_all(&world.pool));
            let (result, ()) = tokio::join!(statement, commit);
            outcomes.push(result.map(|rows| rows.len()).map_err(|error| error.to_string()));
        }
        assert!(outcomes[0] == outcomes[1] && outcomes[0] != Ok(1), "{sql}: {outcomes:?}");
        assert_eq!(outcomes[2], Ok(1), "{sql}");
    }
}
