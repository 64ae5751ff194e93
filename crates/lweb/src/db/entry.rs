//! How a job starts, where that is not simply in a request on a pool that has its policies.

use std::sync::Arc;

use lweb_label::Formula;
use lweb_policy::Snapshot;
use lweb_sql::{Options, Plan};
use sqlx::SqlStr;

use super::backend::Backend;
use super::enforcer::Enforcer;
use super::hook;
use super::plans::Plans;
use super::source::ConnectionSource;
use crate::context::{Context, Request};
use crate::{Denial, Integrity, store};

/// The way that a job takes.
pub(super) enum Way {
    /// It is checked as a request with this context. The pool has its policies.
    Checked(Context),
    AsWritten,
}

/// The running request, if the job can go straight to its checks.
pub(super) fn usual<DB: Backend>(enforcer: &Enforcer<DB>) -> Option<Context> {
    Context::usable().ok().filter(|context| !context.unchecked && enforcer.policies.are_loaded())
}

/// Finds the way for any job. It does not log a denial.
///
/// Labeled values need their labels, so a job that has them is checked wherever it runs.
pub(super) async fn choose<DB: Backend>(
    source: &mut ConnectionSource<'_, DB>,
    sql: SqlStr,
    is_labeled: bool,
) -> sqlx::Result<Way> {
    let context = Context::try_current().map(|_| Context::usable()).transpose()?;
    if context.as_ref().is_some_and(|context| context.unchecked) && !is_labeled {
        return Ok(Way::AsWritten);
    }
    if source.enforcer().is_for_hooks() {
        let may_run = !is_labeled && hook::sets_up(sql.as_str(), DB::DIALECT);
        return if may_run { Ok(Way::AsWritten) } else { Err(Denial::in_hook().into()) };
    }
    let loaded = match source.enforcer().policies.are_loaded() {
        true => Ok(()),
        false => source.connection().await?.load_policies().await,
    };
    match (context, loaded) {
        (Some(context), loaded) => Ok(loaded.map(|()| Way::Checked(context))?),
        (None, _) if is_labeled => Err(Denial::no_context().into()),
        (None, Ok(())) => {
            let enforcer = source.enforcer();
            check_needs_no_request(enforcer, &*enforcer.policies.current().await?, sql)?;
            let visitor = Request::new(Formula::anyone(), None);
            Ok(Way::Checked(Context::new(visitor, Integrity::default())))
        }
        // Start-up code waits for a new database with `SELECT 1`, before it migrates that.
        (None, Err(unloaded)) => {
            let plans = without_policies(source).await.ok_or(unloaded)?;
            check_needs_no_request(source.enforcer(), &plans, sql)?;
            Ok(Way::AsWritten)
        }
    }
}

/// Code outside a request may have read anything. So it may send only what no label bears on.
fn check_needs_no_request<DB: Backend>(
    enforcer: &Enforcer<DB>,
    plans: &Plans,
    sql: SqlStr,
) -> Result<(), Denial> {
    let is_free = |plan: &Arc<Plan>| plan.vouched().is_some() || plan.is_same_for_all();
    match enforcer.plan(plans, (sql, Options::default()), None) {
        Ok((planned, _)) if planned.iter().all(is_free) => Ok(()),
        _ => Err(Denial::no_context()),
    }
}

/// A planner that knows the schema, and so refuses every table.
async fn without_policies<DB: Backend>(source: &mut ConnectionSource<'_, DB>) -> Option<Plans> {
    let connection = source.connection().await.ok().filter(|own| own.depth == 0)?;
    let schema = store::schema::<DB>(connection.raw.at_hand().ok()?).await.ok()?;
    Snapshot::new(schema, &[], &[]).ok().map(Plans::new)
}
