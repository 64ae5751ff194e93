//! The `release` entries that apply to one target of a plan.

use lweb_policy::{Snapshot, TrustedRow};

use super::{Origin, Plan};

/// The reads that do not hold back one of a plan's writes.
#[derive(Debug)]
pub struct Release {
    /// Each source's table, and its column unless it is the whole table.
    sources: Vec<(String, Option<String>)>,
    /// The entries.
    pub rows: Vec<TrustedRow>,
}

impl Release {
    /// Of the entries at these positions, those that hold on these routes.
    pub(crate) fn new(snapshot: &Snapshot, entries: &[usize], routes: &[usize]) -> Self {
        let schema = snapshot.schema();
        let entries = entries.iter().map(|&position| &snapshot.trusted().releases()[position]);
        let mut release = Self { sources: Vec::new(), rows: Vec::new() };
        for entry in entries.filter(|entry| entry.holds_on(routes)) {
            let source = entry.what.source;
            let column =
                source.column.map(|own| schema.table(source.table).column(own).name.clone());
            release.sources.push((schema.table_name(source.table), column));
            release.rows.push(entry.row.clone());
        }
        release
    }

    /// Whether it lets a read go.
    pub fn covers(&self, read: &Origin) -> bool {
        let has = |column: Option<&String>| {
            self.sources
                .iter()
                .any(|(table, own)| Some(table) == read.table.as_ref() && own.as_ref() == column)
        };
        has(None) || (!read.tells.is_empty() && read.tells.iter().all(|own| has(Some(own))))
    }
}

impl Plan {
    /// The releases that its checks rely on.
    #[inline]
    pub fn releases(&self) -> &[Release] {
        &self.releases
    }
}
