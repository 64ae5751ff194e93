use askama::Template;
use sqlx::FromRow;

use super::contests::{Contest, ROUNDS};

#[derive(FromRow)]
pub struct User {
    id: i64,
    account: String,
    email: String,
    is_judge: bool,
    school: Option<String>,
}

#[derive(Template)]
#[template(path = "admin.html")]
pub struct AdminPage {
    pub csrf: String,
    pub contests: Vec<Contest>,
    pub users: Vec<User>,
}

/// A break, with the name of its target.
#[derive(FromRow)]
pub struct Graded {
    id: i64,
    pub attacker: i64,
    pub target: i64,
    result: Option<bool>,
    name: String,
}

#[derive(Template)]
#[template(path = "admin_breaks.html")]
pub struct Breaks {
    pub contest: Contest,
    pub breaks: Vec<Graded>,
}
