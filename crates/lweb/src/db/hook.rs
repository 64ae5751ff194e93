//! The connection that the drop-in gives a pool's hooks.
//!
//! A hook runs before the policies can be read, and sends what lweb would refuse, such as
//! `SET search_path`. So its statements are not planned. Those that set a connection up run as
//! written, and the rest are refused.

use std::sync::Arc;

use futures_util::future::{BoxFuture, join};
use lweb_label::Formula;
use lweb_policy::schema::Dialect;
use tokio::sync::mpsc;

use super::backend::Backend;
use super::connection::Connection;
use super::enforcer::Enforcer;
use super::options::PoolOptions;
use super::raw::{Errand, Raw};
use crate::{Integrity, tcb};

/// The ways in which a statement that sets a connection up can start.
const OPENINGS: [&[&str]; 17] = [
    &["ANALYZE"],
    &["ATTACH"],
    &["CREATE", "EXTENSION"],
    &["CREATE", "SCHEMA"],
    &["CREATE", "TEMP", "TABLE"],
    &["CREATE", "TEMPORARY", "TABLE"],
    &["DEALLOCATE"],
    &["DISCARD"],
    &["LISTEN"],
    &["LOAD"],
    &["PRAGMA"],
    &["RESET"],
    &["ROLLBACK"],
    &["SELECT"],
    &["SET"],
    &["SHOW"],
    &["UNLISTEN"],
];

/// Runs the hooks of one pool.
pub struct Hooks<DB: Backend>(Arc<Enforcer<DB>>);

impl<DB: Backend> Hooks<DB> {
    /// For a pool with these options.
    pub fn new(options: PoolOptions) -> Self {
        Self(Enforcer::new(None, options))
    }

    /// Runs a hook on a connection that sqlx has lent.
    pub async fn run<T, F>(&self, lent: &mut DB::Connection, hook: F) -> sqlx::Result<T>
    where
        F: for<'c> FnOnce(&'c mut Connection<DB>) -> BoxFuture<'c, sqlx::Result<T>>,
    {
        let (errands, mut received) = mpsc::unbounded_channel::<Errand<DB>>();
        let serve = async {
            while let Some(errand) = received.recv().await {
                errand(lent).await;
            }
        };
        let work = async {
            self.call(&mut Connection::new(Raw::Lent(errands), self.0.clone()), hook).await
        };
        join(work, serve).await.0
    }

    /// [`run`](Self::run), for a connection that has just been opened.
    ///
    /// On SQLite that is when an application adds functions and collations, which takes the
    /// connection itself. So an empty one stands in for it meanwhile.
    pub async fn run_on_new<F>(&self, lent: &mut DB::Connection, hook: F) -> sqlx::Result<()>
    where
        F: for<'c> FnOnce(&'c mut Connection<DB>) -> BoxFuture<'c, sqlx::Result<()>>,
    {
        let stand_in: DB::Connection = match DB::DIALECT {
            Dialect::Postgres => return self.run(lent, hook).await,
            Dialect::Sqlite => {
                <DB::Connection as sqlx::Connection>::connect("sqlite::memory:").await?
            }
        };
        let taken = Raw::Owned(std::mem::replace(lent, stand_in));
        let mut connection = Connection::new(taken, self.0.clone());
        let result = self.call(&mut connection, hook).await;
        std::mem::swap(lent, connection.raw.at_hand()?);
        result
    }

    /// A hook runs as a visitor, so that it behaves alike whichever code has asked for a connection.
    async fn call<T, F>(&self, connection: &mut Connection<DB>, hook: F) -> sqlx::Result<T>
    where
        F: for<'c> FnOnce(&'c mut Connection<DB>) -> BoxFuture<'c, sqlx::Result<T>>,
    {
        let work = async { hook(connection).await };
        tcb::act(Formula::anyone(), Some(Integrity::default()), None, work).await
    }
}

/// Whether each statement in `sql` sets a connection up, and names no table to read.
pub(super) fn sets_up(sql: &str, dialect: Dialect) -> bool {
    let sets_up = |statement: &&str| {
        // The shape has no comment and no string, and ends with `…` if it is cut short.
        let shape = lweb_sql::shape(statement, dialect).to_ascii_uppercase();
        let words: Vec<&str> =
            shape.split(|own: char| !own.is_alphanumeric() && own != '_').collect();
        let Some(opening) = OPENINGS.iter().find(|opening| words.starts_with(opening)) else {
            return false;
        };
        // SQLite also reads a table in `1 IN secrets`.
        let leads_to_table = |word: &&str| matches!(*word, "FROM" | "TABLE" | "IN" | "EXECUTE");
        !words[opening.len()..].iter().any(leads_to_table) && !shape.ends_with('…')
    };
    lweb_sql::ddl::statements(sql, dialect).is_ok_and(|statements| statements.iter().all(sets_up))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_hook_may_set_its_connection_up_and_may_not_reach_a_row() {
        for (sql, is_allowed) in [
            ("SET search_path = app, public; set role 'from'", true),
            ("/* FROM */ PRAGMA busy_timeout = 500;", true),
            ("SELECT set_config('app.zone', $1, false)", true),
            ("CREATE TEMP TABLE scratch (id int)", true),
            ("CREATE TEMP TABLE copy AS TABLE secrets", false),
            ("SELECT (SELECT a FROM secrets)", false),
            ("SELECT 1 IN secrets", false),
            ("SELECT(1)IN\"secrets\"", false),
            ("SET role x; DELETE FROM secrets", false),
            ("UPDATE secrets SET a = 1", false),
            ("WITH a AS (SELECT 1) INSERT INTO b VALUES (1)", false),
            (&format!("SELECT {} FROM secrets", "1 + ".repeat(400) + "a"), false),
        ] {
            for dialect in [Dialect::Postgres, Dialect::Sqlite] {
                assert_eq!(sets_up(sql, dialect), is_allowed, "{sql}");
            }
        }
    }
}
