//! One statement's way: plan, check, database, the label of each row.

use std::sync::Arc;

use futures_util::TryStreamExt;
use lweb_label::Label;
use lweb_sql::{Binding, Caller, Evidence, Options, Plan, Reports, Violation};
use sqlx::{Arguments, AssertSqlSafe, Either, SqlSafeStr};

use super::backend::Sql;
use super::enforcer::Enforcer;
use super::plans::Planned;
use super::rows::Rows;
use super::run::{Job, Step};
use super::{Backend, Connection};
use crate::context::{Context, Read};
use crate::{Denial, Integrity};

/// How a job's statements are run.
pub(super) struct Run {
    pub context: Context,
    pub binds: Vec<(usize, Label)>,
    pub labeled_cells: bool,
    persistent: bool,
    first_row_only: bool,
}

/// A statement that has been admitted, until it is over.
pub(super) struct Flight<'a, DB: Backend> {
    run: &'a Run,
    plan: &'a Arc<Plan>,
    gate: Option<Sql<DB>>,
    probe: Option<Sql<DB>>,
    rows: Rows<'a>,
    done: Option<DB::QueryResult>,
    /// Whether it is still to be raised by, should it end here. The raise happens whatever the
    /// outcome: even whether a cancelled statement failed can show, in the state of its transaction.
    is_owed: bool,
}

impl Run {
    /// A denial is not yet logged.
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
        let (arguments, plans) = (arguments?, enforcer.plans(sql, options).await?);
        Ok((Self { context, binds, labeled_cells, persistent, first_row_only }, plans, arguments))
    }

    /// An error within `to_labeled` must not abort a transaction that is seen from outside it.
    pub fn needs_savepoint<DB: Backend>(&self, connection: &Connection<DB>) -> bool {
        DB::ERRORS_ABORT && self.context.confined && connection.depth > 0
    }

    /// Runs statements one after another, and gives `take` each step as it comes.
    pub async fn each<DB: Backend>(
        &self,
        connection: &mut Connection<DB>,
        plans: &[Arc<Plan>],
        arguments: Option<DB::Arguments>,
        mut take: impl FnMut(Step<DB>),
    ) -> sqlx::Result<()> {
        for (plan, arguments) in plans.iter().zip(std::iter::repeat_n(arguments, plans.len())) {
            let (mut flight, sql) = self.admit(plan, arguments)?;
            flight.open(connection).await?;
            let mut results = DB::send(&mut connection.raw, sql, flight.wants_one_row());
            let ended = loop {
                match results.try_next().await {
                    Ok(Some(result)) => flight.receive(result)?.into_iter().for_each(&mut take),
                    end => break end.map(drop),
                }
            };
            drop(results);
            flight.close(connection, ended).await?.into_iter().for_each(&mut take);
        }
        Ok(())
    }

    /// Settles what the caller alone decides, and gives the SQL that does the rest.
    pub fn admit<'a, DB: Backend>(
        &'a self,
        plan: &'a Arc<Plan>,
        mut arguments: Option<DB::Arguments>,
    ) -> sqlx::Result<(Flight<'a, DB>, Sql<DB>)> {
        arguments.iter_mut().try_for_each(|arguments| DB::pad(arguments, plan.parameters()))?;
        let probe =
            plan.probe(&self.context.clearance).map(|sql| self.sql(sql.clone(), arguments.clone()));
        let binding = arguments.as_ref().map_or(Binding::Inline, |own| Binding::After(own.len()));
        let request = self.request(plan, binding)?;
        if let Some(arguments) = &mut arguments {
            let bound = request.params.into_iter().try_for_each(|param| DB::bind(arguments, param));
            bound.map_err(sqlx::Error::Encode)?;
        }
        let (gate, rows) =
            (request.gate.map(|gate| self.sql(gate, arguments.clone())), Rows::new(self, plan));
        let flight = Flight { run: self, plan, gate, probe, rows, done: None, is_owed: true };
        Ok((flight, self.sql(request.sql, arguments)))
    }

    /// Checks a statement, and raises the label, as far as can be done without sending it.
    pub fn unsent(&self, plan: &Arc<Plan>) -> Result<(), Denial> {
        self.request(plan, Binding::Inline).map(|_| self.raise_unseen(plan))
    }

    fn request(&self, plan: &Arc<Plan>, binding: Binding) -> Result<lweb_sql::Request, Denial> {
        let current = plan.needs_current().then(|| self.context.label());
        let caller = Caller {
            clearance: &self.context.clearance,
            current: current.as_ref(),
            binds: &self.binds,
        };
        plan.admit(caller, binding).map_err(|violation| self.denied(plan, violation))
    }

    fn sql<DB: Backend>(&self, text: Arc<str>, arguments: Option<DB::Arguments>) -> Sql<DB> {
        Sql { text: AssertSqlSafe(text).into_sql_str(), arguments, persistent: self.persistent }
    }

    fn denied(&self, plan: &Arc<Plan>, violation: &Violation) -> Denial {
        let denial = self.context.deny(violation);
        self.raise_unseen(plan);
        denial
    }

    /// With no row handed over, there is nothing to deny: what is past the clearance was not read.
    fn raise_unseen(&self, plan: &Arc<Plan>) {
        if !self.binds.is_empty() {
            self.raise_now(plan, Evidence::None);
        } else if plan.raises() {
            let (plan, clearance) = (plan.clone(), self.context.clearance.clone());
            self.context.defer(Read { plan, clearance, reports: None, has_cells: false });
        }
    }

    fn raise_now(&self, plan: &Plan, evidence: Evidence<'_>) {
        let caller = (&self.context.clearance, &self.binds[..]);
        let _ = self.context.monitor(|monitor| plan.raise_influence(evidence, caller, monitor));
    }
}

impl<DB: Backend> Flight<'_, DB> {
    pub fn wants_one_row(&self) -> bool {
        self.run.first_row_only && !self.plan.writes()
    }

    /// What comes before the statement is sent.
    pub async fn open(&mut self, connection: &mut Connection<DB>) -> sqlx::Result<()> {
        connection.unfinished = Some(connection.depth);
        let Some(gate) = self.gate.take() else { return Ok(()) };
        let passed = DB::send(&mut connection.raw, gate, true).try_next().await;
        passed.map(drop).map_err(|error| self.failed(connection, error))
    }

    /// Gives a row back once the label is raised by it, if it is the caller's.
    pub fn receive(
        &mut self,
        result: Either<DB::QueryResult, DB::Row>,
    ) -> sqlx::Result<Option<Step<DB>>> {
        let row = match result {
            Either::Left(done) => return Ok(self.done.replace(done).and(None)),
            Either::Right(row) => row,
        };
        Ok(self.raise_by(&row)?.then(|| Step::Row(row, self.rows.labels())))
    }

    /// Returns whether the row is one for the caller.
    pub fn raise_by(&mut self, row: &DB::Row) -> sqlx::Result<bool> {
        let is_callers = self.rows.raise_by::<DB>(row);
        self.is_owed &= self.rows.is_empty();
        is_callers
    }

    /// What comes after its last row.
    pub async fn close(
        &mut self,
        connection: &mut Connection<DB>,
        ended: sqlx::Result<()>,
    ) -> sqlx::Result<Option<Step<DB>>> {
        ended.map_err(|error| self.failed(connection, error))?;
        if self.rows.is_empty() {
            self.raise_without_rows(connection).await;
        }
        (self.is_owed, connection.unfinished) = (false, None);
        let Some(mut done) = self.done.take() else { return Ok(None) };
        // PostgreSQL counts the rows of a SELECT, and this one was only lweb's.
        if self.rows.is_mismatch() {
            done = DB::QueryResult::default();
        }
        DB::conceal_rowid(&mut done, self.plan.reveals_rowid(&self.run.context.clearance));
        Ok(Some(Step::Done(done)))
    }

    /// With no row to report the pins, a caller with several principals that fit is worth asking
    /// again.
    async fn raise_without_rows(&mut self, connection: &mut Connection<DB>) {
        let Some(probe) = self.probe.take() else { return self.run.raise_unseen(self.plan) };
        let row = DB::send(&mut connection.raw, probe, true).try_next().await.ok().flatten();
        let pins = row.and_then(Either::right).and_then(|row| {
            let reports = self.plan.reports().iter().enumerate();
            reports
                .map(|(column, &(_, kind))| DB::report(&row, column, kind).ok())
                .collect::<Option<Reports>>()
        });
        self.run.raise_now(self.plan, pins.as_deref().map_or(Evidence::None, Evidence::Pins));
    }

    fn failed(&mut self, connection: &mut Connection<DB>, error: sqlx::Error) -> sqlx::Error {
        (self.is_owed, connection.unfinished) = (false, None);
        let check = error.as_database_error().and_then(DB::failed_check);
        let Some(violation) = check.and_then(|check| self.plan.violation(check)) else {
            self.run.raise_unseen(self.plan);
            return connection.enforcer.scrub(error);
        };
        let denial = self.run.denied(self.plan, violation);
        if DB::ERRORS_ABORT && connection.depth > 0 {
            connection.aborted = Some(denial.clone());
        }
        denial.into()
    }
}

impl<DB: Backend> Drop for Flight<'_, DB> {
    fn drop(&mut self) {
        if self.is_owed {
            self.run.raise_unseen(self.plan);
        }
    }
}
