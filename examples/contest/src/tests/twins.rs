//! Every route, with every role, on the lweb build and on the vanilla one.

use lweb_testkit::Scratch;

use super::client::{Client, settings};

/// A visitor; then the leader, the rival, the invitee and the member of team 1; a judge; an admin.
const ROLES: [&str; 7] = ["", "alice", "bob", "carol", "dave", "judy", "admin"];

/// Each request, and the status of each role. `{}` is the role's number. They run in order.
const REQUESTS: &[(&str, &str)] = &[
    ("303 303 303 303 303 303 303", "GET /"),
    ("404 404 404 404 404 404 404", "GET /missing"),
    ("200 200 200 200 200 200 200", "GET /register"),
    ("200 200 200 200 200 200 200", "GET /login"),
    ("303 200 200 200 200 200 200", "GET /profile"),
    ("200 200 200 200 200 200 200", "GET /announcements"),
    ("200 200 200 200 200 200 200", "GET /announcement"),
    ("200 200 200 200 200 200 200", "GET /announcement?id=1"),
    ("404 404 404 404 404 404 200", "GET /announcement?id=24"),
    ("200 200 200 200 200 200 200", "GET /contests"),
    ("200 200 200 200 200 200 200", "GET /scoreboard"),
    ("303 200 200 303 200 303 303", "GET /team"),
    ("200 200 200 200 200 200 200", "GET /team?id=1"),
    ("200 200 200 200 200 200 200", "GET /submit?team=1"),
    ("404 200 200 404 200 404 404", "GET /buildsubmissions"),
    ("403 200 403 403 200 200 200", "GET /buildsubmissions?team=1"),
    ("404 200 200 404 200 404 404", "GET /buildsubmission"),
    ("403 200 403 403 200 200 200", "GET /buildsubmission?id=1"),
    ("404 404 404 404 404 404 404", "GET /buildsubmission?id=999"),
    ("404 200 200 404 200 404 404", "GET /breaksubmissions"),
    ("403 200 403 403 200 403 200", "GET /breaksubmissions?team=1"),
    ("404 200 200 404 200 404 404", "GET /breaksubmission"),
    ("403 200 200 403 200 403 200", "GET /breaksubmission?id=1"),
    ("403 200 403 403 200 403 200", "GET /breaksubmission?id=2"),
    ("403 403 403 403 403 200 200", "GET /rulings"),
    ("403 403 403 403 403 403 200", "GET /admin"),
    ("403 403 403 403 403 403 200", "GET /admin/breaks"),
    (
        "403 303 303 303 303 303 303",
        "POST /profile email=new{}@example.test&school=S&age=3{}&experience=",
    ),
    ("422 422 422 422 422 422 422", "POST /profile email=new&school=&age=&experience="),
    ("403 403 403 403 403 403 303", "POST /announcements title=New&content=Text&draft=true"),
    ("403 403 403 403 403 403 303", "POST /announcement/update id=24&title=Out&content=Text"),
    ("403 403 403 403 403 403 404", "POST /announcement/update id=999&title=Out&content=Text"),
    ("200 200 200 200 200 200 200", "GET /announcement?id=24"),
    ("403 403 303 422 422 422 422", "POST /team/invite team=2&account=judy"),
    ("403 403 403 403 403 403 403", "POST /team/invite team=3&account=judy"),
    ("403 200 403 403 200 403 403", "POST /team/mail team=1&subject=Hello&text=Text"),
    ("403 303 403 403 303 403 403", "POST /breaksubmissions team=1&target=2&title=T&script=s{}"),
    ("422 422 422 422 422 422 422", "POST /buildsubmissions team=1&commit=abcdef0"),
    ("403 403 403 403 403 403 303", "POST /admin/round contest=1&round=build"),
    ("403 303 403 403 303 403 403", "POST /buildsubmissions team=1&commit=abcdef{}"),
    ("403 403 403 403 403 403 303", "POST /admin/round contest=1&round=fix"),
    ("403 303 403 403 303 403 403", "POST /fixsubmissions team=1&attack=5&commit=abcdef{}"),
    ("422 422 422 422 422 422 422", "POST /fixsubmissions team=1&attack=1&commit=abcdef{}"),
    ("403 200 403 403 200 200 200", "GET /fixsubmissions?team=1"),
    ("403 403 403 403 403 303 403", "POST /rulings id=1&upheld=false&comment=Repeats"),
    ("403 403 403 403 403 422 403", "POST /rulings id=1&upheld=true&comment=Again"),
    ("403 200 200 403 200 403 200", "GET /breaksubmission?id=1"),
    ("403 403 403 403 403 403 303", "POST /admin/judge user=4&is_judge=true"),
    ("403 403 403 200 403 200 200", "GET /rulings"),
    ("403 403 403 303 403 403 403", "POST /team/answer id=1&accepted=true"),
    ("403 200 403 200 200 200 200", "GET /buildsubmission?id=1"),
    ("403 403 403 403 403 403 303", "POST /admin/contest title=Second"),
    ("403 303 303 303 303 303 303", "POST /teams contest=2&name=Team{}"),
    ("403 403 403 403 403 403 200", "GET /rulings"),
    ("200 200 200 200 200 200 200", "GET /scoreboard?contest=1"),
    ("303 200 200 200 200 200 200", "GET /profile"),
    ("403 403 403 403 403 403 200", "GET /admin"),
    ("422 422 422 422 422 422 422", "POST /login account=alice&password=wrong"),
    ("303 303 303 303 303 303 303", "POST /logout"),
    ("200 200 200 200 200 200 200", "GET /register"),
    (
        "303 303 303 303 303 303 303",
        "POST /register account=new{}&email=a@example.test&password=long-enough",
    ),
    ("200 200 200 200 200 200 200", "GET /profile"),
];

/// PostgreSQL does not take back the key of an INSERT that it denies.
const CLOSE_GAPS: &str = "SELECT setval('break_tests_id_seq', max(id)) FROM break_tests;
    SELECT setval('build_submissions_id_seq', max(id)) FROM build_submissions;
    SELECT setval('invitations_id_seq', max(id)) FROM invitations";

async fn the_builds_agree(databases: [Scratch; 2]) {
    let [(checked, mail), (plain, plain_mail)] = databases.each_ref().map(settings);
    let (checked, plain) = tokio::join!(crate::ifc::app(checked), crate::vanilla::app(plain));
    let apps = [checked.unwrap(), plain.unwrap()];
    let pair = async |role| [Client::new(&apps[0], role).await, Client::new(&apps[1], role).await];
    let (mut watchers, mut clients) = (pair("admin").await, Vec::new());
    for role in ROLES {
        clients.push(pair(role).await);
    }
    for (expected, request) in REQUESTS {
        let mut statuses = Vec::new();
        for (number, [checked, plain]) in clients.iter_mut().enumerate() {
            let request = request.replace("{}", &number.to_string());
            let (own, theirs) = (checked.send(&request).await, plain.send(&request).await);
            assert_eq!(own.0, theirs.0, "{request} as {:?}", ROLES[number]);
            assert_eq!(own.1, theirs.1, "{request} as {:?}", ROLES[number]);
            statuses.push(own.0.to_string());
            if own.0 == 403
                && request.starts_with("POST")
                && databases[0].url().starts_with("postgres")
            {
                databases[0].psql(CLOSE_GAPS).unwrap();
            }
        }
        assert_eq!(statuses.join(" "), *expected, "{request}");
        for watcher in watchers.iter_mut().filter(|_| request.starts_with("POST")) {
            watcher.await_grades().await;
        }
    }
    for sent in [mail, plain_mail] {
        let mut sent = sent.lock().unwrap().clone();
        sent.sort();
        assert_eq!(sent, [1, 1, 4, 4].map(|role| format!("new{role}@example.test")));
    }
}

#[test]
fn every_route_is_crossed() {
    for route in include_str!("../site/mod.rs").split(".route(\"").skip(1) {
        let (path, handlers) = route.lines().next().unwrap().split_once('"').unwrap();
        for (method, call) in [("GET", "get("), ("POST", "post(")] {
            let is_it = |(_, own): &(&str, &str)| own.split([' ', '?']).take(2).eq([method, path]);
            assert!(!handlers.contains(call) || REQUESTS.iter().any(is_it), "{method} {path}");
        }
    }
}

mod sqlite {
    #[tokio::test]
    async fn the_builds_agree_on_who_is_let_in_and_on_every_page() {
        super::the_builds_agree([(); 2].map(|()| super::Scratch::sqlite().unwrap())).await;
    }
}

mod postgres {
    #[tokio::test]
    async fn the_builds_agree_on_who_is_let_in_and_on_every_page() {
        super::the_builds_agree([(); 2].map(|()| super::Scratch::postgres().unwrap())).await;
    }
}
