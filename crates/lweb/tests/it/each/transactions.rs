use std::pin::pin;
use std::task::Poll;

use lweb::{Connection, Label, Rule};

use super::world::World;
use super::{Db, NAME};
use crate::{request, rule};

const BODIES: &str = "SELECT body FROM wall WHERE id > 2 ORDER BY id";

async fn post(connection: &mut Connection<Db>, body: &str) {
    sqlx::query("INSERT INTO wall (body) VALUES ($1)")
        .bind(body)
        .execute(connection)
        .await
        .unwrap();
}

#[tokio::test]
async fn only_what_is_committed_at_every_level_is_kept() {
    let world = World::new(1).await;
    request("", async {
        let mut outer = world.pool.begin().await?;
        post(&mut outer, "outer").await;
        for ending in ["commit", "rollback", "drop"] {
            let mut inner = outer.begin().await?;
            post(&mut inner, ending).await;
            match ending {
                "commit" => inner.commit().await?,
                "rollback" => inner.rollback().await?,
                _ => drop(inner),
            }
        }
        outer.commit().await?;
        post(&mut *world.pool.begin().await?, "never committed").await;
        Ok::<_, sqlx::Error>(())
    })
    .await
    .unwrap();
    assert_eq!(world.plain(BODIES).await, "outer; commit");
}

#[tokio::test]
async fn a_denied_write_in_a_savepoint_changes_nothing_and_the_rest_goes_on() {
    let world = World::new(1).await;
    request("member:1", async {
        let mut outer = world.pool.begin().await.unwrap();
        post(&mut outer, "before").await;
        for sql in [
            "UPDATE members SET motto = 'x'",
            "INSERT INTO details (member_id, city) SELECT id, 'x' FROM members ORDER BY id",
        ] {
            let mut inner = outer.begin().await.unwrap();
            assert_eq!(rule(sqlx::query(sql).execute(&mut *inner).await), Some(Rule::Integrity));
            // SQLite undoes only the statement, and so commits. PostgreSQL has aborted the savepoint.
            assert_eq!(inner.commit().await.is_ok(), NAME == "sqlite");
        }
        post(&mut outer, "after").await;
        outer.commit().await.unwrap();
    })
    .await;
    assert_eq!(world.plain(BODIES).await, "before; after");
    assert_eq!(
        world.plain("SELECT motto FROM members WHERE id = 1; SELECT count(*) FROM details").await,
        "onward; 3"
    );
}

#[tokio::test]
async fn a_cancelled_begin_leaves_no_transaction_for_the_next_borrower() {
    let world = World::new(1).await;
    for polls in 1..=6 {
        let mut connection = world.pool.acquire().await.unwrap();
        {
            let mut begin = pin!(connection.begin());
            for _ in 0..polls {
                if std::future::poll_fn(|cx| Poll::Ready(begin.as_mut().poll(cx).is_ready())).await
                {
                    break;
                }
                tokio::task::yield_now().await;
            }
        }
        drop(connection);
        request("", async { post(&mut world.pool.acquire().await.unwrap(), "kept").await }).await;
        // This would undo the post, if that had run in a transaction.
        let _ = sqlx::raw_sql("ROLLBACK").execute(&world.raw).await;
        assert_eq!(
            world.plain("SELECT count(*) FROM wall WHERE body = 'kept'").await,
            polls.to_string()
        );
    }
}

#[tokio::test]
async fn a_custom_begin_may_do_nothing_else() {
    let world = World::new(1).await;
    let own =
        if NAME == "sqlite" { "begin immediate" } else { "BEGIN ISOLATION LEVEL SERIALIZABLE" };
    assert_eq!(rule(world.pool.begin_with(own).await), None);
    assert_eq!(
        rule(world.pool.begin_with("BEGIN; DELETE FROM bulletins").await),
        Some(Rule::Unsupported)
    );
}

#[tokio::test]
async fn a_denial_inside_to_labeled_does_not_show_in_the_transaction() {
    let world = World::new(1).await;
    for (id, expected) in [(1_i64, None), (2, Some(Rule::Integrity))] {
        request("member:1", async {
            let mut transaction = world.pool.begin().await.unwrap();
            let update = sqlx::query("UPDATE members SET motto = 'x' WHERE id = $1").bind(id);
            let result = lweb::to_labeled(Label::public(), update.execute(&mut *transaction));
            assert_eq!(rule(lweb::unlabel(result.await.unwrap()).unwrap()), expected);
            post(&mut transaction, "kept").await;
            transaction.commit().await.unwrap();
        })
        .await;
    }
    assert_eq!(world.plain(BODIES).await, "kept; kept");
    assert_eq!(world.plain("SELECT id FROM members WHERE motto = 'x'").await, "1");
}

#[tokio::test]
async fn a_closure_commits_only_if_it_succeeds() {
    let world = World::new(1).await;
    for body in ["kept", "undone"] {
        let mut connection = world.pool.acquire().await.unwrap();
        let work = connection.transaction(|transaction| {
            Box::pin(async move {
                post(transaction, body).await;
                if body == "kept" { Ok(()) } else { Err(sqlx::Error::RowNotFound) }
            })
        });
        assert_eq!(request("", work).await.is_ok(), body == "kept");
    }
    assert_eq!(world.plain(BODIES).await, "kept");
}

#[tokio::test]
async fn trying_to_begin_does_not_wait_for_a_connection() {
    let world = World::new(1).await;
    let held = world.pool.acquire().await.unwrap();
    assert!(world.pool.try_begin().await.unwrap().is_none());
    drop(held);
    while world.pool.num_idle() == 0 {
        tokio::task::yield_now().await;
    }
    assert!(world.pool.try_begin().await.unwrap().is_some());
}
