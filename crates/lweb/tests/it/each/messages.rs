//! The ten most common denials, which read the same on each database.

use axum::extract::State;
use lweb::{Denial, Integrity, Pool};

use super::Db;
use super::world::World;
use crate::layer;

const EMAIL: &str = "SELECT email FROM members WHERE id = 1";
const CASES: [(&str, &[&str]); 10] = [
    ("another-users-cell", &["SELECT email FROM members WHERE id = 2"]),
    ("filter-by-a-secret", &["SELECT id FROM members WHERE email = 'ben@example.test'"]),
    ("no-authority", &["INSERT INTO bulletins (title) VALUES ('Closed')"]),
    ("another-tenants-row", &["INSERT INTO docs (org_id, title) VALUES (2, 'Mine now')"]),
    ("write-after-a-read", &[EMAIL, "INSERT INTO wall (body) VALUES ('seen')"]),
    ("copy-a-secret", &["UPDATE members SET motto = email WHERE id = 1"]),
    ("publish", &["UPDATE articles SET published = TRUE WHERE id = 2"]),
    ("strict", &["SELECT body FROM wall", "UPDATE members SET motto = 'x' WHERE id = 1"]),
    ("forgotten-table", &["SELECT body FROM unlisted"]),
    ("bare-task", &[EMAIL]),
];

async fn denial(pool: Pool<Db>, statements: &[&'static str]) -> String {
    for sql in statements {
        if let Err(error) = sqlx::query(*sql).fetch_all(&pool).await {
            let denial = Denial::of(&error).unwrap();
            assert!(denial.to_string().contains(denial.fix()));
            assert!(denial.route().is_none_or(|route| denial.to_string().contains(route)));
            return denial.to_string();
        }
    }
    panic!("{statements:?} were allowed")
}

#[tokio::test]
async fn each_names_its_rule_its_cause_its_route_and_a_fix() {
    let (world, mut messages) = (World::new(1).await, String::new());
    for (name, statements) in CASES {
        let handler = async move |State(pool)| match name {
            "bare-task" => tokio::spawn(denial(pool, statements)).await.unwrap(),
            _ => denial(pool, statements).await,
        };
        let integrity = if name == "strict" { Integrity::Strict } else { Integrity::Vouched };
        let app =
            axum::Router::new().fallback(handler).layer(layer::by_header().integrity(integrity));
        let path = format!("/{name}?token=private");
        let (_, message) =
            layer::get(app.with_state(world.pool.clone()), &path, "member:1,org:1").await;
        messages += &format!("-- {}\n{message}\n\n", statements.join("; "));
    }
    insta::with_settings!({ prepend_module_to_snapshot => false }, {
        insta::assert_snapshot!("denials", messages);
    });
}
