use axum::body::Body;
use axum::http::Request;
use http_body_util::BodyExt;
use tower::ServiceExt;

#[tokio::test]
async fn each_key_reaches_only_its_own_tenants() {
    let app = super::app().await.unwrap();
    let paper = r#"{"id":1,"org_id":1,"body":"Order more paper"}"#;
    let launch = r#"{"id":2,"org_id":2,"body":"Launch on Friday"}"#;
    for (key, method, path, body, status, expected) in [
        ("one", "GET", "/notes", "", 200, format!("[{paper}]").as_str()),
        ("both", "GET", "/notes", "", 200, &format!("[{paper},{launch}]")),
        ("wrong", "GET", "/notes", "", 200, "[]"),
        ("one", "GET", "/notes/2", "", 404, ""),
        ("one", "PUT", "/notes/2", "x", 404, ""),
        ("one", "DELETE", "/notes/2", "", 404, ""),
        ("two", "GET", "/notes/2", "", 200, launch),
        ("one", "POST", "/notes", r#"{"org_id":2,"body":"x"}"#, 403, "Forbidden"),
        ("two", "POST", "/notes", r#"{"org_id":2,"body":"x"}"#, 200, "3"),
        ("both", "PUT", "/notes/3", "y", 200, r#"{"id":3,"org_id":2,"body":"y"}"#),
        ("both", "DELETE", "/notes/3", "", 200, "3"),
    ] {
        let request = Request::builder()
            .method(method)
            .uri(path)
            .header("authorization", format!("Bearer {key}"));
        let request =
            request.header("content-type", "application/json").body(Body::from(body)).unwrap();
        let (head, body) = app.clone().oneshot(request).await.unwrap().into_parts();
        let body = body.collect().await.unwrap().to_bytes();
        assert_eq!(
            (head.status.as_u16(), str::from_utf8(&body).unwrap()),
            (status, expected),
            "{key} {method} {path}"
        );
    }
}

#[tokio::test]
async fn a_handler_can_be_called_as_given_principals() {
    let pool = super::database().await.unwrap();
    for (principals, count) in [(&[][..], 0), (&["org:1"], 1), (&["org:1", "org:2"], 2)] {
        let list = super::list(axum::extract::State(pool.clone()));
        assert_eq!(lweb::testing::run_as(principals, list).await.unwrap().unwrap().len(), count);
    }
}
