use axum::body::Body;
use axum::http::{Request, header};
use http_body_util::BodyExt;
use tower::ServiceExt;

#[sqlx::test(migrations = false)]
async fn a_diary_is_for_whoever_has_logged_in_as_its_owner(pool: sqlx::SqlitePool) {
    let app = crate::app(pool).await.unwrap();
    let mut cookie = String::new();
    for (request, body, expected) in [
        ("POST /signup", "name=ann&password=anns-secret", "200 "),
        ("POST /signup", "name=bob&password=bobs-secret", "200 "),
        ("POST /signup", "name=bob&password=again", "409 "),
        ("POST /diaries/1", "by a visitor", "401 "),
        ("POST /login", "name=ann&password=wrong", "401 "),
        ("POST /login", "name=ann&password=anns-secret", "200 "),
        ("POST /diaries/1", "dear diary", "200 "),
        ("GET /diaries/1", "", "200 dear diary"),
        ("POST /diaries/2", "forged", "403 Forbidden"),
        ("POST /login", "name=bob&password=bobs-secret", "200 "),
        ("GET /diaries/1", "", "200 "),
    ] {
        let (method, path) = request.split_once(' ').unwrap();
        // Each login is from a browser of its own.
        let sent = Request::builder()
            .method(method)
            .uri(path)
            .header(header::COOKIE, if path == "/login" { "" } else { &cookie })
            .header(header::CONTENT_TYPE, "application/x-www-form-urlencoded");
        let response = app.clone().oneshot(sent.body(Body::from(body)).unwrap()).await.unwrap();
        if let Some(set) = response.headers().get(header::SET_COOKIE) {
            cookie = set.to_str().unwrap().split(';').next().unwrap().to_owned();
        }
        let status = response.status().as_u16();
        let text = response.into_body().collect().await.unwrap().to_bytes();
        assert_eq!(format!("{status} {}", String::from_utf8_lossy(&text)), expected, "{request}");
    }
}
