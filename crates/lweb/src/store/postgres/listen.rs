//! LISTEN, for the notification that lweb's triggers send.

use futures_util::future::BoxFuture;
use sqlx::postgres::PgListener;
use sqlx::{Acquire, PgConnection, PgPool, Postgres};

use crate::store::Listener;

pub(super) async fn start(pool: &PgPool) -> sqlx::Result<Box<dyn Listener<Postgres>>> {
    let mut listener = PgListener::connect_with(pool).await?;
    match listener.listen("lweb_policy").await {
        // A standby cannot listen, but it can be polled.
        Ok(()) | Err(sqlx::Error::Database(_)) => Ok(Box::new(listener)),
        Err(error) => Err(error),
    }
}

impl Listener<Postgres> for PgListener {
    fn notified(&mut self) -> BoxFuture<'_, sqlx::Result<()>> {
        Box::pin(async {
            self.try_recv().await?;
            while self.next_buffered().is_some() {}
            Ok(())
        })
    }

    fn connection(&mut self) -> BoxFuture<'_, sqlx::Result<&mut PgConnection>> {
        self.acquire()
    }
}
