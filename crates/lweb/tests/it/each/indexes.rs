//! On 100,000 rows, the statements that lweb sends still reach the indexes.

use lweb::{Formula, Label};
use lweb_sql::{Binding, Caller, Options, Param};
use sqlx::{AssertSqlSafe, Row};

use super::world::World;
use super::{Db, EXPLAIN, NAME, is_full_scan};

pub const FILL: &str = "
    WITH RECURSIVE n (i) AS (SELECT 100 UNION ALL SELECT i + 1 FROM n WHERE i < 100099)
    INSERT INTO docs SELECT i, i % 2000, 't' || i, '' FROM n;
    INSERT INTO details SELECT id, id, '', 1 FROM docs WHERE id >= 100;
    CREATE INDEX docs_by_org ON docs (org_id);
    CREATE INDEX docs_by_title ON docs (title);
    ANALYZE";

#[tokio::test]
async fn lookups_and_tenant_lists_use_their_indexes() {
    let world = World::new(1).await;
    world.plain(FILL).await;
    let by_key = if NAME == "sqlite" { "PRIMARY KEY" } else { "_pkey" };
    for (sql, index) in [
        ("SELECT * FROM docs", "docs_by_org"),
        ("SELECT count(*) FROM doc_titles", "docs_by_org"),
        ("SELECT * FROM docs WHERE org_id = $1 ORDER BY title", "docs_by_org"),
        ("SELECT * FROM docs WHERE id = $1", by_key),
        ("SELECT * FROM docs WHERE title = 't500'", "docs_by_title"),
        ("SELECT * FROM docs WHERE id = abs($1)", by_key),
        ("SELECT * FROM docs WHERE id = $1 AND abs(length(body)) > 0", by_key),
        ("SELECT * FROM doc_titles WHERE id = $1 AND abs(length(title)) > 0", by_key),
        ("SELECT * FROM wall w LEFT JOIN docs d ON d.id = w.id WHERE w.id = $1", by_key),
        ("UPDATE docs SET body = 'x' WHERE id = $1", by_key),
        ("DELETE FROM docs WHERE id = $1", by_key),
        ("SELECT id FROM details WHERE id = $1 AND age > 1", by_key),
        ("SELECT max(age) FROM details WHERE member_id = $1", "details_by_member"),
    ] {
        for principals in ["member:1,org:1", "member:1,member:3,org:1,org:3,org:5"] {
            let steps = explain(&world, principals, sql).await;
            let uses_index = steps.iter().any(|step| step.contains(index))
                && !steps.iter().any(|step| is_full_scan(step, &steps));
            assert!(uses_index, "{sql} as {principals}: {steps:#?}");
        }
    }
    let control = explain(&world, "auditor", "SELECT * FROM docs WHERE body = 'x'").await;
    assert!(
        control.iter().any(|step| is_full_scan(step, &control)),
        "a full scan goes unnoticed: {control:#?}"
    );
}

#[tokio::test]
async fn a_label_that_follows_links_uses_their_indexes() {
    let world = World::linked(1).await;
    let fill = "
        WITH RECURSIVE n (i) AS (SELECT 1000 UNION ALL SELECT i + 1 FROM n WHERE i < 10999)
        INSERT INTO folders SELECT i, i % 2000, 'shut', '' FROM n;
        INSERT INTO pages SELECT id, id, '', 0 FROM folders WHERE id >= 1000;
        INSERT INTO remarks SELECT id, id, 1, '' FROM pages WHERE id >= 1000;
        INSERT INTO papers SELECT id, id, '' FROM pages WHERE id >= 1000;
        INSERT INTO loans SELECT id, id, TRUE, '' FROM pages WHERE id >= 1000;
        CREATE INDEX by_org ON folders (org_id); CREATE INDEX by_state ON folders (state) WHERE state = 'open';
        CREATE INDEX by_folder ON pages (folder_id); CREATE INDEX by_page ON remarks (page_id);
        CREATE INDEX by_owner ON papers (owner); CREATE INDEX by_person ON loans (person_id);
        ANALYZE";
    world.plain(fill).await;
    for table in ["pages", "remarks", "papers"] {
        let text = if table == "pages" { "title" } else { "body" };
        for sql in [
            format!("SELECT id, {text} FROM {table}"),
            format!("SELECT id FROM {table} ORDER BY CAST({text} AS INT)"),
            format!("SELECT {text} FROM {table} WHERE id = $1"),
            format!("UPDATE {table} SET {text} = 'x' WHERE id = $1"),
        ] {
            for principals in ["member:1,org:1", "member:1,member:3,org:1,org:3,org:5"] {
                let steps = explain(&world, principals, &sql).await;
                let scans = steps.iter().any(|step| is_full_scan(step, &steps));
                assert!(!scans, "{sql} as {principals}: {steps:#?}");
            }
        }
    }
}

#[tokio::test]
async fn a_finer_bound_finds_its_rows_by_their_keys() {
    let world = World::teams(1).await;
    let fill = "
        WITH RECURSIVE n (i) AS (SELECT 1000 UNION ALL SELECT i + 1 FROM n WHERE i < 10999)
        INSERT INTO boards SELECT i, i % 2000, 'shut', '', 0 FROM n;
        INSERT INTO lists SELECT id, id, '' FROM boards WHERE id >= 1000;
        INSERT INTO cards SELECT id, id, 1, '', 0 FROM lists WHERE id >= 1000;
        INSERT INTO tags SELECT id, 'red' FROM cards WHERE id >= 1000;
        INSERT INTO bills SELECT id, id, 0 FROM lists WHERE id >= 1000;
        CREATE INDEX by_org ON boards (org_id); CREATE INDEX by_state ON boards (state) WHERE state = 'open';
        CREATE INDEX by_board ON lists (board_id); CREATE INDEX by_list ON cards (list_id);
        ANALYZE";
    world.plain(fill).await;
    for sql in [
        "SELECT count(*) FROM cards WHERE list_id = $1",
        "SELECT l.name FROM cards c JOIN lists l ON l.id = c.list_id WHERE c.id = $1",
        "SELECT l.name FROM cards c JOIN lists l ON l.id = c.list_id WHERE c.id = $1 AND abs(c.position) > 0",
        "SELECT c.id FROM cards c JOIN lists l ON l.id = c.list_id WHERE l.board_id = $1",
        "UPDATE cards SET position = position + 1 WHERE list_id = $1 AND position > 1",
        "DELETE FROM cards WHERE list_id = (SELECT list_id FROM cards WHERE id = $1)",
    ] {
        for principals in ["org:1", "org:1,org:3,org:5"] {
            let steps = explain(&world, principals, sql).await;
            let scans = steps.iter().any(|step| is_full_scan(step, &steps));
            assert!(!scans, "{sql} as {principals}: {steps:#?}");
        }
    }
}

async fn explain(world: &World, principals: &str, sql: &str) -> Vec<String> {
    explain_with(world, principals, sql, 1_i64).await
}

/// The database's plan for what lweb sends, with `first` bound to `$1`.
pub async fn explain_with<T>(world: &World, principals: &str, sql: &str, first: T) -> Vec<String>
where
    T: for<'q> sqlx::Encode<'q, Db> + sqlx::Type<Db>,
{
    let plans = lweb_sql::analyse(
        sql,
        &lweb::__private::policies(&world.pool).unwrap(),
        Options::default(),
    )
    .unwrap();
    let clearance = Formula::all_of(crate::parse(principals));
    let caller = Caller {
        current: Some(&Label::new(Formula::anyone(), clearance.clone())),
        ..Caller::new(&clearance)
    };
    let request = plans[0].admit(caller, Binding::After(1)).unwrap();
    let query = sqlx::query(AssertSqlSafe(format!("{EXPLAIN} {}", request.sql)))
        .persistent(false)
        .bind(first);
    let query = request.params.into_iter().fold(query, |mut query, param| match param {
        Param::Integer(key) => query.bind(key),
        Param::Text(keys) => query.bind(keys),
        Param::Integers(keys) => {
            let mut arguments = sqlx::Execute::take_arguments(&mut query).unwrap().unwrap();
            super::add_list(&mut arguments, keys);
            sqlx::query_with(sqlx::Execute::sql(query), arguments).persistent(false)
        }
        other => panic!("{other:?}"),
    });
    query.fetch_all(&world.raw).await.unwrap().iter().map(|row| row.get(row.len() - 1)).collect()
}
