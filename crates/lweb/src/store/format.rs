//! The format of lweb's own tables, and the migrations that make them.

use lweb_policy::schema::Dialect;

use super::files::File;
use super::home::Home;
use super::refinery::History;
use super::{Problem, SetupError};
use crate::db::Backend;

/// One of lweb's own migrations. A released one never changes.
struct Step {
    version: u32,
    name: &'static str,
    /// The database that it is for, if not all.
    only: Option<Dialect>,
    sql: &'static str,
}

const FORMAT: [Step; 9] = [
    Step {
        version: 1,
        name: "policies",
        only: None,
        sql: include_str!("../../migrations/V1__policies.sql"),
    },
    Step {
        version: 2,
        name: "deny",
        only: Some(Dialect::Postgres),
        sql: include_str!("../../migrations/postgres/V2__deny.sql"),
    },
    Step {
        version: 3,
        name: "notify",
        only: Some(Dialect::Postgres),
        sql: include_str!("../../migrations/postgres/V3__notify.sql"),
    },
    Step {
        version: 4,
        name: "known_columns",
        only: Some(Dialect::Postgres),
        sql: include_str!("../../migrations/postgres/V4__known_columns.sql"),
    },
    Step {
        version: 4,
        name: "known_columns",
        only: Some(Dialect::Sqlite),
        sql: include_str!("../../migrations/sqlite/V4__known_columns.sql"),
    },
    Step {
        version: 5,
        name: "bindings",
        only: Some(Dialect::Postgres),
        sql: include_str!("../../migrations/postgres/V5__bindings.sql"),
    },
    Step {
        version: 6,
        name: "recheck",
        only: Some(Dialect::Postgres),
        sql: include_str!("../../migrations/postgres/V6__recheck.sql"),
    },
    Step {
        version: 7,
        name: "grants",
        only: Some(Dialect::Postgres),
        sql: include_str!("../../migrations/postgres/V7__grants.sql"),
    },
    Step {
        version: 7,
        name: "grants",
        only: Some(Dialect::Sqlite),
        sql: include_str!("../../migrations/sqlite/V7__grants.sql"),
    },
];

fn steps(dialect: Dialect) -> impl Iterator<Item = &'static Step> {
    FORMAT.iter().filter(move |step| step.only.is_none_or(|only| only == dialect))
}

/// A later release may store restrictions that this one would not see.
pub(super) async fn is_newer<DB: Backend>(
    connection: &mut DB::Connection,
    home: &Home,
) -> sqlx::Result<bool> {
    let latest = steps(DB::DIALECT).map(|step| step.version).max().unwrap_or_default();
    let sql =
        format!("SELECT name FROM {} WHERE version > {latest}", home.table("lweb_format_history"));
    Ok(!DB::texts(connection, &sql).await?.is_empty())
}

/// Whether there is nothing for [`upgrade`] to do.
pub(super) async fn is_current<DB: Backend>(
    connection: &mut DB::Connection,
    home: &Home,
) -> Result<bool, SetupError> {
    let history = history::<DB>(connection, home).await?;
    Ok(history.due(&files(DB::DIALECT)?).await?.pending.is_empty())
}

/// Makes lweb's tables, or brings them up to date.
pub(super) async fn upgrade<DB: Backend>(
    connection: &mut DB::Connection,
    home: &Home,
) -> Result<(), SetupError> {
    let (history, files) = (history::<DB>(connection, home).await?, files(DB::DIALECT)?);
    history.create::<DB>(connection).await?;
    // The files name no schema, so for now the search path has only the one that they are for.
    let restore = Home::keep_path::<DB>(connection).await?;
    home.enter::<DB>(connection).await?;
    for file in history.due(&files).await?.pending {
        DB::execute(connection, &file.sql).await?;
        history.record::<DB>(connection, file).await?;
    }
    if let Some(restore) = restore {
        DB::execute(connection, &restore).await?;
    }
    Ok(())
}

async fn history<DB: Backend>(
    connection: &mut DB::Connection,
    home: &Home,
) -> Result<History, SetupError> {
    let history = History::read::<DB>(connection, home, "lweb_format_history").await?;
    if history.exists && is_newer::<DB>(connection, home).await? {
        return Err(Problem::NewerFormat.into());
    }
    Ok(history)
}

fn files(dialect: Dialect) -> Result<Vec<File>, Problem> {
    let file = |step: &Step| {
        let name = format!("V{}__{}", step.version, step.name);
        File::new(format!("lweb's own migration {name}").into(), &name, step.sql.to_owned())
            .map_err(|error| Problem::Migration(error.to_string()))
    };
    steps(dialect).map(file).collect()
}
