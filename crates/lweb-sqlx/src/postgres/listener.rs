use futures_util::Stream;

use super::{PgNotification, PgPool};
use crate::Result;

/// Receives notifications. Unlike sqlx's, it cannot run statements.
///
/// A notification is public: lweb checks `NOTIFY` as a write that anybody may read. What a trigger
/// sends is covered by that trigger's entry in `lweb_trusted`.
#[derive(Debug)]
pub struct PgListener(real::postgres::PgListener);

impl PgListener {
    /// Opens a connection of its own.
    pub async fn connect(url: &str) -> Result<Self> {
        real::postgres::PgListener::connect(url).await.map(Self)
    }

    /// Takes a connection from a pool, for as long as it lasts.
    pub async fn connect_with(pool: &PgPool) -> Result<Self> {
        let pool = lweb::tcb::raw_pool(pool, "a `PgListener`, which runs no statement");
        real::postgres::PgListener::connect_with(pool).await.map(Self)
    }

    /// Whether to go on receiving once the pool is closed.
    pub fn ignore_pool_close_event(&mut self, ignores: bool) {
        self.0.ignore_pool_close_event(ignores);
    }

    /// Whether [`try_recv`](Self::try_recv) connects again before it reports a lost connection.
    pub fn eager_reconnect(&mut self, is_eager: bool) {
        self.0.eager_reconnect(is_eager);
    }

    /// Starts to receive from a channel.
    pub async fn listen(&mut self, channel: &str) -> Result<()> {
        self.0.listen(channel).await
    }

    /// Starts to receive from each of these channels.
    pub async fn listen_all(&mut self, channels: impl IntoIterator<Item = &str>) -> Result<()> {
        self.0.listen_all(channels).await
    }

    /// Stops receiving from a channel.
    pub async fn unlisten(&mut self, channel: &str) -> Result<()> {
        self.0.unlisten(channel).await
    }

    /// Stops receiving from every channel.
    pub async fn unlisten_all(&mut self) -> Result<()> {
        self.0.unlisten_all().await
    }

    /// Waits for a notification, and connects again if it has to.
    pub async fn recv(&mut self) -> Result<PgNotification> {
        self.0.recv().await
    }

    /// Waits for a notification, and gives `None` if the connection is lost.
    pub async fn try_recv(&mut self) -> Result<Option<PgNotification>> {
        self.0.try_recv().await
    }

    /// A notification that has already arrived, if there is one.
    pub fn next_buffered(&mut self) -> Option<PgNotification> {
        self.0.next_buffered()
    }

    /// Each notification, as [`recv`](Self::recv) gives them.
    pub fn into_stream(self) -> impl Stream<Item = Result<PgNotification>> + Unpin {
        self.0.into_stream()
    }
}
