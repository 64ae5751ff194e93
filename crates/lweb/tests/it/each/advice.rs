//! The fix that a denial names is one that works.

use lweb::{Denial, Mode, Pool, PoolOptions, Rule};
use sqlx::{AssertSqlSafe, Executor};

use super::Db;
use super::world::World;
use crate::request;

/// The denial of the first statement that has one.
async fn play(pool: &Pool<Db>, principals: &str, statements: &[&str]) -> Option<Denial> {
    request(principals, async {
        for sql in statements {
            if let Err(error) = pool.fetch_all(AssertSqlSafe(*sql)).await {
                return Some(Denial::of(&error).unwrap_or_else(|| panic!("{error}")).clone());
            }
        }
        None
    })
    .await
}

async fn wrap(world: &World, mode: Mode) -> Pool<Db> {
    PoolOptions::new().mode(mode).poll_interval(None).wrap(world.raw.clone()).await.unwrap()
}

#[tokio::test]
async fn the_entries_in_a_denial_let_the_request_through() {
    let world = World::new(1).await;
    let tenants = World::tenants(1).await;
    let cases: [(&World, &str, &[&str], &str); 6] = [
        (&world, "", &["SELECT id FROM members WHERE email = handle"], "`id = …`"),
        (&world, "", &["ANALYZE wall"], "('statement', 'ANALYZE wall'"),
        (&tenants, "member:1", &["INSERT INTO orgs VALUES (50, 'x', NULL)"], "('founder', 'orgs'"),
        (
            &tenants,
            "member:1",
            &[
                "SELECT what FROM journal",
                "SELECT name FROM people WHERE id = 1",
                "INSERT INTO slides VALUES (9, 10, 'x')",
            ],
            "('release', 'people.name -> slides'",
        ),
        (
            &tenants,
            "member:1",
            &[
                "SELECT * FROM people",
                "SELECT note FROM pads WHERE person_id = 1",
                "DELETE FROM journal WHERE id = 1",
            ],
            "('release', 'pads.note -> journal', '<why>'), ('release', 'people -> journal'",
        ),
        (
            &tenants,
            "member:9",
            &["UPDATE journal SET org_id = 2 WHERE id = 1"],
            "('relabel', 'journal.org_id'",
        ),
    ];
    for (index, (world, principals, statements, part)) in cases.into_iter().enumerate() {
        world.reset("").await;
        let denial = play(&wrap(world, Mode::Enforce).await, principals, statements).await.unwrap();
        assert!(denial.fix().contains(part), "{denial}");
        let (_, entries) = denial.fix().split_once("add to `lweb_trusted` ").unwrap();
        let sql = format!("INSERT INTO lweb_trusted VALUES {entries}");
        world.migrate(&format!("V{}__fix.sql", 10 + index), &sql).await.unwrap();
        let after = play(&wrap(world, Mode::Enforce).await, principals, statements).await;
        assert!(after.is_none(), "{denial}\n{after:?}");
    }
}

#[tokio::test]
async fn a_denial_holds_no_literal_of_its_statement() {
    let world = World::new(1).await;
    let login = ["SELECT id FROM members WHERE email = 'hunter2'"];
    let denial = play(&world.pool, "", &login).await.unwrap();
    assert!(denial.fix().contains("('statement', '<its SQL>'"), "{denial}");
    assert!(!format!("{denial} {denial:?}").contains("hunter2"));
}

#[tokio::test]
async fn audit_mode_finds_every_reason_and_its_draft_answers_them() {
    let world = World::tenants(1).await;
    let pool = wrap(&world, Mode::Audit).await;
    let both =
        ["SELECT note FROM pads WHERE person_id = 3", "UPDATE orgs SET motto = 'x' WHERE id = 1"];
    assert!(play(&pool, "member:3", &both).await.is_none());
    let rules: Vec<Rule> = pool.findings().iter().map(|own| own.denial().unwrap().rule()).collect();
    assert_eq!(rules, [Rule::Integrity, Rule::Secrecy]);

    let copy =
        ["UPDATE journal SET what = (SELECT name || '''' FROM people WHERE id = 1) -- it's\n"];
    play(&pool, "member:1", &copy).await;
    play(&pool, "member:1", &["SELECT name FROM people"]).await;
    for id in [1, 2] {
        play(
            &pool,
            "member:1",
            &[&format!("UPDATE square SET title = (SELECT max(note) || '{id}' FROM pads)")],
        )
        .await;
    }
    let draft = pool.draft_migration();
    let entries: Vec<&str> = draft.lines().filter(|line| line.starts_with("INSERT")).collect();
    assert!(
        entries.len() == 2 && entries.iter().all(|own| own.ends_with("'not reviewed');")),
        "{draft}"
    );
    assert!(
        draft.contains("Its literals vary") && draft.contains("-- Only if it has to see"),
        "{draft}"
    );

    world.migrate("V4__draft.sql", &draft).await.unwrap();
    let enforcing = wrap(&world, Mode::Enforce).await;
    assert!(play(&enforcing, "member:1", &copy).await.is_none());
    let by_chief = [&both[0].replace('3', "1"), both[1]];
    assert!(play(&enforcing, "member:1", &by_chief).await.is_none());
    assert_eq!(play(&enforcing, "member:3", &both).await.unwrap().rule(), Rule::Integrity);
}

#[tokio::test]
async fn audit_mode_follows_a_founder() {
    let world = World::tenants(1).await;
    let pool = wrap(&world, Mode::Audit).await;
    let founding =
        ["INSERT INTO clubs VALUES ('go', 'Go')", "INSERT INTO minutes VALUES ('go', 'x')"];
    play(&pool, "", &founding).await;
    assert!(pool.findings().is_empty(), "{:?}", pool.findings());
    play(&pool, "", &founding[1..]).await;
    assert_eq!(pool.findings().len(), 1);
}

#[tokio::test]
async fn a_denial_blames_the_read_that_is_at_fault_and_offers_a_fix_that_trusts_nothing() {
    let world = World::tenants(1).await;
    let write = "INSERT INTO journal VALUES (9, 1, 'x', NULL)";
    let spanning = ["SELECT name FROM orgs WHERE id = 1", "SELECT count(*) FROM decks", write];
    let denial = play(&world.pool, "member:9", &spanning).await.unwrap().to_string();
    assert!(
        denial.contains("`decks` (readers `org(org_id)`), in rows with different readers"),
        "{denial}"
    );
    assert!(denial.contains("confine that read") && !denial.contains("orgs"), "{denial}");

    let readers = |text: &str| {
        format!(
            "UPDATE lweb_policy SET readers = '{text}' WHERE table_name = 'memos' AND scope = '@row'"
        )
    };

    world.migrate("V5__link.sql", "CREATE TABLE memos (org_id BIGINT REFERENCES orgs (id)); INSERT INTO lweb_policy VALUES ('memos', '@table', 'anyone', 'anyone'), ('memos', '@row', 'chief(org_id)', 'chief(org_id)')").await.unwrap();
    let steps = ["SELECT name FROM orgs WHERE id = 1", "INSERT INTO memos VALUES (1)"];
    let denial = play(&wrap(&world, Mode::Enforce).await, "member:1", &steps).await.unwrap();
    let narrower = "chief(org_id) & org(org_id)";
    assert!(denial.fix().contains(&format!("readers to `{narrower}`")), "{denial}");
    world.migrate("V6__narrow.sql", &readers(narrower)).await.unwrap();
    assert!(play(&wrap(&world, Mode::Enforce).await, "member:1", &steps).await.is_none());
}

#[tokio::test]
async fn one_denial_lists_every_cascade_that_needs_an_entry() {
    let world = World::tenants(1).await;
    let child = |name| {
        format!("CREATE TABLE {name} (pad BIGINT REFERENCES pads (person_id) ON DELETE CASCADE);")
    };
    world.migrate("V4__children.sql", &["a", "b"].map(child).concat()).await.unwrap();
    let delete = ["DELETE FROM pads WHERE person_id = 1"];
    let denial = play(&wrap(&world, Mode::Enforce).await, "member:1", &delete).await.unwrap();
    let (_, entries) = denial.fix().split_once("add to `lweb_trusted` ").unwrap();
    assert_eq!(entries, "('cascade', 'a.pad', '<why>'), ('cascade', 'b.pad', '<why>')");
    world
        .migrate("V5__fix.sql", &format!("INSERT INTO lweb_trusted VALUES {entries}"))
        .await
        .unwrap();
    assert!(play(&wrap(&world, Mode::Enforce).await, "member:1", &delete).await.is_none());
}
