//! A small actix-web application whose handlers hold no check.
#![allow(clippy::unwrap_used)]

use actix_web::error::{ErrorInternalServerError, ErrorUnauthorized};
use actix_web::middleware::DefaultHeaders;
use actix_web::{App, HttpRequest, HttpResponse, body, test, web};
use futures_util::StreamExt;
use lweb::{Pool, Principal};
use lweb_actix::Ifc;
use lweb_testkit::Scratch;

const SCHEMA: &str = "CREATE TABLE people (id BIGINT PRIMARY KEY, email TEXT);
    INSERT INTO people VALUES (1, 'one@example.test'), (2, 'two@example.test');
    INSERT INTO lweb_policy VALUES
      ('people', '@table', 'anyone', 'anyone'), ('people', 'email', 'user(id)', 'user(id)');
    INSERT INTO lweb_trusted VALUES
      ('statement', 'GET /open/{id}: SELECT email FROM people WHERE id = $1', 'a test')";

#[derive(Clone)]
enum Database {
    Postgres(lweb::PgPool),
    Sqlite(lweb::SqlitePool),
}

impl Database {
    async fn new(scratch: &Scratch) -> Self {
        scratch.write_migration("V1__people.sql", SCHEMA).unwrap();
        let (url, folder) = (scratch.url(), scratch.migrations());
        if url.starts_with("sqlite") {
            let pool = Pool::connect_lazy(url).unwrap();
            pool.migrate(folder).await.map(|_| Self::Sqlite(pool)).unwrap()
        } else {
            let pool = Pool::connect_lazy(url).unwrap();
            pool.migrate(folder).await.map(|_| Self::Postgres(pool)).unwrap()
        }
    }

    async fn email(&self, id: i64) -> sqlx::Result<String> {
        let sql = "SELECT email FROM people WHERE id = $1";
        match self {
            Self::Postgres(pool) => sqlx::query_scalar(sql).bind(id).fetch_one(pool).await,
            Self::Sqlite(pool) => sqlx::query_scalar(sql).bind(id).fetch_one(pool).await,
        }
    }
}

async fn authenticate(request: &HttpRequest) -> actix_web::Result<Vec<Principal>> {
    let name = request.headers().get("as").ok_or(ErrorUnauthorized("who?"))?;
    Ok(name.to_str().unwrap().parse().into_iter().collect())
}

async fn email(database: web::Data<Database>, id: web::Path<i64>) -> actix_web::Result<String> {
    database.email(*id).await.map_err(ErrorInternalServerError)
}

async fn unwraps(database: web::Data<Database>, id: web::Path<i64>) -> String {
    database.email(*id).await.unwrap()
}

async fn copes(database: web::Data<Database>, id: web::Path<i64>) -> String {
    database.email(*id).await.unwrap_or_else(|error| error.to_string())
}

/// It hides its errors, and would end as if it were whole.
async fn streams(database: web::Data<Database>, id: web::Path<i64>) -> HttpResponse {
    let emails = futures_util::stream::once(async move { database.email(*id).await.ok() });
    HttpResponse::Ok().streaming(emails.map(|own| Ok::<_, String>(own.unwrap_or_default().into())))
}

/// The status, the body if it came whole, and the request id.
async fn get(database: &Database, ifc: Ifc, path: &str, caller: Option<&str>) -> String {
    let app = App::new()
        .app_data(web::Data::new(database.clone()))
        .route("/email/{id}", web::get().to(email))
        .service(web::scope("/open").route("/{id}", web::get().to(email)))
        .route("/unwraps/{id}", web::get().to(unwraps))
        .route("/copes/{id}", web::get().to(copes))
        .route("/streams/{id}", web::get().to(streams))
        .wrap(DefaultHeaders::new().add(("x-request-id", "7")))
        .wrap(ifc);
    let mut request = test::TestRequest::with_uri(path);
    if let Some(caller) = caller {
        request = request.insert_header(("as", caller));
    }
    let service = test::init_service(app).await;
    let response = match test::try_call_service(&service, request.to_request()).await {
        Ok(response) => response.into_parts().1.map_into_boxed_body(),
        Err(error) => error.error_response(),
    };
    let (status, has_id) =
        (response.status().as_u16(), response.headers().contains_key("x-request-id"));
    let body = body::to_bytes(response.into_body()).await.unwrap_or_else(|_| "(cut)".into());
    format!("{status} {}{}", String::from_utf8_lossy(&body), if has_id { " #7" } else { "" })
}

async fn each_caller_gets_what_the_policies_allow(scratch: Scratch) {
    let database = Database::new(&scratch).await;
    for (path, caller, expected) in [
        ("/email/1", Some("user:1"), "200 one@example.test #7"),
        ("/email/2", Some("user:1"), "403 Forbidden #7"),
        ("/email/1", Some(""), "403 Forbidden #7"),
        ("/email/1", None, "401 who?"),
        ("/open/2?a=1", Some("user:1"), "200 two@example.test #7"),
        ("/unwraps/1", Some("user:1"), "200 one@example.test #7"),
        ("/unwraps/2", Some("user:1"), "403 Forbidden"),
        ("/streams/1", Some("user:1"), "200 one@example.test #7"),
        ("/streams/2", Some("user:1"), "200 (cut) #7"),
    ] {
        assert_eq!(get(&database, Ifc::new(authenticate), path, caller).await, expected, "{path}");
    }
}

async fn a_denial_can_be_answered_and_its_details_kept_back(scratch: Scratch) {
    let database = Database::new(&scratch).await;
    let ifc = Ifc::new(authenticate).on_denial(|denial, request, principals| {
        HttpResponse::NotFound().body(format!(
            "{:?} {} {}",
            denial.rule(),
            request.path(),
            principals[0]
        ))
    });
    let answer = get(&database, ifc.clone(), "/email/2", Some("user:1")).await;
    assert_eq!(answer, "404 Clearance /email/2 user:1 #7");
    for are_shown in [true, false] {
        let text =
            get(&database, ifc.clone().denial_details(are_shown), "/copes/2", Some("user:1")).await;
        assert_eq!((&text[..3], text.contains("user(id)")), ("200", are_shown), "{text}");
    }
}

lweb_testkit::on_both_databases!(
    async each_caller_gets_what_the_policies_allow,
    a_denial_can_be_answered_and_its_details_kept_back
);
