//! Runs the same long queries again and again on PostgreSQL, which then plans them only once.
//!
//! The driver's own prepared statements would fail behind a pooler in transaction mode. These are
//! looked for within the transaction that uses them, so any server connection will do.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use lweb_sql::ddl;
use sqlx::Connection;

use crate::db::Backend;

const PREPARED: &str = "SELECT name FROM pg_catalog.pg_prepared_statements \
    WHERE pg_catalog.starts_with(name, 'lweb_look_')";
/// A shorter query is not worth keeping.
const LONG: usize = 1000;

/// Some statements, of which the long ones are to be kept prepared.
pub(super) struct Repeated {
    /// The name and the SQL of each long one. A name stands for one text only.
    prepared: Vec<(String, String)>,
    /// The settings, which have to be in force when those are prepared.
    settings: String,
    /// The rest, with an EXECUTE in place of each long one.
    queries: String,
}

impl Repeated {
    pub fn new<DB: Backend>(sql: &str) -> Option<Self> {
        let (mut prepared, mut settings, mut queries) = (Vec::new(), String::new(), String::new());
        for statement in ddl::statements(sql, DB::DIALECT).ok()? {
            if statement.starts_with("SET ") {
                settings.extend([statement, ";"]);
            } else if statement.len() < LONG {
                queries.extend([statement, ";"]);
            } else {
                let hash = BuildHasherDefault::<DefaultHasher>::new().hash_one(statement);
                let name = format!("lweb_look_{hash:016x}");
                queries.extend(["EXECUTE ", &name, ";"]);
                prepared.push((name, statement.to_owned()));
            }
        }
        Some(Self { prepared, settings, queries })
    }

    /// The rows of all the statements.
    pub async fn run<DB: Backend>(
        &self,
        connection: &mut DB::Connection,
    ) -> sqlx::Result<Vec<Vec<String>>> {
        let mut transaction = connection.begin().await?;
        let found =
            DB::texts(&mut transaction, &format!("{}{PREPARED}", self.settings)).await?.concat();
        let mut sql = String::new();
        for old in found.iter().filter(|old| self.prepared.iter().all(|(name, _)| name != *old)) {
            sql += &format!("DEALLOCATE {};", lweb_sql::quote_name(old));
        }
        for (name, query) in self.prepared.iter().filter(|(name, _)| !found.contains(name)) {
            sql += &format!("PREPARE {name} AS {query};");
        }
        let rows = DB::texts(&mut transaction, &(sql + &self.queries)).await?;
        transaction.rollback().await.map(|()| rows)
    }
}
