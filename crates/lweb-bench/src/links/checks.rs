//! What must hold before an operation's speed means anything.

use anyhow::{Context, Result, bail, ensure};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use sqlx::{AssertSqlSafe, Connection, Row, query_as, raw_sql};

use crate::ways::{BY_HAND, LWEB, Operation, Pools, RLS_SESSION, ROWS_A_TENANT, WAYS};

/// The row that the checks work on.
const ID: i64 = 4321;
/// PostgreSQL plans a prepared statement's first five runs for their values. After those it may
/// keep one plan for all values.
const RUNS_TO_SETTLE: usize = 6;
/// A scan that examines more rows than this is reading other teams' rows, even if through an index.
const MOST_ROWS: f64 = 4.0 * ROWS_A_TENANT as f64;

/// A statement as PostgreSQL received it, and how it runs once its plan has settled.
#[derive(Serialize, Deserialize)]
pub struct Sent {
    pub sql: String,
    /// Such as `Index Scan of cards_pkey`.
    pub scans: Vec<String>,
    pub is_planned_each_time: bool,
}

/// Checks that every way gives the rows that the hand-written join gives. The callers are the owner
/// of the row, one whose last team owns it, and a stranger to it.
pub async fn same_rows(pools: &Pools<'_>, operation: &Operation) -> Result<()> {
    let teammate = pools.caller(operation, ID).last().unwrap_or(ID);
    // A list ignores the key, and gives the stranger the stranger's own rows.
    let of_stranger = if operation.rows > 1 { operation.rows } else { 0 };
    for (own, count) in [(ID, operation.rows), (teammate, operation.rows), (ID + 1, of_stranger)] {
        let rows = async |way| {
            let mut cells: Vec<(i64, Option<String>)> = Vec::new();
            for row in pools.fetch(way, operation, ID, own).await? {
                let title = row.try_column("title").is_ok().then(|| row.try_get("title"));
                cells.push((row.try_get("id")?, title.transpose()?));
            }
            cells.sort();
            anyhow::Ok(cells)
        };
        let expected = rows(BY_HAND).await?;
        ensure!(expected.len() == count, "`{}` gave {} rows", operation.by_hand, expected.len());
        for (way, name) in WAYS.iter().enumerate().skip(LWEB) {
            ensure!(rows(way).await? == expected, "{name} gave other rows for `{}`", operation.sql);
        }
    }
    Ok(())
}

/// Checks that the join, row-level security and lweb all use their indexes, in their first plans and
/// in their settled ones. Each pool must have one connection. Returns what lweb sent.
pub async fn indexes(pools: &Pools<'_>, operation: &Operation, table: &str) -> Result<Sent> {
    let check = async |way: usize| {
        pools.beneath(way, operation).acquire().await?.clear_cached_statements().await?;
        pools.fetch(way, operation, ID, ID).await?;
        explain(pools, way, operation, table).await?;
        for _ in 0..RUNS_TO_SETTLE {
            pools.fetch(way, operation, ID, ID).await?;
        }
        explain(pools, way, operation, table).await
    };
    let failure = |way: usize| format!("the plan of `{}` ({})", operation.sql, WAYS[way]);
    for way in [BY_HAND, RLS_SESSION] {
        check(way).await.with_context(|| failure(way))?;
    }
    check(LWEB).await.with_context(|| failure(LWEB))
}

/// Explains the one statement on `table` that a way's connection has prepared.
async fn explain(
    pools: &Pools<'_>,
    way: usize,
    operation: &Operation,
    table: &str,
) -> Result<Sent> {
    let pool = pools.beneath(way, operation);
    let prepared: Vec<(String, String, Vec<String>, bool)> = query_as(
        "SELECT name, statement, parameter_types::text[], generic_plans = 0
        FROM pg_prepared_statements WHERE strpos(statement, $1) > 0",
    )
    .bind(table)
    .fetch_all(pool)
    .await?;
    let [(name, sql, types, is_planned_each_time)] = &prepared[..] else {
        bail!("{} statements on `{table}` are prepared", prepared.len());
    };
    // The parameters after the key are the caller's teams, singly or as an array.
    let mut teams = pools.caller(operation, ID).cycle();
    let argument = |kind: &String| match kind.as_str() {
        "bigint[]" => format!(", '{}'", pools.caller_array(operation, ID)),
        _ => format!(", {}", teams.next().unwrap_or_default()),
    };
    let rest: String = types.iter().skip(1).map(argument).collect();
    let explain = format!("EXPLAIN (ANALYZE, FORMAT JSON) EXECUTE \"{name}\" ({ID}{rest})");
    let row = raw_sql(AssertSqlSafe(explain)).fetch_one(pool).await?;
    let plan = &serde_json::from_str::<Value>(row.try_get_unchecked(0)?)?[0]["Plan"];
    let rows = plan["Actual Rows"].as_f64();
    ensure!(rows == Some(operation.rows as f64), "`{sql}` gave other rows when it was explained");
    let scans = scans(plan).with_context(|| format!("`{sql}` runs as {plan:#}"))?;
    Ok(Sent { sql: sql.clone(), scans, is_planned_each_time: *is_planned_each_time })
}

/// The scans of indexes in a plan. Fails if a scan is sequential, or examines too many rows.
fn scans(node: &Value) -> Result<Vec<String>> {
    let (kind, mut all) = (node["Node Type"].as_str().unwrap_or_default(), Vec::new());
    ensure!(kind != "Seq Scan", "{} is scanned sequentially", node["Relation Name"]);
    if let Some(index) = node["Index Name"].as_str() {
        let figure = |name: &str| node[name].as_f64().unwrap_or_default();
        let rows =
            (figure("Actual Rows") + figure("Rows Removed by Filter")) * figure("Actual Loops");
        ensure!(rows <= MOST_ROWS, "{rows} rows of {index} are examined");
        all.push(format!("{kind} of {index}"));
    }
    for child in node["Plans"].as_array().into_iter().flatten() {
        all.extend(scans(child)?);
    }
    Ok(all)
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn a_plan_passes_only_if_every_scan_is_a_short_one_of_an_index() {
        let index = |removed: u32, loops: u32| {
            json!({
                "Node Type": "Index Scan", "Index Name": "cards_pkey",
                "Actual Rows": 1, "Rows Removed by Filter": removed, "Actual Loops": loops,
            })
        };
        let within = |scan| scans(&json!({ "Node Type": "Nested Loop", "Plans": [scan] })).ok();
        assert_eq!(within(index(0, 100)), Some(vec!["Index Scan of cards_pkey".to_owned()]));
        assert_eq!(within(index(0, 10_000)), None);
        assert_eq!(within(index(10_000, 1)), None);
        assert_eq!(within(json!({ "Node Type": "Seq Scan", "Relation Name": "cards" })), None);
    }
}
