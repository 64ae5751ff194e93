//! lweb on tonic. `cargo run -p grpc` starts a server on loopback, and makes some calls to it.

#[allow(missing_docs)]
mod generated {
    include!(concat!(env!("OUT_DIR"), "/example.Payroll.rs"));
}

use futures_util::stream::BoxStream;
use futures_util::{StreamExt, TryStreamExt};
use http::header::ToStrError;
use http::request::Parts;
use lweb::{IfcLayer, Principal, SqlitePool};
use sqlx::Row;
use tonic::transport::server::TcpIncoming;
use tonic::transport::{Channel, Server};
use tonic::{Code, Request, Response, Status};

use generated::payroll_client::PayrollClient;
use generated::payroll_server::{Payroll, PayrollServer};

struct Salaries(SqlitePool);

#[tonic::async_trait]
impl Payroll for Salaries {
    type SalariesFromStream = BoxStream<'static, Result<i64, Status>>;

    async fn salary(&self, name: Request<String>) -> Result<Response<i64>, Status> {
        let find = sqlx::query_scalar("SELECT salary FROM staff WHERE name = $1");
        find.bind(name.into_inner()).fetch_one(&self.0).await.map(Response::new).map_err(status)
    }

    async fn salaries_from(
        &self,
        name: Request<String>,
    ) -> Result<Response<Self::SalariesFromStream>, Status> {
        let find = sqlx::query("SELECT salary FROM staff WHERE name >= $1 ORDER BY name");
        let rows = find.bind(name.into_inner()).fetch(&self.0);
        Ok(Response::new(rows.map(|row| row?.try_get(0)).map_err(status).boxed()))
    }
}

/// The layer turns INTERNAL into PERMISSION_DENIED when its cause is a denial.
fn status(error: sqlx::Error) -> Status {
    match error {
        sqlx::Error::RowNotFound => Status::not_found("nobody has that name"),
        _ => Status::internal("the query failed"),
    }
}

/// Believes the metadata, as a service behind an authenticating proxy would.
async fn authenticate((): (), request: &mut Parts) -> Result<Vec<Principal>, ToStrError> {
    let user = request.headers.get("x-user").map(|name| name.to_str()).transpose()?;
    Ok(user.map(|name| Principal::keyed("user", name)).into_iter().collect())
}

async fn start() -> anyhow::Result<PayrollClient<Channel>> {
    let options = sqlx::sqlite::SqlitePoolOptions::new().max_connections(1);
    let pool = options.idle_timeout(None).max_lifetime(None).connect("sqlite::memory:").await?;
    lweb::migrate(&pool, concat!(env!("CARGO_MANIFEST_DIR"), "/migrations")).await?;
    let service = PayrollServer::new(Salaries(SqlitePool::new(pool).await?));
    let incoming = TcpIncoming::bind("127.0.0.1:0".parse()?)?;
    let url = format!("http://{}", incoming.local_addr()?);
    let mut server = Server::builder().layer(IfcLayer::new((), authenticate));
    tokio::spawn(server.add_service(service).serve_with_incoming(incoming));
    Ok(PayrollClient::connect(url).await?)
}

/// What `user` gets for one salary, and for the stream of those from `name` on.
async fn call(
    client: &mut PayrollClient<Channel>,
    user: &'static str,
    name: &str,
) -> (Result<i64, Code>, Result<Vec<i64>, Code>) {
    let request = || {
        let mut request = Request::new(name.to_owned());
        request.metadata_mut().insert("x-user", tonic::metadata::MetadataValue::from_static(user));
        request
    };
    let one = client.salary(request()).await.map(Response::into_inner);
    let all = async { client.salaries_from(request()).await?.into_inner().try_collect().await };
    (one.map_err(|status| status.code()), all.await.map_err(|status| status.code()))
}

#[tokio::main]
async fn main() -> anyhow::Result<()> {
    let mut client = start().await?;
    for (user, name) in [("ben", "ben"), ("ann", "ann"), ("ann", "ben")] {
        let (one, all) = call(&mut client, user, name).await;
        println!("as {user}: the salary of {name} is {one:?}, and those from {name} on {all:?}");
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use tonic::Code::{NotFound, PermissionDenied};

    #[tokio::test]
    async fn a_denial_is_permission_denied_in_a_call_and_in_a_stream() {
        let mut client = super::start().await.unwrap();
        for (user, name, expected) in [
            ("ben", "ben", (Ok(49_000), Ok(vec![49_000]))),
            ("ann", "ann", (Ok(51_000), Err(PermissionDenied))),
            ("ann", "ben", (Err(PermissionDenied), Err(PermissionDenied))),
            ("ann", "cy", (Err(NotFound), Ok(vec![]))),
        ] {
            assert_eq!(super::call(&mut client, user, name).await, expected, "{user} {name}");
        }
    }
}
