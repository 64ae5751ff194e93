//! On PostgreSQL, the terms that cannot fail keep their indexes under `@row`.

use super::each::indexes::{FILL, explain_with};
use super::each::world::World;

#[tokio::test]
async fn a_search_keeps_its_index_if_it_cannot_fail() {
    let mut world = World::new(2).await;
    let index =
        "CREATE EXTENSION pg_trgm; CREATE INDEX trigrams ON docs USING gin (title gin_trgm_ops);
        ALTER TABLE docs ADD words tsvector GENERATED ALWAYS AS (to_tsvector('simple', title)) STORED;
        CREATE INDEX lexemes ON docs USING gin (words)";
    world
        .plain(&format!("{FILL}; UPDATE docs SET org_id = 1, title = md5(title); {index}; ANALYZE"))
        .await;
    lweb::migrate(&world.raw, world.scratch.migrations()).await.unwrap();
    let raw = world.raw.clone();
    let mut uses_index = async |sql: &str, text: &'static str| {
        world.pool = lweb::Pool::new(raw.clone()).await.unwrap();
        let steps = explain_with(&world, "org:1", sql, text).await;
        steps.iter().any(|step| step.contains("trigrams") || step.contains("lexemes"))
    };
    assert!(uses_index("SELECT id FROM docs WHERE title ILIKE $1", "%needle%").await);
    assert!(uses_index("SELECT id FROM docs WHERE title LIKE '%' || $1 || '%'", "needle").await);

    let search = "SELECT id FROM docs WHERE words @@ plainto_tsquery('simple', $1)";
    assert!(uses_index(search, "needle").await);

    let similar = "SELECT id FROM docs WHERE title % $1";
    assert!(!uses_index(similar, "needle").await);
    let entry = "INSERT INTO lweb_trusted VALUES ('leakproof', '%', 'it only counts trigrams')";
    sqlx::raw_sql(entry).execute(&raw).await.unwrap();
    assert!(uses_index(similar, "needle").await);
}

#[tokio::test]
async fn a_recursion_joins_by_its_index() {
    let world = World::new(1).await;
    world.plain(&format!("{FILL}; UPDATE docs SET org_id = 1; ANALYZE")).await;
    let chain = "WITH RECURSIVE chain AS (SELECT id, org_id FROM docs WHERE id = $1 UNION
        SELECT d.id, d.org_id FROM chain JOIN docs d ON d.id = chain.org_id) SELECT 1 FROM chain";
    let steps = explain_with(&world, "org:1", chain, 1_i64).await;
    assert!(!steps.iter().any(|step| step.contains("Seq Scan")), "{steps:#?}");
}
