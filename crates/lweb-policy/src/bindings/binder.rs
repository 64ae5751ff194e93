//! Binds names as migrations are applied.

use std::collections::{BTreeMap, BTreeSet};

use super::{Bindings, Entries, Target, functions_named, on_path, written};
use crate::Known;
use crate::parse::Part;
use crate::schema::{Schema, spell};

/// Follows a run one file at a time, so that files bind alike whether they run together or apart.
#[derive(Debug)]
pub struct Binder {
    bindings: Bindings,
    /// The tables that there were at the last step.
    tables: BTreeSet<Target>,
    /// The entries that there were at the last step.
    entries: BTreeSet<String>,
    conflict: Option<String>,
}

impl Binder {
    /// Starts from the state before a run.
    pub fn new(bindings: &Bindings, entries: &Entries, known: &Known) -> Self {
        let mut bindings = bindings.clone();
        bindings.doubts = BTreeMap::new();
        Self {
            bindings,
            tables: known.0.keys().map(|(schema, name)| Target::new(schema, name)).collect(),
            entries: entries.bare_tables().into_iter().map(|(_, entry)| entry).collect(),
            conflict: None,
        }
    }

    /// Binds each new name along the search path. Only the names in `schema` are looked at.
    pub fn step(&mut self, schema: &Schema, entries: &Entries) {
        let mut next = Bindings::default();
        let bare_tables = entries.bare_tables();
        for (part, entry) in &bare_tables {
            let target = self.table(schema, part, entry);
            next.tables.extend(target.map(|target| (written(part), target)));
        }
        for part in entries.bare_functions() {
            let targets = self.functions(schema, &part);
            next.functions.extend((!targets.is_empty()).then(|| (written(&part), targets)));
        }
        self.bindings = next;
        self.tables = schema.all_tables().map(|(id, _)| Target::of(schema, id)).collect();
        self.entries = bare_tables.into_iter().map(|(_, entry)| entry).collect();
    }

    /// The bindings, or why a new entry could not be bound.
    pub fn finish(self) -> Result<Bindings, String> {
        self.conflict.map_or(Ok(self.bindings), Err)
    }

    fn table(&mut self, schema: &Schema, part: &Part, entry: &str) -> Option<Target> {
        let found = on_path(schema, part).map(|id| Target::of(schema, id));
        let Some(bound) = self.bindings.tables.get(&written(part)).cloned() else { return found };
        let Some(found) = found.filter(|found| *found != bound) else { return Some(bound) };
        // A table that was moved or made anew takes its entries along. An older namesake does not.
        if !bound.is_table_in(schema) && !self.tables.contains(&found) {
            return Some(found);
        }
        if !self.entries.contains(entry) {
            let [bound, found] =
                [&bound, &found].map(|own| format!("{}.{}", spell(&own.schema), spell(&own.name)));
            self.conflict.get_or_insert(format!(
                "{entry} could mean `{bound}`, as that name does in earlier entries, or `{found}`, \
                which the search path finds now: write the schema before the table"
            ));
        }
        Some(bound)
    }

    fn functions(&self, schema: &Schema, part: &Part) -> BTreeSet<Target> {
        let mut all = functions_named(schema, part);
        match self.bindings.functions.get(&written(part)).filter(|bound| !bound.is_disjoint(&all)) {
            Some(bound) => all.retain(|target| bound.contains(target)),
            None => all.retain(|target| schema.search_path.contains(&target.schema)),
        }
        all
    }
}
