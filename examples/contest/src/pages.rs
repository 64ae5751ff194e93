//! The data of each page. The templates escape all text.

use askama::Template;
use axum::response::Html;
use serde::Deserialize;
use sqlx::FromRow;

use crate::error::Result;

/// Who is logged in.
#[derive(Clone, FromRow)]
pub struct Viewer {
    pub id: i64,
    pub account: String,
    pub is_admin: bool,
}

#[derive(Default, Deserialize, FromRow)]
pub struct Announcement {
    pub title: String,
    pub content: String,
}

#[derive(FromRow)]
pub struct Profile {
    pub account: String,
    pub email: String,
    pub school: Option<String>,
    pub age: Option<i32>,
    pub experience: Option<i32>,
}

#[derive(Template)]
#[template(path = "announcements.html")]
pub struct AnnouncementsPage {
    pub viewer: Option<Viewer>,
    pub announcements: Vec<Announcement>,
    pub draft: Announcement,
    pub error: Option<&'static str>,
}

#[derive(Template)]
#[template(path = "login.html")]
pub struct LoginPage {
    pub viewer: Option<Viewer>,
    pub account: String,
    pub error: Option<&'static str>,
}

#[derive(Template)]
#[template(path = "profile.html")]
pub struct ProfilePage {
    pub viewer: Option<Viewer>,
    pub profile: Profile,
}

pub fn render(page: &impl Template) -> Result<Html<String>> {
    Ok(Html(page.render()?))
}
