use askama::Template;
use serde::Deserialize;

use super::teams::Team;

/// The fields of all three forms.
#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Submission {
    pub team: i64,
    pub commit: String,
    pub target: i64,
    pub title: String,
    pub script: String,
    pub attack: i64,
}

#[derive(Template)]
#[template(path = "submit.html")]
pub struct SubmitPage {
    pub csrf: String,
    pub team: Team,
    pub rivals: Vec<(i64, String)>,
    /// Each break against the team, with its attacker.
    pub attacks: Vec<(i64, String)>,
    pub form: Submission,
}
