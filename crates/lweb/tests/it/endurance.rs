//! A site under load, through a locked table, a policy migration and a restart of the database.

use std::collections::BTreeSet;
use std::sync::atomic::{AtomicBool, AtomicI64, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use axum::Router;
use axum::extract::{Path, State};
use axum::routing::get;
use http::StatusCode;
use lweb::PgPool;
use lweb_testkit::{Scratch, Server};
use sqlx::postgres::PgPoolOptions;

use super::each::refusals::{Site, policy};
use crate::layer;

const TABLES: &str = "
    CREATE TABLE notes (id bigint PRIMARY KEY, org bigint NOT NULL);
    CREATE TABLE prices (price text); INSERT INTO prices VALUES ('ten');
    CREATE TABLE archive (body text); CREATE INDEX ON archive (lower(body));
    CREATE VIEW archived AS SELECT body FROM archive;";
const HIDE: &str = "INSERT INTO lweb_policy VALUES ('prices', 'price', 'staff', 'staff')";
const ORGS: usize = 4;

type Answer = Result<String, StatusCode>;

/// No query names its caller's organization, so only lweb keeps them apart.
fn app(pool: PgPool) -> Router {
    let failed = |_| StatusCode::INTERNAL_SERVER_ERROR;
    let add =
        async move |State(pool): State<PgPool>, Path((id, org)): Path<(i64, i64)>| -> Answer {
            let insert = sqlx::query("INSERT INTO notes VALUES ($1, $2)").bind(id).bind(org);
            insert.execute(&pool).await.map(|_| String::new()).map_err(failed)
        };
    let text = |sql: &'static str| {
        get(async move |State(pool): State<PgPool>| -> Answer {
            sqlx::query_scalar(sql).fetch_one(&pool).await.map_err(failed)
        })
    };
    Router::new()
        .route("/add/{id}/{org}", get(add))
        .route("/orgs", text("SELECT coalesce(string_agg(DISTINCT org::text, ','), '') FROM notes"))
        .route("/price", text("SELECT price FROM prices"))
        .route("/archive", text("INSERT INTO archive VALUES ('kept') RETURNING body"))
        .layer(layer::by_header())
        .with_state(pool)
}

#[derive(Default)]
struct Load {
    next_id: AtomicI64,
    /// The notes whose writers were told that they are stored.
    confirmed: Mutex<BTreeSet<i64>>,
    /// How many rounds each client has had served in full.
    rounds: [AtomicI64; ORGS],
    is_price_hidden: AtomicBool,
    /// From the crash until every client has been served again, a request may fail.
    may_fail: AtomicBool,
    is_over: AtomicBool,
}

impl Load {
    async fn client(self: Arc<Self>, app: Router, org: usize) {
        let who = format!("org:{org}");
        let ask = async |path: &str| layer::get(app.clone(), path, &who).await;
        while !self.is_over.load(SeqCst) {
            let (could_fail, was_hidden) =
                (self.may_fail.load(SeqCst), self.is_price_hidden.load(SeqCst));
            let id = self.next_id.fetch_add(1, SeqCst) + 1;
            let (added, _) = ask(&format!("/add/{id}/{org}")).await;
            if added == 200 {
                self.confirmed.lock().unwrap().insert(id);
            }
            let (forged, _) = ask(&format!("/add/-{id}/{}", (org + 1) % ORGS)).await;
            let (listed, orgs) = ask("/orgs").await;
            let (priced, _) = ask("/price").await;
            assert!(forged != 200 && !(was_hidden && priced == 200));
            assert!(listed != 200 || orgs == org.to_string(), "{who} sees the notes of {orgs}");
            self.is_price_hidden.fetch_or(priced == 403, SeqCst);
            if [added, forged, listed] == [200, 403, 200] && priced != 500 {
                self.rounds[org].fetch_add(1, SeqCst);
            } else {
                assert!(
                    could_fail || self.may_fail.load(SeqCst),
                    "{added} {forged} {listed} {priced}"
                );
            }
        }
    }

    /// Waits until each client has been served some more.
    async fn goes_on(&self) {
        for rounds in &self.rounds {
            let goal = rounds.load(SeqCst) + 3;
            until(|| rounds.load(SeqCst) >= goal).await;
        }
    }
}

async fn until(is_done: impl Fn() -> bool) {
    for _ in (0..6000).take_while(|_| !is_done()) {
        tokio::time::sleep(Duration::from_millis(10)).await;
    }
    assert!(is_done(), "the site has stopped serving");
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_site_keeps_serving_with_no_leak_and_no_lost_write() {
    let mut server = Server::start().unwrap();
    let scratch = Scratch::on(server.url()).unwrap();
    let site = Site { raw: sqlx::PgPool::connect(scratch.url()).await.unwrap(), scratch };
    let entries = policy("prices; archive; notes; notes, @row, org(org), org(org)");
    site.migrate("V1__tables.sql", &format!("{TABLES} {entries}")).await.unwrap();
    let raw = PgPoolOptions::new().max_connections(6).connect(site.scratch.url()).await.unwrap();
    let (app, load) = (app(PgPool::new(raw).await.unwrap()), Arc::new(Load::default()));
    let clients: Vec<_> =
        (0..ORGS).map(|org| tokio::spawn(load.clone().client(app.clone(), org))).collect();
    load.goes_on().await;
    assert!(!load.is_price_hidden.load(SeqCst));

    let mut lock = site.raw.begin().await.unwrap();
    sqlx::query("LOCK archive").execute(&mut *lock).await.unwrap();
    load.goes_on().await;
    site.migrate("V2__hide.sql", HIDE).await.unwrap();
    until(|| load.is_price_hidden.load(SeqCst)).await;
    let held_up = tokio::spawn(layer::get(app.clone(), "/archive", "org:0"));
    load.goes_on().await;
    assert!(!held_up.is_finished());
    lock.rollback().await.unwrap();
    assert_eq!(held_up.await.unwrap(), (200, "kept".to_owned()));

    load.may_fail.store(true, SeqCst);
    server.crash().unwrap();
    server.recover().unwrap();
    load.goes_on().await;
    load.may_fail.store(false, SeqCst);
    load.goes_on().await;
    load.is_over.store(true, SeqCst);
    futures_util::future::try_join_all(clients).await.unwrap();

    let stored: Vec<i64> =
        sqlx::query_scalar("SELECT id FROM notes").fetch_all(&site.raw).await.unwrap();
    assert!(stored.iter().all(|&id| id > 0), "a forged note was stored");
    assert!(load.confirmed.lock().unwrap().is_subset(&stored.into_iter().collect()));
    assert_eq!(site.scratch.psql("SELECT body FROM archive").unwrap(), "kept");

    // The pool follows the policies as before.
    site.migrate("V3__show.sql", "DELETE FROM lweb_policy WHERE scope = 'price'").await.unwrap();
    for _ in 0..6000 {
        if layer::get(app.clone(), "/price", "org:0").await == (200, "ten".to_owned()) {
            return;
        }
        tokio::time::sleep(Duration::from_millis(10)).await;
    }
    panic!("the last migration never arrived");
}
