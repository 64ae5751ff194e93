use lweb_testkit::Scratch;

use crate::{lweb, migrate, outside};

const TABLES: &str = r#"
    CREATE TABLE "It's.odd" (id BIGINT PRIMARY KEY);
    CREATE TABLE child (id BIGINT, parent BIGINT REFERENCES "It's.odd" (id) ON DELETE CASCADE);
    CREATE VIEW everything AS SELECT * FROM child;"#;
const SQLITE: &str = "CREATE TRIGGER touch AFTER DELETE ON child BEGIN SELECT 1; END;";
const POSTGRES: &str = "
    CREATE FUNCTION touch() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RETURN NULL; END';
    CREATE TRIGGER touch AFTER DELETE ON child FOR EACH ROW EXECUTE FUNCTION touch();
    CREATE SCHEMA other;
    CREATE FUNCTION other.one() RETURNS int LANGUAGE sql AS 'SELECT 1';
    CREATE TABLE other.log (at int) PARTITION BY RANGE (at);
    CREATE TABLE other.log_all PARTITION OF other.log DEFAULT;";

/// Makes the tables as an application that has never seen lweb would have.
fn existing_application(database: &Scratch) -> bool {
    let postgres = database.url().starts_with("postgres");
    let sql = sqlx::AssertSqlSafe(format!("{TABLES}{}", if postgres { POSTGRES } else { SQLITE }));
    tokio::runtime::Runtime::new().unwrap().block_on(async {
        if postgres {
            sqlx::raw_sql(sql)
                .execute(&sqlx::PgPool::connect(database.url()).await.unwrap())
                .await
                .unwrap();
        } else {
            sqlx::raw_sql(sql)
                .execute(&sqlx::SqlitePool::connect(database.url()).await.unwrap())
                .await
                .unwrap();
        }
    });
    postgres
}

fn what_it_prints_applies_and_lets_everything_through(database: Scratch) {
    let postgres = existing_application(&database);
    migrate(&database, "V1__policies.sql", &lweb(&database, &["init"]).out);
    assert_eq!(
        lweb(
            &database,
            &["run", "-c", "DELETE FROM \"It's.odd\"", "-c", "SELECT * FROM everything"]
        )
        .code,
        0
    );

    let check = lweb(&database, &["check", "--json"]);
    assert!(
        check.code == 1 && check.json().iter().all(|line| line["lint"] == "not-reviewed"),
        "{}",
        check.out
    );
    assert!(
        check.out.contains("trigger `child.touch`") && check.out.contains("cascade `child.parent`"),
        "{}",
        check.out
    );
    if postgres {
        assert_eq!(lweb(&database, &["run", "-c", "SELECT other.one() FROM other.log"]).code, 0);
        assert_eq!(lweb(&database, &["run", "-c", "SELECT 1 FROM other.log_all"]).code, 1);
    }
}

fn a_second_run_prints_only_what_is_new(database: Scratch) {
    existing_application(&database);
    migrate(&database, "V1__policies.sql", &lweb(&database, &["init"]).out);
    migrate(&database, "V2__later.sql", "CREATE TABLE later (id BIGINT)");
    let printed = lweb(&database, &["init"]).out;
    assert!(printed.contains("'later'") && !printed.contains("child"), "{printed}");
    migrate(&database, "V3__policies.sql", &printed);
}

#[test]
fn a_table_that_lweb_would_refuse_is_left_out() {
    let database = Scratch::sqlite().unwrap();
    let tables =
        "CREATE VIRTUAL TABLE pages USING dbstat; CREATE VIRTUAL TABLE words USING fts5(body)";
    migrate(&database, "V1__tables.sql", tables);
    let printed = lweb(&database, &["init"]).out;
    assert!(printed.contains("-- `pages` is left out") && printed.contains("'words'"), "{printed}");
    migrate(&database, "V2__policies.sql", &printed);
}

fn the_tables_of_migration_tools_are_left_out(database: Scratch) {
    outside(
        &database,
        "CREATE TABLE _sqlx_migrations (version BIGINT); CREATE TABLE _prisma_migrations (id TEXT);
        CREATE TABLE renamed (version BIGINT, name TEXT, applied_on TEXT, checksum TEXT);
        CREATE TABLE migrations (bird TEXT, season TEXT)",
    );
    let printed = lweb(&database, &["init"]).out;
    assert_eq!(printed.matches("@table', ").count(), 1, "{printed}");
    migrate(&database, "V1__policies.sql", &printed);
    assert_eq!(lweb(&database, &["check"]).code, 0);
    assert_eq!(lweb(&database, &["run", "-c", "DELETE FROM migrations"]).code, 0);
    assert_eq!(lweb(&database, &["run", "-c", "DELETE FROM _sqlx_migrations"]).code, 1);
}

lweb_testkit::on_both_databases!(
    the_tables_of_migration_tools_are_left_out,
    what_it_prints_applies_and_lets_everything_through,
    a_second_run_prints_only_what_is_new
);
