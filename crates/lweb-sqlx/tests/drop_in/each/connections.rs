//! Every way to a connection gives a checked one.

use axum::{Router, body::Body, extract::State, http::Request, http::request::Parts, routing::get};
use http_body_util::BodyExt;
use sqlx::lweb::{IfcLayer, Principal, Rule};
use sqlx::prelude::*;
use sqlx::{Pool, Transaction};
use tower::ServiceExt;

use super::{
    ConnectOptions as Options, Connection as OneConnection, Db, DriverError, PoolOptions, bodies,
    start,
};
use crate::{as_user, rule};

async fn by_acquire<'a>(database: impl Acquire<'a, Database = Db>) -> sqlx::Result<String> {
    let mut transaction: Transaction<'_, Db> = database.begin().await?;
    bodies(transaction.acquire().await?).await
}

async fn by_trait<C: Connection<Database = Db>>(connection: &mut C) -> sqlx::Result<String> {
    connection.transaction(|transaction| Box::pin(bodies(&mut **transaction))).await
}

/// Some applications keep their pool in a type for any database.
#[derive(Clone, Debug)]
struct Store<DB: sqlx::Database>(Pool<DB>);

#[tokio::test]
async fn each_kind_of_connection_is_checked() {
    let (pool, scratch) = start(PoolOptions::new().max_connections(3)).await;
    let options: Options = scratch.url().parse().unwrap();
    let connections: [OneConnection; 5] = [
        OneConnection::connect(scratch.url()).await.unwrap(),
        options.clone().disable_statement_logging().connect().await.unwrap(),
        pool.connect_options().connect().await.unwrap(),
        pool.acquire().await.unwrap().detach(),
        pool.acquire().await.unwrap().leak(),
    ];
    for mut connection in connections {
        assert_eq!(rule(bodies(&mut connection).await), Some(Rule::NoContext));
        assert_eq!(as_user(1, by_trait(&mut connection)).await.unwrap(), "mine");
        assert_eq!(as_user(2, by_acquire(&mut connection)).await.unwrap(), "theirs");
        connection.close().await.unwrap();
    }
    let pools = [
        Pool::connect_lazy(scratch.url()).unwrap(),
        pool.options().clone().connect_with(options).await.unwrap(),
        Store(pool).0,
    ];
    for pool in pools {
        assert_eq!(rule(bodies(&pool).await), Some(Rule::NoContext));
        pool.execute("SELECT 1").await.unwrap();
        assert_eq!(as_user(1, by_acquire(&pool)).await.unwrap(), "mine");
        let mut borrowed = tokio::spawn(pool.acquire()).await.unwrap().unwrap();
        assert_eq!(as_user(2, bodies(&mut *borrowed)).await.unwrap(), "theirs");
    }
}

#[tokio::test]
async fn every_database_error_downcasts_to_the_drivers_type() {
    let (pool, _scratch) = start(PoolOptions::new()).await;
    for (owner, body, is_unique) in [(1_i64, "mine", true), (2, "mine too", false)] {
        let insert = sqlx::query("INSERT INTO notes VALUES (3, $1, $2)").bind(owner).bind(body);
        let error = as_user(1, insert.execute(&pool)).await.unwrap_err();
        let own: &DriverError = error.as_database_error().unwrap().downcast_ref();
        assert_eq!(sqlx::error::DatabaseError::is_unique_violation(own), is_unique);
        assert_eq!(sqlx::lweb::Denial::of(&error).is_none(), is_unique);
        assert!(!format!("{error:?}").contains("mine"), "{error:?}");
    }
}

#[tokio::test]
async fn a_handler_that_sends_its_error_does_not_show_the_policy() {
    async fn authenticate((): (), _: &mut Parts) -> sqlx::Result<Vec<Principal>> {
        Ok(vec![Principal::keyed("user", 1)])
    }
    async fn forge(State(pool): State<Pool<Db>>) -> String {
        let error = pool.execute("INSERT INTO notes VALUES (3, 2, 'forged')").await.err().unwrap();
        format!("{error} {error:?} {:?}", std::error::Error::source(&error))
    }
    let shown = PoolOptions::new().lweb(|own| own.denial_details(true));
    for (options, is_shown) in [(PoolOptions::new(), false), (shown, true)] {
        let (pool, _scratch) = start(options).await;
        let app = Router::new().route("/", get(forge)).layer(IfcLayer::new((), authenticate));
        let response = app.with_state(pool).oneshot(Request::new(Body::empty())).await.unwrap();
        let body = response.into_body().collect().await.unwrap().to_bytes();
        let text = String::from_utf8_lossy(&body);
        assert!(text.contains("denied by the integrity rule"), "{text}");
        assert_eq!(text.contains("user(owner)"), is_shown, "{text}");
    }
}
