//! What the lweb build's pages hold.

use axum::Router;
use lweb_testkit::Scratch;

use super::client::{Client, settings};

async fn the_site_behaves(database: Scratch) {
    let app = crate::app(settings(&database).0).await.unwrap();
    pages_have_about_the_sizes_of_the_papers(&app).await;
    each_careless_handler_shows_its_denial(&app).await;
    a_form_needs_the_token_of_its_own_browser(&app).await;
    text_is_escaped_and_a_faulty_form_comes_back_filled_in(&app).await;
    a_session_ends_at_logout(&app).await;
    a_user_has_one_team_and_cannot_judge_or_come_back(&app).await;

    let without_demo = crate::Settings { demo: false, ..settings(&database).0 };
    let mut alice = Client::new(&crate::app(without_demo).await.unwrap(), "alice").await;
    assert_eq!(alice.raw("GET /careless").await.0, 404);
    assert!(!alice.raw("GET /profile").await.1.contains("id=\"demo\""));
}

async fn pages_have_about_the_sizes_of_the_papers(app: &Router) {
    let mut alice = Client::new(app, "alice").await;
    for (path, papers) in [
        ("announcements", 18_639),
        ("profile", 7595),
        ("buildsubmissions", 14_434),
        ("buildsubmission", 9231),
        ("breaksubmissions", 60_044),
        ("breaksubmission", 6116),
    ] {
        let size = alice.raw(&format!("GET /{path}")).await.1.len();
        assert!(size.abs_diff(papers) * 3 < papers, "{path}: {size}");
    }
}

async fn each_careless_handler_shows_its_denial(app: &Router) {
    let (mut alice, mut admin) = (Client::new(app, "alice").await, Client::new(app, "admin").await);
    for (request, denial, admins) in [
        ("POST /careless/announce", "the integrity rule", 200),
        ("GET /careless/profile?id=3", "may not read `users.email`", 200),
        ("GET /careless/sort", "examines `user_info.age`", 200),
        ("POST /careless/copy", "earlier it read `users.email`", 403),
    ] {
        let (status, page) = alice.send(request).await;
        assert!(status == 403 && page.contains(denial) && !page.contains("@example"), "{page}");
        assert_eq!(admin.send(request).await.0, admins, "{request}");
    }
    let own = alice.raw("GET /careless/profile?id=2").await.1;
    assert!(
        own.contains("alice@example.test") && own.contains("is for <code>admin | user:2</code>")
    );
}

async fn a_form_needs_the_token_of_its_own_browser(app: &Router) {
    let (mut alice, bob) = (Client::new(app, "alice").await, Client::new(app, "bob").await);
    let mail = "POST /team/mail team=1&subject=Hello&text=Text";
    for csrf in [bob.csrf, "-".to_owned()] {
        let mut forged = alice.clone();
        forged.csrf = csrf;
        assert_eq!(forged.send(mail).await.0, 400);
    }
    let (status, page) = alice.send(mail).await;
    assert!(status == 200 && !page.contains("@example"));
}

async fn text_is_escaped_and_a_faulty_form_comes_back_filled_in(app: &Router) {
    let (mut admin, mut visitor) = (Client::new(app, "admin").await, Client::new(app, "").await);
    assert_eq!(admin.send("POST /announcements title=<b>Bold&content=<script>").await.0, 303);
    let page = visitor.send("GET /announcements").await.1;
    assert!(
        page.contains("&#60;b&#62;Bold") && !page.contains("<script>") && !page.contains("(draft)")
    );
    assert!(admin.send("GET /announcements").await.1.contains("(draft)"));
    for (form, status, message) in [
        ("account=alice&email=kept@example.test&password=long-enough", 422, "is taken"),
        ("account=a b&email=kept@example.test&password=long-enough", 422, "only letters"),
        ("account=eve&email=kept@example.test&password=short", 422, "8 to 200"),
        ("account=e%00e&email=kept@example.test&password=long-enough", 400, "not valid"),
    ] {
        let (own, page) = visitor.send(&format!("POST /register {form}")).await;
        assert!(own == status && page.contains(message), "{page}");
        assert_eq!(page.contains("kept@example.test"), status == 422);
    }
}

async fn a_session_ends_at_logout(app: &Router) {
    let mut alice = Client::new(app, "alice").await;
    let mut thief = alice.clone();
    assert_eq!(thief.send("GET /profile").await.0, 200);
    assert_eq!(alice.send("POST /logout").await.0, 303);
    assert_eq!(thief.send("GET /profile").await.0, 303);
    thief.send("GET /login").await;
    assert_eq!(thief.send("POST /login account=player7&password=").await.0, 422);
}

async fn a_user_has_one_team_and_cannot_judge_or_come_back(app: &Router) {
    let mut judy = Client::new(app, "judy").await;
    assert_eq!(judy.send("GET /buildsubmissions?team=3").await.0, 200);
    for (leader, team) in [("alice", 1), ("bob", 2)] {
        let invite = format!("POST /team/invite team={team}&account=judy");
        assert_eq!(Client::new(app, leader).await.send(&invite).await.0, 303);
    }
    let profile = judy.send("GET /profile").await.1;
    let ids =
        profile.split("name=\"id\" value=\"").skip(1).map(|rest| rest.split('"').next().unwrap());
    let answers: Vec<_> = ids.map(|id| format!("POST /team/answer id={id}&accepted=")).collect();
    let answer = async |which: usize, accepted| {
        judy.clone().send(&format!("{}{accepted}", answers[which])).await.0
    };

    let joined = match tokio::join!(answer(0, true), answer(1, true)) {
        (303, 422) => 0,
        (422, 303) => 1,
        other => panic!("{other:?}"),
    };
    assert_eq!(judy.clone().send("GET /buildsubmissions?team=3").await.0, 403);
    assert_eq!(answer(joined, false).await, 303);
    assert_eq!(answer(joined, true).await, 422);
    assert_eq!(answer(1 - joined, true).await, 303);
}

lweb_testkit::on_both_databases!(async the_site_behaves);
