use lweb_label::{Formula, Label, Principal};
use lweb_policy::schema::Dialect;
use lweb_sql::{Binding, Caller, Options, Plan, Planner, batch};

use crate::{DIALECTS, snapshot};

/// Puts `count` items in place of `…`, and then numbers each `?`.
fn statement(frame: &str, item: &str, count: usize) -> String {
    let sql = frame.replace('…', &vec![item; count].join(", "));
    let mut parts = sql.split('?');
    let start = parts.next().unwrap().to_owned();
    (1..).zip(parts).fold(start, |all, (number, part)| format!("{all}${number}{part}"))
}

fn sent(plan: &Plan, orgs: &[i64], parameters: usize) -> String {
    let clearance = Formula::all_of(orgs.iter().map(|&key| Principal::keyed("org", key)));
    let current = Label::new(Formula::anyone(), clearance.clone());
    let caller = Caller { current: Some(&current), ..Caller::new(&clearance) };
    let request = plan.preview(caller, Binding::After(parameters));
    request.sql.split(" /* lweb").next().unwrap().to_owned()
}

/// The SQL for a statement by way of its shortened form, if that serves.
fn stretched(planner: &Planner, sql: &str, orgs: &[i64]) -> Option<String> {
    let dialect = planner.snapshot().schema().dialect;
    let (short, stretch) = batch::shorten(sql, dialect)?;
    let plans = planner.plan_shortened((&short, stretch.pivot), Options::default(), &[]).ok()?;
    let text = sent(&plans[0], orgs, plans[0].parameters() + stretch.added);
    batch::spell(&text, Some(&stretch), dialect)
}

#[test]
fn a_stretched_plan_sends_what_the_whole_lists_plan_would() {
    for dialect in DIALECTS {
        let planner = Planner::new(snapshot(dialect));
        for (frame, item) in [
            ("INSERT INTO notes (org, body) VALUES …", "(?, ?)"),
            ("INSERT INTO notes (org, body, id) VALUES … RETURNING id", "(1, lower(?), ?)"),
            ("INSERT INTO notes VALUES … ON CONFLICT (id) DO UPDATE SET body = ?", "(?, ?, ?)"),
            ("SELECT body FROM notes WHERE body <> ? AND id IN (…) LIMIT ?", "?"),
            ("DELETE FROM notes WHERE id IN (…) AND body = '$5'", "?"),
            ("UPDATE notes SET body = ? WHERE id NOT IN (…)", "?"),
            ("SELECT email FROM users WHERE id IN (…)", "?"),
        ] {
            for (count, orgs) in [(35, &[1][..]), (36, &[1, 2]), (300, &[1]), (300, &[1, 2, 3])] {
                let sql = statement(frame, item, count);
                let plan = &planner.plan(&sql, Options::default(), &[]).unwrap()[0];
                let whole = sent(plan, orgs, plan.parameters());
                let found = stretched(&planner, &sql, orgs).unwrap_or_else(|| panic!("{frame}"));
                let spelled = batch::spell(&whole, None, dialect);
                assert!(found == whole || Some(&found) == spelled.as_ref(), "{found}\n{whole}");
            }
        }
    }
}

#[test]
fn what_is_no_plain_list_is_planned_whole() {
    for dialect in DIALECTS {
        let planner = Planner::new(snapshot(dialect));
        for (frame, item) in [
            ("SELECT … FROM notes", "?"),
            ("SELECT * FROM (VALUES (…)) AS v", "?"),
            ("SELECT coalesce(…) FROM notes", "?"),
            ("SELECT id FROM notes WHERE org IN (…)", "?"),
            ("SELECT count(*) FROM users WHERE id IN (…) AND email = 'x'", "?"),
            ("SELECT id FROM news WHERE id IN (…) AND id <> $50", "?"),
            ("SELECT id FROM news WHERE id IN (…); SELECT 1", "?"),
            ("SELECT id FROM news WHERE id IN (…) AND body = '\\'", "?"),
            ("SELECT '…' FROM news", "?"),
        ] {
            assert_eq!(stretched(&planner, &statement(frame, item, 100), &[1]), None, "{frame}");
        }
    }
}

#[test]
fn sqlite_gets_no_name_for_a_placeholder_that_comes_in_its_turn() {
    let sql = "SELECT ?2, '?1' FROM t WHERE a = ?1 AND b IN (?2, ?3) AND c = ?1 AND d = ?9";
    let bare = "SELECT $2, '?1' FROM t WHERE a = ? AND b IN (?, ?) AND c = $1 AND d = $9";
    assert_eq!(batch::spell(sql, None, Dialect::Sqlite).as_deref(), Some(bare));
}

#[test]
fn no_text_makes_the_search_for_a_list_panic() {
    let parts = [
        "?",
        "$1",
        "$",
        "?0",
        ", ",
        "'",
        "\"",
        "--",
        "/*",
        "*/",
        "\n",
        "é",
        "(",
        "$99999999999999999999",
    ];
    let mut dice = fastrand::Rng::with_seed(1);
    let shortened = (0..2000).filter(|_| {
        let mut noise =
            || (0..dice.usize(0..4)).map(|_| dice.choice(parts).unwrap()).collect::<String>();
        let sql = format!("{}{}{}", noise(), format!("?{}", noise()).repeat(40), noise());
        let Some((short, _)) = batch::shorten(&sql, Dialect::Sqlite) else { return false };
        assert!(short.len() < sql.len());
        true
    });
    assert!((100..1900).contains(&shortened.count()));
}

#[test]
fn sqlite_gets_a_repeated_list_once() {
    let planner = Planner::new(snapshot(Dialect::Sqlite));
    for frame in [
        "SELECT count(*) FROM notes WHERE body <> ? AND id IN (…) LIMIT ?",
        "DELETE FROM notes WHERE id IN (…)",
    ] {
        let sql = statement(frame, "?", 300);
        for orgs in [&[1][..], &[1, 2]] {
            let sent = stretched(&planner, &sql, orgs).unwrap();
            assert_eq!(sent.contains("lweb_list"), orgs.len() > 1, "{sent}");
            assert!(sent.matches(['?', '$']).count() < 320 && !sent.contains("?1"), "{sent}");
        }
    }
}
