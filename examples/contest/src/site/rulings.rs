//! A judge upholds a break or strikes it down, by its test alone.

use axum::extract::State;
use axum::response::Response;

use super::Pool;
use crate::error::{Error, Result, is_conflict};
use crate::form::{self, Posted};
use crate::pages::rulings::{Case, Queue, Ruling};
use crate::pages::{page, see_other, with_error};
use crate::viewer::Viewer;

pub async fn queue(State(pool): State<Pool>, viewer: Viewer) -> Result<Response> {
    page(&viewer, "Rulings", waiting(&pool, &viewer, Ruling::default()).await?)
}

pub async fn rule(
    State(pool): State<Pool>,
    viewer: Viewer,
    Posted(form): Posted<Ruling>,
) -> Result<Response> {
    let again = async |error: &str| {
        with_error(&viewer, "Rulings", waiting(&pool, &viewer, form.clone()).await?, error)
    };
    if let Err(error) = form::text("The reason", &form.comment, 2000) {
        return again(&error).await;
    }
    vanilla! { require(viewer.is_judge)? }
    let insert = sqlx::query(
        "INSERT INTO rulings (break_id, attacker, target, judge_id, upheld, comment)
        SELECT id, attacker, target, $2, $3, $4 FROM break_submissions WHERE id = $1",
    );
    let insert = insert.bind(form.id).bind(viewer.id).bind(form.upheld).bind(form.comment.trim());
    match insert.execute(&pool).await {
        Err(error) if is_conflict(&error) => again("That break already has a ruling.").await,
        Ok(done) if done.rows_affected() == 0 => Err(Error::NotFound),
        done => see_other(done.map(|_| "/rulings")?),
    }
}

async fn waiting(pool: &Pool, viewer: &Viewer, form: Ruling) -> Result<Queue> {
    let find = sqlx::query_as(
        "SELECT id, attacker, target, title, script FROM break_tests b
        WHERE graded AND NOT EXISTS (SELECT 1 FROM rulings WHERE break_id = b.id)
        ORDER BY id DESC LIMIT 10",
    );
    let cases: Vec<Case> = find.fetch_all(pool).await?;
    vanilla! { require(cases.iter().all(|own| viewer.oversees(own.attacker) || viewer.plays_for(own.target)))? }
    Ok(Queue { csrf: viewer.token.csrf(), cases, form })
}
