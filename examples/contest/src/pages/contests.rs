use askama::Template;
use sqlx::FromRow;

use crate::viewer::Viewer;

pub const ROUNDS: [&str; 5] = ["registration", "build", "break", "fix", "over"];
/// What a valid break earns its attacker, and costs its target until it is fixed.
const BREAK_POINTS: i64 = 25;

#[derive(FromRow)]
pub struct Contest {
    pub id: i64,
    pub title: String,
    pub round: String,
}

impl Contest {
    /// Whether a new team can still hand in a build.
    pub fn is_open(&self) -> bool {
        ROUNDS[..2].contains(&self.round.as_str())
    }
}

#[derive(Template)]
#[template(path = "contests.html")]
pub struct List<'a> {
    csrf: String,
    has_form: bool,
    contests: Vec<Contest>,
    name: &'a str,
}

impl<'a> List<'a> {
    pub fn new(viewer: &Viewer, contests: Vec<Contest>, name: &'a str) -> Self {
        Self { csrf: viewer.token.csrf(), has_form: viewer.id.is_some(), contests, name }
    }
}

#[derive(FromRow)]
pub struct Standing {
    pub id: i64,
    name: String,
    build: Option<i64>,
    breaks: i64,
    unfixed: i64,
}

impl Standing {
    pub fn total(&self) -> i64 {
        self.build.unwrap_or(0) + BREAK_POINTS * (self.breaks - self.unfixed)
    }
}

#[derive(Template)]
#[template(path = "scoreboard.html")]
pub struct Scoreboard {
    pub contest: Contest,
    pub standings: Vec<Standing>,
}
