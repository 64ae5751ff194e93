//! Applying migrations, and loading policies.

use lweb_testkit::Scratch;

use super::{Db, NAME, scratch};

const NOTES: &str = "CREATE TABLE notes (id BIGINT PRIMARY KEY, owner BIGINT, body TEXT);\n\
    INSERT INTO lweb_policy VALUES ('notes', '@table', 'anyone', 'anyone');\n";

struct Project {
    scratch: Scratch,
    pool: sqlx::Pool<Db>,
}

impl Project {
    async fn new() -> Self {
        let scratch = scratch();
        Self { pool: sqlx::Pool::connect(scratch.url()).await.unwrap(), scratch }
    }

    /// Makes these the only files, and applies them.
    async fn migrate(&self, files: &[(&str, &[u8])]) -> Result<String, String> {
        std::fs::remove_dir_all(self.scratch.migrations()).unwrap();
        self.scratch.write_migration("README.md", "Not a migration.").unwrap();
        files
            .iter()
            .for_each(|(name, contents)| self.scratch.write_migration(name, contents).unwrap());
        lweb::migrate(&self.pool, self.scratch.migrations())
            .await
            .map(|applied| applied.join(" "))
            .map_err(|error| error.to_string())
    }

    async fn has(&self, table: &str) -> bool {
        sqlx::raw_sql(sqlx::AssertSqlSafe(format!("SELECT * FROM {table}")))
            .execute(&self.pool)
            .await
            .is_ok()
    }
}

#[tokio::test]
async fn a_pool_on_a_database_with_no_policy_tables_says_what_to_do() {
    let project = Project::new().await;
    let error = lweb::Pool::new(project.pool.clone()).await.unwrap_err().to_string();
    assert!(error.contains("lweb migrate"), "{error}");
    assert_eq!(project.migrate(&[]).await.unwrap(), "");
    lweb::Pool::<Db>::connect(project.scratch.url()).await.unwrap();
}

#[tokio::test]
async fn each_file_applies_once_in_order_and_only_to_its_database() {
    let project = Project::new().await;
    let files: [(&str, &[u8]); 4] = [
        ("V1__notes.sql", NOTES.as_bytes()),
        ("sqlite/V2__sqlite.sql", b"CREATE TABLE own (id INTEGER)"),
        ("postgres/V2__postgres.sql", b"CREATE TABLE own (id INTEGER)"),
        ("V10__last.sql", b"INSERT INTO own VALUES (1); -- and a comment"),
    ];
    assert_eq!(project.migrate(&files).await.unwrap(), format!("V1__notes V2__{NAME} V10__last"));
    assert_eq!(project.migrate(&files).await.unwrap(), "");
    assert!(!project.has("refinery_schema_history").await);
}

#[tokio::test]
async fn a_bad_policy_is_named_and_nothing_of_the_run_is_applied() {
    let project = Project::new().await;
    let bad = b"INSERT INTO lweb_policy VALUES ('notes', 'body', 'admin | user(ownr)', 'anyone')";
    let error = project
        .migrate(&[("V1__notes.sql", NOTES.as_bytes()), ("V2__bad.sql", bad)])
        .await
        .unwrap_err();
    assert!(
        error.contains(
            "table `notes`, scope `body`, readers, position 14: the table has no column `ownr`"
        ),
        "{error}"
    );
    assert!(!project.has("notes").await && !project.has("lweb_policy").await);
}

#[tokio::test]
async fn a_faulty_file_is_named_and_changes_nothing() {
    let project = Project::new().await;
    let (first, fifth) =
        (("V1__notes.sql", NOTES.as_bytes()), ("V5__nothing.sql", &b"SELECT 1"[..]));
    project.migrate(&[first, fifth]).await.unwrap();
    let more = ("V6__more.sql", &b"CREATE TABLE more (id INTEGER)"[..]);
    for (file, message) in [
        (("V7__bad.sql", &b"INSERT INTO missing VALUES (1)"[..]), "V7__bad.sql: line 1: "),
        (("V7__drop.sql", b"DROP TABLE notes"), "scope `@table`: there is no such table"),
        (
            ("V7__commit.sql", b"SELECT 1; COMMIT; SELECT x"),
            "V7__commit.sql: line 1: remove `COMMIT`",
        ),
        (("V7__commit.sql", b"SELECT 1; COMMIT/**/TRANSACTION"), "line 1: remove `COMMIT"),
        (("V7__undo.sql", b"ROLLBACK -- to the start\nTRANSACTION"), "line 1: remove `ROLLBACK"),
        (("V7__phase.sql", b"PREPARE TRANSACTION 'half'"), "line 1: remove `PREPARE"),
        (("V7__latin.sql", b"SELECT '\xe9'"), "V7__latin.sql: it is not UTF-8"),
        (("V7__pasted.sql", "\nDROP\u{a0}TABLE more".as_bytes()), "line 2 has a no-break space"),
        (("V7_one_underscore.sql", b""), "V7_one_underscore.sql: name it like"),
        (("V7__a b.sql", b""), "V7__a b.sql: name it like"),
        (("postgresql/V7__stray.sql", b""), "postgresql: it holds SQL"),
        (
            ("V7__typo.sql", b"SELECT ';';\n-- \xc3\xa9\nSELECT 1,\n2 3;\nSELECT 4"),
            "V7__typo.sql: line 4: ",
        ),
        (
            (
                "V7__twice.sql",
                b"INSERT INTO notes (id) VALUES (1);\n\nINSERT INTO notes (id) VALUES (1)",
            ),
            "V7__twice.sql: line 3: ",
        ),
        (("V7__open.sql", b"SELECT 1;\nSELECT 'a;\nSELECT 2"), "V7__open.sql: line 2: "),
        (("V7__shell.sql", b"SELECT 1;\n\\connect other"), "and not SQL: remove it"),
        (("V7__copy.sql", b"\nCOPY notes (id) FROM stdin;\n1\n\\.\n"), "line 2: only psql can run"),
        (("20240101000000_users.up.sql", b""), "such as `migrations/lweb`"),
        (("V7__policy.pgsql", b""), "V7__policy.pgsql: it is named like a migration"),
        (("V7__policy", b""), "V7__policy: it is named like a migration"),
        (("V7__policy.sql.txt", b""), "and one `.sql`"),
        (("V6__twin.sql", b""), "V6__twin.sql: it has the same version as"),
        (("V2__late.sql", b""), "V2__late.sql: a later version is already applied"),
        (("V5__nothing.sql", b"SELECT 2"), "V5__nothing.sql: it differs"),
    ] {
        let error = project.migrate(&[first, fifth, more, file]).await.unwrap_err();
        assert!(error.contains(message), "{error}");
        assert!(project.has("notes").await && !project.has("more").await, "{message}");
    }
    let error = project.migrate(&[first, more]).await.unwrap_err();
    assert!(error.contains("`V5__nothing` was applied, but its file is missing"), "{error}");
    let aside = [("V7__draft.sql.bak", &b"?"[..]), ("V6__more.txt", b"?")];
    assert_eq!(
        project.migrate(&[first, fifth, more, aside[0], aside[1]]).await.unwrap(),
        "V6__more"
    );
}

#[tokio::test]
async fn the_restrict_lines_of_a_dump_are_passed_over() {
    let project = Project::new().await;
    let dump =
        "--\n\\restrict k3y\nCREATE TABLE t AS SELECT 'a\n\\restrict b' AS a;\n\\unrestrict k3y\n";
    project.migrate(&[("V1__dump.sql", dump.as_bytes())]).await.unwrap();
    let stored: String =
        sqlx::query_scalar("SELECT a FROM t").fetch_one(&project.pool).await.unwrap();
    assert_eq!(stored, "a\n\\restrict b");
}

#[tokio::test]
async fn an_older_release_starts_and_hands_out_no_new_column() {
    let project = Project::new().await;
    let (first, third) =
        (("V1__notes.sql", NOTES.as_bytes()), ("V3__nothing.sql", &b"SELECT 1"[..]));
    project.migrate(&[first, third]).await.unwrap();
    sqlx::raw_sql("ALTER TABLE notes ADD COLUMN pin TEXT").execute(&project.pool).await.unwrap();
    let reads_pin = async || {
        let pool = lweb::Pool::new(project.pool.clone()).await.unwrap();
        crate::request("", sqlx::query("SELECT pin FROM notes").fetch_all(&pool)).await.is_ok()
    };
    assert_eq!(project.migrate(&[first]).await.unwrap(), "");
    assert!(!reads_pin().await);
    let error = project.migrate(&[first, ("V2__late.sql", b"SELECT 1")]).await.unwrap_err();
    assert!(error.contains("a later version is already applied"), "{error}");
    project.migrate(&[first, third]).await.unwrap();
    assert!(reads_pin().await);
}

#[tokio::test]
async fn a_checksum_holds_whichever_width_refinery_gave_its_version() {
    // What refinery computes for this file without its feature `int8-versions`, and with it.
    let (narrow, wide) = ("15308381400094788639", "2537510170098259119");
    let (project, files) = (Project::new().await, [("V1__one.sql", &b"SELECT 1"[..])]);
    project.migrate(&files).await.unwrap();
    let replace = async |old: &str, new: &str| {
        let sql =
            sqlx::query("UPDATE lweb_migration_history SET checksum = $1 WHERE checksum = $2");
        assert_eq!(
            sql.bind(new).bind(old).execute(&project.pool).await.unwrap().rows_affected(),
            1
        );
    };
    replace(narrow, wide).await;
    assert_eq!(project.migrate(&files).await.unwrap(), "");
    replace(wide, "1").await;
    assert!(project.migrate(&files).await.unwrap_err().contains("it differs"));
}

#[tokio::test]
async fn a_file_saved_another_way_has_the_same_checksum() {
    let project = Project::new().await;
    let windows = format!("\u{feff}{}", NOTES.replace('\n', "\r\n"));
    let utf16 =
        |bytes: fn(u16) -> [u8; 2]| windows.encode_utf16().flat_map(bytes).collect::<Vec<u8>>();
    assert_eq!(
        project.migrate(&[("V1__notes.sql", &utf16(u16::to_le_bytes))]).await.unwrap(),
        "V1__notes"
    );
    let padded = NOTES.replace('\n', "  \n") + "\n\n";
    let texts = [NOTES, NOTES.trim_end(), &windows, &padded].map(str::as_bytes);
    for contents in texts.into_iter().chain([&utf16(u16::to_be_bytes)[..]]) {
        assert_eq!(project.migrate(&[("V1__notes.sql", contents)]).await.unwrap(), "");
    }
}

#[tokio::test]
async fn white_space_that_the_checksum_ignores_is_still_run() {
    let project = Project::new().await;
    let files: [(&str, &[u8]); 3] = [
        ("V1__table.sql", b"CREATE TABLE texts (body TEXT)"),
        ("V2__spaced.sql", b"INSERT INTO texts VALUES ('a  \nb')"),
        ("V3__trimmed.sql", b"INSERT INTO texts VALUES ('a\nb')"),
    ];
    project.migrate(&files).await.unwrap();
    let bodies = sqlx::query_scalar("SELECT body FROM texts ORDER BY length(body)");
    let bodies: Vec<String> = bodies.fetch_all(&project.pool).await.unwrap();
    assert_eq!(bodies, ["a\nb", "a  \nb"]);
}

#[tokio::test]
async fn migrators_that_start_together_apply_a_file_once() {
    let project = Project::new().await;
    project.scratch.write_migration("V1__notes.sql", NOTES).unwrap();
    let runs = (0..8).map(|_| lweb::migrate(&project.pool, project.scratch.migrations()));
    assert_eq!(futures_util::future::try_join_all(runs).await.unwrap().concat(), ["V1__notes"]);
}

#[tokio::test]
async fn tables_from_a_newer_release_are_refused() {
    let project = Project::new().await;
    project.migrate(&[]).await.unwrap();
    sqlx::raw_sql("INSERT INTO lweb_format_history VALUES (99, 'later', '', '')")
        .execute(&project.pool)
        .await
        .unwrap();
    assert!(project.migrate(&[]).await.unwrap_err().contains("upgrade lweb"));
    assert!(
        lweb::Pool::new(project.pool.clone())
            .await
            .unwrap_err()
            .to_string()
            .contains("upgrade lweb")
    );
}

#[tokio::test]
async fn embedded_migrations_share_their_history_with_the_folder() {
    let (project, folder) =
        (Project::new().await, concat!(env!("CARGO_MANIFEST_DIR"), "/tests/it/embedded"));
    let (pool, embedded) =
        (project.pool.clone(), lweb::embed_migrations!("$CARGO_MANIFEST_DIR/tests/it/embedded"));
    let applied = tokio::spawn(async move { embedded.run(&pool).await }).await.unwrap().unwrap();
    assert_eq!(applied.join(" "), format!("V1__{NAME} V2__policies"));
    assert!(lweb::migrate(&project.pool, folder).await.unwrap().is_empty());
}

#[tokio::test]
async fn a_policy_on_a_column_that_is_gone_fails_with_a_suggestion() {
    let project = Project::new().await;
    let first = format!(
        "{NOTES} INSERT INTO lweb_policy VALUES ('notes', 'body', 'user(owner)', 'anyone');"
    );
    for (change, suggestion) in [
        ("ALTER TABLE notes RENAME body TO note_body", "did you mean `note_body`?"),
        ("ALTER TABLE notes RENAME owner TO owner_id", "did you mean `owner_id`?"),
        (
            "ALTER TABLE notes DROP body",
            "its columns are `id`, `owner`. If the column was renamed or dropped",
        ),
        ("ALTER TABLE notes RENAME TO notes2", "did you mean `notes2`?"),
    ] {
        let files = [("V1__notes.sql", first.as_bytes()), ("V2__change.sql", change.as_bytes())];
        let error = project.migrate(&files).await.unwrap_err();
        assert!(error.contains(suggestion), "{error}");
    }
}

#[tokio::test]
async fn a_database_of_an_earlier_format_is_served_and_upgraded() {
    let project = Project::new().await;
    let files = [("V1__notes.sql", NOTES.as_bytes())];
    project.migrate(&files).await.unwrap();
    let undo = "DROP TABLE lweb_known_columns; DROP TABLE lweb_grant; DELETE FROM lweb_format_history WHERE version > 2";
    sqlx::raw_sql(undo).execute(&project.pool).await.unwrap();
    if NAME == "postgres" {
        let undo = "DROP FUNCTION lweb_notify, lweb_reads_alike, lweb_read_anew CASCADE; DROP TABLE lweb_bindings";
        sqlx::raw_sql(undo).execute(&project.pool).await.unwrap();
    }
    let pool = lweb::Pool::new(project.pool.clone()).await.unwrap();
    crate::request("", sqlx::query("SELECT * FROM notes").fetch_all(&pool)).await.unwrap();
    assert_eq!(project.migrate(&files).await.unwrap(), "");
    let latest = sqlx::query_scalar("SELECT max(version) FROM lweb_format_history");
    let latest: i64 = latest.fetch_one(&project.pool).await.unwrap();
    assert_eq!(latest, 7);
}

#[tokio::test]
async fn a_file_that_was_added_after_the_build_is_not_missed() {
    use lweb::__private::include_dir::{Dir, DirEntry, File};
    static BUILT: Dir<'_> =
        Dir::new("", &[DirEntry::File(File::new("V1__notes.sql", NOTES.as_bytes()))]);

    let project = Project::new().await;
    let folder = project.scratch.migrations().to_str().unwrap().to_owned().leak();
    let embedded = |package| lweb::Embedded::new(&BUILT, folder, Some(package));
    let under_cargo = embedded(env!("CARGO_MANIFEST_DIR"));
    project.scratch.write_migration("V1__notes.sql", NOTES).unwrap();
    project.scratch.write_migration("V2__policy.sql", "DELETE FROM lweb_policy").unwrap();
    let error = under_cargo.run(&project.pool).await.unwrap_err().to_string();
    assert!(error.contains("V2__policy.sql: this program was compiled without it"), "{error}");
    assert!(!project.has("notes").await);

    assert_eq!(embedded("/deployed").run(&project.pool).await.unwrap(), ["V1__notes"]);
    std::fs::remove_file(project.scratch.migrations().join("V2__policy.sql")).unwrap();
    assert!(under_cargo.run(&project.pool).await.unwrap().is_empty());
}
