//! Under a role that owns nothing, a statement works, or its error names the object and the privilege.

use lweb::{Pool, PoolOptions};
use sqlx::postgres::PgConnectOptions;
use sqlx::{AssertSqlSafe, PgPool};

use super::each::refusals::{Site, policy};
use super::each::reload::{QUICK, eventually};
use super::each::world::texts;
use crate::request;

const POLICIES: &str = "GRANT SELECT ON lweb_policy, lweb_trusted, lweb_format_history TO $role";

/// A database, and a role of its own. `$role` stands for that in all SQL here.
struct App {
    site: Site,
    role: String,
    raw: PgPool,
}

impl App {
    async fn new(sql: &str, entries: &str) -> Self {
        let site = Site::new().await;
        let options: PgConnectOptions = site.scratch.url().parse().unwrap();
        let role = format!("{}_app", options.get_database().unwrap());
        let private = "ALTER DEFAULT PRIVILEGES REVOKE EXECUTE ON FUNCTIONS FROM PUBLIC";
        site.plain(&format!("CREATE ROLE {role} LOGIN; {private}")).await;
        let sql = format!("{sql}; {POLICIES}; {}", policy(entries)).replace("$role", &role);
        site.migrate("V1__tables.sql", &sql).await.unwrap();
        Self { raw: PgPool::connect_with(options.username(&role)).await.unwrap(), site, role }
    }

    async fn admin(&self, sql: &str) {
        self.site.plain(&sql.replace("$role", &self.role)).await;
    }

    async fn pool(&self) -> Result<Pool<sqlx::Postgres>, String> {
        let pool = PoolOptions::new().poll_interval(None).wrap(self.raw.clone()).await;
        pool.map_err(|error| error.to_string())
    }

    /// The rows that `user:1` gets from a new pool, or the error.
    async fn run(&self, sql: &str) -> Result<String, String> {
        let pool = self.pool().await?;
        let rows = request("user:1", sqlx::query(AssertSqlSafe(sql)).fetch_all(&pool)).await;
        rows.map(|rows| texts(&rows)).map_err(|error| error.to_string())
    }

    /// The statement fails with these words, and gives `rows` once the error's advice is taken.
    async fn needs(&self, sql: &str, words: &str, rows: &str) {
        let error = self.run(sql).await.unwrap_err();
        assert!(error.contains(words), "{sql}: {error}");
        let (_, advice) = error.split_once("run `").unwrap();
        self.admin(advice.split('`').next().unwrap()).await;
        assert_eq!(self.run(sql).await.as_deref(), Ok(rows), "{sql}: {error}");
    }

    async fn fails(&self, sql: &str, words: &str) {
        let error = self.run(sql).await.unwrap_err();
        assert!(error.contains(&words.replace("$role", &self.role)), "{sql}: {error}");
    }
}

#[tokio::test]
async fn start_up_names_what_keeps_the_role_from_the_policies() {
    let app = App::new("CREATE TABLE t (id int)", "t").await;
    app.admin("REVOKE SELECT ON lweb_trusted FROM $role; REVOKE SELECT ON lweb_grant FROM PUBLIC")
        .await;
    app.needs("SELECT 1", r#"SELECT ON "public"."lweb_grant", "public"."lweb_trusted""#, "1").await;
    app.admin("REVOKE USAGE ON SCHEMA public FROM PUBLIC").await;
    app.needs("SELECT 1", "lacks USAGE on the schema `public`", "1").await;
}

#[tokio::test]
async fn a_write_names_what_its_checks_need() {
    let tables = "CREATE TABLE log (id serial, actor int, what text); GRANT INSERT ON log TO $role;
        CREATE TABLE open (what text); GRANT INSERT ON open TO $role";
    let app = App::new(tables, "open; log; log, @row, admin, user(actor)").await;
    assert_eq!(app.run("INSERT INTO open VALUES ('x')").await.as_deref(), Ok(""));
    let insert = "INSERT INTO log VALUES (1, 1, 'x')";
    app.fails(insert, "lacks SELECT on `actor` of `log`").await;
    app.admin("GRANT SELECT (actor) ON log TO $role").await;
    app.needs(insert, "lacks EXECUTE on `lweb_deny`", "").await;
    app.fails("INSERT INTO log VALUES (2, 2, 'x')", "integrity rule").await;
    app.fails("INSERT INTO log (actor) VALUES (1)", "log_id_seq: the role `$role` lacks USAGE")
        .await;
    app.fails("DELETE FROM open", "on `open`, the role `$role` lacks SELECT, UPDATE, DELETE").await;
}

#[tokio::test]
async fn a_function_of_the_applications_keeps_its_error_to_itself() {
    let tables = "CREATE TABLE t (id int); CREATE TABLE chosen (id int); GRANT ALL ON t TO $role;
        CREATE FUNCTION peek() RETURNS bigint LANGUAGE plpgsql AS 'BEGIN RETURN (SELECT count(*) FROM chosen); END';
        INSERT INTO lweb_trusted VALUES ('function', 'peek', 'a test')";
    let app = App::new(tables, "t").await;
    app.fails("SELECT peek()", "function peek: the role `$role` lacks EXECUTE").await;
    app.admin("GRANT EXECUTE ON FUNCTION peek TO $role").await;
    let error = app.run("SELECT peek()").await.unwrap_err();
    assert!(error.contains("lacks a privilege") && !error.contains("chosen"), "{error}");
}

#[tokio::test]
async fn column_grants_serve_what_reads_only_those_columns() {
    let tables = "CREATE TABLE r (id int PRIMARY KEY); INSERT INTO r VALUES (1), (2), (3);
        CREATE TABLE c (id int PRIMARY KEY, owner int, name text, hash text);
        INSERT INTO c VALUES (1, 1, 'ann', 'h'), (2, 2, 'ben', 'i');
        GRANT SELECT ON r TO $role; GRANT SELECT (id, owner, name), UPDATE (name) ON c TO $role;
        GRANT EXECUTE ON FUNCTION lweb_deny TO $role";
    let app = App::new(tables, "r; c; c, @row, user(owner), user(owner)").await;
    for (sql, rows) in [
        ("SELECT count(*) FROM c", "1"),
        ("SELECT r.id, name FROM r FULL JOIN c ON c.id = r.id ORDER BY 1", "1|ann; 2|NULL; 3|NULL"),
        ("SELECT max(name) FROM r LEFT JOIN c ON c.id = r.id AND 1 / c.id = 1", "ann"),
        ("SELECT name FROM c FOR UPDATE", "ann"),
        ("UPDATE c SET name = 'anna' RETURNING name", "anna"),
    ] {
        assert_eq!(app.run(sql).await.as_deref(), Ok(rows), "{sql}");
    }
    for sql in ["SELECT hash FROM c", "SELECT hash FROM r FULL JOIN c ON c.id = r.id"] {
        app.fails(sql, "lacks SELECT (hash").await;
    }
    app.admin("REVOKE SELECT (owner) ON c FROM $role").await;
    app.needs("SELECT max(name) FROM r FULL JOIN c ON c.id = r.id", "`owner` of `c`", "anna").await;
}

#[tokio::test]
async fn a_grant_on_a_view_alone_is_told_what_else_it_takes() {
    let tables = "CREATE SCHEMA hidden; CREATE TABLE hidden.t (id int, hash text); INSERT INTO hidden.t VALUES (7, 'h');
        CREATE VIEW v AS SELECT id FROM hidden.t; CREATE VIEW total AS SELECT count(*) FROM v;
        GRANT SELECT ON total TO $role";
    let app = App::new(tables, "hidden.t").await;
    app.fails("SELECT * FROM total", r#"GRANT SELECT ("id") ON "hidden"."t""#).await;
    app.admin("GRANT SELECT (id) ON hidden.t TO $role").await;
    app.needs("SELECT * FROM total", "lacks USAGE on the schema", "1").await;
}

#[tokio::test]
async fn a_view_over_row_security_gives_the_rows_that_it_gives_without_lweb_or_is_refused() {
    let tables =
        "CREATE ROLE $role_owner; CREATE TABLE r (id int); INSERT INTO r VALUES (1), (2), (3);
        CREATE TABLE shown (id int); INSERT INTO shown VALUES (1);
        ALTER TABLE r ENABLE ROW LEVEL SECURITY; CREATE POLICY one ON r USING (id = 1);
        CREATE VIEW total AS SELECT count(*) FROM r; CREATE VIEW outer_total AS SELECT * FROM total;
        GRANT SELECT ON r, shown, total, outer_total TO $role, $role_owner";
    let app = App::new(tables, "r; shown").await;
    let sql = "SELECT * FROM outer_total";
    let pool = PoolOptions::new().poll_interval(QUICK).wrap(app.raw.clone()).await.unwrap();
    for (change, is_served) in [
        ("", false),
        ("ALTER VIEW total SET (security_invoker = on)", true),
        ("ALTER VIEW total RESET (security_invoker)", false),
        ("ALTER VIEW total OWNER TO $role_owner", true),
        ("CREATE POLICY two ON r TO $role_owner USING (id = 2)", false),
        ("ALTER POLICY two ON r TO $role_owner, $role", true),
        ("ALTER TABLE r OWNER TO $role_owner", false),
        ("ALTER TABLE r FORCE ROW LEVEL SECURITY", true),
        (
            "ALTER TABLE shown ENABLE ROW LEVEL SECURITY; CREATE POLICY own ON shown TO $role USING (TRUE);
            ALTER POLICY one ON r USING (id IN (SELECT id FROM shown))",
            false,
        ),
        ("ALTER VIEW total OWNER TO $role", true),
    ] {
        app.admin(change).await;
        let plain = texts(&sqlx::query(sql).fetch_all(&app.raw).await.unwrap());
        eventually(&pool, sql, if is_served { &plain } else { "Unsupported" }).await;
    }
    app.admin("ALTER VIEW total OWNER TO postgres").await;
    app.needs(sql, "row-level security of `r`", "2").await;
}
