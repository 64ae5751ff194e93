//! One statement's way: plan, check, database, the label of each row, context, handler.

use std::sync::Arc;
use std::task::Poll;

use async_stream::try_stream;
use futures_util::stream::{self, Stream};
use futures_util::{StreamExt, TryStreamExt};
use lweb_label::Label;
use lweb_sql::{Binding, Caller, Evidence, Options, Plan, Report, Violation};
use sqlx::{Arguments, AssertSqlSafe, Database, Either, SqlSafeStr, SqlStr};

use super::backend::Sql;
use super::enforcer::Enforcer;
use super::via::Via;
use super::{Backend, Connection};
use crate::context::Context;
use crate::{Denial, Integrity};

pub(super) struct Job<DB: Backend> {
    pub sql: SqlStr,
    /// `None` for SQL that is not prepared.
    pub arguments: sqlx::Result<Option<DB::Arguments>>,
    pub persistent: bool,
    pub first_row_only: bool,
    /// The label of each argument that has one, by its number.
    pub binds: Vec<(usize, Label)>,
    pub labeled_cells: bool,
}

pub(super) enum Step<DB: Backend> {
    /// A row, with the label of each cell if those were asked for.
    Row(DB::Row, Vec<Label>),
    Done(DB::QueryResult),
}

/// Runs a job in the context that first polls it.
pub(super) fn stream<'c, DB: Backend>(
    via: Via<'c, DB>,
    job: Job<DB>,
) -> impl Stream<Item = sqlx::Result<Step<DB>>> + Send + 'c {
    let mut verdict = Verdict { enforcer: via.enforcer().clone(), denial: None };
    let (mut waiting, mut running) = (Some((via, job)), None);
    let steps = stream::poll_fn(move |cx| {
        if let Some((via, job)) = waiting.take() {
            let context = Context::current()?;
            running = Some((context.clone(), Box::pin(script(via, job, context))));
        }
        match &mut running {
            Some((context, steps)) if context.is_current() => steps.poll_next_unpin(cx),
            // The rows would raise one label and be read under another.
            Some(_) => {
                running = None;
                Poll::Ready(Some(Err(Denial::moved().announced().into())))
            }
            None => Poll::Ready(None),
        }
    });
    steps.inspect(move |step| verdict.note(step.as_ref().err()))
}

/// Counts a statement once it is over.
struct Verdict<DB: Backend> {
    enforcer: Arc<Enforcer<DB>>,
    denial: Option<Denial>,
}

impl<DB: Backend> Verdict<DB> {
    fn note(&mut self, error: Option<&sqlx::Error>) {
        self.denial = error.and_then(Denial::of).cloned();
    }
}

impl<DB: Backend> Drop for Verdict<DB> {
    fn drop(&mut self) {
        self.enforcer.tally.statement(self.denial.as_ref());
    }
}

fn script<'c, DB: Backend>(
    mut via: Via<'c, DB>,
    job: Job<DB>,
    context: Context,
) -> impl Stream<Item = sqlx::Result<Step<DB>>> + Send + 'c {
    try_stream! {
        let starting = Run::start(job, context, via.enforcer());
        let (run, plans, arguments) = starting.await.inspect_err(|error| {
            Denial::of(error).cloned().map(Denial::logged);
        })?;
        let connection = via.connection().await?;
        if let [plan] = &plans[..] && !plan.writes() && !run.needs_savepoint(connection) {
            for await step in run.statement(connection, plan, arguments) {
                yield step?;
            }
        } else {
            for step in run.to_the_end(connection, &plans, arguments).await? {
                yield step;
            }
        }
    }
}

pub(super) struct Run {
    context: Context,
    binds: Vec<(usize, Label)>,
    persistent: bool,
    first_row_only: bool,
    labeled_cells: bool,
}

/// What to send for one statement.
pub(super) struct Admitted<DB: Backend> {
    gate: Option<Sql<DB>>,
    pub sql: Sql<DB>,
    probe: Option<Sql<DB>>,
}

/// Raises the label if a statement is dropped before its first row: whether it failed can still
/// show, in the state of its transaction.
struct Unanswered<'a>(Option<(&'a Run, &'a Plan)>);

impl Drop for Unanswered<'_> {
    fn drop(&mut self) {
        if let Some((run, plan)) = self.0 {
            run.raise(plan, Evidence::None);
        }
    }
}

type Started<DB> = (Run, Arc<[Plan]>, Option<<DB as Database>::Arguments>);

impl Run {
    /// A denial is not yet logged.
    pub async fn start<DB: Backend>(
        job: Job<DB>,
        context: Context,
        enforcer: &Enforcer<DB>,
    ) -> sqlx::Result<Started<DB>> {
        let Job { sql, arguments, persistent, first_row_only, binds, labeled_cells } = job;
        let options = Options {
            strict: context.integrity == Integrity::Strict,
            labeled_binds: !binds.is_empty(),
            labeled_cells,
            waived: context.waived,
        };
        let (arguments, plans) = (arguments?, enforcer.plans(sql, options).await?);
        Ok((Self { context, binds, persistent, first_row_only, labeled_cells }, plans, arguments))
    }

    /// An error within `to_labeled` must not abort a transaction that is seen from outside it.
    fn needs_savepoint<DB: Backend>(&self, connection: &Connection<DB>) -> bool {
        DB::ERRORS_ABORT && self.context.confined && connection.depth > 0
    }

    /// A write can still be denied after its first row, so its rows are held back until it is over.
    /// Several statements succeed or fail together.
    async fn to_the_end<DB: Backend>(
        &self,
        connection: &mut Connection<DB>,
        plans: &[Plan],
        arguments: Option<DB::Arguments>,
    ) -> sqlx::Result<Vec<Step<DB>>> {
        if let [plan] = plans
            && !self.needs_savepoint(connection)
        {
            return self.statement(connection, plan, arguments).try_collect().await;
        }
        let (mut transaction, mut steps) = (connection.begin().await?, Vec::new());
        for plan in plans {
            steps.append(
                &mut self
                    .statement(&mut transaction, plan, arguments.clone())
                    .try_collect()
                    .await?,
            );
        }
        transaction.commit().await?;
        Ok(steps)
    }

    /// Checks a statement, and raises the label, as far as can be done without sending it.
    pub fn unsent(&self, plan: &Plan) -> Result<(), Denial> {
        let (clearance, current) = (&self.context.clearance, &self.context.label());
        let admitted = plan.admit(Caller { clearance, current, binds: &[] }, Binding::Inline);
        admitted.map_err(|violation| self.denied(plan, violation))?;
        self.raise(plan, Evidence::None);
        Ok(())
    }

    pub fn statement<'a, DB: Backend>(
        &'a self,
        connection: &'a mut Connection<DB>,
        plan: &'a Plan,
        arguments: Option<DB::Arguments>,
    ) -> impl Stream<Item = sqlx::Result<Step<DB>>> + Send + 'a {
        try_stream! {
            let Admitted { gate, sql, probe } = self.admit(plan, arguments)?;
            let mut unanswered = Unanswered(Some((self, plan)));
            connection.unfinished = Some(connection.depth);
            if let Some(gate) = gate {
                let passed = DB::send(&mut connection.raw, gate, true).try_next().await;
                passed.map_err(|error| self.database_failed(connection, plan, error))?;
            }
            let (mut last, mut done) = (None, None);
            let first_row_only = self.first_row_only && !plan.writes();
            let mut results = DB::send(&mut connection.raw, sql, first_row_only);
            let ended = loop {
                match results.try_next().await {
                    Ok(Some(Either::Right(row))) => {
                        unanswered.0 = None;
                        if let Some(step) = self.row(plan, row, &mut last)? {
                            yield step;
                        }
                    }
                    Ok(Some(Either::Left(result))) => done = Some(result),
                    end => break end.map(drop),
                }
            };
            drop(results);
            unanswered.0 = unanswered.0.filter(|_| ended.is_ok());
            ended.map_err(|error| self.database_failed(connection, plan, error))?;
            if last.is_none() {
                self.raise_without_rows(connection, plan, probe).await;
            }
            (unanswered.0, connection.unfinished) = (None, None);
            if let Some(result) = done {
                yield self.done(plan, result, last.as_deref());
            }
        }
    }

    pub fn admit<DB: Backend>(
        &self,
        plan: &Plan,
        mut arguments: Option<DB::Arguments>,
    ) -> sqlx::Result<Admitted<DB>> {
        let clearance = &self.context.clearance;
        arguments.iter_mut().try_for_each(|arguments| DB::pad(arguments, plan.parameters()))?;
        let probe = plan.probe(clearance).map(|sql| self.sql(sql.to_owned(), arguments.clone()));

        let caller = Caller { clearance, current: &self.context.label(), binds: &self.binds };
        let binding = arguments.as_ref().map_or(Binding::Inline, |own| Binding::After(own.len()));
        let request =
            plan.admit(caller, binding).map_err(|violation| self.denied(plan, violation))?;
        if let Some(arguments) = &mut arguments {
            let bound = request.params.into_iter().try_for_each(|param| DB::bind(arguments, param));
            bound.map_err(sqlx::Error::Encode)?;
        }
        let gate = request.gate.map(|gate| self.sql(gate, arguments.clone()));
        Ok(Admitted { gate, sql: self.sql(request.sql.into_owned(), arguments), probe })
    }

    /// Raises the label by a row, and gives it back if it is the caller's. `last` is the reports
    /// of the row before: rows with the same dependencies have the same labels.
    fn row<DB: Backend>(
        &self,
        plan: &Plan,
        row: DB::Row,
        last: &mut Option<Vec<Report>>,
    ) -> sqlx::Result<Option<Step<DB>>> {
        let reports = reports::<DB>(plan, &row, plan.columns())
            .inspect_err(|_| self.raise(plan, Evidence::None))?;
        if last.as_ref() != Some(&reports) {
            self.raise_by_row(plan, &reports)?;
        }
        let reports = last.insert(reports);
        let labels =
            || if self.labeled_cells { plan.cell_labels(reports, &self.binds) } else { Vec::new() };
        Ok((plan.returns_rows() && !plan.is_mismatch(reports)).then(|| Step::Row(row, labels())))
    }

    pub fn raise_by<DB: Backend>(
        &self,
        plan: &Plan,
        row: &DB::Row,
        last: &mut Option<Vec<Report>>,
    ) -> sqlx::Result<()> {
        let reports = reports::<DB>(plan, row, plan.columns())?;
        if last.as_ref() != Some(&reports) {
            self.raise_by_row(plan, &reports)?;
        }
        *last = Some(reports);
        Ok(())
    }

    fn done<DB: Backend>(
        &self,
        plan: &Plan,
        mut result: DB::QueryResult,
        last: Option<&[Report]>,
    ) -> Step<DB> {
        // PostgreSQL counts the rows of a SELECT, and this one was only lweb's.
        if last.is_some_and(|reports| plan.is_mismatch(reports)) {
            result = DB::QueryResult::default();
        }
        DB::conceal_rowid(&mut result, plan.reveals_rowid(&self.context.clearance));
        Step::Done(result)
    }

    fn sql<DB: Backend>(&self, text: String, arguments: Option<DB::Arguments>) -> Sql<DB> {
        Sql { text: AssertSqlSafe(text).into_sql_str(), arguments, persistent: self.persistent }
    }

    fn raise_by_row(&self, plan: &Plan, reports: &[Report]) -> Result<(), Denial> {
        let caller = (&self.context.clearance, &self.binds[..]);
        let raised = self.context.monitor(|monitor| {
            // A write that got this far passed every check that the database had cause to make.
            plan.raise_influence(Evidence::Row(reports), caller, monitor)
                .or_else(|violation| if plan.writes() { Ok(()) } else { Err(violation) })?;
            if self.labeled_cells || plan.is_mismatch(reports) {
                Ok(())
            } else {
                plan.raise_cells(reports, caller, monitor)
            }
        });
        raised.map_err(|violation| self.context.deny(&violation))
    }

    /// With no row to report the pins, a caller with several principals that fit is worth asking
    /// again.
    async fn raise_without_rows<DB: Backend>(
        &self,
        connection: &mut Connection<DB>,
        plan: &Plan,
        probe: Option<Sql<DB>>,
    ) {
        let row = match probe {
            Some(probe) => {
                DB::send(&mut connection.raw, probe, true).try_next().await.ok().flatten()
            }
            None => None,
        };
        let pins = row.and_then(Either::right).and_then(|row| reports::<DB>(plan, &row, 0).ok());
        self.raise(plan, pins.as_deref().map_or(Evidence::None, Evidence::Pins));
    }

    /// With no row handed over, there is nothing to deny: what is past the clearance was not read.
    fn raise(&self, plan: &Plan, evidence: Evidence<'_>) {
        let _ = self.context.monitor(|monitor| {
            plan.raise_influence(evidence, (&self.context.clearance, &self.binds), monitor)
        });
    }

    /// The raise happens whatever the outcome.
    fn denied(&self, plan: &Plan, violation: &Violation) -> Denial {
        let denial = self.context.deny(violation);
        self.raise(plan, Evidence::None);
        denial
    }

    fn database_failed<DB: Backend>(
        &self,
        connection: &mut Connection<DB>,
        plan: &Plan,
        error: sqlx::Error,
    ) -> sqlx::Error {
        connection.unfinished = None;
        let check = error.as_database_error().and_then(DB::failed_check);
        let Some(violation) = check.and_then(|check| plan.violation(check)) else {
            self.raise(plan, Evidence::None);
            return connection.enforcer.scrub(error);
        };
        let denial = self.denied(plan, violation);
        if DB::ERRORS_ABORT && connection.depth > 0 {
            connection.aborted = Some(denial.clone());
        }
        denial.into()
    }
}

fn reports<DB: Backend>(plan: &Plan, row: &DB::Row, first: usize) -> sqlx::Result<Vec<Report>> {
    plan.reports()
        .iter()
        .zip(first..)
        .map(|(&kind, column)| DB::report(row, column, kind))
        .collect()
}
