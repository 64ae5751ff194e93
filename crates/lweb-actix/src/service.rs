use std::panic::{AssertUnwindSafe, resume_unwind};
use std::rc::Rc;
use std::task::{Context, Poll};

use actix_web::Error;
use actix_web::body::{EitherBody, MessageBody};
use actix_web::dev::{Service, ServiceRequest, ServiceResponse};
use actix_web::error::{ErrorBadRequest, ErrorForbidden, ErrorInternalServerError};
use actix_web::http::header::HeaderMap;
use futures_util::FutureExt;
use futures_util::future::LocalBoxFuture;
use lweb::layer::{Arrival, is_kept};

use crate::{Ifc, IfcBody};

/// The service that [`Ifc`] makes.
#[derive(Debug)]
pub struct IfcService<S> {
    inner: Rc<S>,
    middleware: Ifc,
}

impl<S> IfcService<S> {
    pub(crate) fn new(inner: S, middleware: Ifc) -> Self {
        Self { inner: Rc::new(inner), middleware }
    }
}

impl<S, B> Service<ServiceRequest> for IfcService<S>
where
    S: Service<ServiceRequest, Response = ServiceResponse<B>, Error = Error> + 'static,
    B: MessageBody + 'static,
{
    type Response = ServiceResponse<EitherBody<IfcBody<B>>>;
    type Error = Error;
    type Future = LocalBoxFuture<'static, Result<Self::Response, Error>>;

    fn poll_ready(&self, cx: &mut Context<'_>) -> Poll<Result<(), Error>> {
        self.inner.poll_ready(cx)
    }

    fn call(&self, request: ServiceRequest) -> Self::Future {
        let (inner, middleware) = (self.inner.clone(), self.middleware.clone());
        Box::pin(async move {
            let (arrival, principals) = match authenticate(&middleware, &request).await {
                Ok(admitted) => admitted,
                Err(error) => return Ok(request.error_response(error).map_into_right_body()),
            };
            let scope = arrival.admit(principals.iter().cloned());
            let result = AssertUnwindSafe(scope.run(|| inner.call(request))).catch_unwind().await;
            match (scope.take_denial(), result) {
                (Some(denial), Ok(Ok(failed))) if failed.status().is_server_error() => {
                    let (request, failed) = failed.into_parts();
                    let mut refusal = match &middleware.on_denial {
                        Some(respond) => respond(&denial, &request, &principals),
                        None => forbidden().error_response(),
                    };
                    keep_headers(failed.headers(), refusal.headers_mut());
                    Ok(ServiceResponse::new(request, refusal).map_into_right_body())
                }
                (_, Ok(Ok(response))) => {
                    Ok(response.map_body(|_, body| IfcBody::new(body, scope)).map_into_left_body())
                }
                (Some(_), Ok(Err(error))) if is_the_clients(&error) => Err(error),
                (Some(_), _) => Err(forbidden()),
                (None, Ok(Err(error))) => Err(error),
                (None, Err(panic)) => resume_unwind(panic),
            }
        })
    }
}

/// actix-web's router needs the only handle on a request, so the authenticator's ends here.
async fn authenticate(
    middleware: &Ifc,
    request: &ServiceRequest,
) -> Result<(Arrival, Vec<lweb::Principal>), Error> {
    // actix-web has these types from another version of the `http` crate.
    let (Ok(method), Ok(uri)) = (request.method().as_str().parse(), request.path().parse()) else {
        return Err(ErrorBadRequest("Bad Request"));
    };
    let arrival = Arrival::new(method, uri, middleware.settings)
        .ok_or_else(|| ErrorInternalServerError("Internal Server Error"))?;
    let handle = request.request().clone();
    let principals = arrival.visitor().run(|| (middleware.authenticate)(handle)).await?;
    Ok((arrival, principals))
}

fn forbidden() -> Error {
    ErrorForbidden("Forbidden")
}

/// An error such as a 404 is the application's own way of dealing with a denial.
fn is_the_clients(error: &Error) -> bool {
    !error.as_response_error().status_code().is_server_error()
}

fn keep_headers(failed: &HeaderMap, refusal: &mut HeaderMap) {
    for name in failed.keys().filter(|name| is_kept(name.as_str())) {
        if !refusal.contains_key(name) {
            failed.get_all(name).for_each(|value| refusal.append(name.clone(), value.clone()));
        }
    }
}
