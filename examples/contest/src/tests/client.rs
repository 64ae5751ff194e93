use std::sync::{Arc, Mutex};

use axum::Router;
use axum::body::Body;
use axum::http::{Request, header};
use http_body_util::BodyExt;
use lweb_testkit::Scratch;
use tower::ServiceExt;

use crate::{Outbox, Settings};

/// The address of each mail that was sent.
pub type Sent = Arc<Mutex<Vec<String>>>;

pub fn settings(database: &Scratch) -> (Settings, Sent) {
    let sent = Sent::default();
    let record = sent.clone();
    let outbox = Outbox::new(move |mail| record.lock().unwrap().push(mail.to));
    let database_url = database.url().to_owned();
    (Settings { database_url, demo: true, outbox, variant: Default::default() }, sent)
}

#[derive(Clone)]
pub struct Client {
    app: Router,
    pub cookie: String,
    pub csrf: String,
}

impl Client {
    /// With no account, a visitor.
    pub async fn new(app: &Router, account: &str) -> Self {
        let mut client = Self { app: app.clone(), cookie: String::new(), csrf: String::new() };
        client.send("GET /login").await;
        if !account.is_empty() {
            let login = format!("POST /login account={account}&password={account}-demo");
            assert_eq!(client.send(&login).await.0, 303);
            client.send("GET /login").await;
        }
        client
    }

    /// Sends `GET path`, or `POST path form`. The page comes back without its tokens, the times of
    /// day and the demo's footer.
    pub async fn send(&mut self, line: &str) -> (u16, String) {
        let (status, page) = self.raw(line).await;
        let page = without(&without(&page, "<time>", "</time>"), "<p id=\"demo\">", "</p>");
        (status, page.replace(&self.csrf, ""))
    }

    pub async fn raw(&mut self, line: &str) -> (u16, String) {
        let mut words = line.splitn(3, ' ');
        let [method, path, form] = [(); 3].map(|()| words.next().unwrap_or_default());
        let request =
            Request::builder().method(method).uri(path).header(header::COOKIE, &self.cookie);
        let request = request.body(Body::from(format!("csrf={}&{form}", self.csrf))).unwrap();
        let (head, body) = self.app.clone().oneshot(request).await.unwrap().into_parts();
        if let Some(cookie) = head.headers.get(header::SET_COOKIE) {
            self.cookie = cookie.to_str().unwrap().split(';').next().unwrap().to_owned();
        }
        let page = String::from_utf8(body.collect().await.unwrap().to_bytes().into()).unwrap();
        if let Some((_, rest)) = page.split_once("name=\"csrf\" value=\"") {
            self.csrf = rest[..64].to_owned();
        }
        (head.status.as_u16(), page)
    }

    /// Waits until the grader has finished with all that the first team handed in.
    pub async fn await_grades(&mut self) {
        for kind in ["build", "break", "fix"] {
            while self
                .send(&format!("GET /{kind}submissions?team=1"))
                .await
                .1
                .contains("Not graded")
            {
                tokio::time::sleep(std::time::Duration::from_millis(10)).await;
            }
        }
    }
}

fn without(page: &str, start: &str, end: &str) -> String {
    let mut parts = page.split(start);
    let first = parts.next();
    first.into_iter().chain(parts.map(|part| part.split_once(end).unwrap().1)).collect()
}
