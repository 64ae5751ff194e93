use askama::Template;
use serde::Deserialize;
use sqlx::FromRow;

#[derive(Default, Deserialize)]
pub struct Credentials {
    pub account: String,
    #[serde(default)]
    pub email: String,
    pub password: String,
}

#[derive(Template)]
#[template(path = "register.html")]
pub struct Registration<'a> {
    pub csrf: String,
    pub form: &'a Credentials,
}

#[derive(Template)]
#[template(path = "login.html")]
pub struct Login<'a> {
    pub csrf: String,
    pub account: &'a str,
}

/// A user's private details, as the form has them.
#[derive(Deserialize)]
pub struct Details {
    pub email: String,
    pub school: String,
    pub age: String,
    pub experience: String,
}

impl Details {
    pub fn stored(
        (email, school, age, experience): (String, Option<String>, Option<i32>, Option<i32>),
    ) -> Self {
        let text = |years: Option<i32>| years.map(|years| years.to_string()).unwrap_or_default();
        Self {
            email,
            school: school.unwrap_or_default(),
            age: text(age),
            experience: text(experience),
        }
    }
}

/// A team that the user leads, or is invited to.
#[derive(FromRow)]
pub struct Affiliation {
    id: i64,
    name: String,
    contest: String,
    invitation: Option<i64>,
    accepted: Option<bool>,
}

#[derive(Template)]
#[template(path = "profile.html")]
pub struct Profile {
    pub csrf: String,
    pub form: Details,
    pub teams: Vec<Affiliation>,
}
