//! What a pool and its connections share.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use lweb_sql::Options;
use lweb_sql::batch::{self, Stretch};
use sqlx::{AssertSqlSafe, Database, SqlSafeStr, SqlStr};

use super::backend::Backend;
use super::counters::Tally;
use super::error::scrub;
use super::findings::Findings;
use super::loaded::Policies;
use super::options::{Mode, PoolOptions};
use super::plans::{Key, Planned, Plans, Routes};
use crate::Denial;
use crate::context::Context;
use crate::denial::Scene;

pub(super) struct Enforcer<DB: Database> {
    /// It is `None` for the connections that a pool's hooks get, which have no policies.
    pub pool: Option<sqlx::Pool<DB>>,
    pub options: PoolOptions,
    pub policies: Policies<DB>,
    pub tally: Tally,
    /// Whether the application keeps prepared statements on this pool. Behind a pooler it may not.
    pub keeps_statements: AtomicBool,
    /// It is `None` when all is enforced.
    pub findings: Option<Findings>,
}

impl<DB: Backend> Enforcer<DB> {
    /// It has not read the policies.
    pub fn new(pool: Option<sqlx::Pool<DB>>, options: PoolOptions) -> Arc<Self> {
        Arc::new(Self {
            pool,
            policies: Policies::unloaded(),
            tally: Tally::default(),
            keeps_statements: AtomicBool::new(false),
            findings: Findings::new(options.mode),
            options,
        })
    }

    pub fn is_for_hooks(&self) -> bool {
        self.pool.is_none()
    }

    pub fn audits(&self) -> bool {
        self.options.mode == Mode::Audit
    }

    /// A plan for each statement in `sql`, which it gives back. This does not log a denial either.
    pub fn plan(
        &self,
        plans: &Plans,
        (sql, options): (SqlStr, Options),
        context: Option<&Context>,
    ) -> Result<(Planned, SqlStr), Denial> {
        let key = Key { sql, options, routes: routes(plans, context), pivot: None };
        match plans.get(&key, &self.tally) {
            Ok(planned) => Ok((planned, key.sql)),
            Err(reason) => {
                let scene = Scene { snapshot: plans.planner.snapshot(), sql: key.sql.as_str() };
                Err(Denial::unsupported(&reason, Some(scene)))
            }
        }
    }

    /// A plan that serves `sql` whatever the length of its list, if there is one.
    pub fn plan_batch(
        &self,
        plans: &Plans,
        (sql, options): (&SqlStr, Options),
        context: &Context,
    ) -> Option<(Planned, Stretch)> {
        let (short, stretch) = batch::shorten(sql.as_str(), DB::DIALECT)?;
        let (sql, pivot) = (AssertSqlSafe(short).into_sql_str(), Some(stretch.pivot));
        let key = Key { sql, options, routes: routes(plans, Some(context)), pivot };
        Some((plans.get(&key, &self.tally).ok()?, stretch))
    }

    /// Refuses something that cannot be checked, unless this is within `tcb::unchecked`.
    pub fn check_trusted(&self, what: &str) -> sqlx::Result<()> {
        if Context::try_current().is_some_and(|context| context.unchecked) {
            return Ok(());
        }
        match &self.findings {
            Some(findings) if self.audits() => {
                findings.denied(what.to_owned(), Denial::needs_trust(what));
                Ok(())
            }
            _ => Err(self.present(Denial::needs_trust(what).logged().into())),
        }
    }

    /// Removes from a database error any text that can quote data. Audit mode leaves it whole.
    pub fn scrub(&self, error: sqlx::Error) -> sqlx::Error {
        // What a missing privilege is needed for shows the policy.
        let plans = self.policies.latest().filter(|_| self.options.shows_details);
        let snapshot = plans.as_ref().map(|plans| plans.planner.snapshot());
        if self.audits() { error } else { scrub::<DB>(error, snapshot) }
    }

    /// Gives an error the form in which the application gets it. Doing so twice changes nothing.
    pub fn present(&self, error: sqlx::Error) -> sqlx::Error {
        let brief = Denial::of(&error).filter(|_| !self.options.shows_details);
        match (
            brief.map(Denial::without_details).map_or(error, Into::into),
            self.options.wrap_error,
        ) {
            (sqlx::Error::Database(error), Some(wrap)) => sqlx::Error::Database(wrap(error)),
            (error, _) => error,
        }
    }
}

/// The routes of the entries that a request matches.
fn routes(plans: &Plans, context: Option<&Context>) -> Routes {
    let trusted = plans.planner.snapshot().trusted();
    let route = context.and_then(Context::route);
    route.map_or_else(Routes::new, |own| {
        trusted.routes_of(own.method.as_str(), own.path()).collect()
    })
}
