//! A server that dies, and comes back.

use std::time::Duration;

use lweb::Rule;
use lweb_testkit::{Scratch, Server};
use sqlx::pool::PoolOptions;

use super::each::world::World;
use crate::{request, rule};

#[tokio::test]
async fn nothing_uncommitted_survives_and_service_resumes_by_itself() {
    let mut server = Server::start().unwrap();
    let options = PoolOptions::new().max_connections(2).acquire_timeout(Duration::from_secs(3));
    let world = World::with(Scratch::on(server.url()).unwrap(), options).await;
    let post = |body| sqlx::query("INSERT INTO wall (body) VALUES ($1)").bind(body);
    let email = |id: i64| sqlx::query("SELECT email FROM members WHERE id = $1").bind(id);

    request("member:1", async {
        let mut transaction = world.pool.begin().await.unwrap();
        post("lost").execute(&mut *transaction).await.unwrap();
        server.crash().unwrap();
        assert!(transaction.commit().await.is_err());
        let error = email(1).fetch_one(&world.pool).await.unwrap_err();
        assert!(lweb::Denial::of(&error).is_none(), "{error}");
    })
    .await;

    server.recover().unwrap();
    request("member:1", async {
        post("kept").execute(&world.pool).await.unwrap();
        assert_eq!(rule(email(1).fetch_one(&world.pool).await), None);
        assert_eq!(rule(email(2).fetch_one(&world.pool).await), Some(Rule::Clearance));
    })
    .await;
    assert_eq!(world.plain("SELECT body FROM wall WHERE id > 2").await, "kept");
}
