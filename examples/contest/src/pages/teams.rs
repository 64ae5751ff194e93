use askama::Template;
use sqlx::FromRow;

use crate::Letter;

#[derive(FromRow)]
pub struct Team {
    pub id: i64,
    pub name: String,
    pub leader: String,
    pub contest_id: i64,
    pub contest: String,
    pub round: String,
}

#[derive(Template)]
#[template(path = "team.html")]
pub struct TeamPage {
    pub csrf: String,
    pub team: Team,
    /// Each account, and its answer.
    pub invited: Vec<(String, Option<bool>)>,
    pub has_forms: bool,
    pub account: String,
    pub letter: Letter,
}
