use askama::Template;
use sqlx::FromRow;

use super::Time;

#[derive(FromRow)]
pub struct Break {
    id: i64,
    pub attacker: i64,
    pub target: i64,
    attacker_name: String,
    target_name: String,
    title: String,
    submitted_at: Time,
    pub result: Option<bool>,
}

#[derive(Template)]
#[template(path = "breaks.html")]
pub struct List {
    pub team: i64,
    pub breaks: Vec<Break>,
}

#[derive(FromRow, Template)]
#[template(path = "break.html")]
pub struct BreakPage {
    #[sqlx(flatten)]
    pub attack: Break,
    script: String,
    upheld: Option<bool>,
    comment: Option<String>,
}

#[derive(FromRow)]
pub struct Fix {
    break_id: i64,
    commit_hash: String,
    submitted_at: Time,
    result: Option<bool>,
}

#[derive(Template)]
#[template(path = "fixes.html")]
pub struct Fixes {
    pub team: i64,
    pub fixes: Vec<Fix>,
}
