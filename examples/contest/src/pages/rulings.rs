use askama::Template;
use serde::Deserialize;
use sqlx::FromRow;

#[derive(FromRow)]
pub struct Case {
    id: i64,
    pub attacker: i64,
    pub target: i64,
    title: String,
    script: String,
}

#[derive(Clone, Default, Deserialize)]
pub struct Ruling {
    pub id: i64,
    pub upheld: bool,
    pub comment: String,
}

#[derive(Template)]
#[template(path = "rulings.html")]
pub struct Queue {
    pub csrf: String,
    pub cases: Vec<Case>,
    pub form: Ruling,
}
