//! Asks PostgreSQL whether the role may run a statement. It checks that only once it has a plan.

use anyhow::Result;
use lweb_policy::Snapshot;
use lweb_policy::schema::Dialect;
use lweb_sql::Plan;
use sqlx::Connection;

use crate::database::Database;

/// The object and the privilege that the role lacks for the statement as it is written, if any.
/// What lweb's own checks need is a lint.
pub async fn missing<DB: Database>(
    pool: &sqlx::Pool<DB>,
    (sql, plans): (&str, &[Plan]),
    snapshot: &Snapshot,
) -> Result<Option<String>> {
    let (Dialect::Postgres, [plan]) = (snapshot.schema().dialect, plans) else { return Ok(None) };
    let arguments = match plan.parameters() {
        0 => String::new(),
        count => format!("({})", vec!["NULL"; count].join(", ")),
    };
    let mut connection = pool.acquire().await?;
    let mut transaction = connection.begin_with("BEGIN READ ONLY").await?;
    // One that does not prepare may only lack the types of its parameters.
    let prepared = DB::execute(&mut transaction, &format!("PREPARE lweb_check AS {sql}")).await;
    if prepared.is_err() {
        transaction.rollback().await?;
        return Ok(None);
    }
    // All of this is in one transaction, so a pooler keeps to one connection.
    let mut savepoint = transaction.begin().await?;
    let explain = format!("EXPLAIN EXECUTE lweb_check{arguments}");
    let explained = DB::execute(&mut savepoint, &explain).await;
    savepoint.rollback().await?;
    DB::execute(&mut transaction, "DEALLOCATE lweb_check").await?;
    transaction.rollback().await?;
    Ok(explained
        .err()
        .and_then(|error| DB::missing_privilege(error.as_database_error()?, snapshot)))
}
