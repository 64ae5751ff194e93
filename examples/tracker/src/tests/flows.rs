//! What takes more than one request to see, and faulty input.

use futures_util::future::join_all;
use lweb_testkit::Scratch;
use serde_json::Value;

use super::world::World;

async fn a_session_lasts_from_sign_up_or_login_to_logout(database: Scratch) {
    let world = World::new(database).await;
    let open = async |route: &str| {
        let line = format!(r#"POST {route} {{"name": "gil", "password": "gils-secret"}}"#);
        let session: Value = serde_json::from_str(&world.raw("", &line).await.1).unwrap();
        session["token"].as_str().unwrap().to_owned()
    };
    let (first, second) = (open("/signup").await, open("/login").await);
    for (token, request, reply) in [
        (first.as_str(), r#"POST /teams {"name": "Gold"}"#, "200 new Gold"),
        (&first, "GET /teams", "200 [new Gold]"),
        (&first, "POST /logout", "204"),
        (&first, "GET /teams", "200 []"),
        (&second, "GET /teams", "200 [new Gold]"),
        ("ann", "GET /teams", "200 [red Red]"),
        ("expired", "GET /teams", "200 []"),
        ("", r#"POST /login {"name": "gil", "password": "eves-secret"}"#, "401"),
        ("", r#"POST /login {"name": "nobody", "password": "eves-secret"}"#, "401"),
        ("", r#"POST /signup {"name": "gil", "password": "eves-secret"}"#, "409"),
    ] {
        assert_eq!(world.send(token, request).await, reply, "{request}");
    }
}

async fn a_change_of_access_holds_from_the_next_request(database: Scratch) {
    let world = World::new(database).await;
    let (bug, publish) = (
        "200 bob plans bug false Bug",
        r#"PUT /boards/<plans> {"name": "Open", "is_public": true}"#,
    );
    for (token, request, reply) in [
        ("ann", r#"POST /teams/<red>/invitations {"name": "di"}"#, "204"),
        ("di", "GET /cards/<bug>", "404"),
        ("di", "POST /teams/<red>/members", "204"),
        ("di", "GET /cards/<bug>", bug),
        ("di", "GET /notifications", "200 [idea false assigned Idea]"),
        ("ann", r#"POST /teams/<red>/invitations {"name": "di"}"#, "204"),
        ("ann", "DELETE /teams/<red>/members/<di>", "204"),
        ("di", "GET /cards/<bug>", "404"),
        ("di", "GET /notifications", "200 []"),
        ("di", "POST /teams/<red>/members", "403"),
        ("ann", r#"PUT /teams/<red> {"name": "Rose"}"#, "200 red Rose"),
        ("bob", "GET /teams/<red>", "200 red Rose"),
        ("bob", publish, "403"),
        ("ann", r#"PUT /teams/<red>/members/<bob> {"role": "owner"}"#, "204"),
        ("bob", publish, "200 plans true Open red"),
        ("", "GET /cards/<bug>/comments", "200 [bob Mine mine]"),
        ("cy", "DELETE /cards/<bug>", bug),
        ("", "GET /cards/<bug>/comments", "200 []"),
    ] {
        assert_eq!(world.send(token, request).await, reply, "{request} as {token}");
    }
}

async fn faulty_input_is_the_clients_error_and_changes_nothing(database: Scratch) {
    let world = World::new(database).await;
    for (request, reply) in [
        ("GET /cards/7", "400"),
        ("GET /cards?q=%00", "400"),
        ("GET /cards?q=%5C", "200 []"),
        ("POST /teams {", "400"),
        (r#"POST /teams {"name": ""}"#, "422"),
        (r#"POST /teams {"name": "a\u0000"}"#, "422"),
        (r#"POST /signup {"name": "gil", "password": "short"}"#, "422"),
        (r#"PUT /teams/<red>/members/<bob> {"role": "king"}"#, "422"),
        (r#"PUT /cards/<bug>/assignee {"assignee_id": "<missing>"}"#, "409"),
        (r#"POST /boards/<missing>/cards {"title": "Task"}"#, "403"),
        (r#"POST /teams/<red>/invitations {"name": "nobody"}"#, "404"),
    ] {
        assert_eq!(world.send("ann", request).await, reply, "{request}");
    }
    assert_eq!(world.undo().await, [""; 0]);
}

async fn writers_at_the_same_time_all_succeed(database: Scratch) {
    let world = World::new(database).await;
    let add = |token| world.raw(token, r#"POST /boards/<plans>/cards {"title": "Task"}"#);
    let replies = join_all(["ann", "bob", "cy"].repeat(3).into_iter().map(add)).await;
    assert_eq!(replies.iter().map(|reply| reply.0).collect::<Vec<_>>(), [200; 9]);
    assert_eq!(world.undo().await.iter().filter(|fact| *fact == "+Task on Plans").count(), 9);
}

lweb_testkit::on_both_databases!(
    async a_session_lasts_from_sign_up_or_login_to_logout,
    a_change_of_access_holds_from_the_next_request,
    faulty_input_is_the_clients_error_and_changes_nothing,
    writers_at_the_same_time_all_succeed,
);
