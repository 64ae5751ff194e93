//! The executor's own steps without the database, for benchmarks.

use futures_util::TryStreamExt;
use sqlx::{Either, SqlSafeStr};

use super::backend::Backend;
use super::job::Job;
use super::pool::Pool;
use super::run::Run;
use super::statement::AdmittedStatement;
use crate::context::Context;

/// A statement, with the rows that the database once gave for it.
pub struct Replay<DB: Backend> {
    pool: Pool<DB>,
    sql: &'static str,
    arguments: DB::Arguments,
    rows: Vec<DB::Row>,
}

impl<DB: Backend> Replay<DB> {
    /// Runs it once.
    pub async fn record(
        pool: &Pool<DB>,
        sql: &'static str,
        arguments: DB::Arguments,
    ) -> sqlx::Result<Self> {
        let mut replay = Self { pool: pool.clone(), sql, arguments, rows: Vec::new() };
        let (run, plans, arguments) =
            Run::start(replay.job(replay.arguments()), Context::current()?, &pool.enforcer).await?;
        let mut connection = pool.raw.acquire().await?;
        for plan in plans.iter() {
            let (_statement, sql) = AdmittedStatement::admit(&run, plan, arguments.clone())?;
            let results = DB::send(&mut connection, sql, false);
            let results: Vec<_> = results.try_collect().await?;
            replay.rows.extend(results.into_iter().filter_map(Either::right));
        }
        Ok(replay)
    }

    /// A copy of its bound values.
    pub fn arguments(&self) -> DB::Arguments {
        self.arguments.clone()
    }

    /// Finds its plan, checks it, and raises the label by each row.
    pub async fn run(&self, arguments: DB::Arguments) -> sqlx::Result<()> {
        let (run, plans, mut arguments) =
            Run::start(self.job(arguments), Context::current()?, &self.pool.enforcer).await?;
        for plan in plans.iter() {
            let (mut statement, sql) =
                AdmittedStatement::<DB>::admit(&run, plan, arguments.take())?;
            std::hint::black_box(sql);
            self.rows.iter().try_for_each(|row| statement.raise_by(row).map(drop))?;
        }
        Ok(())
    }

    fn job(&self, arguments: DB::Arguments) -> Job<DB> {
        Job {
            sql: self.sql.into_sql_str(),
            arguments: Ok(Some(arguments)),
            persistent: true,
            first_row_only: false,
            binds: Vec::new(),
            labeled_cells: false,
        }
    }
}
