use askama::Template;
use sqlx::FromRow;

use super::Time;

#[derive(FromRow)]
pub struct Build {
    pub id: i64,
    pub team_id: i64,
    commit_hash: String,
    submitted_at: Time,
    score: Option<i64>,
}

#[derive(FromRow)]
pub struct TestResult {
    pub test: String,
    pub passed: bool,
    pub millis: i64,
}

#[derive(Template)]
#[template(path = "builds.html")]
pub struct List {
    pub team: i64,
    pub builds: Vec<Build>,
}

#[derive(Template)]
#[template(path = "build.html")]
pub struct BuildPage {
    pub build: Build,
    pub results: Vec<TestResult>,
}
