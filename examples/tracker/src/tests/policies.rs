//! What a careless handler could send, though no route does. Each denial has its allowed twin.

use lweb::Rule::{self, Clearance, Integrity, Secrecy};
use lweb_testkit::Scratch;

use super::world::World;

const READ_BUG: &str = "SELECT title FROM cards WHERE id = <bug>";

/// A user, the statements of one request, and how the last ends.
type Case = (&'static str, &'static [&'static str], Result<u64, Rule>);

const CASES: &[Case] = &[
    // The log only grows, and only in the caller's name.
    ("ann", &["INSERT INTO events VALUES (<e3>, <red>, <ann>, 'x', 3)"], Ok(1)),
    ("ann", &["INSERT INTO events VALUES (<e3>, <red>, <bob>, 'x', 3)"], Err(Integrity)),
    ("", &["INSERT INTO events VALUES (<e3>, <red>, <ann>, 'x', 3)"], Err(Integrity)),
    ("ann", &["UPDATE events SET what = 'x' WHERE id = <e1>"], Err(Integrity)),
    ("ann", &["DELETE FROM events WHERE id = <e1>"], Err(Integrity)),
    // A card is deleted softly, or not at all.
    ("ann", &["UPDATE cards SET deleted_at = 9 WHERE id = <docs>"], Ok(1)),
    ("ann", &["DELETE FROM cards WHERE id = <docs>"], Err(Integrity)),
    // An invitation lets its own user in, as a member. Not even an owner adds somebody else.
    ("bob", &["INSERT INTO members VALUES (<green>, <bob>, 'member')"], Ok(1)),
    ("bob", &["INSERT INTO members VALUES (<green>, <bob>, 'owner')"], Err(Integrity)),
    ("bob", &["INSERT INTO members VALUES (<green>, <ann>, 'member')"], Err(Integrity)),
    ("ann", &["INSERT INTO members VALUES (<red>, <di>, 'member')"], Err(Integrity)),
    // What was read from a private board stays in its team.
    ("cy", &[READ_BUG, "UPDATE cards SET title = 'Bug' WHERE id = <docs>"], Ok(1)),
    ("cy", &[READ_BUG, "UPDATE cards SET title = 'Bug' WHERE id = <idea>"], Err(Secrecy)),
    ("cy", &[READ_BUG, "UPDATE cards SET title = 'Bug' WHERE id = <sale>"], Err(Secrecy)),
    // A password hash is read by nobody, and a session is opened only for oneself.
    ("ann", &["UPDATE users SET password_hash = 'x' WHERE id = <ann>"], Ok(1)),
    ("ann", &["UPDATE users SET password_hash = 'x' WHERE id = <bob>"], Err(Integrity)),
    ("ann", &["SELECT password_hash FROM users WHERE id = <ann>"], Err(Clearance)),
    ("ann", &["INSERT INTO sessions VALUES ('x', <ann>, 1)"], Ok(1)),
    ("ann", &["INSERT INTO sessions VALUES ('x', <bob>, 1)"], Err(Integrity)),
];

async fn the_policies_stop_what_no_route_tries(database: Scratch) {
    let world = World::new(database).await;
    for (user, statements, expected) in CASES {
        assert_eq!(world.run(user, statements).await, *expected, "{statements:?} as {user}");
        let changes = world.undo().await;
        assert!(expected.is_ok() || changes.is_empty(), "{statements:?}: {changes:?}");
    }
}

lweb_testkit::on_both_databases!(async the_policies_stop_what_no_route_tries);
