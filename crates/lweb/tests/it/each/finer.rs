//! The finer bounds that a case file cannot show: long lists, and what is sent for them.

use lweb::{Formula, Label};
use lweb_sql::{Binding, Caller, Options};
use sqlx::AssertSqlSafe;

use super::world::{World, texts};

/// The rows of one statement, and the readers that it raises to.
async fn run(world: &World, principals: &str, sql: &str) -> (String, String) {
    crate::request(principals, async {
        let rows = sqlx::query(AssertSqlSafe(sql)).fetch_all(&world.pool).await.unwrap();
        (texts(&rows), lweb::context::current_label().unwrap().readers().to_string())
    })
    .await
}

#[tokio::test]
async fn a_long_list_is_exact_unless_its_labels_are_too_many_to_report() {
    let world = World::teams(1).await;
    let fill = "
        WITH RECURSIVE n (i) AS (SELECT 1000 UNION ALL SELECT i + 1 FROM n WHERE i < 2999)
        INSERT INTO people SELECT i, '' FROM n;
        INSERT INTO seats SELECT 1, id FROM people WHERE id >= 1000;
        INSERT INTO journal SELECT id, 1, '' FROM people WHERE id >= 1000";
    world.plain(fill).await;
    let keys = (1000..3000).map(|key| key.to_string()).collect::<Vec<_>>().join(", ");
    for (table, readers) in [("journal", "org:1"), ("people", "org:1 & org:3")] {
        let sql = format!("SELECT count(*) FROM {table} WHERE id IN ({keys})");
        assert_eq!(run(&world, "org:1,org:3", &sql).await, ("2000".into(), readers.into()));
    }
}

#[tokio::test]
async fn a_member_of_one_tenant_is_sent_no_lookup_that_cannot_help_it() {
    let world = World::teams(1).await;
    for sql in [
        "SELECT title FROM chores WHERE id IN (1, 2)",
        "SELECT total FROM bills WHERE list_id = 100",
        "DELETE FROM chores WHERE id IN (1, 2)",
    ] {
        let policies = lweb::__private::policies(&world.pool).unwrap();
        let plan = lweb_sql::analyse(sql, &policies, Options::default()).unwrap().remove(0);
        for (principals, is_looked_up) in [("member:1,org:1", false), ("org:1,org:3", true)] {
            let clearance = Formula::all_of(crate::parse(principals));
            let current = Label::new(Formula::anyone(), clearance.clone());
            let caller = Caller { current: Some(&current), ..Caller::new(&clearance) };
            let sent = plan.admit(caller, Binding::Inline).unwrap().sql;
            assert_eq!(sent.contains("(DISTINCT "), is_looked_up, "{sent}");
            assert_eq!(plan.needs_probe(&clearance), is_looked_up, "{sql}");
        }
    }
}
