#[path = "bindings.rs"]
mod bindings;
#[path = "cancelled.rs"]
mod cancelled;
#[path = "crashed.rs"]
mod crashed;
#[path = "each/mod.rs"]
mod each;
#[path = "endurance.rs"]
mod endurance;
#[path = "families.rs"]
mod families;
#[path = "features.rs"]
mod features;
#[path = "implicit.rs"]
mod implicit;
#[path = "instances.rs"]
mod instances;
#[path = "locked.rs"]
mod locked;
#[path = "looks.rs"]
mod looks;
#[path = "overloads.rs"]
mod overloads;
#[path = "paths.rs"]
mod paths;
#[path = "privileges.rs"]
mod privileges;
#[path = "rivals.rs"]
mod rivals;
#[path = "safety.rs"]
mod safety;
#[path = "searches.rs"]
mod searches;

use lweb::Rule;
use lweb_testkit::Scratch;
use sqlx::postgres::{PgArguments, PgRow, PgValueFormat};
use sqlx::{Arguments, Row, TypeInfo, ValueRef};
use tokio::net::{TcpListener, TcpStream};

use crate::{request, rule};
use each::world::World;

type Db = sqlx::Postgres;

const NAME: &str = "postgres";
const OWN_TABLES: &[&str] = &["parts", "bins", "shares", "events", "annex.wall", "\"Odd.Table\""];
const OWN_ROWS: &str = include_str!("rows/postgres.sql");
const EXPLAIN: &str = "EXPLAIN";

fn scratch() -> Scratch {
    Scratch::postgres().unwrap()
}

/// Keeps the pool's one connection from answering before it is awaited, by a relay on this thread.
async fn slow_down(world: &World) {
    let options = (*world.raw.connect_options()).clone();
    let (relay, server) = (TcpListener::bind("127.0.0.1:0").await.unwrap(), options.get_port());
    world.raw.set_connect_options(options.port(relay.local_addr().unwrap().port()));
    tokio::spawn(async move {
        while let Ok((mut client, _)) = relay.accept().await {
            let mut server = TcpStream::connect(("127.0.0.1", server)).await.unwrap();
            client.set_nodelay(true).and(server.set_nodelay(true)).unwrap();
            tokio::spawn(
                async move { tokio::io::copy_bidirectional(&mut client, &mut server).await },
            );
        }
    });
    world.raw.acquire().await.unwrap().close().await.unwrap();
}

fn add_list(arguments: &mut PgArguments, list: Vec<i64>) {
    arguments.add(list).unwrap();
}

fn is_full_scan(step: &str, _: &[String]) -> bool {
    let large = "docs details folders pages remarks papers loans boards lists cards tags bills";
    large.split(' ').any(|table| step.contains(&format!("Seq Scan on {table}")))
}

fn cell(row: &PgRow, column: usize) -> String {
    let value = row.try_get_raw(column).unwrap();
    match (value.type_info().name(), value.format()) {
        ("BOOL", _) => u8::from(row.get::<bool, _>(column)).to_string(),
        ("INT2" | "INT4" | "INT8", _) => row.get_unchecked::<i64, _>(column).to_string(),
        (_, PgValueFormat::Text | PgValueFormat::Binary) => {
            String::from_utf8_lossy(value.as_bytes().unwrap()).into_owned()
        }
    }
}

each::macros!(
    "SELECT handle, email FROM members WHERE id = $1",
    r#"SELECT count(*) AS "count!" FROM docs"#,
    "UPDATE members SET motto = $1 WHERE id = $2"
);

#[tokio::test]
async fn committing_after_a_denial_in_the_database_reports_it() {
    let world = World::new(1).await;
    request("member:1", async {
        let mut transaction = world.pool.begin().await.unwrap();
        sqlx::query("INSERT INTO wall (body) VALUES ('lost')")
            .execute(&mut *transaction)
            .await
            .unwrap();
        let update = sqlx::query("UPDATE members SET motto = 'x' WHERE id = $1").bind(2);
        assert_eq!(rule(update.execute(&mut *transaction).await), Some(Rule::Integrity));
        assert_eq!(rule(transaction.commit().await), Some(Rule::Integrity));
    })
    .await;
    assert_eq!(world.plain("SELECT count(*) FROM wall").await, "2");
}

#[tokio::test]
async fn a_missing_argument_is_an_error_and_never_a_principal() {
    let world = World::new(1).await;
    let result = request("org:1", sqlx::query("SELECT $1 FROM docs").fetch_all(&world.pool)).await;
    assert!(matches!(result, Err(sqlx::Error::InvalidArgument(_))), "{result:?}");
}

#[tokio::test]
async fn statements_that_print_alike_keep_their_own_parameter_types() {
    let world = World::new(1).await;
    request("", async {
        sqlx::query("SELECT body FROM wall WHERE id = $1")
            .bind(1_i32)
            .fetch_one(&world.pool)
            .await
            .unwrap();
        sqlx::query("select body from wall where id = $1")
            .bind(1_i64)
            .fetch_one(&world.pool)
            .await
            .unwrap();
    })
    .await;
}

#[tokio::test]
async fn a_float_does_not_pin_the_integers_that_round_to_it() {
    let world = World::new(1).await;
    world.plain("INSERT INTO details VALUES (20, 9007199254740992, 'own', 1), (21, 9007199254740993, 'other', 1)").await;
    let count =
        sqlx::query_scalar("SELECT count(*) FROM details WHERE member_id = $1 AND city = 'other'")
            .bind(9007199254740992_f64);
    let count: i64 =
        request("member:9007199254740992", count.fetch_one(&world.pool)).await.unwrap();
    assert_eq!(count, 0);
}

#[tokio::test]
async fn an_error_keeps_its_constraint_even_from_a_commit() {
    let world = World::new(1).await;
    world
        .plain(
            "ALTER TABLE wall ADD CONSTRAINT one_each UNIQUE (body) DEFERRABLE INITIALLY DEFERRED",
        )
        .await;
    let error = request("", async {
        let mut transaction = world.pool.begin().await?;
        sqlx::query("UPDATE wall SET body = 'hello'").execute(&mut *transaction).await?;
        transaction.commit().await
    })
    .await
    .unwrap_err();
    let database = error.as_database_error().unwrap();
    assert_eq!(
        (database.constraint(), database.code().as_deref()),
        (Some("one_each"), Some("23505"))
    );
    assert!(!format!("{error:?}").contains("hello"), "{error:?}");
}

#[tokio::test]
async fn one_migration_leaves_the_next_no_search_path_and_no_pending_checks() {
    let world = World::new(1).await;
    let first = "CREATE TABLE links (wall_id BIGINT REFERENCES wall DEFERRABLE INITIALLY DEFERRED);
        INSERT INTO links VALUES (1); SELECT set_config('search_path', '', FALSE)";
    world.scratch.write_migration("V5__links.sql", first).unwrap();
    let second = "ALTER TABLE links ADD COLUMN note TEXT; INSERT INTO links VALUES (9); INSERT INTO wall VALUES (9)";
    assert_eq!(world.migrate("V6__more.sql", second).await.unwrap(), ["V5__links", "V6__more"]);
}

#[tokio::test]
async fn a_partition_cannot_have_a_policy_that_its_parent_would_get_round() {
    let world = World::new(1).await;
    let policy = |label| {
        format!("INSERT INTO lweb_policy VALUES ('bins_low', '@table', '{label}', '{label}')")
    };
    let error = world.migrate("V5__partition.sql", &policy("staff")).await.unwrap_err().to_string();
    assert!(error.contains("its rows are also those of `bins`"), "{error}");
    world.migrate("V5__partition.sql", &policy("anyone")).await.unwrap();
}

#[tokio::test]
async fn a_null_that_only_a_child_allows_does_not_pass_for_a_missing_row() {
    let world = World::new(1).await;
    // From version 18, a child cannot drop a NOT NULL that it inherits.
    let version: u32 = world.plain("SHOW server_version_num").await.parse().unwrap();
    let required = if version < 180_000 { "NOT NULL" } else { "NOT NULL NO INHERIT" };
    let tables = format!("CREATE TABLE files (id BIGINT NOT NULL, title TEXT {required}, owner BIGINT, body TEXT);
        CREATE TABLE old_files () INHERITS (files);
        CREATE TABLE information_schema.older () INHERITS (old_files);
        ALTER TABLE information_schema.older ALTER title DROP NOT NULL;
        INSERT INTO information_schema.older VALUES (1, NULL, 2, 'secret');
        INSERT INTO lweb_policy VALUES
            ('files', '@table', 'anyone', 'anyone'), ('files', 'body', 'member(owner)', 'member(owner)')");
    world.migrate("V5__files.sql", &tables).await.unwrap();
    let pool = lweb::Pool::new(world.raw.clone()).await.unwrap();
    let sql = "SELECT f.title, f.body FROM (SELECT 1 AS id) k LEFT JOIN files f ON f.id = k.id";
    let read = |caller| request(caller, sqlx::query(sql).fetch_all(&pool));
    assert_eq!(rule(read("member:1").await), Some(Rule::Clearance));
    assert_eq!(read("member:2").await.unwrap()[0].get::<&str, _>(1), "secret");
}

#[tokio::test]
async fn a_float_does_not_look_up_two_keys() {
    let world = World::new(1).await;
    world
        .plain(
            "INSERT INTO docs VALUES (9007199254740992, 1, 'own'), (9007199254740993, 3, 'other')",
        )
        .await;
    let titles =
        sqlx::query_scalar("SELECT title FROM docs WHERE id = $1").bind(9007199254740992_f64);
    let titles: Vec<String> = request("org:1,org:3", titles.fetch_all(&world.pool)).await.unwrap();
    assert_eq!(titles, ["own"]);
}

#[tokio::test]
async fn a_labeled_value_that_may_be_too_long_is_read() {
    async fn store(executor: impl lweb::Executor<'_, Db>, sql: &'static str) -> String {
        let private =
            lweb::Label::new(lweb::Principal::keyed("member", 1).into(), lweb::Formula::anyone());
        let value = lweb::label(private, "abc").unwrap();
        lweb::query(sql).bind_labeled(value).execute(executor).await.unwrap();
        crate::label()
    }
    let world = World::new(1).await;
    let tables = "CREATE TABLE cells (id BIGINT PRIMARY KEY, wide TEXT, narrow VARCHAR(3));
        INSERT INTO lweb_policy VALUES ('cells', '@table', 'anyone', 'anyone'),
            ('cells', 'wide', 'member(id)', 'anyone'), ('cells', 'narrow', 'member(id)', 'anyone');
        INSERT INTO cells (id) VALUES (1)";
    world.migrate("V5__cells.sql", tables).await.unwrap();
    let pool = lweb::Pool::new(world.raw.clone()).await.unwrap();
    for (sql, expected) in [
        ("UPDATE cells SET wide = $1 WHERE id = 1", "<anyone, member:1>"),
        ("UPDATE cells SET narrow = $1 WHERE id = 1", "<member:1, member:1>"),
    ] {
        assert_eq!(request("member:1", store(&pool, sql)).await, expected);
    }
}
