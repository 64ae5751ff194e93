//! Every way of using the pool, and what is kept from one request to the next.

use axum::Router;
use axum::extract::{Path, State};
use futures_util::{StreamExt, TryStreamExt};
use http::StatusCode;
use lweb::{Acquire, Connection, Denial, Pool, Rule};
use sqlx::{Executor, QueryBuilder, Row, SqlSafeStr, Statement};

use super::Db;
use super::world::World;
use crate::layer::{by_header, get};
use crate::{label, request, rule};

const EMAIL: &str = "SELECT email FROM members WHERE id = $1";

async fn by_executor(executor: impl Executor<'_, Database = Db>, id: i64) -> sqlx::Result<String> {
    sqlx::query_scalar(EMAIL).bind(id).fetch_one(executor).await
}

async fn by_connection(connection: &mut Connection<Db>, id: i64) -> sqlx::Result<String> {
    by_executor(connection, id).await
}

#[allow(clippy::manual_async_fn)]
fn by_acquire<'a>(
    source: impl Acquire<'a, Database = Db> + Send + 'a,
    id: i64,
) -> impl Future<Output = sqlx::Result<String>> + Send + 'a {
    async move { by_executor(&mut *source.begin().await?, id).await }
}

async fn email(pool: Pool<Db>, form: u8, id: i64) -> sqlx::Result<String> {
    #[derive(sqlx::FromRow)]
    struct Member {
        email: String,
    }
    Ok(match form {
        0 => sqlx::query(EMAIL).bind(id).fetch_one(&pool).await?.get("email"),
        1 => sqlx::query_as::<_, Member>(EMAIL).bind(id).fetch_all(&pool).await?.remove(0).email,
        2 => {
            sqlx::query_as::<_, (String,)>(EMAIL)
                .bind(id)
                .persistent(false)
                .fetch_optional(&pool)
                .await?
                .unwrap()
                .0
        }
        3 => {
            sqlx::query(EMAIL)
                .bind(id)
                .fetch(&pool)
                .map_ok(|row| row.get::<String, _>(0))
                .try_collect()
                .await?
        }
        4 => sqlx::raw_sql(sqlx::AssertSqlSafe(EMAIL.replace("$1", &id.to_string())))
            .fetch_one(&pool)
            .await?
            .get(0),
        5 => {
            let mut builder = QueryBuilder::<Db>::new("SELECT email FROM members WHERE id = ");
            builder.push_bind(id).build_query_scalar().fetch_one(&pool).await?
        }
        6 => {
            pool.prepare(EMAIL.into_sql_str())
                .await?
                .query_scalar()
                .bind(id)
                .fetch_one(&pool)
                .await?
        }
        7 => by_executor(&mut *pool.acquire().await?, id).await?,
        8 => by_executor(&mut *pool.begin().await?, id).await?,
        9 => by_connection(&mut *pool.begin().await?.begin().await?, id).await?,
        10 => by_acquire(&pool, id).await?,
        _ => by_acquire(&mut pool.begin().await?, id).await?,
    })
}

#[tokio::test]
async fn every_form_is_checked_in_a_handler_and_in_a_task() {
    let world = World::new(2).await;
    let failed = |_| StatusCode::INTERNAL_SERVER_ERROR;
    let direct =
        async move |State(pool), Path((form, id))| email(pool, form, id).await.map_err(failed);
    let in_task = async move |State(pool), Path((form, id))| {
        lweb::spawn(email(pool, form, id)).await.unwrap().map_err(failed)
    };
    let app = Router::new()
        .route("/direct/{form}/{id}", axum::routing::get(direct))
        .route("/task/{form}/{id}", axum::routing::get(in_task));
    let app = app.layer(by_header()).with_state(world.pool.clone());
    for path in (0..12).flat_map(|form| [format!("/direct/{form}"), format!("/task/{form}")]) {
        assert_eq!(
            get(app.clone(), &format!("{path}/1"), "member:1").await,
            (200, "ann@example.test".to_owned()),
            "{path}"
        );
        assert_eq!(
            get(app.clone(), &format!("{path}/2"), "member:1").await,
            (403, "Forbidden".to_owned()),
            "{path}"
        );
    }
}

#[tokio::test]
async fn a_query_with_no_context_says_what_to_do() {
    let world = World::new(1).await;
    let error = request("member:1", async { tokio::spawn(email(world.pool.clone(), 0, 1)).await })
        .await
        .unwrap()
        .unwrap_err();
    assert_eq!(Denial::of(&error).map(Denial::rule), Some(Rule::NoContext));
    assert!(
        ["IfcLayer", "lweb::spawn", "tcb::act_as"]
            .iter()
            .all(|fix| error.to_string().contains(fix)),
        "{error}"
    );

    let job = lweb::tcb::act_as(crate::parse("member:1"), "a job", email(world.pool.clone(), 0, 1));
    assert_eq!(tokio::spawn(job).await.unwrap().unwrap(), "ann@example.test");
}

#[tokio::test(flavor = "multi_thread")]
async fn one_connection_serves_two_members_and_a_visitor_at_once() {
    let world = World::new(1).await;
    let callers = [("member:1,org:1", Some(1), 2), ("member:2,org:2", Some(2), 1), ("", None, 0)];
    let tasks = callers.into_iter().cycle().take(90).map(
        |(principals, own, documents): (_, Option<i64>, i64)| {
            let pool = world.pool.clone();
            tokio::spawn(request(principals, async move {
                sqlx::query("INSERT INTO wall (body) VALUES ('nothing read yet')")
                    .execute(&pool)
                    .await
                    .unwrap();
                for (id, address) in [(1, "ann@example.test"), (2, "ben@example.test")] {
                    let expected =
                        if own == Some(id) { Ok(address.to_owned()) } else { Err(Rule::Clearance) };
                    assert_eq!(
                        by_executor(&pool, id)
                            .await
                            .map_err(|error| Denial::of(&error).unwrap().rule()),
                        expected
                    );
                }
                assert_eq!(
                    sqlx::query_scalar::<_, i64>("SELECT count(*) FROM docs")
                        .fetch_one(&pool)
                        .await
                        .unwrap(),
                    documents
                );
                let write = sqlx::query("INSERT INTO wall (body) VALUES ('after reading')")
                    .execute(&pool)
                    .await;
                assert_eq!(rule(write), own.map(|_| Rule::Secrecy));
            }))
        },
    );
    futures_util::future::try_join_all(tasks).await.unwrap();
    assert_eq!(world.plain("SELECT count(*) FROM wall").await, (2 + 90 + 30).to_string());
}

#[tokio::test]
async fn a_stream_raises_the_label_row_by_row_and_ends_at_a_denial() {
    let world = World::new(1).await;
    request("member:1", async {
        let mut rows = sqlx::query_scalar::<_, String>("SELECT email FROM members ORDER BY id")
            .fetch(&world.pool);
        assert_eq!(label(), "<anyone, member:1>");
        assert_eq!(rows.next().await.unwrap().unwrap(), "ann@example.test");
        assert_eq!(label(), "<member:1 | staff, member:1>");
        assert_eq!(rule(rows.next().await.unwrap()), Some(Rule::Clearance));
        assert!(rows.next().await.is_none());
    })
    .await;
}

#[tokio::test]
async fn a_stream_cannot_be_carried_into_another_context() {
    let world = World::new(1).await;
    let mut rows = sqlx::query("SELECT email FROM members ORDER BY id").fetch(&world.pool);
    assert_eq!(rule(request("staff", rows.next()).await.unwrap()), None);
    assert_eq!(rule(request("", rows.next()).await.unwrap()), Some(Rule::NoContext));
    assert!(rows.next().await.is_none());
}

#[tokio::test]
async fn reading_many_labels_widens_the_current_one_soundly() {
    let world = World::new(1).await;
    let numbers =
        "WITH RECURSIVE n (i) AS (SELECT 100 UNION ALL SELECT i + 1 FROM n WHERE i < 5000)";
    world
        .plain(&format!(
            "{numbers} INSERT INTO members (id, handle, email) SELECT i, 'm' || i, '' FROM n"
        ))
        .await;
    request("staff,member:1", async {
        assert_eq!(
            sqlx::query("SELECT email FROM members").fetch_all(&world.pool).await.unwrap().len(),
            4904
        );
        assert_eq!(label(), "<staff, member:1 & staff>");
    })
    .await;
}

#[tokio::test]
async fn a_new_label_after_many_repeats_is_still_raised_or_denied() {
    let world = World::new(1).await;
    let rows = "WITH RECURSIVE n (i) AS (SELECT 100 UNION ALL SELECT i + 1 FROM n WHERE i < 200)
        INSERT INTO pairs SELECT i, 1, 2 + i % 2, '' FROM n;
        INSERT INTO pairs VALUES (201, 4, 1, ''), (202, 2, 3, '')";
    world.plain(rows).await;
    let read = async |last: i64| {
        let find = sqlx::query("SELECT note FROM pairs WHERE id BETWEEN 100 AND $1 ORDER BY id");
        (rule(find.bind(last).fetch_all(&world.pool).await), label())
    };
    let first = "(member:1 | member:2) & (member:1 | member:3)";
    assert_eq!(request("member:1", read(200)).await, (None, format!("<{first}, member:1>")));
    let all = format!("<{first} & (member:1 | member:4), member:1>");
    assert_eq!(request("member:1", read(201)).await, (None, all.clone()));
    assert_eq!(request("member:1", read(202)).await, (Some(Rule::Clearance), all));
}

#[tokio::test]
async fn a_caller_with_ten_thousand_principals_is_served() {
    let world = World::new(1).await;
    let principals: Vec<String> = (3..10_003).map(|org| format!("org:{org}")).collect();
    request(&principals.join(","), async {
        let update =
            || sqlx::query("UPDATE docs SET body = 'x' WHERE id = $1").bind(4).execute(&world.pool);
        assert_eq!(update().await.unwrap().rows_affected(), 1);
        assert_eq!(
            sqlx::query_scalar::<_, i64>("SELECT id FROM docs")
                .fetch_all(&world.pool)
                .await
                .unwrap(),
            [4]
        );
        assert_eq!(rule(update().await), Some(Rule::Secrecy));
    })
    .await;
}

#[tokio::test]
async fn an_error_keeps_its_kind_and_code() {
    let world = World::new(1).await;
    let duplicate = || sqlx::query("UPDATE members SET handle = 'ann' WHERE id = 2");
    let (plain, scrubbed) = (
        duplicate().execute(&world.raw).await,
        request("", duplicate().execute(&world.pool)).await,
    );
    let [plain, scrubbed] =
        [plain, scrubbed].map(|result| result.unwrap_err().into_database_error().unwrap());
    assert!(scrubbed.is_unique_violation());
    assert_eq!(
        (scrubbed.code(), scrubbed.constraint(), scrubbed.table()),
        (plain.code(), plain.constraint(), plain.table())
    );
}

#[tokio::test]
async fn a_denial_names_its_table_and_column() {
    let world = World::new(1).await;
    let error = request("member:1", by_executor(&world.pool, 2)).await.unwrap_err();
    let denial = Denial::of(&error).unwrap();
    assert_eq!(
        (denial.rule(), denial.table(), denial.column()),
        (Rule::Clearance, Some("members"), Some("email"))
    );
}

#[tokio::test]
async fn a_column_added_since_loading_stays_out_of_sight() {
    let world = World::new(1).await;
    world.plain("ALTER TABLE wall ADD COLUMN secret TEXT").await;
    request("", async {
        assert_eq!(
            sqlx::query("SELECT * FROM wall").fetch_one(&world.pool).await.unwrap().len(),
            2
        );
        assert_eq!(
            rule(sqlx::query("SELECT secret FROM wall").fetch_one(&world.pool).await),
            Some(Rule::Unsupported)
        );
    })
    .await;
}

#[tokio::test]
async fn a_narrower_clearance_hides_rows_and_cells() {
    let world = World::new(1).await;
    request("staff,member:1,org:1,org:3", async {
        let narrowed = lweb::context::with_clearance(crate::parse("member:1,org:3"), async {
            assert_eq!(
                sqlx::query_scalar::<_, i64>("SELECT id FROM docs")
                    .fetch_all(&world.pool)
                    .await
                    .unwrap(),
                [4]
            );
            assert_eq!(rule(by_executor(&world.pool, 2).await), Some(Rule::Clearance));
        });
        narrowed.await.unwrap();
        assert_eq!(rule(by_executor(&world.pool, 2).await), None);
    })
    .await;
}

#[tokio::test]
async fn a_declassifying_update_skips_only_the_predicate_and_relabel_checks() {
    let world = World::new(1).await;
    for (sql, plainly, declassified) in [
        ("UPDATE members SET motto = 'x' WHERE id = 1 AND email LIKE 'a%'", Rule::Secrecy, None),
        ("UPDATE articles SET published = TRUE WHERE id = 2", Rule::Relabel, None),
        ("UPDATE members SET motto = email WHERE id = 1", Rule::Secrecy, Some(Rule::Secrecy)),
        (
            "UPDATE members SET motto = 'x' WHERE handle = 'ben'",
            Rule::Integrity,
            Some(Rule::Integrity),
        ),
        ("UPDATE wall SET body = 'x' FROM tips", Rule::Clearance, Some(Rule::Clearance)),
        (
            "DELETE FROM members WHERE id = 1 AND email LIKE 'a%'",
            Rule::Secrecy,
            Some(Rule::Secrecy),
        ),
    ] {
        let update = || sqlx::query(sql).execute(&world.pool);
        assert_eq!(rule(request("member:1", update()).await), Some(plainly), "{sql}");
        assert_eq!(
            rule(request("member:1", lweb::tcb::update_declassify("a test", update())).await),
            declassified,
            "{sql}"
        );
    }
    assert_eq!(
        sqlx::query("SELECT * FROM unlisted")
            .fetch_all(lweb::tcb::raw_pool(&world.pool, "a test"))
            .await
            .unwrap()
            .len(),
        1
    );
}

#[tokio::test]
async fn an_authenticator_may_query_and_leaves_no_label_behind() {
    async fn authenticate(
        pool: Pool<Db>,
        request: &mut http::request::Parts,
    ) -> sqlx::Result<Vec<lweb::Principal>> {
        let handle = request.headers["as"].to_str().unwrap();
        let id: i64 = sqlx::query_scalar("SELECT id FROM members WHERE handle = $1")
            .bind(handle)
            .fetch_one(&pool)
            .await?;
        assert_eq!(rule(by_executor(&pool, id).await), Some(Rule::Clearance));
        Ok(vec![lweb::Principal::keyed("member", id)])
    }
    let world = World::new(1).await;
    let layer =
        lweb::IfcLayer::new(world.pool.clone(), authenticate).integrity(lweb::Integrity::Strict);
    let app = Router::new().route("/", axum::routing::get(async || label())).layer(layer);
    assert_eq!(get(app.clone(), "/", "ben").await, (200, "<anyone, member:2>".to_owned()));
    assert_eq!(get(app, "/", "stranger").await, (500, "Internal Server Error".to_owned()));
}
