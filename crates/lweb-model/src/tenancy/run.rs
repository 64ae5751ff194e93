//! Runs a request through lweb, and records each statement with all that could be seen of it.

use std::time::Duration;

use anyhow::{Result, bail, ensure};
use futures_util::TryStreamExt;
use lweb::db::Backend;
use lweb::{__private, Connection, Formula, Integrity, Label, Principal, context, tcb};
use sqlx::database::HasStatementCache;
use sqlx::{AssertSqlSafe, Either, Executor, Row as _};

use super::oracle::Ledger;
use super::request::{Request, Scope, Statement, Step};
use super::who::{self, Principals, Who};
use super::world::{self, Data, ID, PATHS, World};
use crate::Database;
use crate::check::engine::{Reply, refusal};

/// One statement of a request.
pub struct Ran {
    /// With the value that the handler worked out.
    pub statement: Statement,
    pub is_vouched: bool,
    /// The scopes that it is in.
    pub scopes: Vec<Scope>,
    /// The statements whose replies the handler had seen.
    pub earlier: Vec<usize>,
    pub reply: Reply,
    pub before: Moment,
    pub after: Moment,
}

#[derive(Clone)]
pub struct Moment {
    pub data: Data,
    pub ledger: Ledger,
    /// What lweb says that the request holds.
    pub clearance: Principals,
    /// The readers of lweb's current label.
    pub readers: Who,
}

pub struct Trace {
    pub statements: Vec<Ran>,
    /// After the last scope has ended, and the request has asked for its grants.
    pub end: Moment,
}

/// sqlx's bounds cannot be stated once for both databases.
pub trait Driver: Backend + HasStatementCache {
    /// The rows, in which 0 is NULL, and how many rows changed.
    async fn ask(
        connection: &mut Connection<Self>,
        sql: String,
        binds: Option<Vec<Option<i64>>>,
    ) -> sqlx::Result<(Vec<Vec<usize>>, u64)>;

    async fn script(raw: &sqlx::Pool<Self>, sql: String) -> sqlx::Result<()>;
}

macro_rules! driver {
    ($name:ty) => {
        impl Driver for $name {
            async fn ask(
                connection: &mut Connection<Self>,
                sql: String,
                binds: Option<Vec<Option<i64>>>,
            ) -> sqlx::Result<(Vec<Vec<usize>>, u64)> {
                let sql = AssertSqlSafe(sql);
                let mut results = match binds {
                    None => connection.fetch_many(sqlx::raw_sql(sql)),
                    Some(binds) => connection.fetch_many(
                        binds.into_iter().fold(sqlx::query(sql), |query, own| query.bind(own)),
                    ),
                };
                let (mut rows, mut changed) = (Vec::new(), 0);
                while let Some(result) = results.try_next().await? {
                    match result {
                        Either::Left(done) => changed += done.rows_affected(),
                        Either::Right(row) => {
                            let names = row.columns().iter().map(sqlx::Column::name);
                            let width = names.take_while(|own| !own.starts_with("lweb_")).count();
                            let cell =
                                |at| Ok(row.try_get::<Option<i64>, _>(at)?.unwrap_or(0) as usize);
                            rows.push((0..width).map(cell).collect::<sqlx::Result<_>>()?);
                        }
                    }
                }
                rows.sort();
                Ok((rows, changed))
            }

            async fn script(raw: &sqlx::Pool<Self>, sql: String) -> sqlx::Result<()> {
                sqlx::raw_sql(AssertSqlSafe(sql)).execute(raw).await.map(drop)
            }
        }
    };
}

driver!(sqlx::Sqlite);
driver!(sqlx::Postgres);

/// Sets a world up. Grants never age in its pool, so that no verdict depends on the clock.
pub async fn build<DB: Driver>(raw: &sqlx::Pool<DB>, world: &World) -> Result<lweb::Pool<DB>> {
    DB::script(raw, world.sql()).await?;
    // A statement that was prepared for the last world's tables is of no use.
    sqlx::Connection::clear_cached_statements(&mut *raw.acquire().await?).await?;
    let options = lweb::PoolOptions::new().poll_interval(None);
    Ok(options.grants_max_age(Duration::from_secs(3600)).wrap(raw.clone()).await?)
}

pub async fn run<DB: Driver>(
    pool: &lweb::Pool<DB>,
    world: &World,
    request: &Request,
    data: &Data,
) -> Result<Trace> {
    DB::script(tcb::raw_pool(pool, "the rows of a case"), world.load(data)).await?;
    let principals = who::names(request.caller).into_iter().map(|own| own.parse::<Principal>());
    let principals = Formula::all_of(principals.collect::<Result<Vec<_>, _>>()?);
    let route = match request.path.map(|own| PATHS[own]) {
        Some((method, path, _)) => Some((method.parse()?, path.parse()?)),
        None => None,
    };
    let mut handler = Handler {
        world,
        route: request.route(),
        data: data.clone(),
        ledger: Ledger::new(world, data, request.caller),
        scopes: Vec::new(),
        earlier: Vec::new(),
        statements: Vec::new(),
    };
    let work = async {
        handler.steps(&mut *pool.acquire().await?, &request.steps).await?;
        pool.load_grants().await?;
        handler.moment()
    };
    let end = __private::request(principals, Integrity::Vouched, route, work).await?;
    Ok(Trace { statements: handler.statements, end })
}

struct Handler<'a> {
    world: &'a World,
    route: Option<usize>,
    data: Data,
    ledger: Ledger,
    scopes: Vec<Scope>,
    earlier: Vec<usize>,
    statements: Vec<Ran>,
}

impl Handler<'_> {
    async fn steps<DB: Driver>(&mut self, on: &mut Connection<DB>, steps: &[Step]) -> Result<()> {
        for step in steps {
            match step {
                Step::Run(statement) => self.statement(on, statement.clone()).await?,
                Step::Within(scope, inner) => Box::pin(self.within(on, *scope, inner)).await?,
            }
        }
        Ok(())
    }

    async fn within<DB: Driver>(
        &mut self,
        on: &mut Connection<DB>,
        scope: Scope,
        steps: &[Step],
    ) -> Result<()> {
        let (outer, seen) = (self.moment()?, self.earlier.len());
        self.scopes.push(scope);
        if scope == Scope::ToLabeled {
            let sealed = Label::new(Formula::nobody(), Formula::anyone());
            let result = lweb::to_labeled(sealed, self.steps(on, steps)).await?;
            tcb::declassify(result, "it says only whether the test itself failed")?;
            self.earlier.truncate(seen);
        } else {
            let mut transaction = on.begin().await?;
            self.steps(&mut transaction, steps).await?;
            match scope {
                Scope::Committed => transaction.commit().await?,
                Scope::RolledBack => transaction.rollback().await?,
                _ => drop(transaction),
            }
        }
        self.scopes.pop();
        if matches!(scope, Scope::RolledBack | Scope::Dropped) {
            self.data = dump(on).await?;
            ensure!(self.data == outer.data, "a rollback left changes");
        }
        let inner = std::mem::take(&mut self.ledger);
        self.ledger = inner.leave(self.world, scope, outer.ledger, [&outer.data, &self.data]);
        Ok(())
    }

    async fn statement<DB: Driver>(
        &mut self,
        on: &mut Connection<DB>,
        mut statement: Statement,
    ) -> Result<()> {
        if let Some(column) = statement.learned {
            statement.values[column] = self.digest();
        }
        if statement.shape.generates_key() {
            let sql = self.world.next_key(statement.shape.table, statement.values[ID]);
            __private::unchecked(on, &sql).await?;
        }
        let before = self.moment()?;
        let reply = self.send(on, &statement).await?;
        let mut entries = self.world.statements.iter();
        let is_vouched =
            entries.any(|own| own.holds_on(self.route) && statement.matches(&own.what));
        if statement.shape.writes() {
            self.data = dump(on).await?;
            self.ledger.wrote(self.world, &statement, is_vouched, [&before.data, &self.data]);
        }
        let (scopes, earlier, after) = (self.scopes.clone(), self.earlier.clone(), self.moment()?);
        self.earlier.push(self.statements.len());
        self.statements.push(Ran { statement, is_vouched, scopes, earlier, reply, before, after });
        Ok(())
    }

    async fn send<DB: Driver>(
        &self,
        on: &mut Connection<DB>,
        statement: &Statement,
    ) -> Result<Reply> {
        let (sql, binds) = statement.sql();
        let in_transaction = self.scopes.iter().any(|&scope| scope != Scope::ToLabeled);
        // On PostgreSQL a denial would abort the transaction.
        let result = if in_transaction && self.world.database == Database::Postgres {
            let mut savepoint = on.begin().await?;
            let result = DB::ask(&mut savepoint, sql, binds).await;
            if result.is_ok() {
                savepoint.commit().await?
            } else {
                savepoint.rollback().await?
            }
            result
        } else {
            DB::ask(on, sql, binds).await
        };
        Ok(match result {
            Ok((rows, count)) => reply(&rows, if statement.shape.writes() { count } else { 0 }),
            Err(error) => refusal(&error),
        })
    }

    /// A number from 1 to 3 that depends on every reply that the handler has seen.
    fn digest(&self) -> usize {
        let text = self.earlier.iter().map(|&own| format!("{:?}", self.statements[own].reply));
        let mix = |sum: u64, byte: u8| (sum ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3);
        1 + (text.collect::<String>().bytes().fold(0, mix) % 3) as usize
    }

    fn moment(&self) -> Result<Moment> {
        Ok(Moment {
            data: self.data.clone(),
            ledger: self.ledger.clone(),
            clearance: Who::of(context::clearance()?.readers())?.principals(),
            readers: Who::of(context::current_label()?.readers())?,
        })
    }
}

pub fn reply(rows: &[Vec<usize>], changed: u64) -> Reply {
    let cells =
        |row: &Vec<usize>| row.iter().map(|&own| (own > 0).then(|| own.to_string())).collect();
    Reply::Done { names: Vec::new(), rows: rows.iter().map(cells).collect(), changed }
}

/// It runs as a request of its own, which leaves the tested one as it was.
async fn dump<DB: Driver>(on: &mut Connection<DB>) -> Result<Data> {
    let all = DB::ask(on, world::dump(), Some(Vec::new()));
    let mut data = Data::default();
    for row in tcb::act_as([], "the test compares the rows", all).await?.0 {
        let [table, cells @ ..] = &row[..] else { bail!("a row has no cells") };
        data.0[*table].push(cells.try_into()?);
    }
    Ok(data)
}
