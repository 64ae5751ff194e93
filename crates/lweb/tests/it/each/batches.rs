//! One plan serves a long list of any length, and must do all that the list's own plan would.

use lweb::Rule;
use sqlx::AssertSqlSafe;

use super::world::{World, texts};
use super::{Db, NAME};

/// Such a comment keeps a list from being shortened.
const WHOLE: &str = " /* a/b */";

/// `count` copies of `item`.
fn list(item: &str, count: usize) -> String {
    vec![item; count].join(", ")
}

/// Gives each `?` a number, from `first` on.
fn numbered(sql: &str, first: usize) -> String {
    let mut parts = sql.split('?');
    let start = parts.next().unwrap().to_owned();
    (first..).zip(parts).fold(start, |all, (number, part)| format!("{all}${number}{part}"))
}

/// Its rows or its denial, the label after it, and all that the database then holds.
async fn outcome(
    world: &World,
    (caller, sql): (&str, &str),
    values: &[i64],
) -> (Result<String, Option<Rule>>, String, String) {
    world.reset("").await;
    let query = values.iter().fold(sqlx::query::<Db>(AssertSqlSafe(sql)), |all, own| all.bind(own));
    let (rows, label) =
        crate::request(caller, async { (query.fetch_all(&world.pool).await, crate::label()) })
            .await;
    let rows = match rows {
        Ok(rows) => Ok(texts(&rows)),
        error => Err(crate::rule(error)),
    };
    (rows, label, world.dump().await)
}

#[tokio::test]
async fn a_long_insert_is_checked_in_each_row() {
    let world = World::teams(1).await;
    for (table, own, foreign) in [("journal (id, org_id", 1, 2), ("cards (id, list_id", 100, 200)] {
        let sql = format!("INSERT INTO {table}) VALUES {}", list("(?, ?)", 120));
        let forms = [numbered(&sql, 1)].into_iter().chain((NAME == "sqlite").then_some(sql));
        for sql in forms {
            for stray in [None, Some(0), Some(32), Some(33), Some(70), Some(119)] {
                let row = |at: i64| [1000 + at, if stray == Some(at) { foreign } else { own }];
                let values: Vec<i64> = (0..120).flat_map(row).collect();
                let found = outcome(&world, ("org:1", &sql), &values).await;
                assert_eq!(found.0.is_ok(), stray.is_none(), "{table} {stray:?}: {:?}", found.0);
                assert_eq!(found.2.contains(&format!("1119|{own}")), stray.is_none());
                let whole = outcome(&world, ("org:1", &format!("{sql}{WHOLE}")), &values).await;
                assert_eq!(found, whole, "{table} {stray:?}");
            }
        }
    }
}

#[tokio::test]
async fn a_long_list_does_what_its_own_plan_would() {
    let world = World::teams(1).await;
    let [keys, rows] = ["?", "(?)"].map(|item| numbered(&list(item, 90), 2));
    let statements = [
        format!("SELECT id, $1 FROM cards WHERE id IN ({keys}) AND position < $92 ORDER BY id"),
        format!("SELECT id, cost FROM cards WHERE position >= $1 AND id IN ({keys}) AND id < $92"),
        format!(
            "SELECT id FROM journal WHERE id >= $1 AND org_id IN ({keys}) ORDER BY id LIMIT $92"
        ),
        format!("SELECT count(*) FROM chores WHERE $1 = 1 AND id NOT IN ({keys}) AND id < $92"),
        format!("SELECT 'it''s $2 ?', $1, $92, id IN ({keys}) FROM square"),
        format!("SELECT sum(column1) + $1 + $92 FROM (VALUES {rows}) AS v"),
        format!("UPDATE cards SET position = $1 WHERE id IN ({keys}) AND id < $92"),
        format!("DELETE FROM chores WHERE position >= $1 AND id IN ({keys}) AND id < $92"),
        format!(
            "INSERT INTO square SELECT id + $1, title FROM cards WHERE id IN ({keys}) AND id < $92"
        ),
    ];
    let mut kinds = std::collections::BTreeSet::new();
    for sql in statements {
        for (caller, odd) in
            [("org:1", 6), ("org:1,org:3", 1), ("org:1,org:3", 6), ("org:1,chair:1", 2)]
        {
            // One key differs, in the part of the list that is left out.
            let listed = (0..90).map(|at| if at == 60 { odd } else { 1 + at % 3 });
            let values: Vec<i64> = [1].into_iter().chain(listed).chain([50]).collect();
            let found = outcome(&world, (caller, &sql), &values).await;
            let whole = outcome(&world, (caller, &format!("{sql}{WHOLE}")), &values).await;
            assert_eq!(found, whole, "{caller}: {sql}");
            kinds.insert(format!("{:?}", found.0.map(|rows| rows.is_empty())));
        }
    }
    assert!(
        kinds.len() >= 4,
        "some give rows, some write, and some break each of two rules: {kinds:?}"
    );
}

#[tokio::test]
async fn a_new_length_needs_no_new_plan() {
    let world = World::teams(1).await;
    for count in [40, 41, 500] {
        let insert = format!("INSERT INTO journal (id, org_id) VALUES {}", list("(?, ?)", count));
        let values: Vec<i64> = (1000..).take(count).flat_map(|id| [id, 1]).collect();
        assert_eq!(
            outcome(&world, ("org:1", &numbered(&insert, 1)), &values).await.0,
            Ok("".into())
        );
        let select = format!("SELECT count(*) FROM cards WHERE id IN ({})", list("?", count));
        let values: Vec<i64> = (1..=count as i64).rev().collect();
        // Card 4 is on a public board.
        assert_eq!(
            outcome(&world, ("org:3", &numbered(&select, 1)), &values).await.0,
            Ok("2".into())
        );
        assert_eq!(world.pool.counters().cache_misses, 2);
    }
}

#[tokio::test]
async fn a_list_that_the_checks_repeat_does_what_its_literals_would() {
    let world = World::teams(1).await;
    let mut labels = std::collections::BTreeSet::new();
    for frame in [
        "SELECT id, title FROM cards WHERE position >= ? AND id IN (…) ORDER BY id",
        "SELECT count(*) FROM cards WHERE position >= ? AND list_id + 0 > 0 AND id IN (…)",
        "WITH own AS (SELECT id FROM chores WHERE position >= ? AND id IN (…)) SELECT count(*) FROM own",
        "UPDATE cards SET position = ? WHERE id IN (…) RETURNING id",
        "DELETE FROM chores WHERE position >= ? AND id IN (…)",
        "INSERT INTO journal SELECT 900 + id + ?, 1, title FROM cards WHERE id IN (…)",
    ] {
        // The odd key is of the same team, of the caller's other one, of a third, and of no row.
        for odd in [1, 6, 5, 777] {
            let keys: Vec<i64> =
                (0..90).map(|at| if at == 60 { odd } else { 1 + at % 2 }).collect();
            let bound = numbered(&frame.replace('…', &list("?", 90)), 1);
            let literals: Vec<String> = keys.iter().map(i64::to_string).collect();
            let inline = frame.replace('?', "0").replace('…', &literals.join(", "));
            let found = outcome(&world, ("org:1,org:3", &bound), &[&[0], &keys[..]].concat()).await;
            assert_eq!(
                found,
                outcome(&world, ("org:1,org:3", &inline), &[]).await,
                "{frame}: {odd}"
            );
            labels.insert(found.1);
        }
    }
    assert!(labels.len() > 1, "the keys decide the label: {labels:?}");
}
