//! The background job that records results.
//!
//! It runs as `sys`, and lweb still follows what it reads. So each step makes its public writes
//! first, and only then reads what the team handed in.

use std::time::Duration;

use sqlx::QueryBuilder;

use super::{Pool, Site, trusted};
use crate::grading;

/// Another instance may have taken a submission in, and then stopped.
const PATROL: Duration = Duration::from_secs(60);

pub async fn run(site: Site) {
    loop {
        let _ = tokio::time::timeout(PATROL, site.handed_in.notified()).await;
        if let Err(error) = trusted::grade_all(&site.pool).await {
            tracing::error!("grading failed: {error}");
        }
    }
}

/// Returns whether there was anything to grade.
pub async fn grade_next(pool: &Pool) -> sqlx::Result<bool> {
    Ok(build(pool).await? || attack(pool).await? || fix(pool).await?)
}

async fn build(pool: &Pool) -> sqlx::Result<bool> {
    let mut transaction = pool.begin().await?;
    let claim = sqlx::query_as(
        "UPDATE build_submissions SET graded = TRUE
        WHERE id = (SELECT min(id) FROM build_submissions WHERE NOT graded) AND NOT graded
        RETURNING id, team_id, commit_hash",
    );
    let claimed: Option<(i64, i64, String)> = claim.fetch_optional(&mut *transaction).await?;
    let Some((id, team, commit)) = claimed else { return Ok(false) };
    let results = grading::build(&commit);
    let mut insert =
        QueryBuilder::new("INSERT INTO build_results (build_id, team_id, test, passed, millis) ");
    insert.push_values(&results, |mut row, result| {
        row.push_bind(id).push_bind(team).push_bind(&result.test);
        row.push_bind(result.passed).push_bind(result.millis);
    });
    insert.build().execute(&mut *transaction).await?;
    let score = sqlx::query("UPDATE build_submissions SET score = $1 WHERE id = $2");
    score.bind(grading::score(&results)).bind(id).execute(&mut *transaction).await?;
    transaction.commit().await.map(|()| true)
}

async fn attack(pool: &Pool) -> sqlx::Result<bool> {
    let mut transaction = pool.begin().await?;
    let claim = sqlx::query_scalar(
        "UPDATE break_tests SET graded = TRUE
        WHERE id = (SELECT min(id) FROM break_tests WHERE NOT graded) AND NOT graded RETURNING id",
    );
    let claimed: Option<i64> = claim.fetch_optional(&mut *transaction).await?;
    let Some(id) = claimed else { return Ok(false) };
    let enter = sqlx::query(
        "INSERT INTO break_submissions (id, attacker, target)
        SELECT id, attacker, target FROM break_tests WHERE id = $1",
    );
    enter.bind(id).execute(&mut *transaction).await?;
    let find = sqlx::query_scalar("SELECT script FROM break_tests WHERE id = $1");
    let script: String = find.bind(id).fetch_one(&mut *transaction).await?;
    let record = sqlx::query("UPDATE break_submissions SET result = $1 WHERE id = $2");
    record.bind(grading::succeeds(&script)).bind(id).execute(&mut *transaction).await?;
    transaction.commit().await.map(|()| true)
}

async fn fix(pool: &Pool) -> sqlx::Result<bool> {
    let mut transaction = pool.begin().await?;
    let claim = sqlx::query_as(
        "UPDATE fix_submissions SET graded = TRUE
        WHERE id = (SELECT min(id) FROM fix_submissions WHERE NOT graded) AND NOT graded
        RETURNING id, commit_hash",
    );
    let claimed: Option<(i64, String)> = claim.fetch_optional(&mut *transaction).await?;
    let Some((id, commit)) = claimed else { return Ok(false) };
    let record = sqlx::query("UPDATE fix_submissions SET result = $1 WHERE id = $2");
    record.bind(grading::succeeds(&commit)).bind(id).execute(&mut *transaction).await?;
    transaction.commit().await.map(|()| true)
}
