use futures_util::FutureExt;
use futures_util::future::BoxFuture;

use super::Context;

/// Makes a callback run in the context of the request that calls this, wherever it is called later.
///
/// It is for code that goes on talking to the same client, such as a WebSocket. The callback shares
/// the request's label, and keeps its principals for as long as it runs. If it is called from
/// another context, it gets a label of its own, and has read all that the other has. It does not
/// run if the other could read more than it may.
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
        // Another context can pass what it has read in the argument, so the callback's label must
        // cover that. It gets a copy to raise, or the first request would see that it was called.
        let context = match Context::try_current() {
            Some(caller) if !caller.shares_label_with(&carried) => {
                let fork = carried.fork();
                fork.absorb(&caller).map(|()| fork)
            }
            _ => Ok(carried),
        };
        match context {
            Ok(context) => context.clone().scope(context.enter(|| callback(argument))).boxed(),
            Err(_) => async {}.boxed(),
        }
    }
}
