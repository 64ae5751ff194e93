//! Finds out whether a run has anything to do. It only reads, and takes no lock.

use lweb_policy::{Binder, Known};
use sqlx::Connection;

use super::stage::{HISTORY, settle};
use super::{Outcome, interim};
use crate::db::Backend;
use crate::store::files::File;
use crate::store::home::Home;
use crate::store::refinery::History;
use crate::store::stored::begin_reading;
use crate::store::{Problem, SetupError, Stored, bindings, format};

pub enum Look<'f> {
    /// There is nothing to write.
    Done(Outcome),
    /// No file is new, but lweb's own tables are behind. This is the result if they have to stay so.
    Behind(Result<Outcome, SetupError>),
    /// These files are new, or the database has never been migrated.
    Pending(Vec<&'f File>),
}

pub async fn look<'f, DB: Backend>(
    connection: &mut DB::Connection,
    files: &'f [File],
) -> Result<Look<'f>, SetupError> {
    let mut transaction = connection.begin_with(begin_reading(DB::DIALECT)).await?;
    let look = read::<DB>(&mut transaction, files).await;
    let ended = transaction.rollback().await;
    look.and_then(|look| Ok(ended.map(|()| look)?))
}

async fn read<'f, DB: Backend>(
    connection: &mut DB::Connection,
    files: &'f [File],
) -> Result<Look<'f>, SetupError> {
    let home = Home::for_migration::<DB>(connection).await?;
    let is_current = format::is_current::<DB>(connection, &home).await?;
    let history = match History::read::<DB>(connection, &home, HISTORY).await {
        Err(error) if DB::is_forbidden(&error) => {
            let fix = format!("GRANT SELECT ON {} TO the role", home.table(HISTORY));
            let message = format!("the role cannot see which migrations are applied: {fix}");
            return Err(Problem::Migration(message).into());
        }
        history => history?,
    };
    let due = history.due(files).await?;
    if !history.exists || !due.pending.is_empty() {
        return Ok(Look::Pending(due.pending));
    }
    let mut stored = Stored::read::<DB>(connection, Some(&home)).await?;
    let is_bound = is_current && is_bound::<DB>(connection, &home, &stored).await?;
    let is_open = interim::reopened(&stored).is_empty();
    let known = std::mem::take(&mut stored.known);
    let checked = stored.validate().and_then(|after| {
        settle(&after, known.drift(after.schema()))?;
        let before = Some(after.clone());
        Ok(Outcome {
            applied: Vec::new(),
            released: Vec::new(),
            warnings: Vec::new(),
            before,
            after,
        })
    });
    Ok(match checked {
        // An older release must not hand out a column that the newer one has a policy for.
        _ if !due.later.is_empty() => {
            Look::Done(Outcome { warnings: vec![later(&due.later)], ..checked? })
        }
        Ok(outcome) if is_bound && is_open && Known::of(&outcome.after) == known => {
            Look::Done(outcome)
        }
        checked => Look::Behind(checked.map_err(SetupError::from)),
    })
}

/// Whether a run would leave the names without a schema bound as they are.
async fn is_bound<DB: Backend>(
    connection: &mut DB::Connection,
    home: &Home,
    stored: &Stored,
) -> sqlx::Result<bool> {
    if !DB::DIALECT.has_search_path() {
        return Ok(true);
    }
    let mut binder = Binder::new(&stored.schema.bindings, &stored.entries, &stored.known);
    bindings::step::<DB>(connection, home, &mut binder, None).await?;
    Ok(binder.finish() == Ok(bindings::read::<DB>(connection, home).await?))
}

/// The warning for a release whose folder ends before the database's history does.
pub fn later(names: &[String]) -> String {
    format!(
        "the database has later migrations than this folder, `{}`, and their policies apply: that \
        is expected of an older release, and otherwise restore the files",
        names.join("`, `")
    )
}
