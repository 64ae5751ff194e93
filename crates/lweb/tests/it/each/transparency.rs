//! An allowed statement gives what plain sqlx gives on the visible rows.

use futures_util::TryStreamExt;
use sqlx::{Either, Executor};

use super::world::{World, names, texts};
use super::{Db, NAME};

const CALLER: &str = "staff,member:1,member:3,org:1";
const DELETE_HIDDEN: &str = "DELETE FROM docs WHERE org_id <> 1; DELETE FROM tasks WHERE org_id <> 1; \
    DELETE FROM articles WHERE author <> 1 AND NOT published;";

/// Each line of the file is a statement. A line in brackets names the databases for those below it.
#[tokio::test]
async fn statements_give_the_same_names_rows_counts_and_changes() {
    let (world, mut applies, mut faults) = (World::new(1).await, false, Vec::new());
    for sql in include_str!("../cases/transparent.sql").lines().filter(|line| !line.is_empty()) {
        if sql.starts_with("-- [") {
            applies = sql.contains(NAME);
        } else if applies {
            world.reset(DELETE_HIDDEN).await;
            let plain = (
                outcome(&world.raw, sql).await.unwrap_or_else(|error| panic!("{sql}: {error}")),
                world.dump().await,
            );
            world.reset("").await;
            let checked = crate::request(CALLER, outcome(&world.pool, sql))
                .await
                .unwrap_or_else(|error| error.to_string());
            world.plain(DELETE_HIDDEN).await;
            if checked != plain.0 || world.dump().await != plain.1 {
                faults.push(format!("{sql}\n    plain: {}\n    lweb:  {checked}", plain.0));
            }
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

async fn outcome(
    executor: impl Executor<'_, Database = Db>,
    sql: &'static str,
) -> sqlx::Result<String> {
    let results: Vec<_> = executor.fetch_many(sql).try_collect().await?;
    let changed: u64 = results
        .iter()
        .filter_map(|result| result.as_ref().left())
        .map(|done| done.rows_affected())
        .sum();
    let rows: Vec<_> = results.into_iter().filter_map(Either::right).collect();
    Ok(format!("{:?} {} ({changed})", rows.first().map(names), texts(&rows)))
}
