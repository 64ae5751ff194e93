//! A seeded tracker, whose keys have names and whose changes can be read as sentences.

use axum::Router;
use axum::body::Body;
use axum::http::{HeaderMap, Request, header};
use http_body_util::BodyExt;
use lweb_testkit::Scratch;
use serde_json::Value;
use sqlx::AssertSqlSafe;
use sqlx::lweb::tcb;
use tower::ServiceExt;
use uuid::Uuid;

use crate::session::Token;
use crate::{database, password, postgres, sqlite};

pub struct World {
    app: Router,
    pool: Pool,
    seed: String,
    seeded: Vec<String>,
    _database: Scratch,
}

enum Pool {
    Postgres(sqlx::PgPool),
    Sqlite(sqlx::SqlitePool),
}

macro_rules! with_pool {
    ($world:expr, |$pool:ident| $work:expr) => {
        match &$world.pool {
            Pool::Postgres($pool) => $work,
            Pool::Sqlite($pool) => $work,
        }
    };
}

impl World {
    pub async fn new(scratch: Scratch) -> Self {
        let (app, pool) = if scratch.url().starts_with("postgres") {
            let pool = database::postgres(scratch.url()).await.unwrap();
            (postgres::guard::app(pool.clone()), Pool::Postgres(pool))
        } else {
            let pool = database::sqlite(scratch.url()).await.unwrap();
            (sqlite::guard::app(pool.clone()), Pool::Sqlite(pool))
        };
        let mut world =
            Self { app, pool, seed: String::new(), seeded: Vec::new(), _database: scratch };
        let hash = password::hash("eves-secret".to_owned()).await.unwrap();
        let mut seed = include_str!("seed.sql").replace("<hash>", &format!("'{hash}'"));
        for name in ["ann", "bob", "cy", "di", "expired"] {
            let token = Token::of(&bearer(name)).unwrap();
            seed = seed.replace(&format!("#{name}"), &format!("'{}'", token.digest()));
        }
        world.seed = world.with_keys(&seed);
        world.reset().await;
        world.seeded = world.facts().await;
        world
    }

    /// Sends `METHOD path [JSON]` with a token, which in the seed is its user's name. With an empty
    /// one it is a visitor's. `<name>` is a key.
    pub async fn raw(&self, token: &str, line: &str) -> (u16, String) {
        let line = replace_names(line, |key| key.to_string());
        let mut words = line.splitn(3, ' ');
        let [method, path, body] = [(); 3].map(|()| words.next().unwrap_or_default());
        let request = Request::builder()
            .method(method)
            .uri(path)
            .header(header::CONTENT_TYPE, "application/json");
        let mut request = request.body(Body::from(body.to_owned())).unwrap();
        if !token.is_empty() {
            request.headers_mut().extend(bearer(token));
        }
        let (head, body) = self.app.clone().oneshot(request).await.unwrap().into_parts();
        let body = body.collect().await.unwrap().to_bytes();
        (head.status.as_u16(), String::from_utf8(body.into()).unwrap())
    }

    /// The status, and after a success the values of the body. It costs at most one grant query.
    pub async fn send(&self, token: &str, line: &str) -> String {
        let before = self.counters().grant_queries;
        let (status, body) = self.raw(token, line).await;
        assert!(self.counters().grant_queries - before <= 1, "{line} as {token}");
        match status {
            200 => format!("200 {}", values(&serde_json::from_str(&body).unwrap())),
            _ => status.to_string(),
        }
    }

    /// Runs statements as one request by a user, or by a visitor. It gives the number of rows that
    /// the last one changed, or the rule that denied one.
    pub async fn run(&self, user: &str, statements: &[&str]) -> Result<u64, lweb::Rule> {
        let principal = format!("user:{}", key(user));
        let principals = if user.is_empty() { &[][..] } else { &[principal.as_str()] };
        let work = async {
            let mut count = 0;
            for sql in statements {
                let sql = AssertSqlSafe(self.with_keys(sql));
                count =
                    with_pool!(self, |pool| sqlx::query(sql).execute(pool).await?.rows_affected());
            }
            sqlx::Result::Ok(count)
        };
        let result = lweb::testing::run_as(principals, work).await.unwrap();
        result.map_err(|error| lweb::Denial::of(&error).unwrap_or_else(|| panic!("{error}")).rule())
    }

    /// The facts that have gone (`-`) and come (`+`) since the seed, which it then brings back.
    pub async fn undo(&self) -> Vec<String> {
        let (mut came, mut changes) = (self.facts().await, Vec::new());
        for fact in &self.seeded {
            match came.iter().position(|own| own == fact) {
                Some(place) => drop(came.remove(place)),
                None => changes.push(format!("-{fact}")),
            }
        }
        changes.extend(came.iter().map(|fact| format!("+{fact}")));
        if !changes.is_empty() {
            self.reset().await;
        }
        changes.sort();
        changes
    }

    pub fn counters(&self) -> lweb::db::Counters {
        with_pool!(self, |pool| pool.counters())
    }

    async fn facts(&self) -> Vec<String> {
        let sql = include_str!("facts.sql");
        let read = async { with_pool!(self, |pool| sqlx::query_scalar(sql).fetch_all(pool).await) };
        tcb::unchecked("a test", read).await.unwrap()
    }

    async fn reset(&self) {
        let seed = sqlx::raw_sql(AssertSqlSafe(format!("BEGIN; {} COMMIT", self.seed)));
        let write = async { with_pool!(self, |pool| seed.execute(pool).await.map(drop)) };
        tcb::unchecked("a test", write).await.unwrap();
    }

    fn with_keys(&self, sql: &str) -> String {
        replace_names(sql, |key| match self.pool {
            Pool::Postgres(..) => format!("'{key}'"),
            Pool::Sqlite(..) => format!("X'{}'", key.simple()),
        })
    }
}

fn bearer(token: &str) -> HeaderMap {
    HeaderMap::from_iter([(header::AUTHORIZATION, format!("Bearer {token}").parse().unwrap())])
}

/// A seeded key spells its name, and is padded with zeros.
fn key(name: &str) -> Uuid {
    let mut bytes = [0; 16];
    bytes[..name.len()].copy_from_slice(name.as_bytes());
    Uuid::from_bytes(bytes)
}

fn replace_names(text: &str, spell: impl Fn(Uuid) -> String) -> String {
    let mut parts = text.split('<');
    let first = parts.next().unwrap().to_owned();
    let named = parts.map(|part| part.split_once('>').unwrap());
    named.fold(first, |all, (name, rest)| all + &spell(key(name)) + rest)
}

/// The values in some JSON, each object's in the order of their names. A seeded key shows as its
/// name, and any other key or token as `new`.
fn values(json: &Value) -> String {
    match json {
        Value::Array(all) => format!("[{}]", all.iter().map(values).collect::<Vec<_>>().join(", ")),
        Value::Object(all) => {
            let mut fields: Vec<_> = all.iter().collect();
            fields.sort_by_key(|(name, _)| *name);
            fields.into_iter().map(|(_, own)| values(own)).collect::<Vec<_>>().join(" ")
        }
        Value::String(text) => match text.parse::<Uuid>() {
            Ok(key) if key.as_bytes().ends_with(&[0; 8]) => {
                String::from_utf8_lossy(key.as_bytes()).replace('\0', "")
            }
            Ok(_) => "new".to_owned(),
            Err(_) => text.clone(),
        },
        other => other.to_string(),
    }
}
