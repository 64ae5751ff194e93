//! A statement that is at one of the database's limits leaves no room for what lweb adds.

use lweb::{Denial, Rule};
use sqlx::{AssertSqlSafe, Row};

use super::world::World;
use super::{Db, NAME};

#[tokio::test]
async fn a_statement_may_have_the_most_parameters_and_columns() {
    let world = World::new(1).await;
    let (parameters, columns) = if NAME == "sqlite" { (32_766, 2000) } else { (65_535, 1664) };
    let rule = |error: sqlx::Error| Denial::of(&error).map(Denial::rule);

    // A statement has as many parameters as its highest placeholder says.
    let insert = async |org: i64| {
        let mark = if NAME == "sqlite" { '?' } else { '$' };
        let sql =
            format!("INSERT INTO docs (id, title, org_id) VALUES (9, 'x', {mark}{parameters})");
        let query = sqlx::query::<Db>(AssertSqlSafe(sql));
        let query = (0..parameters).fold(query, |query, _| query.bind(org));
        crate::request("org:1", query.execute(&world.pool)).await.map(drop).map_err(rule)
    };
    assert_eq!(insert(2).await, Err(Some(Rule::Integrity)));
    assert_eq!(insert(1).await, Ok(()));

    let select = async |column: &str, rest: &str| {
        let sql = format!("SELECT {} {rest}", vec![column; columns].join(", "));
        let rows = sqlx::query(AssertSqlSafe(sql)).fetch_all(&world.pool).await.map_err(rule)?;
        Ok((rows.len(), rows[0].len()))
    };
    let post = async || {
        let insert = sqlx::query("INSERT INTO wall (id, body) VALUES (9, 'x')");
        insert.execute(&world.pool).await.map(drop).map_err(rule)
    };
    crate::request("org:1,member:1", async {
        assert_eq!(select("title", "FROM docs").await, Ok((3, columns)));
        assert_eq!(post().await, Err(Some(Rule::Secrecy)));
        assert_eq!(select("title", "FROM docs WHERE id = 2").await, Ok((1, columns)));
        assert_eq!(select("email", "FROM members").await, Err(Some(Rule::Clearance)));
    })
    .await;
    let all = crate::request("staff", select("email", "FROM members")).await;
    assert_eq!(all, Ok((3, columns)));
}
