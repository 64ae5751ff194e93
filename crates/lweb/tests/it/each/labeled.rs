//! Labeled binds and labeled fetches.

use lweb::{Formula, Label, Labeled, Principal, Rule};

use super::world::World;
use crate::{label, request, rule};

async fn email(world: &World, id: i64) -> Labeled<Option<String>> {
    let row = lweb::query("SELECT email FROM members WHERE id = $1")
        .bind(id)
        .fetch_one(&world.pool)
        .await
        .unwrap();
    row.try_get("email").unwrap().ok()
}

#[tokio::test]
async fn a_labeled_fetch_reads_no_cell_until_it_is_unlabeled() {
    let world = World::new(1).await;
    request("member:1", async {
        let rows = lweb::query("SELECT handle, email, 1 FROM members ORDER BY id")
            .fetch_all(&world.pool)
            .await
            .unwrap();
        assert_eq!(label(), "<anyone, member:1>");
        assert!(!format!("{rows:?}").contains("example"));
        assert!(rows[0].try_get::<i64, _>(3).is_err(), "one of lweb's own columns is in reach");

        let cell = |row: usize, column: usize| rows[row].try_get::<String, _>(column).unwrap();
        assert_eq!(cell(1, 1).label().to_string(), "<member:2 | staff, member:2>");
        assert_eq!(lweb::unlabel(cell(1, 1)).unwrap_err().rule(), Rule::Clearance);
        assert_eq!(lweb::unlabel(cell(1, 0)).unwrap().unwrap(), "ben");
        assert_eq!(lweb::tcb::declassify(cell(1, 1), "a test").unwrap(), "ben@example.test");
        assert_eq!(label(), "<anyone, member:1>");
        assert_eq!(lweb::unlabel(cell(0, 1)).unwrap().unwrap(), "ann@example.test");
        assert_eq!(label(), "<member:1 | staff, member:1>");
    })
    .await;
}

#[tokio::test]
async fn a_labeled_fetch_still_reads_what_chose_its_rows() {
    let world = World::new(1).await;
    request("member:1,org:1", async {
        for sql in [
            "SELECT id FROM members ORDER BY email",
            "SELECT max(age) FROM details",
            "SELECT body FROM tips",
        ] {
            assert_eq!(
                rule(lweb::query(sql).fetch_all(&world.pool).await),
                Some(Rule::Clearance),
                "{sql}"
            );
        }
        let rows = lweb::query("SELECT body FROM docs").fetch_all(&world.pool).await.unwrap();
        assert_eq!(
            rows[0].try_get::<String, _>(0).unwrap().label().to_string(),
            "<auditor | org:1, org:1>"
        );
        assert_eq!((rows.len(), label()), (2, "<auditor | org:1, member:1 & org:1>".to_owned()));
    })
    .await;
}

#[tokio::test]
async fn whether_a_cell_decodes_stays_inside_its_label() {
    let world = World::new(1).await;
    request("member:1", async {
        let row = lweb::query("SELECT city FROM details WHERE id = 11")
            .fetch_one(&world.pool)
            .await
            .unwrap();
        let cell = row.try_get::<i64, _>("city").unwrap();
        assert!(lweb::unlabel(cell).unwrap().is_err());
    })
    .await;
}

#[tokio::test]
async fn a_labeled_bind_flows_to_its_cell_without_being_read() {
    let world = World::new(1).await;
    request("member:1", async {
        let store = async |sql, id| {
            lweb::query(sql).bind_labeled(email(&world, id).await).execute(&world.pool).await
        };
        assert_eq!(rule(store("UPDATE details SET city = $1 WHERE id = 11", 1).await), None);
        assert_eq!(
            rule(store("UPDATE details SET city = $1 WHERE id = 11", 2).await),
            Some(Rule::Secrecy)
        );
        assert_eq!(
            rule(store("UPDATE members SET motto = $1 WHERE id = 1", 1).await),
            Some(Rule::Secrecy)
        );
        assert_eq!(rule(store("INSERT INTO tips (body) VALUES ($1)", 2).await), None);
        assert_eq!(
            rule(store("INSERT INTO wall (body) VALUES (lower($1))", 2).await),
            Some(Rule::Secrecy)
        );
        assert_eq!(label(), "<anyone, member:1>");
    })
    .await;
    assert_eq!(
        world
            .plain("SELECT city FROM details WHERE id = 11; SELECT body FROM tips WHERE id > 1")
            .await,
        "ann@example.test; ben@example.test"
    );
}

#[tokio::test]
async fn a_labeled_bind_that_decides_something_is_read() {
    let world = World::new(1).await;
    request("member:1", async {
        let filter = async |id| {
            lweb::query("SELECT id FROM wall WHERE body = $1")
                .bind_labeled(email(&world, id).await)
                .execute(&world.pool)
                .await
        };
        assert_eq!(rule(filter(2).await), Some(Rule::Clearance));
        let echo = lweb::query("SELECT $1")
            .bind_labeled(email(&world, 2).await)
            .fetch_one(&world.pool)
            .await
            .unwrap();
        assert_eq!(
            lweb::unlabel(echo.try_get::<String, _>(0).unwrap()).unwrap_err().rule(),
            Rule::Clearance
        );
        assert_eq!(label(), "<anyone, member:1>");
        assert_eq!(rule(filter(1).await), None);
        assert_eq!(label(), "<member:1 | staff, member:1>");
    })
    .await;
}

/// One of the two leaks that the paper's proof found.
#[tokio::test]
async fn an_insert_raises_by_a_labeled_dependency_even_when_it_is_denied() {
    let world = World::new(1).await;
    request("member:1", async {
        let secret = Label::new(Principal::keyed("member", 1).into(), Formula::anyone());
        let insert = lweb::query("INSERT INTO details (member_id) VALUES ($1)")
            .bind_labeled(lweb::label(secret, 1_i64).unwrap());
        assert_eq!(rule(insert.execute(&world.pool).await), Some(Rule::Secrecy));
        assert_eq!(label(), "<member:1, member:1>");
    })
    .await;
}

#[tokio::test]
async fn in_strict_mode_a_labeled_bind_brings_its_writers() {
    let world = World::new(1).await;
    crate::request_with("staff", lweb::Integrity::Strict, async {
        let post = |title| {
            lweb::query("INSERT INTO bulletins (title) VALUES ($1)")
                .bind_labeled(title)
                .execute(&world.pool)
        };
        let untrusted = lweb::label(Label::public(), "x").unwrap();
        assert_eq!(rule(post(untrusted.clone()).await), Some(Rule::Integrity));
        assert_eq!(rule(post(lweb::tcb::endorse(untrusted, "a test")).await), None);
    })
    .await;
}

#[tokio::test]
async fn a_write_can_return_anothers_cell_under_its_label() {
    let world = World::new(1).await;
    for write in [
        "UPDATE members SET handle = 'ben' WHERE id = 2 RETURNING email",
        "INSERT INTO members (handle, email) VALUES ('ben', 'new')
            ON CONFLICT (handle) DO UPDATE SET handle = excluded.handle RETURNING email",
    ] {
        request("member:1", async {
            let row = lweb::query(write).fetch_one(&world.pool).await.unwrap();
            let email = row.try_get::<String, _>(0).unwrap();
            assert_eq!(lweb::unlabel(email).unwrap_err().rule(), Rule::Clearance);
        })
        .await;
    }
}
