//! The locks that keep a table's definition, or the policies themselves, from being read.

use std::collections::BTreeMap;

use super::Store;

/// PostgreSQL's SQLSTATE for a lock that was not granted in time.
const NOT_AVAILABLE: &str = "55P03";

/// An exclusive lock, and one relation that cannot be opened for it.
pub(super) struct Lock {
    /// The id of that relation: the one that is locked, or a view that names it.
    #[cfg_attr(not(feature = "postgres"), expect(dead_code))]
    pub blocked: i64,
    /// The one that is locked, as `schema.name`.
    pub name: String,
    /// The server's process that holds the lock, or waits for it. A prepared transaction has none.
    process: String,
}

pub(super) async fn read<DB: Store>(connection: &mut DB::Connection) -> sqlx::Result<Vec<Lock>> {
    let Some(sql) = DB::LOCKS else { return Ok(Vec::new()) };
    let lock = |row: Vec<String>| {
        let [blocked, name, process] = row.try_into().ok()?;
        Some(Lock { blocked: blocked.parse().ok()?, name, process })
    };
    Ok(DB::texts(connection, sql).await?.into_iter().filter_map(lock).collect())
}

/// Says who holds those of `locks` that are on lweb's own tables, if any is.
pub(super) fn on_lwebs_tables(locks: &[Lock]) -> Option<String> {
    describe(locks.iter().filter(|lock| lock.name.contains(".lweb_")))
}

/// "`public.orders` is locked by process 4242", for the log.
pub(super) fn describe<'a>(locks: impl Iterator<Item = &'a Lock>) -> Option<String> {
    const MOST: usize = 5;
    let holders: BTreeMap<_, _> = locks.map(|lock| (&lock.name, lock.process.as_str())).collect();
    let phrase = |(name, process): (&&String, &&str)| match *process {
        "" => format!("`{name}` is locked by a prepared transaction"),
        process => format!("`{name}` is locked by process {process}"),
    };
    let mut phrases: Vec<String> = holders.iter().take(MOST).map(phrase).collect();
    if holders.len() > MOST {
        phrases.push(format!("so are {} more", holders.len() - MOST));
    }
    (!phrases.is_empty()).then(|| phrases.join(", and "))
}

pub(super) fn is_timeout(error: &sqlx::Error) -> bool {
    error.as_database_error().and_then(|own| own.code()).is_some_and(|code| code == NOT_AVAILABLE)
}
