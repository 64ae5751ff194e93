use askama::Template;
use serde::Deserialize;
use sqlx::FromRow;

#[derive(FromRow)]
pub struct Announcement {
    id: i64,
    title: String,
    content: String,
    pub published: bool,
}

#[derive(Template)]
#[template(path = "announcements.html")]
pub struct List {
    pub announcements: Vec<Announcement>,
    pub has_editor: bool,
}

#[derive(Default, Deserialize)]
pub struct Draft {
    pub id: Option<i64>,
    pub title: String,
    pub content: String,
    #[serde(default)]
    pub draft: bool,
}

impl From<Announcement> for Draft {
    fn from(Announcement { id, title, content, published }: Announcement) -> Self {
        Self { id: Some(id), title, content, draft: !published }
    }
}

#[derive(Template)]
#[template(path = "announcement.html")]
pub struct Editor {
    pub csrf: String,
    pub form: Draft,
}
