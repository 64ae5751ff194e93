//! The request that runs a job: checking a plan against it, and raising its label.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Instant;

use lweb_label::{Formula, Label, Principal};
use lweb_policy::TrustedRow;
use lweb_sql::batch::{self, Stretch};
use lweb_sql::{
    ActsFor, Binding, Caller, Evidence, Gained, Options, Plan, Release, Request, Unsupported,
    Violation,
};
use sqlx::{Arguments, AssertSqlSafe, SqlSafeStr, SqlStr};

use super::backend::{Backend, Sql};
use super::connection::Connection;
use super::enforcer::Enforcer;
use super::job::Job;
use super::options::Mode;
use super::plans::{Planned, Plans};
use crate::context::{Context, Gain, Read, Standing};
use crate::denial::Scene;
use crate::{Denial, Integrity, tcb};

/// What all the statements of one [`Job`] share.
#[derive(Clone)]
pub(super) struct Run {
    pub context: Context,
    /// What the caller holds for the statement at hand.
    pub standing: Standing,
    /// The part of that which counts for reading.
    pub clearance: Formula,
    /// The checks that have been reported, and are not made again.
    pub excused: Vec<Violation>,
    /// Whether what earlier statements read is only reported.
    pub is_lenient: bool,
    pub policies: Arc<Plans>,
    pub text: SqlStr,
    pub binds: Vec<(usize, Label)>,
    pub labeled_cells: bool,
    pub first_row_only: bool,
    persistent: bool,
    /// Whether the statement at hand is a write outside any transaction.
    is_alone: bool,
    /// What to add to the plan's SQL, if that is of a shortened list.
    stretch: Option<Stretch>,
}

impl Run {
    /// Finds the job's plans. This does not log a denial. Each plan then needs [`equip`](Self::equip).
    pub async fn start<DB: Backend>(
        job: Job<DB>,
        context: Context,
        enforcer: &Arc<Enforcer<DB>>,
    ) -> sqlx::Result<(Self, Planned, Option<DB::Arguments>)> {
        let Job { sql, arguments, persistent, first_row_only, binds, labeled_cells } = job;
        let options = Options {
            strict: context.integrity == Integrity::Strict,
            labeled_binds: !binds.is_empty(),
            labeled_cells,
            waived: context.waived,
        };
        let arguments = arguments?;
        let policies = enforcer.policies.current_for(&sql).await?;
        let is_long = arguments.as_ref().is_some_and(|own| own.len() >= batch::FEWEST_PARAMETERS);
        let batch = is_long.then(|| enforcer.plan_batch(&policies, (&sql, options), &context));
        let ((plans, text), stretch) = match batch.flatten() {
            Some((plans, stretch)) => ((plans, sql), Some(stretch)),
            None => (enforcer.plan(&policies, (sql, options), Some(&context))?, None),
        };
        let persistent = persistent && arguments.is_some();
        if persistent && !enforcer.keeps_statements.load(Ordering::Relaxed) {
            enforcer.keeps_statements.store(true, Ordering::Relaxed);
        }
        let standing = Standing::alone(context.principals());
        let run = Self {
            clearance: context.within_limit(&standing.held),
            context,
            standing,
            excused: Vec::new(),
            is_lenient: enforcer.options.mode == Mode::Access,
            policies,
            text,
            binds,
            labeled_cells,
            first_row_only,
            persistent,
            is_alone: false,
            stretch,
        };
        Ok((run, plans, arguments))
    }

    /// Takes what the caller holds by now, with its grants if this statement needs them.
    pub async fn equip<DB: Backend>(
        &mut self,
        plan: &Plan,
        connection: &mut Connection<DB>,
    ) -> sqlx::Result<()> {
        let (context, query) = (&self.context, self.policies.planner.grants());
        // A labeled value, or what was read before, can flow to a holder by a grant.
        let needs_grants = !query.is_empty()
            && (plan.needs_grants()
                || !self.binds.is_empty()
                || (plan.needs_current() && context.has_holding(&connection.enforcer)));
        let loaded = match needs_grants && !connection.has_grants(context, query) {
            true => Box::pin(connection.load_grants(context, query)).await,
            false => Ok(()),
        };
        self.is_alone = plan.writes() && connection.depth == 0;
        self.standing = context.standing(&connection.enforcer);
        self.clearance = context.within_limit(&self.standing.held);
        loaded
    }

    /// Gives the caller what the rows that a statement has stored give it.
    pub fn gain<DB: Backend>(
        &self,
        plan: &Plan,
        mut gained: Gained,
        connection: &mut Connection<DB>,
    ) {
        let query = self.policies.planner.grants();
        let is_new = |own: &Principal| !self.standing.held.cnf().requires(own);
        // No row names a principal that has just been founded, so that leads to no other.
        let leads_further =
            gained.granted.iter().map(|own| &own.principal).any(|own| {
                query.follows(own.name()) && is_new(own) && !gained.founded.contains(own)
            });
        if !query.is_empty() && (leads_further || plan.outdates_grants()) {
            self.context.outdate_grants(connection.source(), &connection.change());
        }
        let known = self.standing.acts_for.as_deref().map_or(&[][..], ActsFor::granted);
        if let [only] = &gained.granted[..]
            && known.contains(only)
        {
            gained.granted.clear();
        }
        if !gained.founded.is_empty() || !gained.granted.is_empty() {
            let fate = connection.levels.fate(connection.depth);
            let max_age = connection.enforcer.options.grants_max_age;
            self.context.gain(
                connection.source(),
                Gain { gained, max_age, at: Instant::now(), fate },
                &connection.change(),
            );
        }
    }

    /// Whether a statement fails within `to_labeled` is a secret. Without a savepoint, the code
    /// outside would learn it by finding its transaction aborted.
    pub fn needs_savepoint<DB: Backend>(&self, connection: &Connection<DB>) -> bool {
        DB::ERROR_ABORTS_TRANSACTION && self.context.confined && connection.depth > 0
    }

    /// Makes the checks that need no rows, and returns SQL that has the database make the rest. The
    /// flag is whether the statement relies on a `statement` or `release` entry.
    pub fn check(&self, plan: &Arc<Plan>, binding: Binding) -> Result<(Request, bool), Denial> {
        let (admitted, used) = self.as_caller(plan, |caller| {
            let lets_go = |(_, own): &(&Release, &Formula)| {
                caller.current.is_some_and(|all| all.readers() != *own)
            };
            let used = plan.releases().iter().zip(caller.released).filter(lets_go);
            let used: Vec<&TrustedRow> =
                used.flat_map(|(release, _)| &release.rows).chain(plan.vouched()).collect();
            (plan.admit(caller, binding), used)
        });
        let request = admitted.map_err(|violation| self.deny(plan, violation))?;
        used.iter().copied().for_each(tcb::log_entry);
        Ok((request, !used.is_empty()))
    }

    pub fn as_caller<T>(&self, plan: &Plan, work: impl FnOnce(Caller<'_>) -> T) -> T {
        let current = plan.needs_current().then(|| self.context.label_as(&self.standing.held));
        let released: Vec<Formula> =
            plan.releases().iter().map(|release| self.context.readers_without(release)).collect();
        work(Caller {
            clearance: &self.clearance,
            current: current.as_ref(),
            binds: &self.binds,
            acts_for: self.standing.acts_for.as_deref(),
            released: &released,
            excused: &self.excused,
            is_alone: self.is_alone,
        })
    }

    /// Whether the pool only reports this violation.
    pub fn forgives(&self, violation: &Violation) -> bool {
        self.is_lenient && matches!(violation, Violation::Secrecy { source: None, .. })
    }

    pub fn scene(&self) -> Scene<'_> {
        Scene { snapshot: self.policies.planner.snapshot(), sql: self.text.as_str() }
    }

    /// Checks a statement, and raises the label, as far as can be done without sending it.
    pub fn check_unsent(&self, plan: &Arc<Plan>) -> Result<(), Denial> {
        self.check(plan, Binding::Inline).map(|_| self.raise_without_row(plan))
    }

    /// How many more parameters the statement has than its plan.
    pub fn left_out(&self) -> usize {
        self.stretch.map_or(0, |own| own.added)
    }

    /// What to send for some SQL that the plan gave.
    pub fn sql<DB: Backend>(
        &self,
        plan: &Plan,
        text: Arc<str>,
        arguments: Option<DB::Arguments>,
    ) -> Sql<DB> {
        let is_long = self.stretch.is_some() || plan.parameters() >= batch::FEWEST_PARAMETERS;
        let spelled = is_long.then(|| batch::spell(&text, self.stretch.as_ref(), DB::DIALECT));
        let text = match spelled.flatten() {
            Some(spelled) => AssertSqlSafe(spelled).into_sql_str(),
            None => AssertSqlSafe(text).into_sql_str(),
        };
        Sql { text, arguments, persistent: self.persistent }
    }

    /// A denial can itself depend on data, so it raises the label too.
    pub fn deny(&self, plan: &Arc<Plan>, violation: &Violation) -> Denial {
        // The application never sees this one: the statement runs again, and raises then.
        if self.forgives(violation) {
            return self.context.clone().rehearsing().deny_in(violation, Some(self.scene()));
        }
        let denial = self.context.deny_in(violation, Some(self.scene()));
        self.raise_without_row(plan);
        denial
    }

    /// The denial of a statement whose SQL is past this limit of the database.
    pub fn refuse_for_size(&self, limit: &str) -> Denial {
        Denial::unsupported(&Unsupported::past_limit(limit), Some(self.scene())).logged()
    }

    /// Raises the label for a statement that gave no row. Its absence is information too.
    pub fn raise_without_row(&self, plan: &Arc<Plan>) {
        if !self.binds.is_empty() {
            self.raise_by_influence(plan, Evidence::None);
        } else if plan.raises() {
            self.context.defer(Read {
                plan: plan.clone(),
                clearance: self.clearance.clone(),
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
        let clearance = &self.clearance;
        let _ = self
            .context
            .monitor(|monitor| plan.raise_influence(evidence, clearance, &self.binds, monitor));
    }
}
