//! PostgreSQL runs a statement to its end, though the request has stopped waiting for it.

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
