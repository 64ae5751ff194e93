//! A real database, with and without lweb in front of it.

use anyhow::{Context, Result};
use futures_util::TryStreamExt;
use lweb::{Denial, Labeled, Rule};
use sqlx::encode::IsNull;
use sqlx::error::BoxDynError;
use sqlx::pool::PoolOptions;
use sqlx::postgres::types::Oid;
use sqlx::postgres::{PgArgumentBuffer, PgTypeInfo};
use sqlx::types::Uuid;
use sqlx::{AssertSqlSafe, Column, Either, Executor, Row, ValueRef};

use crate::Database;
use crate::sql::{Bind, Statement};
use crate::world::{Cell, Data, TABLES, Table, Tokens, Type, World};

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Reply {
    /// The rows are sorted, unless the statement fixes their order.
    Done {
        names: Vec<String>,
        rows: Vec<Vec<Cell>>,
        changed: u64,
    },
    Denied(String),
    Unsupported(String),
    Failed(String),
}

impl Reply {
    pub fn is_done(&self) -> bool {
        matches!(self, Self::Done { .. })
    }

    /// Whether both succeeded, and differ at most in the values of their cells.
    pub fn has_shape_of(&self, other: &Self) -> bool {
        self.shape().is_some_and(|own| other.shape() == Some(own))
    }

    fn shape(&self) -> Option<(&[String], usize, u64)> {
        let Self::Done { names, rows, changed } = self else { return None };
        Some((names, rows.len(), *changed))
    }
}

/// A number to bind, where NULL is `None`.
pub enum Argument {
    Plain(Option<i64>),
    Labeled(Labeled<Option<i64>>),
}

pub type LabeledRows = Vec<Vec<Labeled<Option<i64>>>>;

pub trait Engine: Sized {
    const DATABASE: Database;

    async fn connect(url: &str, migrations: &std::path::Path) -> Result<Self>;
    /// Makes lweb read the schema and the policies again.
    async fn reload(&mut self) -> Result<()>;
    async fn plain(&self, statement: &Statement) -> Reply;
    async fn checked(&self, statement: &Statement) -> Reply;
    async fn labeled_write(&self, sql: &str, arguments: Vec<Argument>) -> sqlx::Result<u64>;
    async fn labeled_read(&self, sql: &str, columns: usize) -> sqlx::Result<LabeledRows>;

    async fn build(&mut self, world: &World) -> Result<()> {
        self.script(world.sql()).await?;
        self.reload().await
    }

    /// Foreign keys are not checked, so that the visible rows can be loaded alone.
    async fn load(&self, world: &World, data: &Data) -> Result<()> {
        // TRUNCATE leaves no dead rows, which would change the order of the new ones.
        let names: Vec<&str> = world.tables.iter().map(|table| table.name.as_str()).collect();
        let truncate =
            format!("SET LOCAL session_replication_role = replica; TRUNCATE {};", names.join(", "));
        let (before, after) = world.dialect(
            (truncate.as_str(), ""),
            (
                "PRAGMA foreign_keys = OFF; DELETE FROM t0; DELETE FROM t1; DELETE FROM t2;",
                "PRAGMA foreign_keys = ON",
            ),
        );
        self.script(format!("{before}{}{after}", world.inserts(data))).await.map(drop)
    }

    /// Sets what the secret defaults give from now on.
    async fn draw(&self, world: &World, tokens: &Tokens) -> Result<()> {
        let sql = world.draw(tokens);
        if sql.is_empty() { Ok(()) } else { self.script(sql).await.map(drop) }
    }

    async fn dump(&self, world: &World) -> Result<Data> {
        let cells = world.cells();
        let select = |(number, table): (usize, &Table)| {
            format!("SELECT {cells}, {number} FROM {}", table.name)
        };
        let tables: Vec<String> = world.tables.iter().enumerate().map(select).collect();
        let mut data = Data(vec![Vec::new(); TABLES]);
        for row in self.script(tables.join(" UNION ALL ")).await? {
            if let Some((cells, [Some(table)])) = row.split_first_chunk() {
                data.0[table.parse::<usize>()?].push(cells.clone());
            }
        }
        data.0.iter_mut().for_each(|rows| {
            rows.sort_by_key(|row| (row[0].as_ref().map(String::len), row[0].clone()))
        });
        Ok(data)
    }

    async fn script(&self, sql: String) -> Result<Vec<Vec<Cell>>> {
        match self.plain(&Statement { sql, ..Statement::default() }).await {
            Reply::Done { rows, .. } => Ok(rows),
            other => anyhow::bail!("the set-up failed: {other:?}"),
        }
    }

    /// The one value that a query gives.
    async fn value(&self, sql: String) -> Result<String> {
        let rows = self.script(sql).await?;
        rows.into_iter().flatten().flatten().next().context("the set-up found no value")
    }
}

/// sqlx's bounds cannot be stated once for both databases.
macro_rules! engine {
    ($name:ident) => {
        pub struct $name {
            raw: sqlx::Pool<sqlx::$name>,
            pool: lweb::Pool<sqlx::$name>,
        }

        impl Engine for $name {
            const DATABASE: Database = Database::$name;

            async fn connect(url: &str, migrations: &std::path::Path) -> Result<Self> {
                let options = PoolOptions::new().max_connections(1).test_before_acquire(false);
                let raw = options.max_lifetime(None).connect(url).await?;
                lweb::migrate(&raw, migrations).await?;
                Ok(Self { pool: unwatched().wrap(raw.clone()).await?, raw })
            }

            async fn reload(&mut self) -> Result<()> {
                self.pool = unwatched().wrap(self.raw.clone()).await?;
                Ok(())
            }

            async fn plain(&self, statement: &Statement) -> Reply {
                self.run(&self.raw, &statement.sql, statement)
                    .await
                    .unwrap_or_else(|error| refusal(&error))
            }

            async fn checked(&self, statement: &Statement) -> Reply {
                // Plain sqlx would leave the transaction open after an error.
                let sql = match statement.is_bracketed {
                    true => format!("BEGIN; {}; COMMIT", statement.sql),
                    false => statement.sql.clone(),
                };
                self.run(&self.pool, &sql, statement).await.unwrap_or_else(|error| refusal(&error))
            }

            async fn labeled_write(&self, sql: &str, values: Vec<Argument>) -> sqlx::Result<u64> {
                let query = lweb::query(AssertSqlSafe(sql));
                let query = values.into_iter().fold(query, |query, value| match value {
                    Argument::Plain(value) => query.bind(value),
                    Argument::Labeled(value) => query.bind_labeled(value),
                });
                Ok(query.execute(&self.pool).await?.rows_affected())
            }

            async fn labeled_read(&self, sql: &str, columns: usize) -> sqlx::Result<LabeledRows> {
                let rows = lweb::query(AssertSqlSafe(sql)).fetch_all(&self.pool).await?;
                let cells = |row: &lweb::db::LabeledRow<_>| {
                    (0..columns).map(|column| Ok(row.try_get::<i64, _>(column)?.ok())).collect()
                };
                rows.iter().map(cells).collect()
            }
        }

        impl $name {
            async fn run(
                &self,
                executor: impl Executor<'_, Database = sqlx::$name>,
                sql: &str,
                statement: &Statement,
            ) -> sqlx::Result<Reply> {
                if let Some(oracle) = &statement.oracle {
                    self.raw.execute(AssertSqlSafe(oracle.as_str())).await?;
                }
                let sql = AssertSqlSafe(sql);
                let mut results = match &statement.binds {
                    None => executor.fetch_many(sqlx::raw_sql(sql)),
                    Some(binds) => {
                        let query = sqlx::query(sql).persistent(false);
                        executor.fetch_many(binds.iter().fold(query, |query, bind| match bind {
                            Bind::Value(Type::Integer, cell) => query.bind(integer(cell)),
                            Bind::Value(Type::Boolean, cell) => {
                                query.bind(integer(cell).map(|flag| flag == 1))
                            }
                            Bind::Value(Type::Uuid, cell) => {
                                query.bind(integer(cell).map(|key| Uuid::from_u128(key as u128)))
                            }
                            Bind::Value(_, cell) => query.bind(cell.clone()),
                            Bind::Integers(keys) => Self::bind_list(query, keys),
                            Bind::Binary { oid, bytes } => Self::bind_binary(query, *oid, bytes),
                        }))
                    }
                };
                let (mut names, mut rows, mut changed) = (Vec::new(), Vec::new(), 0);
                while let Some(result) = results.try_next().await? {
                    match result {
                        Either::Left(done) => changed += done.rows_affected(),
                        Either::Right(row) => {
                            let all = row.columns().iter().map(|column| column.name().to_owned());
                            names = all.take_while(|name| !name.starts_with("lweb_")).collect();
                            let cell = |column| match row.try_get_raw(column)?.is_null() {
                                true => Ok(None),
                                false => Self::text(&row, column).map(Some),
                            };
                            rows.push((0..names.len()).map(cell).collect::<sqlx::Result<_>>()?);
                        }
                    }
                }
                if !statement.is_ordered {
                    rows.sort();
                }
                // SQLite repeats the count of the last write for a statement that changes nothing.
                let counts = statement.target.is_some() || Self::DATABASE == Database::Postgres;
                Ok(Reply::Done { names, rows, changed: if counts { changed } else { 0 } })
            }
        }
    };
}

engine!(Sqlite);
engine!(Postgres);

type Query<DB> = sqlx::query::Query<'static, DB, <DB as sqlx::Database>::Arguments>;

impl Sqlite {
    fn bind_list(query: Query<sqlx::Sqlite>, keys: &[i64]) -> Query<sqlx::Sqlite> {
        query.bind(format!("{keys:?}"))
    }

    fn bind_binary(query: Query<sqlx::Sqlite>, _: u32, bytes: &[u8]) -> Query<sqlx::Sqlite> {
        query.bind(bytes.to_vec())
    }

    fn text(row: &sqlx::sqlite::SqliteRow, column: usize) -> sqlx::Result<String> {
        let is_blob = sqlx::TypeInfo::name(&*row.try_get_raw(column)?.type_info()) == "BLOB";
        let bytes: Vec<u8> = row.try_get_unchecked(column)?;
        Ok(match Uuid::from_slice(&bytes) {
            Ok(uuid) if is_blob => uuid.as_u128().to_string(),
            _ => printable(&bytes),
        })
    }
}

impl Postgres {
    fn bind_list(query: Query<sqlx::Postgres>, keys: &[i64]) -> Query<sqlx::Postgres> {
        query.bind(keys.to_vec())
    }

    fn bind_binary(query: Query<sqlx::Postgres>, oid: u32, bytes: &[u8]) -> Query<sqlx::Postgres> {
        query.bind(Binary { oid: Oid(oid), bytes })
    }

    fn text(row: &sqlx::postgres::PgRow, column: usize) -> sqlx::Result<String> {
        Ok(match sqlx::TypeInfo::name(row.column(column).type_info()) {
            "BOOL" => u8::from(row.try_get::<bool, _>(column)?).to_string(),
            "INT4" | "INT8" => row.try_get_unchecked::<i64, _>(column)?.to_string(),
            "UUID" => row.try_get::<Uuid, _>(column)?.as_u128().to_string(),
            _ => printable(row.try_get_raw(column)?.as_bytes().map_err(sqlx::Error::Decode)?),
        })
    }
}

/// A parameter of any type.
struct Binary<'a> {
    oid: Oid,
    bytes: &'a [u8],
}

impl sqlx::Type<sqlx::Postgres> for Binary<'_> {
    fn type_info() -> PgTypeInfo {
        PgTypeInfo::with_name("unknown")
    }
}

impl sqlx::Encode<'_, sqlx::Postgres> for Binary<'_> {
    fn encode_by_ref(&self, buffer: &mut PgArgumentBuffer) -> Result<IsNull, BoxDynError> {
        buffer.extend_from_slice(self.bytes);
        Ok(IsNull::No)
    }

    fn produces(&self) -> Option<PgTypeInfo> {
        Some(PgTypeInfo::with_oid(self.oid))
    }
}

fn printable(bytes: &[u8]) -> String {
    std::str::from_utf8(bytes).map_or_else(|_| bytes.escape_ascii().to_string(), str::to_owned)
}

/// Each world gets a pool of its own.
fn unwatched() -> lweb::PoolOptions {
    lweb::PoolOptions::new().poll_interval(None)
}

fn integer(cell: &Cell) -> Option<i64> {
    cell.as_deref()?.parse().ok()
}

pub fn refusal(error: &sqlx::Error) -> Reply {
    match Denial::of(error) {
        Some(denial) if denial.rule() == Rule::Unsupported => {
            Reply::Unsupported(denial.to_string())
        }
        Some(denial) => Reply::Denied(denial.to_string()),
        None => Reply::Failed(error.to_string()),
    }
}
