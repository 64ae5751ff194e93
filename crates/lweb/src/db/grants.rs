//! Reads a request's grants, on the connection of the statement that needs them.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use futures_util::TryStreamExt;
use futures_util::future::BoxFuture;
use lweb_sql::{GrantQuery, Request};
use sqlx::{AssertSqlSafe, Either, SqlSafeStr};
use tokio::time::timeout;

use super::backend::{Backend, Sql};
use super::connection::Connection;
use super::enforcer::Enforcer;
use super::raw::Raw;
use crate::context::{Change, Context, Demand, Grantor, Reading, Source, Wanted, is_of};

/// How long to wait for another task's reading, or for one that no statement asks for.
const PATIENCE: Duration = Duration::from_secs(1);

impl<DB: Backend> Connection<DB> {
    /// This connection's pool, as a context knows it.
    pub(super) fn source(&self) -> Source {
        Arc::<Enforcer<DB>>::downgrade(&self.enforcer)
    }

    /// A write that has just been made on this connection.
    pub(super) fn change(&mut self) -> Change {
        Change {
            at: Instant::now(),
            transaction: self.levels.began.zip(self.levels.fate(self.depth)),
        }
    }

    /// Whether the context has grants that a statement on this connection may use.
    pub(super) fn has_grants(&self, context: &Context, query: &Arc<GrantQuery>) -> bool {
        context.wanted(&self.enforcer, Some(&Demand { query, began: self.levels.began })).is_none()
    }

    /// Gives it such grants.
    pub(super) async fn load_grants(
        &mut self,
        context: &Context,
        query: &Arc<GrantQuery>,
    ) -> sqlx::Result<()> {
        let demand = Demand { query, began: self.levels.began };
        let Some(wanted) = context.wanted(&self.enforcer, Some(&demand)) else { return Ok(()) };
        let readings = &context.request().readings;
        let mut common = match wanted.is_common {
            true => match readings.try_lock() {
                Ok(common) => Some(common),
                Err(_) => timeout(PATIENCE, readings.lock()).await.ok(),
            },
            false => None,
        };
        let mut known = common.iter().flat_map(|all| all.iter());
        let known = known.find(|(source, own)| is_of(source, &self.enforcer) && own.meets(&demand));
        let reading = match known {
            Some((_, reading)) => reading.clone(),
            None => self.read_grants(wanted, query).await?,
        };
        if let Some(common) = common.as_mut().filter(|_| reading.rests_on.is_empty()) {
            common.retain(|(source, _)| !is_of(source, &self.enforcer));
            common.push((self.source(), reading.clone()));
        }
        context.adopt(self.source(), reading);
        Ok(())
    }

    async fn read_grants(
        &mut self,
        Wanted { held, mut rests_on, .. }: Wanted,
        query: &Arc<GrantQuery>,
    ) -> sqlx::Result<Arc<Reading>> {
        let read_at = Instant::now();
        let is_prepared = self.enforcer.keeps_statements.load(Ordering::Relaxed);
        let mut candidates = Vec::new();
        if let Some(Request { sql, params, .. }) = query.request(&held, is_prepared) {
            let mut arguments = DB::Arguments::default();
            DB::bind_all(&mut arguments, params)?;
            let text = AssertSqlSafe(sql).into_sql_str();
            let sql =
                Sql { text, arguments: is_prepared.then_some(arguments), persistent: is_prepared };
            self.enforcer.tally.grant_query();
            self.unfinished = Some(self.depth);
            let results: sqlx::Result<Vec<_>> = self.raw.send(sql, false).try_collect().await;
            self.unfinished = None;
            for row in
                results.map_err(|error| self.failed(error))?.into_iter().filter_map(Either::right)
            {
                candidates.extend(query.candidate(|column, kind| DB::report(&row, column, kind))?);
            }
        }
        if self.levels.has_written {
            rests_on.extend(self.levels.fate(self.depth));
        }
        Ok(Arc::new(Reading {
            granted: query.granted(&candidates, &held),
            query: query.clone(),
            max_age: self.enforcer.options.grants_max_age,
            read_at,
            as_of: self.levels.began.unwrap_or(read_at),
            rests_on,
        }))
    }
}

impl<DB: Backend> Grantor for Enforcer<DB> {
    /// If it fails, the old grants lapse, and the next statement that needs them tries for itself.
    fn renew(self: Arc<Self>, context: Context) -> BoxFuture<'static, ()> {
        let renewal = async move {
            let plans = self.policies.current().await.ok()?;
            let raw = Raw::Pooled(self.pool.as_ref()?.acquire().await.ok()?);
            let mut connection = Connection::new(raw, self.clone());
            let wanted = context.wanted(&self, None)?;
            let reading = connection.read_grants(wanted, plans.planner.grants()).await.ok()?;
            context.adopt(connection.source(), reading);
            Some(())
        };
        Box::pin(async move { drop(timeout(PATIENCE, renewal).await) })
    }
}
