//! One statement, from its checks in Rust to its last row: admit, send, take each row, finish.

use std::sync::Arc;

use futures_util::{StreamExt, TryStreamExt};
use lweb_sql::{Binding, Evidence, Plan, Reports};
use sqlx::{Arguments, Either};

use super::backend::{Backend, Results, Sql};
use super::connection::Connection;
use super::item::Item;
use super::job::Step;
use super::rows::Rows;
use super::run::Run;

/// Runs one statement, and gives `take` each step as it comes.
pub(super) async fn run_one<DB: Backend>(
    run: &Run,
    connection: &mut Connection<DB>,
    (plan, arguments): (&Arc<Plan>, Option<DB::Arguments>),
    take: &mut impl FnMut(Step<DB>),
) -> sqlx::Result<()> {
    let (mut statement, sql) = AdmittedStatement::admit(run, plan, arguments)?;
    let mut results = statement.send(connection, sql).await?;
    while let Some(result) = results.next().await {
        match result {
            Ok(Either::Right(row)) if statement.raise_by(&row)? => take(statement.item(row)),
            other => {
                if !statement.goes_on_after(other) {
                    break;
                }
            }
        }
    }
    drop(results);
    statement.finish(connection).await?.into_iter().map(Step::Done).for_each(take);
    Ok(())
}

/// A statement that has passed the checks made in Rust. However it ends, it raises the label.
pub(super) struct AdmittedStatement<'a, DB: Backend> {
    run: &'a Run,
    plan: &'a Arc<Plan>,
    /// A query to send first, which fails if the statement would read past the clearance.
    gate: Option<Box<Sql<DB>>>,
    /// The caller's own arguments, if a query is to follow an empty result.
    probe: Option<Option<DB::Arguments>>,
    rows: Rows<'a>,
    /// The count or the error with which the database ended it, once it has.
    outcome: sqlx::Result<Option<DB::QueryResult>>,
    /// True until the request's label has been raised for this statement. If it is dropped first,
    /// `Drop` raises it, since the state of the transaction can show whether it failed.
    owes_raise: bool,
    /// Whether it relies on a `statement` or `release` entry.
    is_trusted: bool,
}

impl<'a, DB: Backend> AdmittedStatement<'a, DB> {
    /// Makes the checks that need no rows. The SQL that it returns makes the rest.
    pub fn admit(
        run: &'a Run,
        plan: &'a Arc<Plan>,
        mut arguments: Option<DB::Arguments>,
    ) -> sqlx::Result<(Self, Sql<DB>)> {
        if let Some(arguments) = &mut arguments {
            DB::require_arguments(arguments, plan.parameters() + run.left_out())?;
        }
        let probe = plan.needs_probe(&run.clearance).then(|| arguments.clone());
        let (request, is_trusted) = run.check(plan, binding(arguments.as_ref()))?;
        if let Some(arguments) = &mut arguments {
            DB::bind_all(arguments, request.params)?;
        }
        let statement = Self {
            run,
            plan,
            gate: request.gate.map(|gate| Box::new(run.sql(plan, gate, arguments.clone()))),
            probe,
            rows: Rows::new(run, plan),
            outcome: Ok(None),
            owes_raise: true,
            is_trusted,
        };
        Ok((statement, run.sql(plan, request.sql, arguments)))
    }

    /// Sends the SQL from [`admit`](Self::admit), after the gate if there is one.
    pub async fn send<'c>(
        &mut self,
        connection: &'c mut Connection<DB>,
        sql: Sql<DB>,
    ) -> sqlx::Result<Results<'c, DB>> {
        if let Some(check) = DB::CHECK_ROLLBACK.filter(|_| self.plan.writes()) {
            Box::pin(connection.raw.with(check)).await?;
        }
        connection.unfinished = Some(connection.depth);
        // A `statement` entry can write through a function that it only selects.
        let may_write: bool = self.plan.writes() || self.plan.outdates_grants();
        connection.levels.has_written |= connection.depth > 0 && may_write;
        if self.is_trusted {
            connection.enforcer.tally.trusted();
        }
        if let Some(gate) = self.gate.take() {
            let passed = connection.raw.send(*gate, true).try_next().await;
            passed.map_err(|error| self.fail(connection, error))?;
        }
        let wants_one_row = self.run.first_row_only && !self.plan.writes();
        Ok(connection.raw.send(sql, wants_one_row))
    }

    /// Raises the label by a row, and returns whether the row is one for the caller.
    #[inline]
    pub fn raise_by(&mut self, row: &DB::Row) -> sqlx::Result<bool> {
        let is_callers = self.rows.raise_by::<DB>(row);
        self.owes_raise &= self.rows.is_empty();
        is_callers
    }

    /// That row, as it is handed over.
    #[inline]
    pub fn item<T: Item<DB>>(&self, row: DB::Row) -> T {
        T::row(row, |row| self.rows.labels(row))
    }

    /// Notes a result that is not for the caller, and returns whether to read on.
    ///
    /// An error from the database ends the rows, and [`finish`](Self::finish) returns it. Handling
    /// it takes the connection, which the results still borrow here.
    pub fn goes_on_after(
        &mut self,
        result: sqlx::Result<Either<DB::QueryResult, DB::Row>>,
    ) -> bool {
        match result {
            Ok(Either::Right(_)) => {}
            Ok(Either::Left(done)) => self.outcome = Ok(Some(done)),
            Err(error) => self.outcome = Err(error),
        }
        self.outcome.is_ok()
    }

    /// Ends it after its last row, and returns its count or its error.
    pub async fn finish(
        &mut self,
        connection: &mut Connection<DB>,
    ) -> sqlx::Result<Option<DB::QueryResult>> {
        let outcome = std::mem::replace(&mut self.outcome, Ok(None));
        if outcome.is_err() {
            Box::pin(connection.notice_rollback()).await;
        }
        let done = outcome.map_err(|error| self.fail(connection, error))?;
        if self.plan.gives() || self.plan.outdates_grants() {
            self.run.gain(self.plan, std::mem::take(&mut self.rows.gained), connection);
        }
        match (self.rows.is_empty(), self.probe.is_some()) {
            (true, true) => Box::pin(self.raise_by_empty_result(connection)).await,
            (true, false) => self.run.raise_without_row(self.plan),
            (false, _) => {}
        }
        self.mark_ended(connection);
        let Some(mut done) = done else { return Ok(None) };
        // A database may count the rows of a SELECT, and this row was fetched only for lweb.
        if self.rows.is_mismatch() {
            done = DB::QueryResult::default();
        }
        DB::conceal_rowid(&mut done, self.plan.reveals_rowid(&self.run.clearance));
        Ok(Some(done))
    }

    /// With no row, lweb has not seen which values the filter pinned. A caller in several tenants
    /// would be taken to have read all of them, so the probe asks which one it was.
    async fn raise_by_empty_result(&mut self, connection: &mut Connection<DB>) {
        let Some(probe) = self.probe.take().and_then(|arguments| self.probe_with(arguments)) else {
            return self.run.raise_without_row(self.plan);
        };
        let row = connection.raw.send(probe, true).try_next().await.ok().flatten();
        let pins = row.and_then(Either::right).and_then(|row| {
            let reports = self.plan.reports().iter().enumerate();
            reports
                .map(|(column, &(_, kind))| DB::report(&row, column, kind).ok())
                .collect::<Option<Reports>>()
        });
        let evidence = pins.as_deref().map_or(Evidence::None, Evidence::Pins);
        self.run.raise_by_influence(self.plan, evidence);
    }

    fn probe_with(&self, mut arguments: Option<DB::Arguments>) -> Option<Sql<DB>> {
        let request = self.plan.probe(&self.run.clearance, binding(arguments.as_ref()))?;
        if let Some(arguments) = &mut arguments {
            DB::bind_all(arguments, request.params).ok()?;
        }
        Some(self.run.sql(self.plan, request.sql, arguments))
    }

    /// Turns the database's error into a denial, if one of lweb's checks raised it.
    fn fail(&mut self, connection: &mut Connection<DB>, error: sqlx::Error) -> sqlx::Error {
        self.mark_ended(connection);
        let check = error.as_database_error().and_then(DB::failed_check);
        let refusal = error.as_database_error().filter(|own| DB::is_too_intricate(*own));
        let error = match refusal {
            Some(refusal) => self.run.refuse_for_size(refusal.message()).into(),
            None => connection.failed(error),
        };
        let Some(violation) = check.and_then(|check| self.plan.violation(check)) else {
            self.run.raise_without_row(self.plan);
            return error;
        };
        let denial = self.run.deny(self.plan, violation);
        if DB::ERROR_ABORTS_TRANSACTION && connection.depth > 0 {
            connection.aborted = Some(denial.clone());
        }
        denial.into()
    }

    /// Its end has been read, so neither `Drop` nor the next statement has anything left to do.
    fn mark_ended(&mut self, connection: &mut Connection<DB>) {
        self.owes_raise = false;
        connection.unfinished = None;
    }
}

/// lweb's parameters follow the caller's. SQL that is not prepared can have none.
fn binding(arguments: Option<&impl Arguments>) -> Binding {
    arguments.map_or(Binding::Inline, |own| Binding::After(own.len()))
}

impl<DB: Backend> Drop for AdmittedStatement<'_, DB> {
    fn drop(&mut self) {
        if self.owes_raise {
            self.run.raise_without_row(self.plan);
        }
    }
}
