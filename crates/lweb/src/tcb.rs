//! The trusted computing base: every way round the rules.
//!
//! Code that calls these is trusted, so keep it short and review it. Each takes a reason, and logs
//! it with the call site at `INFO` level, under the target `lweb::tcb`.

use std::panic::Location;
use std::sync::Arc;

use lweb_label::{Formula, Label, Principal};

use crate::context::{Context, Request, Route};
use crate::db::Backend;
use crate::{Integrity, Labeled, Pool};

/// Takes a value out of its label, whoever may read it. No reader is added to the current label.
#[track_caller]
pub fn declassify<T>(labeled: Labeled<T>, reason: &str) -> T {
    log("declassify", reason);
    let (label, value) = labeled.into_parts();
    if let Some(context) = Context::try_current() {
        // This read cannot be denied, since anyone may read the value now. It keeps its writers.
        let _ = context
            .read(&Label::new(Formula::anyone(), label.writers().clone()), "a declassified value");
    }
    value
}

/// Has everybody vouch for a value, so that reading it costs no authority in strict mode.
#[track_caller]
pub fn endorse<T>(labeled: Labeled<T>, reason: &str) -> Labeled<T> {
    log("endorse", reason);
    let (label, value) = labeled.into_parts();
    Labeled::new(Label::new(label.readers().clone(), Formula::nobody()), value)
}

/// Runs `work` as a new request by `principals`: for logging in, or for a background job.
///
/// Its result comes back with no label. It has the integrity mode of the request that calls it, or
/// the default one outside a request.
#[track_caller]
pub fn act_as<P: IntoIterator<Item = Principal>, F: Future>(
    principals: P,
    reason: &str,
    work: F,
) -> impl Future<Output = F::Output> + use<P, F> {
    log("act_as", reason);
    act(Formula::all_of(principals), None, None, work)
}

/// [`act_as`], in the given integrity mode.
#[track_caller]
pub fn act_as_with<P: IntoIterator<Item = Principal>, F: Future>(
    principals: P,
    integrity: Integrity,
    reason: &str,
    work: F,
) -> impl Future<Output = F::Output> + use<P, F> {
    log("act_as_with", reason);
    act(Formula::all_of(principals), Some(integrity), None, work)
}

/// Runs `work` with its updates excused from two checks: that what decides which rows change may
/// flow to them, and that relabeling gives no cell new readers or writers.
///
/// The request must still be able to write each assigned cell under its old label, and to read
/// what the statement reads. This is the paper's `updateDeclassifyTCB`.
#[track_caller]
pub fn update_declassify<F: Future>(
    reason: &str,
    work: F,
) -> impl Future<Output = F::Output> + use<F> {
    log("update_declassify", reason);
    async move {
        match Context::try_current() {
            Some(context) => context.waiving().scope(work).await,
            None => work.await,
        }
    }
}

/// The sqlx pool under the wrapper, on which nothing is checked.
#[track_caller]
pub fn raw_pool<'p, DB: Backend>(pool: &'p Pool<DB>, reason: &str) -> &'p sqlx::Pool<DB> {
    log("raw_pool", reason);
    &pool.raw
}

/// Runs `work` with its statements sent as they are written: for start-up code, such as seeding a
/// table, and for maintenance.
///
/// It needs no request and no policies. Its result comes back with no label. Tasks that it starts
/// with [`spawn`](crate::spawn) are unchecked too, but a request through the layer and [`act_as`]
/// are checked as ever.
///
/// ```
/// # #[cfg(feature = "sqlite")]
/// async fn start(pool: &lweb::SqlitePool) -> sqlx::Result<()> {
///     let seed = sqlx::query("INSERT INTO users (name) VALUES ('admin') ON CONFLICT DO NOTHING");
///     lweb::tcb::unchecked("seed the first user", seed.execute(pool)).await?;
///     Ok(())
/// }
/// ```
#[track_caller]
pub fn unchecked<F: Future>(reason: &str, work: F) -> impl Future<Output = F::Output> + use<F> {
    log("unchecked", reason);
    let request = Request::new(Formula::anyone(), None);
    Context::new(request, Integrity::default()).unchecking().scope(work)
}

pub(crate) async fn act<F: Future>(
    principals: Formula,
    integrity: Option<Integrity>,
    route: Option<Route>,
    work: F,
) -> F::Output {
    let outer = Context::try_current();
    let integrity = integrity.or(outer.as_ref().map(|outer| outer.integrity)).unwrap_or_default();
    let route = route.map(Arc::new).or_else(|| outer.as_ref()?.route().cloned());
    let mut request = Request::new(principals, route);
    request.hides_details = outer.as_ref().is_some_and(|outer| outer.request().hides_details);
    let inner = Context::new(request, integrity);
    let output = inner.clone().scope(work).await;
    outer.iter().for_each(|outer| outer.note(inner.denial()));
    output
}

#[track_caller]
fn log(operation: &str, reason: &str) {
    let site = Location::caller();
    tracing::info!(name: crate::log::PUBLIC, target: "lweb::tcb", operation, reason, %site, "trusted operation");
}

/// Logs the use of a `statement` or `release` entry.
pub(crate) fn log_entry(entry: &lweb_policy::TrustedRow) {
    let lweb_policy::TrustedRow { kind, name, reason } = entry;
    tracing::info!(name: crate::log::PUBLIC, target: "lweb::tcb", operation = kind, reason, entry = name, "trusted operation");
}
