//! The code that acts as somebody other than its caller. `cargo xtask tcb` counts it.

use super::super::guard::{role, tcb};
use super::{Pool, grader};
use crate::pages::contests::Standing;
use crate::password;
use crate::viewer::{Token, now};

/// How long a session lasts, in seconds.
const LIFETIME: i64 = 7 * 24 * 60 * 60;

/// The token of a new session, if the password is right.
pub async fn log_in(pool: &Pool, account: &str, password: String) -> sqlx::Result<Option<Token>> {
    let find = sqlx::query_as("SELECT id, password_hash FROM users WHERE account = $1");
    let user = tcb::act_as(role("sys"), "check a password", find.bind(account).fetch_all(pool));
    let (id, hash): (i64, String) = user.await?.pop().unwrap_or_default();
    if !password::verify(password, hash).await {
        return Ok(None);
    }
    let (token, sql) = (Token::random(), "INSERT INTO sessions VALUES ($1, $2, $3)");
    let open = sqlx::query(sql).bind(token.digest()).bind(id).bind(now() + LIFETIME);
    tcb::act_as(role("sys"), "open a session", open.execute(pool)).await.map(|_| Some(token))
}

/// Three numbers for each team are made public. Watching them change can show a single result.
pub async fn standings(pool: &Pool, contest: i64) -> sqlx::Result<Vec<Standing>> {
    let sql = "SELECT t.id, t.name,
        (SELECT max(score) FROM build_submissions WHERE team_id = t.id) AS build,
        (SELECT count(*) FROM valid_breaks WHERE attacker = t.id) AS breaks,
        (SELECT count(*) FROM valid_breaks WHERE target = t.id AND NOT fixed) AS unfixed
        FROM teams t WHERE t.contest_id = $1";
    let totals = sqlx::query_as(sql).bind(contest).fetch_all(pool);
    tcb::act_as(role("admin"), "publish each team's totals", totals).await
}

/// Each submission gets a label of its own, so that one team's cannot reach another's results.
pub async fn grade_all(pool: &Pool) -> sqlx::Result<()> {
    while tcb::act_as(role("sys"), "record a result", grader::grade_next(pool)).await? {}
    Ok(())
}
