//! Binds names as migrations are applied.

use std::collections::{BTreeMap, BTreeSet};

use super::{Bindings, Entries, Target, functions_named, on_path, written};
use crate::Known;
use crate::parse::{Part, matches};
use crate::schema::Schema;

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

    /// Comes before the step for a file that may have set its own search path, and ended on `path`.
    ///
    /// Nothing tells under which path it added an entry, so the choice must make no difference.
    pub fn check_own_path(&mut self, schema: &Schema, entries: &Entries, path: Vec<String>) {
        let own = Schema { search_path: path, ..schema.clone() };
        let new_tables = entries.bare_tables().into_iter();
        for (part, entry) in new_tables.filter(|(_, entry)| !self.entries.contains(entry)) {
            let Some(found) = on_path(schema, &part).map(|id| Target::of(schema, id)) else {
                continue;
            };
            // The file may also have set the path back, after making a namesake of an older table.
            let named =
                schema.all_tables().filter(|(_, table)| matches(schema, &part, &table.name));
            let mut made = named.map(|(id, _)| Target::of(schema, id));
            let made = made.find(|new| self.tables.contains(&found) && !self.tables.contains(new));
            let ended_on = on_path(&own, &part).map(|id| Target::of(schema, id));
            if let Some(rival) = ended_on.filter(|rival| *rival != found).or(made) {
                self.conflict.get_or_insert(format!(
                    "{entry} is in a file that sets `search_path`, and could mean `{found}` or \
                    `{rival}`: write the schema before the table"
                ));
            }
        }
        for part in entries.bare_functions() {
            let all = functions_named(schema, &part);
            let first = |path: &[String]| {
                path.iter().find_map(|name| all.iter().find(|target| target.schema == *name))
            };
            if let (Some(found), Some(rival)) =
                (first(&schema.search_path), first(&own.search_path))
                && found != rival
                && !self.bindings.functions.contains_key(&written(&part))
            {
                self.conflict.get_or_insert(format!(
                    "a function entry is in a file that sets `search_path`, and could mean \
                    `{found}` or `{rival}`: write the schema before the function"
                ));
            }
        }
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
