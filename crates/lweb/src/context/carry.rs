use futures_util::FutureExt;
use futures_util::future::BoxFuture;

use super::Context;

/// Makes a callback run in the context of the request that calls this, wherever it is called later.
///
/// It is for code that goes on talking to the same client, such as a WebSocket. The callback shares
/// the request's label, and keeps its principals for as long as it runs. If it is called from
/// another request, it has read all that the other could, or else it does not run.
///
/// ```
/// use axum::extract::ws::{WebSocket, WebSocketUpgrade};
///
/// async fn upgrade(request: WebSocketUpgrade) -> axum::response::Response {
///     request.on_upgrade(lweb::context::carry(async |socket: WebSocket| {
///         // Queries here run as the user who opened the socket.
///     }))
/// }
/// ```
pub fn carry<T, F, C>(callback: C) -> impl FnOnce(T) -> BoxFuture<'static, ()> + Send + use<T, F, C>
where
    C: FnOnce(T) -> F + Send,
    F: Future<Output = ()> + Send + 'static,
{
    let carried = Context::try_current().map(Context::unwaived);
    move |argument| {
        let Some(carried) = carried else { return callback(argument).boxed() };
        // The argument comes from whoever calls.
        match Context::try_current().map_or(Ok(()), |caller| carried.absorb(&caller)) {
            Ok(()) => carried.clone().scope(carried.enter(|| callback(argument))).boxed(),
            Err(_) => async {}.boxed(),
        }
    }
}
