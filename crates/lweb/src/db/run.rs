//! The request that runs a job: checking a plan against it, and raising its label.

use std::sync::Arc;

use lweb_label::Label;
use lweb_sql::{Binding, Caller, Evidence, Options, Plan, Request, Violation};
use sqlx::{AssertSqlSafe, SqlSafeStr};

use super::backend::{Backend, Sql};
use super::connection::Connection;
use super::enforcer::Enforcer;
use super::job::Job;
use super::plans::Planned;
use crate::context::{Context, Read};
use crate::{Denial, Integrity};

/// What all the statements of one [`Job`] share.
pub(super) struct Run {
    pub context: Context,
    pub binds: Vec<(usize, Label)>,
    pub labeled_cells: bool,
    pub first_row_only: bool,
    persistent: bool,
}

impl Run {
    /// Finds the job's plans. This does not log a denial.
    pub async fn start<DB: Backend>(
        job: Job<DB>,
        context: Context,
        enforcer: &Enforcer<DB>,
    ) -> sqlx::Result<(Self, Planned, Option<DB::Arguments>)> {
        let Job { sql, arguments, persistent, first_row_only, binds, labeled_cells } = job;
        let options = Options {
            strict: context.integrity == Integrity::Strict,
            labeled_binds: !binds.is_empty(),
            labeled_cells,
            waived: context.waived,
        };
        let arguments = arguments?;
        let plans = enforcer.plans(sql, options).await?;
        Ok((Self { context, binds, labeled_cells, first_row_only, persistent }, plans, arguments))
    }

    /// Whether a statement fails within `to_labeled` is a secret. Without a savepoint, the code
    /// outside would learn it by finding its transaction aborted.
    pub fn needs_savepoint<DB: Backend>(&self, connection: &Connection<DB>) -> bool {
        DB::ERROR_ABORTS_TRANSACTION && self.context.confined && connection.depth > 0
    }

    /// Makes the checks that need no rows, and returns SQL that has the database make the rest.
    pub fn check(&self, plan: &Arc<Plan>, binding: Binding) -> Result<Request, Denial> {
        let current = plan.needs_current().then(|| self.context.label());
        let caller = Caller {
            clearance: &self.context.clearance,
            current: current.as_ref(),
            binds: &self.binds,
        };
        plan.admit(caller, binding).map_err(|violation| self.deny(plan, violation))
    }

    /// Checks a statement, and raises the label, as far as can be done without sending it.
    pub fn check_unsent(&self, plan: &Arc<Plan>) -> Result<(), Denial> {
        self.check(plan, Binding::Inline).map(|_| self.raise_without_row(plan))
    }

    pub fn sql<DB: Backend>(&self, text: Arc<str>, arguments: Option<DB::Arguments>) -> Sql<DB> {
        Sql { text: AssertSqlSafe(text).into_sql_str(), arguments, persistent: self.persistent }
    }

    /// A denial can itself depend on data, so it raises the label too.
    pub fn deny(&self, plan: &Arc<Plan>, violation: &Violation) -> Denial {
        let denial = self.context.deny(violation);
        self.raise_without_row(plan);
        denial
    }

    /// Raises the label for a statement that gave no row. Its absence is information too.
    pub fn raise_without_row(&self, plan: &Arc<Plan>) {
        if !self.binds.is_empty() {
            self.raise_by_influence(plan, Evidence::None);
        } else if plan.raises() {
            self.context.defer(Read {
                plan: plan.clone(),
                clearance: self.context.clearance.clone(),
                reports: None,
                has_cells: false,
            });
        }
    }

    /// Raises the label at once, by whatever decided that the statement gave no row.
    ///
    /// The raise stops at the clearance. A violation is ignored here, because the statement was
    /// denied already or its SQL read nothing past the clearance.
    pub fn raise_by_influence(&self, plan: &Plan, evidence: Evidence<'_>) {
        let clearance = &self.context.clearance;
        let _ = self
            .context
            .monitor(|monitor| plan.raise_influence(evidence, clearance, &self.binds, monitor));
    }
}
