//! lweb on hyper, with no framework. Run `cargo run -p plain-hyper [ADDR]`. Its data is in memory.

use bytes::Bytes;
use http_body_util::Full;
use hyper::body::Incoming;
use hyper::header::ToStrError;
use hyper::http::request::Parts;
use hyper::server::conn::http1;
use hyper::{Request, Response, StatusCode};
use hyper_util::rt::TokioIo;
use hyper_util::service::TowerToHyperService;
use lweb::{IfcLayer, Principal, SqlitePool};
use tokio::net::TcpListener;
use tower::{Layer, service_fn};

/// Shows anybody's diary. The layer turns a denial into a 403.
async fn diary(
    pool: SqlitePool,
    request: Request<Incoming>,
) -> sqlx::Result<Response<Full<Bytes>>> {
    let owner = request.uri().path().trim_start_matches('/');
    let find = sqlx::query_scalar("SELECT entry FROM diaries WHERE owner = $1").bind(owner);
    let entry: Option<String> = find.fetch_optional(&pool).await?;
    let status = if entry.is_some() { StatusCode::OK } else { StatusCode::NOT_FOUND };
    let mut response = Response::new(Full::from(entry.unwrap_or_default()));
    *response.status_mut() = status;
    Ok(response)
}

/// Believes a header, as a service behind an authenticating proxy would.
async fn authenticate((): (), request: &mut Parts) -> Result<Vec<Principal>, ToStrError> {
    let user = request.headers.get("x-user").map(|name| name.to_str()).transpose()?;
    Ok(user.map(|name| Principal::keyed("user", name)).into_iter().collect())
}

async fn serve(listener: TcpListener) -> anyhow::Result<()> {
    let options = sqlx::sqlite::SqlitePoolOptions::new().max_connections(1);
    let pool = options.idle_timeout(None).max_lifetime(None).connect("sqlite::memory:").await?;
    lweb::migrate(&pool, concat!(env!("CARGO_MANIFEST_DIR"), "/migrations")).await?;
    let pool = SqlitePool::new(pool).await?;
    let service = service_fn(move |request| diary(pool.clone(), request));
    let service = TowerToHyperService::new(IfcLayer::new((), authenticate).layer(service));
    loop {
        let (stream, _) = listener.accept().await?;
        tokio::spawn(http1::Builder::new().serve_connection(TokioIo::new(stream), service.clone()));
    }
}

#[tokio::main]
async fn main() -> anyhow::Result<()> {
    let address = std::env::args().nth(1).unwrap_or_else(|| "127.0.0.1:3002".to_owned());
    let listener = TcpListener::bind(address).await?;
    println!("Try /ann and /ben: curl -H 'x-user: ann' http://{}/ann", listener.local_addr()?);
    serve(listener).await
}

#[cfg(test)]
mod tests {
    use tokio::io::{AsyncReadExt, AsyncWriteExt};
    use tokio::net::{TcpListener, TcpStream};

    #[tokio::test]
    async fn a_diary_is_shown_only_to_its_owner() {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let address = listener.local_addr().unwrap();
        tokio::spawn(super::serve(listener));
        for (owner, status, body) in
            [("ann", "200", "Dear diary"), ("ben", "403", "Forbidden"), ("cy", "404", "\r\n")]
        {
            let (mut stream, mut text) =
                (TcpStream::connect(address).await.unwrap(), String::new());
            let request = format!("GET /{owner} HTTP/1.0\r\nx-user: ann\r\n\r\n");
            stream.write_all(request.as_bytes()).await.unwrap();
            stream.read_to_string(&mut text).await.unwrap();
            assert!(
                text.starts_with(&format!("HTTP/1.0 {status}")) && text.ends_with(body),
                "{text}"
            );
        }
    }
}
