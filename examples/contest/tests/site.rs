//! The site, as a browser would use it, on both databases.
#![allow(clippy::unwrap_used)]

use axum::Router;
use axum::body::Body;
use axum::http::{Request, header};
use http_body_util::BodyExt;
use lweb_testkit::Scratch;
use tower::ServiceExt;

#[derive(Clone)]
struct Browser {
    app: Router,
    cookie: String,
}

impl Browser {
    async fn send(&mut self, method: &str, path: &str, form: &str) -> (u16, String) {
        let request =
            Request::builder().method(method).uri(path).header(header::COOKIE, &self.cookie);
        let request = request.header(header::CONTENT_TYPE, "application/x-www-form-urlencoded");
        let response = self
            .app
            .clone()
            .oneshot(request.body(Body::from(form.to_owned())).unwrap())
            .await
            .unwrap();
        if let Some(cookie) = response.headers().get(header::SET_COOKIE) {
            self.cookie = cookie.to_str().unwrap().split(';').next().unwrap().to_owned();
        }
        let (status, body) =
            (response.status().as_u16(), response.into_body().collect().await.unwrap());
        (status, String::from_utf8(body.to_bytes().to_vec()).unwrap())
    }

    async fn logged_in(&self, account: &str) -> Self {
        let mut browser = self.clone();
        let form = format!("account={account}&password={account}-demo");
        assert_eq!(browser.send("POST", "/login", &form).await.0, 303);
        browser
    }
}

async fn visitor(database: &Scratch) -> Browser {
    Browser { app: contest::app(database.url()).await.unwrap(), cookie: String::new() }
}

async fn only_an_administrator_posts(database: Scratch) {
    let mut visitor = visitor(&database).await;
    let (mut alice, mut admin) =
        (visitor.logged_in("alice").await, visitor.logged_in("admin").await);
    for browser in [&mut visitor, &mut alice] {
        assert_eq!(
            browser.send("POST", "/announcements", "title=Defaced&content=x").await,
            (403, "Forbidden".to_owned())
        );
    }
    assert_eq!(admin.send("POST", "/announcements", "title=%3Cb%3EBreak&content=Now").await.0, 303);
    let (status, page) = admin.send("POST", "/announcements", "title=+&content=Kept").await;
    assert!(status == 422 && page.contains("needs a title") && page.contains("Kept"));

    let (status, page) = visitor.send("GET", "/announcements", "").await;
    assert!(
        status == 200
            && page.contains("&#60;b&#62;Break")
            && page.contains("Welcome")
            && !page.contains("Defaced")
    );
}

async fn a_session_shows_its_own_profile_until_it_ends(database: Scratch) {
    let mut visitor = visitor(&database).await;
    for form in
        ["account=alice&password=bob-demo", "account=nobody&password=x", "account=%00&password=x"]
    {
        assert_eq!(visitor.send("POST", "/login", form).await.0, 401);
    }
    assert_eq!(visitor.send("GET", "/profile", "").await.0, 303);

    for (account, school) in [("alice", "Hill College"), ("bob", "Lake University")] {
        let mut browser = visitor.logged_in(account).await;
        let (status, page) = browser.send("GET", "/profile", "").await;
        assert!(
            status == 200
                && page.contains(&format!("{account}@example.test"))
                && page.contains(school)
        );

        assert_eq!(browser.clone().send("POST", "/logout", "").await.0, 303);
        assert_eq!(browser.send("GET", "/profile", "").await.0, 303, "the old cookie still works");
    }
}

async fn a_restart_keeps_the_data_and_seeds_nothing(database: Scratch) {
    let mut admin = visitor(&database).await.logged_in("admin").await;
    admin.send("POST", "/announcements", "title=Lasting&content=x").await;
    let (_, page) = visitor(&database).await.send("GET", "/announcements", "").await;
    assert_eq!((page.matches("Lasting").count(), page.matches("Welcome").count()), (1, 1));
}

lweb_testkit::on_both_databases!(
    async only_an_administrator_posts,
    a_session_shows_its_own_profile_until_it_ends,
    a_restart_keeps_the_data_and_seeds_nothing,
);
