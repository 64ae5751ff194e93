//! An allowed statement gives what plain sqlx gives on the visible rows.

use futures_util::TryStreamExt;
use sqlx::{Column, Either, Execute, Executor, Row as _, TypeInfo};

use super::world::{Row, World, names, texts};
use super::{Db, NAME};

const CALLER: &str = "staff,member:1,member:3,org:1";
const DELETE_HIDDEN: &str = "DELETE FROM docs WHERE org_id <> 1; DELETE FROM tasks WHERE org_id <> 1; \
    DELETE FROM articles WHERE author <> 1 AND NOT published;";

#[tokio::test]
async fn statements_give_the_same_names_types_rows_counts_and_changes() {
    let world = World::new(1).await;
    let mut faults = Vec::new();
    let version = if NAME == "postgres" { version(&world).await } else { 0 };
    let newer = include_str!("../cases/newer.sql").lines().filter_map(|line| {
        let (first, sql) = line.split_once(' ')?;
        (first.parse::<i32>().ok()? <= version).then_some(sql)
    });
    for sql in lines_for_this_database(include_str!("../cases/transparent.sql")).chain(newer) {
        world.reset(DELETE_HIDDEN).await;
        let plain = outcome(&world.raw, sql).await.unwrap_or_else(|error| panic!("{sql}: {error}"));
        let changed = world.dump().await;
        world.reset("").await;
        let checked = crate::request(CALLER, outcome(&world.pool, sql))
            .await
            .unwrap_or_else(|error| error.to_string());
        world.plain(DELETE_HIDDEN).await;
        if checked != plain || world.dump().await != changed {
            faults.push(format!("{sql}\n    plain: {plain}\n    lweb:  {checked}"));
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

/// PostgreSQL's major version.
pub async fn version(world: &World) -> i32 {
    let sql = "SELECT current_setting('server_version_num')::int / 10000";
    sqlx::query_scalar(sql).fetch_one(&world.raw).await.unwrap()
}

/// The lines that are not comments. A comment in brackets names the databases for those below it.
pub fn lines_for_this_database(file: &str) -> impl Iterator<Item = &str> {
    let mut applies = false;
    file.lines().filter(move |line| {
        if line.starts_with("-- [") {
            applies = line.contains(NAME);
        }
        applies && !line.is_empty() && !line.starts_with("--")
    })
}

/// A statement's columns with their types, its rows, and how many rows it changed.
pub async fn outcome(
    executor: impl Executor<'_, Database = Db>,
    statement: impl Execute<'static, Db> + 'static,
) -> sqlx::Result<String> {
    let results: Vec<_> = executor.fetch_many(statement).try_collect().await?;
    let changed: u64 = results
        .iter()
        .filter_map(|result| result.as_ref().left())
        .map(|done| done.rows_affected())
        .sum();
    let rows: Vec<_> = results.into_iter().filter_map(Either::right).collect();
    Ok(format!("{:?} {} ({changed})", rows.first().map(typed_names), texts(&rows)))
}

fn typed_names(row: &Row) -> Vec<String> {
    let types = row.columns().iter().map(|column| column.type_info().name());
    names(row).into_iter().zip(types).map(|(name, own)| format!("{name}: {own}")).collect()
}
