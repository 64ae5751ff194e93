//! Callers who differ only in their keys share a statement's SQL, and each gets its own values.

use std::collections::BTreeSet;
use std::sync::Arc;

use fastrand::Rng;
use lweb_label::{Formula, Key, Label, Principal};
use lweb_policy::schema::Dialect;
use lweb_sql::{Binding, Caller, Options, Param, Plan, Request, analyse};

use crate::{DIALECTS, snapshot};

const STATEMENTS: [&str; 10] = [
    "SELECT * FROM notes",
    "SELECT * FROM notes WHERE org = 2",
    "SELECT id FROM users WHERE id = $1 AND email = $2",
    "SELECT n.body, u.email || '' FROM notes n JOIN users u ON u.id = n.id WHERE n.id IN ($1, $2)",
    "UPDATE users SET email = $1 WHERE id = $2",
    "UPDATE notes SET org = $1 WHERE id = $2",
    "INSERT INTO notes (org, body) VALUES ($1, $2)",
    "INSERT INTO notes (org, body) VALUES (2, $1)",
    "INSERT INTO news (body) SELECT body FROM notes",
    "DELETE FROM notes WHERE id = $1",
];

fn plan(dialect: Dialect, sql: &str, strict: bool) -> Plan {
    analyse(sql, &snapshot(dialect), Options { strict, ..Options::default() }).unwrap().remove(0)
}

fn formula(principals: &str) -> Formula {
    Formula::all_of(principals.split(',').map(|own| own.parse().unwrap()))
}

fn send(plan: &Plan, principals: &str, bound: usize) -> Request {
    let clearance = formula(principals);
    let current = Label::new(Formula::anyone(), clearance.clone());
    let caller = Caller { current: Some(&current), ..Caller::new(&clearance) };
    plan.admit(caller, Binding::After(bound)).unwrap()
}

fn key(sort: u8, dice: &mut Rng) -> Key {
    let number = dice.u8(1..12);
    match sort {
        0 => format!("name{number}").into(),
        1 => format!("name{}{number}", if dice.bool() { "\0" } else { "" }).into(),
        2 => vec![number; 16].into(),
        3 => vec![number; 2].into(),
        _ => i64::from(number).into(),
    }
}

/// Some of a caller's principals, with now and then a name that is not its own.
fn readers(held: &[Principal], dice: &mut Rng) -> Formula {
    let mut all = Formula::anyone();
    for _ in 0..dice.usize(0..3) {
        let stranger = ["admin", "org:99", "org:2"].get(dice.usize(0..12));
        let own = dice.choice(held).cloned();
        all = all
            .and(&Formula::any_of(stranger.map(|own| own.parse().unwrap()).into_iter().chain(own)));
    }
    all
}

#[test]
fn each_caller_gets_what_it_would_have_got_as_the_first() {
    let (dice, mut compared, mut shared) = (&mut Rng::with_seed(0), 0, 0);
    for (dialect, sql) in DIALECTS.into_iter().flat_map(|own| STATEMENTS.map(|sql| (own, sql))) {
        for round in 0..24 {
            let plan = plan(dialect, sql, round % 4 == 0);
            let (sort, most) = (dice.u8(0..8), [1, 2, 3, 10][dice.usize(0..4)]);
            for _ in 0..24 {
                let mut held = vec![Principal::keyed("user", key(sort, dice))];
                for _ in 0..dice.usize(most - 1..=most) {
                    let sort = if dice.u8(0..10) == 0 { dice.u8(0..8) } else { sort };
                    held.push(Principal::keyed("org", key(sort, dice)));
                }
                held.extend((dice.u8(0..6) == 0).then(|| Principal::named("admin")));
                let clearance = Formula::all_of(held.clone());
                let writers =
                    if dice.u8(0..8) == 0 { readers(&held, dice) } else { clearance.clone() };
                let current = Label::new(readers(&held, dice), writers);
                let current = plan.needs_current().then_some(&current);
                let caller = Caller { current, ..Caller::new(&clearance) };
                let binding = Binding::After(plan.parameters());

                // Neither a preview nor SQL with its keys written out is ever shared.
                let found = plan.admit(caller, binding);
                let context = format!("{sql} as {clearance} under {current:?}");
                assert_eq!(
                    found.as_ref().err(),
                    plan.admit(caller, Binding::Inline).as_ref().err(),
                    "{context}"
                );
                let keys: Vec<&Key> = clearance.cnf().atoms().filter_map(Principal::key).collect();
                let Ok(found) = found else { continue };
                if BTreeSet::from_iter(&keys).len() == keys.len() {
                    assert_eq!(found, plan.preview(caller, binding), "{context}");
                    compared += 1;
                    shared += usize::from(Arc::ptr_eq(
                        &found.sql,
                        &plan.admit(caller, binding).unwrap().sql,
                    ));
                }
            }
        }
    }
    assert!(shared > 1000 && compared - shared > 1000, "{shared} of {compared}");
}

#[test]
fn callers_of_one_sort_share_the_sql_and_bind_their_own_keys() {
    for dialect in DIALECTS {
        let plan = plan(dialect, "SELECT id FROM notes WHERE body = $1", false);
        // The first has the same key twice, which must not mislead the others.
        let [first, second] = ["org:1,user:1", "org:7,user:3"].map(|own| send(&plan, own, 1));
        assert!(Arc::ptr_eq(&first.sql, &second.sql));
        assert_eq!(first.params[..], [Param::Integer(1)]);
        assert_eq!(second.params[..], [Param::Integer(7)]);
        // Another kind of principal, or another count of values, makes for other SQL.
        assert!(send(&plan, "club:7,user:3", 1).params.is_empty());
        assert_ne!(send(&plan, "org:7,user:3", 2).sql, second.sql);
    }
}

#[test]
fn a_set_of_keys_is_each_callers_own() {
    let plan = plan(Dialect::Postgres, "SELECT id FROM notes", false);
    let [first, second] =
        ["club:1,org:1,org:2,user:2", "club:9,org:5,org:4,user:3"].map(|own| send(&plan, own, 0));
    assert!(Arc::ptr_eq(&first.sql, &second.sql));
    assert_eq!(second.params[..], [Param::Integers(vec![4, 5])]);
}

#[test]
fn keys_that_are_written_into_the_sql_are_not_shared() {
    let plan = plan(Dialect::Postgres, "SELECT id FROM notes WHERE body = $1", false);
    for key in [7, 8] {
        let sent = send(&plan, &format!("org:{key}"), usize::from(u16::MAX));
        assert!(sent.params.is_empty() && sent.sql.contains(&format!("= {key}")), "{sent:?}");
    }
}
