//! Every route, as every kind of caller. `routes.txt` says what each gets.

use lweb_testkit::Scratch;

use super::world::World;

const CALLERS: [&str; 5] = ["ann", "bob", "cy", "di", "visitor"];

/// A request, and the callers that each outcome is for.
struct Case {
    request: &'static str,
    outcomes: Vec<(&'static str, &'static str)>,
}

impl Case {
    fn all() -> Vec<Self> {
        let mut cases: Vec<Self> = Vec::new();
        let lines = include_str!("routes.txt").lines();
        for line in lines.filter(|line| !line.is_empty() && !line.starts_with('#')) {
            match line.strip_prefix("  ") {
                Some(own) => cases.last_mut().unwrap().outcomes.push(own.split_once(": ").unwrap()),
                None => cases.push(Self { request: line, outcomes: Vec::new() }),
            }
        }
        cases
    }

    /// The reply, and the changes to the database.
    fn expected(&self, caller: &str) -> (String, Vec<String>) {
        let is_for = |callers: &str| callers.split(' ').any(|own| own == caller || own == "*");
        let (_, outcome) = self.outcomes.iter().find(|(callers, _)| is_for(callers)).unwrap();
        let mut parts = outcome.split(" | ").map(|part| part.replace("ME", caller));
        let reply = parts.next().unwrap();
        let mut changes: Vec<_> = parts.collect();
        changes.sort();
        (reply, changes)
    }

    fn is_for(&self, method: &str, route: &str) -> bool {
        let mut words = self.request.split([' ', '?']);
        let route = route.split('/').map(|own| if own.starts_with('{') { "" } else { own });
        let is_method = words.next().unwrap().eq_ignore_ascii_case(method);
        let path = words.next().unwrap().split('/');
        is_method && path.map(|own| if own.starts_with('<') { "" } else { own }).eq(route)
    }
}

async fn each_caller_gets_what_the_table_says(database: Scratch) {
    let (world, mut faults) = (World::new(database).await, Vec::new());
    for case in Case::all() {
        for caller in CALLERS {
            let token = if caller == "visitor" { "" } else { caller };
            let found = (world.send(token, case.request).await, world.undo().await);
            let expected = case.expected(caller);
            if found != expected {
                faults.push(format!("{} as {caller}: {found:?}, not {expected:?}", case.request));
            }
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
    assert!(world.counters().grant_queries > 0);
    assert_eq!(world.counters().unsupported, 0);
}

#[test]
fn every_route_is_in_the_table() {
    let cases = Case::all();
    for route in include_str!("../api/mod.rs").split(".route(").skip(1) {
        let (path, handlers) = route.trim_start()[1..].split_once('"').unwrap();
        for method in ["get", "post", "put", "patch", "delete"] {
            let is_tested = cases.iter().any(|case| case.is_for(method, path));
            assert_eq!(handlers.contains(&format!("{method}(")), is_tested, "{method} {path}");
        }
    }
}

lweb_testkit::on_both_databases!(async each_caller_gets_what_the_table_says);
