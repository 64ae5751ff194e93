//! A pool's hooks set a connection up, and reach no row.

use std::sync::{Arc, Mutex};

use sqlx::Executor;
use sqlx::lweb::{Rule, tcb};

use super::{Connection, PoolOptions, SET, bodies, setting, start};
use crate::{as_user, rule};

async fn set_up(connection: &mut Connection) -> sqlx::Result<()> {
    connection.execute(SET).await.map(drop)
}

#[tokio::test]
async fn each_hook_runs_on_the_pools_own_connection() {
    let seen = Arc::new(Mutex::new(Vec::new()));
    let look = |hook: &'static str| {
        let seen = seen.clone();
        move |value: String| seen.lock().unwrap().push(format!("{hook} {value}"))
    };
    let (before, after) = (look("before"), look("after"));
    let options = PoolOptions::new()
        .max_connections(1)
        .after_connect(|connection, _| Box::pin(set_up(connection)))
        .before_acquire(move |connection, _| {
            let note = before.clone();
            Box::pin(async move {
                connection.ping().await?;
                note(setting(connection).await?);
                Ok(true)
            })
        })
        .after_release(move |connection: &mut Connection, _| {
            let note = after.clone();
            Box::pin(async move {
                connection.clear_cached_statements().await?;
                note(setting(connection).await?);
                Ok(true)
            })
        });
    let (pool, _scratch) = start(options).await;
    assert_eq!(as_user(1, bodies(&pool)).await.unwrap(), "mine");
    let mut seen = seen.lock().unwrap().clone();
    seen.sort();
    seen.dedup();
    assert_eq!(seen, ["after 4321", "before 4321"]);
}

type Seen = Arc<Mutex<Vec<(Option<Rule>, String)>>>;

async fn probe<T>(seen: Seen, connection: &mut Connection, verdict: T) -> sqlx::Result<T> {
    let plain = rule(bodies(&mut *connection).await);
    let trusted = tcb::unchecked("a test", bodies(connection)).await?;
    seen.lock().unwrap().push((plain, trusted));
    Ok(verdict)
}

#[tokio::test]
async fn a_hook_reaches_a_table_only_as_trusted_code() {
    let (_pool, scratch) = start(PoolOptions::new()).await;
    let seen = Arc::new(Mutex::new(Vec::new()));
    let (first, second) = (seen.clone(), seen.clone());
    let options = PoolOptions::new()
        .max_connections(1)
        .after_connect(move |own, _| Box::pin(probe(first.clone(), own, ())))
        .before_acquire(move |own, _| Box::pin(probe(second.clone(), own, true)));
    // A hook does not take on the trust of the code that asks for a connection.
    let connect = async { options.connect(scratch.url()).await.unwrap().acquire().await.unwrap() };
    tcb::unchecked("a test", connect).await;
    let expected = (Some(Rule::Unsupported), "mine theirs".to_owned());
    assert_eq!(*seen.lock().unwrap(), [expected.clone(), expected]);
}
