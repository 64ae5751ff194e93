//! One statement's way: plan, check, database, the label of each row, context, handler.

use std::pin::pin;
use std::task::Poll;

use async_stream::try_stream;
use futures_util::stream::{self, Stream};
use futures_util::{StreamExt, TryStreamExt};
use lweb_label::Label;
use lweb_sql::{Binding, Caller, Evidence, Options, Plan, Report, Violation};
use sqlx::{Arguments, AssertSqlSafe, Either, SqlSafeStr, SqlStr};

use super::backend::Sql;
use super::error::scrub;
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
    let (mut waiting, mut running) = (Some((via, job)), None);
    stream::poll_fn(move |cx| {
        if let Some((via, job)) = waiting.take() {
            let context = Context::current()?;
            running = Some((context.clone(), Box::pin(script(via, job, context))));
        }
        match &mut running {
            Some((context, steps)) if context.is_current() => steps.poll_next_unpin(cx),
            // The rows would raise one label and be read under another.
            Some(_) => {
                running = None;
                Poll::Ready(Some(Err(Denial::moved().into())))
            }
            None => Poll::Ready(None),
        }
    })
}

fn script<'c, DB: Backend>(
    mut via: Via<'c, DB>,
    job: Job<DB>,
    context: Context,
) -> impl Stream<Item = sqlx::Result<Step<DB>>> + Send + 'c {
    try_stream! {
        let Job { sql, arguments, persistent, first_row_only, binds, labeled_cells } = job;
        let options = Options { strict: context.integrity == Integrity::Strict, labeled_binds: !binds.is_empty(), labeled_cells, waived: context.waived };
        let (arguments, plans) = (arguments?, via.plans().get(sql, options)?);
        let run = Run { context, binds, persistent, first_row_only, labeled_cells };
        let connection = via.connection().await?;
        if let [plan] = &plans[..] && !plan.writes() {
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

struct Run {
    context: Context,
    binds: Vec<(usize, Label)>,
    persistent: bool,
    first_row_only: bool,
    labeled_cells: bool,
}

impl Run {
    /// A write can still be denied after its first row, so its rows are held back until it is over.
    /// Several statements succeed or fail together.
    async fn to_the_end<DB: Backend>(
        &self,
        connection: &mut Connection<DB>,
        plans: &[Plan],
        arguments: Option<DB::Arguments>,
    ) -> sqlx::Result<Vec<Step<DB>>> {
        if let [plan] = plans {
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

    fn statement<'a, DB: Backend>(
        &'a self,
        connection: &'a mut Connection<DB>,
        plan: &'a Plan,
        mut arguments: Option<DB::Arguments>,
    ) -> impl Stream<Item = sqlx::Result<Step<DB>>> + Send + 'a {
        try_stream! {
                    let probe = plan.probe(&self.context.clearance);
                    arguments.iter_mut().try_for_each(|arguments| DB::pad(arguments, plan.parameters()))?;
                    let probe = probe.map(|sql| self.sql(sql.to_owned(), arguments.clone()));
                    let (gate, sql) = self.admit(plan, arguments)?;
                    if let Some(gate) = gate {
                        let passed = DB::send(&mut connection.raw, gate, true).try_next().await;
                        passed.map_err(|error| self.database_failed(connection, plan, error))?;
                    }

                    let (mut reports, mut previous, mut done, mut failure) = (Vec::new(), None, None, None);
                    let mut results = DB::send(&mut connection.raw, sql, self.first_row_only && !plan.writes());
                    while let Some(result) = results.next().await {
                        match result {
                            Ok(Either::Right(row)) => {
                                read_reports::<DB>(plan, &row, plan.columns(), &mut reports).map_err(|error| self.failed(plan, error))?;
                                // Rows with the same dependencies have the same labels.
                                if previous.as_ref() != Some(&reports) {
                                    self.raise_by_row(plan, &reports)?;
                                    previous = Some(reports.clone());
                                }
                                if plan.returns_rows() && !plan.is_mismatch(&reports) {
                                    let labels = if self.labeled_cells { plan.cell_labels(&reports, &self.binds) } else { Vec::new() };
                                    yield Step::Row(row, labels);
                                }
                            }
                            Ok(Either::Left(result)) => done = Some(result),
                            Err(error) => {
                                failure = Some(error);
                                break;
                            }
                        }
                    }
                    drop(results);
                    if let Some(error) = failure {
                        Err(self.database_failed(connection, plan, error))?;
                    }
                    if previous.is_none() {
                        self.raise_without_rows(connection, plan, probe).await;
                    }
                    if let Some(mut result) = done {
        if previous.is_some_and(|reports| plan.is_mismatch(&reports)) {
        result = DB::QueryResult::default();
        }
                        DB::conceal_rowid(&mut result, plan.reveals_rowid(&self.context.clearance));
                        yield Step::Done(result);
                    }
                }
    }

    fn admit<DB: Backend>(
        &self,
        plan: &Plan,
        mut arguments: Option<DB::Arguments>,
    ) -> sqlx::Result<(Option<Sql<DB>>, Sql<DB>)> {
        let caller = Caller {
            clearance: &self.context.clearance,
            current: &self.context.label(),
            binds: &self.binds,
        };
        let binding =
            arguments.as_ref().map_or(Binding::Inline, |arguments| Binding::After(arguments.len()));
        let request =
            plan.admit(caller, binding).map_err(|violation| self.denied(plan, violation))?;
        if let Some(arguments) = &mut arguments {
            request
                .params
                .into_iter()
                .try_for_each(|param| DB::bind(arguments, param))
                .map_err(sqlx::Error::Encode)?;
        }
        let gate = request.gate.map(|gate| self.sql(gate, arguments.clone()));
        Ok((gate, self.sql(request.sql.into_owned(), arguments)))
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

    /// With no row to report the pins, a caller with several principals that fit is worth asking again.
    async fn raise_without_rows<DB: Backend>(
        &self,
        connection: &mut Connection<DB>,
        plan: &Plan,
        probe: Option<Sql<DB>>,
    ) {
        let mut pins = Vec::new();
        let row = match probe {
            Some(probe) => pin!(DB::send(&mut connection.raw, probe, true)).next().await,
            None => None,
        };
        let found = matches!(row, Some(Ok(Either::Right(row))) if read_reports::<DB>(plan, &row, 0, &mut pins).is_ok());
        // A pin past the clearance means that the statement never reached its table.
        self.raise(plan, if found { Evidence::Pins(&pins) } else { Evidence::None });
    }

    fn raise(&self, plan: &Plan, evidence: Evidence<'_>) {
        let _ = self.context.monitor(|monitor| {
            plan.raise_influence(evidence, (&self.context.clearance, &self.binds), monitor)
        });
    }

    /// The raise happens whatever the outcome.
    fn failed(&self, plan: &Plan, error: sqlx::Error) -> sqlx::Error {
        self.raise(plan, Evidence::None);
        error
    }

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
        let check = error.as_database_error().and_then(DB::failed_check);
        let Some(violation) = check.and_then(|check| plan.violation(check)) else {
            return self.failed(plan, scrub::<DB>(error));
        };
        let denial = self.denied(plan, violation);
        if DB::ERRORS_ABORT && connection.depth > 0 {
            connection.aborted = Some(denial.clone());
        }
        denial.into()
    }
}

fn read_reports<DB: Backend>(
    plan: &Plan,
    row: &DB::Row,
    first: usize,
    reports: &mut Vec<Report>,
) -> sqlx::Result<()> {
    reports.clear();
    for (index, &kind) in plan.reports().iter().enumerate() {
        reports.push(DB::report(row, first + index, kind)?);
    }
    Ok(())
}
