//! actix-web middleware that does what [`lweb::IfcLayer`] does for tower.
//!
//! ```
//! use actix_web::{App, HttpMessage, HttpRequest, error::ErrorInternalServerError, test, web};
//! use lweb::{Principal, SqlitePool};
//!
//! const MIGRATION: &str = "
//!     CREATE TABLE notes (id BIGINT PRIMARY KEY, owner BIGINT NOT NULL, body TEXT NOT NULL);
//!     INSERT INTO notes VALUES (1, 1, 'mine'), (2, 2, 'theirs');
//!     INSERT INTO lweb_policy (table_name, scope, readers, writers) VALUES
//!       ('notes', '@table', 'anyone',      'anyone'),
//!       ('notes', '@row',   'user(owner)', 'user(owner)');";
//!
//! /// It has no `WHERE`, and still gives only the caller's notes.
//! async fn notes(pool: web::Data<SqlitePool>) -> actix_web::Result<String> {
//!     let bodies = sqlx::query_scalar::<_, String>("SELECT body FROM notes").fetch_all(&**pool);
//!     Ok(bodies.await.map_err(ErrorInternalServerError)?.join("\n"))
//! }
//!
//! /// Here, session middleware further out has found the user's id.
//! async fn authenticate(request: &HttpRequest) -> actix_web::Result<Vec<Principal>> {
//!     let id = request.extensions().get::<i64>().copied();
//!     Ok(id.map(|id| Principal::keyed("user", id)).into_iter().collect())
//! }
//!
//! # fn main() -> Result<(), Box<dyn std::error::Error>> { actix_web::rt::System::new().block_on(async {
//! # let scratch = lweb_testkit::Scratch::sqlite()?;
//! # scratch.write_migration("V1__notes.sql", MIGRATION)?;
//! # let (url, folder) = (scratch.url(), scratch.migrations());
//! // `folder` holds the migration, as `V1__notes.sql`.
//! let pool = sqlx::SqlitePool::connect(url).await?;
//! lweb::migrate(&pool, &folder).await?;
//! let pool = lweb::SqlitePool::new(pool).await?;
//! let app = App::new()
//!     .app_data(web::Data::new(pool))
//!     .route("/", web::get().to(notes))
//!     .wrap(lweb_actix::Ifc::new(authenticate));
//!
//! let request = test::TestRequest::get().to_request();
//! request.extensions_mut().insert(1_i64);
//! assert_eq!(test::call_and_read_body(&test::init_service(app).await, request).await, "mine");
//! # Ok(()) }) }
//! ```
//!
//! If lweb denies something, and the service then fails, panics or answers with a 5xx status, the
//! client gets a plain 403, with that response's CORS headers and request id.
//!
//! `web::block` and `rt::spawn` start work that has no context. Use [`lweb::spawn_blocking`] and
//! [`lweb::spawn`].

mod body;
mod service;

use std::fmt;
use std::future::{Ready, ready};
use std::rc::Rc;
use std::time::Duration;

use actix_web::body::{EitherBody, MessageBody};
use actix_web::dev::{Service, ServiceRequest, ServiceResponse, Transform};
use actix_web::{Error, HttpRequest, HttpResponse};
pub use body::IfcBody;
use futures_util::future::LocalBoxFuture;
use lweb::layer::Settings;
use lweb::{Denial, Integrity, Principal};
pub use service::IfcService;

type Authenticate = dyn Fn(HttpRequest) -> LocalBoxFuture<'static, Result<Vec<Principal>, Error>>;
type OnDenial = dyn Fn(&Denial, &HttpRequest, &[Principal]) -> HttpResponse;

/// Runs each request, and its response's body, as the principals that an authenticator finds. See
/// the [crate](self) for an example.
#[derive(Clone)]
pub struct Ifc {
    authenticate: Rc<Authenticate>,
    on_denial: Option<Rc<OnDenial>>,
    settings: Settings,
}

impl Ifc {
    /// Middleware that calls `authenticator` for each request.
    ///
    /// The authenticator is trusted. It runs as a visitor, in a context of its own. No principals
    /// means a visitor. Its error, such as `ErrorUnauthorized`, is the client's response.
    pub fn new<E: Into<Error>>(
        authenticator: impl AsyncFn(&HttpRequest) -> Result<Vec<Principal>, E> + 'static,
    ) -> Self {
        let authenticator = Rc::new(authenticator);
        let authenticate = move |request: HttpRequest| -> LocalBoxFuture<'static, _> {
            let authenticator = authenticator.clone();
            Box::pin(async move { authenticator(&request).await.map_err(Into::into) })
        };
        Self { authenticate: Rc::new(authenticate), on_denial: None, settings: Settings::default() }
    }

    /// Sets the integrity mode of every request.
    #[must_use]
    pub fn integrity(self, integrity: Integrity) -> Self {
        Self { settings: Settings { integrity, ..self.settings }, ..self }
    }

    /// See [`lweb::IfcLayer::principals_max_age`].
    #[must_use]
    pub fn principals_max_age(self, max_age: Duration) -> Self {
        Self { settings: Settings { max_age: Some(max_age), ..self.settings }, ..self }
    }

    /// See [`lweb::IfcLayer::denial_details`].
    #[must_use]
    pub fn denial_details(self, are_shown: bool) -> Self {
        Self { settings: Settings { hides_details: !are_shown, ..self.settings }, ..self }
    }

    /// Replaces the plain 403 with a response made from the denial, the request and its principals.
    ///
    /// It is called only where the service has answered. A service's error or panic takes the
    /// request with it, and gives the plain 403.
    #[must_use]
    pub fn on_denial(
        self,
        respond: impl Fn(&Denial, &HttpRequest, &[Principal]) -> HttpResponse + 'static,
    ) -> Self {
        Self { on_denial: Some(Rc::new(respond)), ..self }
    }
}

impl<S, B> Transform<S, ServiceRequest> for Ifc
where
    S: Service<ServiceRequest, Response = ServiceResponse<B>, Error = Error> + 'static,
    B: MessageBody + 'static,
{
    type Response = ServiceResponse<EitherBody<IfcBody<B>>>;
    type Error = Error;
    type Transform = IfcService<S>;
    type InitError = ();
    type Future = Ready<Result<IfcService<S>, ()>>;

    fn new_transform(&self, inner: S) -> Self::Future {
        ready(Ok(IfcService::new(inner, self.clone())))
    }
}

impl fmt::Debug for Ifc {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Ifc").field("integrity", &self.settings.integrity).finish_non_exhaustive()
    }
}
