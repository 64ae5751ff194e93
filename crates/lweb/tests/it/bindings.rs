//! A name without a schema keeps the meaning that it had when it was migrated.

use sqlx::PgPool;

use super::each::refusals::{ALLOWED, Site, policy};
use super::each::reload::{QUICK, ask, eventually};

/// `people` and `memos` in `public`, and namesakes in `side`, of which `side.people` is open.
const TABLES: &str = "CREATE SCHEMA side;
    CREATE TABLE public.people (id int, mail text); INSERT INTO public.people VALUES (1, 'private');
    CREATE TABLE side.people (id int, mail text); INSERT INTO side.people VALUES (1, 'open');
    CREATE TABLE public.memos AS SELECT 'open' AS body; CREATE TABLE side.memos AS SELECT 'private' AS body;
    CREATE FUNCTION public.one() RETURNS int LANGUAGE sql AS 'SELECT 1';
    CREATE FUNCTION side.one() RETURNS int LANGUAGE sql AS 'SELECT 2';
    INSERT INTO lweb_trusted VALUES ('function', 'one', 'a constant');";
const ENTRIES: &str = "public.people; side.people; people, mail, user(id), user(id); memos";
const QUESTIONS: [&str; 6] = [
    "SELECT mail FROM public.people",
    "SELECT mail FROM side.people",
    "SELECT body FROM public.memos",
    "SELECT body FROM side.memos",
    "SELECT public.one()",
    "SELECT side.one()",
];
const ANSWERS: [&str; 6] = ["Clearance", "open", "open", "Unsupported", "1", "Unsupported"];
/// Leaves the database as the release before bindings would have.
const TO_FORMAT_4: &str =
    "DROP TABLE lweb_bindings, lweb_grant; DROP FUNCTION lweb_reads_alike, lweb_read_anew;
    DELETE FROM lweb_format_history WHERE version > 4";

async fn with_namesakes() -> Site {
    let site = Site::new().await;
    site.migrate("V1__tables.sql", &format!("{TABLES} {}", policy(ENTRIES))).await.unwrap();
    site
}

fn along(site: &Site, path: &str) -> PgPool {
    PgPool::connect_lazy_with(
        (*site.raw.connect_options()).clone().options([("search_path", path)]),
    )
}

async fn migrate_along(site: &Site, path: &str) -> Result<Vec<String>, String> {
    lweb::migrate(&along(site, path), site.scratch.migrations())
        .await
        .map_err(|error| error.to_string())
}

async fn answers<const N: usize>(site: &Site, path: &str, questions: [&str; N]) -> Vec<String> {
    let pool = lweb::PoolOptions::new().poll_interval(None).wrap(along(site, path)).await.unwrap();
    let mut answers = Vec::new();
    for sql in questions {
        answers.push(ask(&pool, sql).await);
    }
    answers
}

#[tokio::test]
async fn no_path_moves_an_entry_as_it_is_loaded_or_migrated_again() {
    let site = with_namesakes().await;
    assert_eq!(answers(&site, "side,public", QUESTIONS).await, ANSWERS);
    site.scratch.write_migration("V2__later.sql", "SELECT 1").unwrap();
    assert_eq!(migrate_along(&site, "side,public").await.unwrap(), ["V2__later"]);
    for path in ["side,public", "public"] {
        assert_eq!(answers(&site, path, QUESTIONS).await, ANSWERS);
    }

    site.scratch.write_migration("V3__more.sql", policy("memos, body, staff, staff")).unwrap();
    let error = migrate_along(&site, "side,public").await.unwrap_err();
    assert!(error.contains("could mean `public.memos`"), "{error}");
    migrate_along(&site, "public,side").await.unwrap();
    assert_eq!(answers(&site, "side,public", [QUESTIONS[2]]).await, ["Clearance"]);
}

#[tokio::test]
async fn a_later_namesake_takes_no_entry_unless_it_replaces_the_table() {
    let site = Site::new().await;
    site.plain("CREATE SCHEMA front; CREATE SCHEMA aside; CREATE TABLE public.memos AS SELECT 'first' AS body").await;
    let files = [
        ("V1__policy.sql", policy("Memos")),
        (
            "V2__namesakes.sql",
            "CREATE TABLE front.memos (body text); CREATE TABLE public.\"Memos\" (body text)"
                .to_owned(),
        ),
    ];
    files.iter().for_each(|(name, sql)| site.scratch.write_migration(name, sql).unwrap());
    migrate_along(&site, "front,public").await.unwrap();
    let questions = [
        "SELECT body FROM public.memos",
        "SELECT body FROM front.memos",
        "SELECT body FROM \"Memos\"",
    ];
    assert_eq!(
        answers(&site, "front,public", questions).await,
        ["first", "Unsupported", "Unsupported"]
    );

    site.scratch.write_migration("V3__change.sql", "DROP TABLE public.memos").unwrap();
    let error = migrate_along(&site, "front,public").await.unwrap_err();
    assert!(error.contains("to which the name is bound"), "{error}");

    let moved =
        "DROP TABLE front.memos, public.\"Memos\"; ALTER TABLE public.memos SET SCHEMA aside";
    site.scratch.write_migration("V3__change.sql", moved).unwrap();
    migrate_along(&site, "front,aside").await.unwrap();
    assert_eq!(answers(&site, "front", ["SELECT body FROM aside.memos"]).await, ["first"]);
}

#[tokio::test]
async fn a_namesake_of_lwebs_tables_does_not_stand_in() {
    let site = with_namesakes().await;
    let running = lweb::PoolOptions::new()
        .poll_interval(QUICK)
        .wrap(along(&site, "side,public"))
        .await
        .unwrap();
    site.plain(
        "CREATE TABLE side.lweb_policy AS SELECT * FROM lweb_policy WHERE scope = '@table';
        CREATE TABLE side.lweb_bindings (LIKE lweb_bindings); CREATE TABLE side.lweb_known_columns ()",
    )
    .await;
    assert_eq!(answers(&site, "side,public", QUESTIONS).await, ANSWERS);
    site.scratch.write_migration("V2__later.sql", "SELECT 1").unwrap();
    let error = migrate_along(&site, "side,public").await.unwrap_err();
    assert!(error.contains("`side.lweb_policy` comes before"), "{error}");

    // A running pool keeps to its own even when there is a whole second set.
    site.plain(
        "CREATE TABLE side.lweb_trusted (LIKE lweb_trusted); CREATE TABLE side.lweb_format_history (LIKE lweb_format_history);
        UPDATE public.lweb_policy SET readers = 'staff' WHERE table_name = 'memos'",
    )
    .await;
    eventually(&running, QUESTIONS[2], "Clearance").await;
    assert_eq!(ask(&running, QUESTIONS[0]).await, "Clearance");
}

#[tokio::test]
async fn one_folder_serves_several_schemas() {
    let site = Site::new().await;
    site.plain("CREATE SCHEMA a; CREATE SCHEMA b").await;
    let table =
        format!("CREATE TABLE memos AS SELECT current_schema()::text AS body; {}", policy("memos"));
    site.scratch.write_migration("V1__memos.sql", table).unwrap();
    for path in ["public", "a,public", "b"] {
        assert_eq!(migrate_along(&site, path).await.unwrap(), ["V1__memos"]);
    }
    site.plain(&format!(
        "ALTER SCHEMA b RENAME TO c; BEGIN; SET LOCAL search_path = a; {TO_FORMAT_4}; COMMIT"
    ))
    .await;
    let questions = ["SELECT body FROM memos", "SELECT body FROM public.memos"];
    assert_eq!(answers(&site, "public", questions).await, ["public", "public"]);
    assert_eq!(answers(&site, "a,public", questions).await, ["a", "Unsupported"]);
    assert_eq!(answers(&site, "c", questions).await, ["b", "Unsupported"]);
}

#[tokio::test]
async fn a_function_hides_only_its_exact_namesake_further_along_the_path() {
    let site = Site::new().await;
    site.plain("CREATE SCHEMA a").await;
    let function = "CREATE FUNCTION f(n int) RETURNS int LANGUAGE sql AS 'SELECT n';
        INSERT INTO lweb_trusted VALUES ('function', 'f', 'its argument')";
    site.scratch.write_migration("V1__function.sql", function).unwrap();
    migrate_along(&site, "public").await.unwrap();
    migrate_along(&site, "a,public").await.unwrap();
    site.plain("BEGIN; SET LOCAL search_path = a; DELETE FROM lweb_bindings; COMMIT").await;
    let questions = ["SELECT f(1)", "SELECT public.f(1)"];
    assert_eq!(answers(&site, "a,public", questions).await, ["1", "Unsupported"]);

    // A call with a named argument could pass over the first.
    site.plain(
        "DROP FUNCTION public.f; CREATE FUNCTION public.f(m int) RETURNS int LANGUAGE sql AS 'SELECT m'",
    )
    .await;
    let pool = lweb::Pool::new(along(&site, "a,public")).await.unwrap();
    let error = crate::request("", sqlx::query(questions[0]).fetch_all(&pool)).await.unwrap_err();
    assert!(error.to_string().contains("the function `public.f` is refused"), "{error}");
}

#[tokio::test]
async fn format_4_loads_safely_and_is_upgraded() {
    let site = with_namesakes().await;
    site.plain(TO_FORMAT_4).await;
    assert_eq!(answers(&site, "public", QUESTIONS).await, ANSWERS);
    // Under the earlier release, `mail` was protected in `side.people` for this path.
    let mut wary = ANSWERS;
    wary[1] = "Unsupported";
    assert_eq!(answers(&site, "side,public", QUESTIONS).await, wary);
    assert!(migrate_along(&site, "side,public").await.unwrap().is_empty());
    assert_eq!(answers(&site, "side,public", QUESTIONS).await, ANSWERS);
}

#[tokio::test]
async fn in_format_4_a_name_that_could_mean_two_tables_refuses_both() {
    let site = Site::new().await;
    site.plain(
        "CREATE SCHEMA a; CREATE SCHEMA b; CREATE TABLE a.lone AS SELECT 1 AS n;
        CREATE TABLE a.twin AS SELECT 2 AS n; CREATE TABLE b.twin AS SELECT 3 AS n",
    )
    .await;
    site.scratch
        .write_migration("V1__policy.sql", policy("lone; twin; a.twin, n, anyone, staff"))
        .unwrap();
    migrate_along(&site, "public,a").await.unwrap();
    site.plain(TO_FORMAT_4).await;
    let questions = ["SELECT n FROM a.lone", "SELECT n FROM a.twin", "SELECT n FROM b.twin"];
    assert_eq!(answers(&site, "public,b", questions).await, ["1", "Unsupported", "Unsupported"]);
    assert!(site.refusals("SELECT 1").await.contains("that is meant on its `search_path`"));
    std::fs::remove_file(site.scratch.migrations().join("V9__trial.sql")).unwrap();
    migrate_along(&site, "public,a").await.unwrap();
    assert_eq!(answers(&site, "public,b", questions).await, ["1", "2", "Unsupported"]);
}

#[tokio::test]
async fn a_schema_that_appears_on_the_path_gets_no_copy_of_the_policies() {
    let site = Site::new().await;
    site.plain("CREATE TABLE memos AS SELECT 'private' AS body").await;
    site.migrate("V1__open.sql", &policy("memos")).await.unwrap();
    site.plain("CREATE SCHEMA front; CREATE SCHEMA AUTHORIZATION CURRENT_USER").await;
    site.scratch.write_migration("V2__hide.sql", policy("memos, body, staff, staff")).unwrap();
    let error = migrate_along(&site, "front,public").await.unwrap_err();
    assert!(error.contains("a second set of policies"), "{error}");

    let own = format!("CREATE TABLE own (n int); {}", policy("own"));
    let error = site.migrate("V3__own.sql", &own).await.unwrap_err();
    assert!(error.contains("put `public` first"), "{error}");
    assert_eq!(migrate_along(&site, "public").await.unwrap().len(), 2);
    assert_eq!(answers(&site, "public", ["SELECT body FROM memos"]).await, ["Clearance"]);
    // A tenant has tables of its own, beside those that it shares.
    assert_eq!(migrate_along(&site, "front,public").await.unwrap().len(), 3);
}

#[tokio::test]
async fn a_file_that_sets_the_path_adds_no_name_that_depends_on_it() {
    let site = Site::new().await;
    site.plain(
        "CREATE SCHEMA app; CREATE TABLE memos (n int); CREATE TABLE pair (n int); CREATE TABLE app.pair (n int);
        CREATE FUNCTION f() RETURNS int RETURN 1; CREATE FUNCTION app.f() RETURNS int RETURN 2",
    )
    .await;
    let made = "CREATE TABLE memos (n int);";
    let vouch =
        |name| format!("INSERT INTO lweb_trusted VALUES ('function', '{name}', 'a constant')");
    for (sql, is_in_doubt) in [
        (format!("{made} {}", policy("memos")), true),
        (format!("{made} {} RESET search_path", policy("memos")), true),
        (policy("pair"), true),
        (vouch("f"), true),
        (format!("{made} {}", policy("app.memos; public.memos")), false),
        (policy("memos"), false),
        (vouch("app.f"), false),
    ] {
        let found = site.refusals(&format!("SET search_path = app, public; {sql}")).await;
        let is_right =
            if is_in_doubt { found.contains("sets `search_path`") } else { found.is_empty() };
        assert!(is_right, "{sql}: {found}");
    }
}

#[tokio::test]
async fn a_temporary_table_may_not_take_a_migrations_entries() {
    let site = Site::new().await;
    let copy = |name| format!("CREATE TEMP TABLE {name} (LIKE lweb_policy)");
    assert!(site.refusals(&copy("lweb_policy")).await.contains("would take its entries"));
    assert_eq!(site.refusals(&copy("old_policy")).await, "");
}

#[tokio::test]
async fn the_record_of_columns_follows_a_renamed_schema() {
    let site = Site::new().await;
    let tables = "CREATE TABLE people AS SELECT 'private' AS mail; CREATE TABLE memos AS SELECT 'open' AS body;";
    let entries = policy("people; people, mail, staff, staff; memos");
    site.migrate("V1__tables.sql", &format!("{tables} {entries}")).await.unwrap();
    site.plain(
        "ALTER TABLE people RENAME mail TO old; ALTER TABLE people ADD mail text;
        ALTER TABLE memos ADD token text DEFAULT 'private'; ALTER SCHEMA public RENAME TO app",
    )
    .await;
    let pool =
        lweb::PoolOptions::new().poll_interval(QUICK).wrap(along(&site, "app")).await.unwrap();
    assert_eq!(ask(&pool, "SELECT * FROM memos").await, "open");
    assert_eq!(ask(&pool, "SELECT old FROM people").await, "Unsupported");
    site.plain("UPDATE app.lweb_policy SET readers = 'staff' WHERE table_name = 'memos'").await;
    eventually(&pool, "SELECT * FROM memos", "Clearance").await;
    assert_eq!(ask(&pool, "SELECT old FROM people").await, "Unsupported");
}

#[tokio::test]
async fn an_entry_does_not_pass_to_a_namesake_in_another_case() {
    let columns = "CREATE TABLE t (mail text, \"Mail\" text)";
    let tables = "CREATE TABLE t (n int); CREATE TABLE \"T\" (n int)";
    let site = Site::new().await;
    site.judge(&[
        (columns, "t; t, Mail, staff, staff", "may have been written for `mail`"),
        (columns, "t; t, @row, user(Mail), anyone", "may have been written for `mail`"),
        (columns, "t; t, Mail, staff, staff; t, mail, anyone, anyone", ALLOWED),
        (columns, "t; t, mail, staff, staff", ALLOWED),
        (tables, "public.T", "may have been written for `t`"),
        (tables, "public.T; t, @table, nobody, nobody", ALLOWED),
    ])
    .await;
}

#[tokio::test]
async fn a_table_that_has_left_its_schema_is_suggested_with_its_new_one() {
    let site = Site::new().await;
    let table = format!("CREATE SCHEMA app; CREATE TABLE memos (n int); {}", policy("memos"));
    site.migrate("V1__table.sql", &table).await.unwrap();
    site.plain("ALTER TABLE memos SET SCHEMA app").await;
    let error = site.refusals("SELECT 1").await;
    assert!(error.contains("did you mean `app.memos`?"), "{error}");
}
