//! Tests that run on each database. The parent module says which.

mod access;
mod advice;
mod audit;
mod batches;
mod cases;
pub mod computations;
mod defaults;
mod drift;
mod executor;
mod faults;
mod finer;
mod founding;
mod gains;
mod grants;
pub mod indexes;
mod labeled;
mod language;
mod limits;
mod links;
mod load;
mod messages;
mod migrations;
mod names;
pub mod refusals;
mod releases;
pub mod reload;
mod revocation;
mod routes;
mod start_up;
mod storing;
mod transactions;
mod transparency;
pub mod twins;
pub mod world;

use super::{
    Db, EXPLAIN, NAME, OWN_ROWS, OWN_TABLES, add_list, cell, is_full_scan, scratch, slow_down,
};

/// A test of the `query!` macros, which need literal SQL for each database.
macro_rules! macros {
    ($member:tt, $count:tt, $update:tt) => {
        #[tokio::test]
        async fn the_macros_run_in_a_handler_and_in_its_tasks() {
            use axum::extract::{Path, State};

            struct Member {
                handle: String,
                email: String,
            }

            async fn show(pool: lweb::Pool<Db>, id: i64) -> sqlx::Result<String> {
                let mut transaction = pool.begin().await?;
                sqlx::query!($update, "new", 1_i64).execute(&mut *transaction).await?;
                transaction.commit().await?;
                let count = sqlx::query_scalar!($count).fetch_one(&pool).await?;
                let record =
                    sqlx::query!($member, id).fetch_one(&mut *pool.acquire().await?).await?;
                let member = sqlx::query_as!(Member, $member, id).fetch_one(&pool).await?;
                Ok(format!("{count} {} {} {}", record.email, member.handle, member.email))
            }

            let world = World::new(2).await;
            let direct = async |State(pool), Path(id)| {
                show(pool, id).await.map_err(|_| http::StatusCode::INTERNAL_SERVER_ERROR)
            };
            let in_task = async |State(pool), Path(id)| {
                lweb::spawn(show(pool, id))
                    .await
                    .unwrap()
                    .map_err(|_| http::StatusCode::INTERNAL_SERVER_ERROR)
            };
            let app = axum::Router::new()
                .route("/direct/{id}", axum::routing::get(direct))
                .route("/task/{id}", axum::routing::get(in_task))
                .layer(crate::layer::by_header())
                .with_state(world.pool.clone());
            for route in ["direct", "task"] {
                let get = async |id| {
                    crate::layer::get(app.clone(), &format!("/{route}/{id}"), "member:1,org:1")
                        .await
                };
                assert_eq!(
                    get(1).await,
                    (200, "2 ann@example.test ann ann@example.test".to_owned())
                );
                assert_eq!(get(2).await, (403, "Forbidden".to_owned()));
            }
        }
    };
}
pub(super) use macros;
