//! Gives each table that leads to an owner its `@row`, parents before their children.

use std::collections::{BTreeMap, BTreeSet};

use lweb_policy::schema::{ColumnId, Schema, TableId};
use lweb_policy::{Atom, GrantRow, Path, PolicyRow, Predicate};

use super::draft::Draft;
use super::members::Members;
use super::owners::{Owner, words};
use super::reachable;
use super::routes::{self, Reach, Route, Step, is_nullable};

#[derive(Default)]
pub struct Placement {
    /// The tables that get an `@row`, in the order in which they were placed.
    pub placed: Vec<Placed>,
    /// Why a table that leads to an owner gets none.
    pub rejected: BTreeMap<TableId, String>,
}

pub struct Placed {
    pub table: TableId,
    pub row: PolicyRow,
    /// What its reviewer should know.
    pub notes: Vec<String>,
}

impl Placement {
    pub fn rows(&self) -> Vec<PolicyRow> {
        self.placed.iter().map(|own| own.row.clone()).collect()
    }
}

pub fn place(draft: &Draft, owners: &[Owner], members: &Members) -> Placement {
    let grants = members.grants();
    let attempt = |checks_each| {
        let (placement, reaches) = (Placement::default(), stored_reaches(draft, owners));
        Placer { draft, owners, members, grants: &grants, checks_each, placement, reaches }.run()
    };
    // Most schemas take every entry, and one check of them all is far quicker than one of each.
    let hoped = attempt(false);
    if draft.check(hoped.rows(), &grants).is_ok() { hoped } else { attempt(true) }
}

/// The tables whose stored `@row` names an owner already.
fn stored_reaches(draft: &Draft, owners: &[Owner]) -> BTreeMap<TableId, Reach> {
    let policies = draft.stored.policies();
    let reaches = policies.filter_map(|(id, policy)| {
        let readers = &policy.row.as_ref()?.readers;
        let is_named = |own: &Owner| readers.atoms().any(|atom| atom.kind() == Some(&own.kind));
        Some((id, Reach::direct(owners.iter().position(is_named)?)))
    });
    reaches.collect()
}

struct Placer<'a> {
    draft: &'a Draft,
    owners: &'a [Owner],
    members: &'a Members,
    grants: &'a [GrantRow],
    checks_each: bool,
    placement: Placement,
    reaches: BTreeMap<TableId, Reach>,
}

impl<'a> Placer<'a> {
    fn run(mut self) -> Placement {
        let schema = self.schema();
        for (index, owner) in self.owners.iter().enumerate() {
            if self.draft.is_open(owner.table) {
                self.add(self.own_row(owner), Reach::direct(index));
            }
        }
        // A child by inheritance has to have its parent's policy, which `add` gives it.
        let waiting = reachable(schema).filter(|(id, table)| {
            self.draft.is_open(*id)
                && table.ancestors.is_empty()
                && self.owners.iter().all(|own| own.table != *id)
        });
        let mut waiting: BTreeSet<TableId> = waiting.map(|(id, _)| id).collect();
        while let Some(id) = self.next(&waiting) {
            waiting.remove(&id);
            self.place(id);
        }
        self.placement
    }

    fn schema(&self) -> &'a Schema {
        self.draft.schema()
    }

    fn routes(&self, id: TableId) -> Vec<Route> {
        routes::from(self.schema(), id, self.owners, &self.reaches)
    }

    /// A table whose parents are all settled. In a cycle, the one with the best route goes first.
    fn next(&self, waiting: &BTreeSet<TableId>) -> Option<TableId> {
        let is_ready = |id: &TableId| {
            let mut keys = self.schema().table(*id).declared_keys();
            keys.all(|key| key.parent == *id || !waiting.contains(&key.parent))
        };
        let best = |&id: &TableId| Some((self.routes(id).into_iter().next()?, id));
        let in_cycle = || waiting.iter().filter_map(best).min().map(|(_, id)| id);
        waiting.iter().copied().find(is_ready).or_else(in_cycle)
    }

    fn place(&mut self, id: TableId) {
        let mut routes = self.routes(id);
        // Whoever may write a membership decides who belongs, so that has to be the group itself.
        if let Some(own) = self.members.granting.iter().find(|own| own.table == id) {
            routes.sort_by_key(|route| route.columns != [own.group]);
            routes.iter_mut().take(1).for_each(|route| route.is_optional = false);
        }
        for start in 0..routes.len() {
            if self.add(self.row(id, &routes[start..]), routes[start].reach) {
                return;
            }
        }
    }

    /// Adds an entry, for a table and its children by inheritance, unless a migration would fail.
    fn add(&mut self, placed: Placed, reach: Reach) -> bool {
        let (schema, table) = (self.schema(), placed.table);
        let heirs = schema.descendants(table).filter(|&id| self.draft.is_open(id));
        let heirs: Vec<Placed> = heirs
            .map(|id| Placed {
                table: id,
                row: PolicyRow { table_name: schema.table_name(id), ..placed.row.clone() },
                notes: Vec::new(),
            })
            .collect();
        let before = self.placement.placed.len();
        self.placement.placed.extend([placed].into_iter().chain(heirs));
        if self.checks_each
            && let Err(reason) = self.draft.check(self.placement.rows(), self.grants)
        {
            self.placement.placed.truncate(before);
            self.placement.rejected.entry(table).or_insert(reason.to_string());
            return false;
        }
        self.placement.rejected.remove(&table);
        self.reaches.insert(table, reach);
        true
    }

    /// The entry of an owner's own table. Only those in a group may put a row of it in that group.
    fn own_row(&self, owner: &Owner) -> Placed {
        let (schema, id) = (self.schema(), owner.table);
        let readers = owner.at(schema, id, Path::own(owner.key));
        let mut writers = vec![readers.clone()];
        for group in self.owners.iter().filter(|own| own.table != id && !own.is_caller) {
            for column in group.columns_in(schema, id) {
                let mut granting = self.members.granting.iter();
                let text = group.at(schema, id, Path::own(column));
                if granting.any(|own| (own.table, own.group) == (id, column))
                    || !(owner.is_caller || is_nullable(schema, id, column))
                {
                    writers.push(self.unless_null(id, &[column], &text));
                }
            }
        }
        let mut notes = Vec::new();
        if owner.is_caller {
            notes.push(format!(
                "The authenticator returns `{}:KEY`. Each sees only its own row, so a login that \
                looks here needs a `statement` entry.",
                owner.kind
            ));
        }
        if schema.table(id).generated_key() != Some(owner.key) {
            notes.push(format!(
                "The database does not generate `{}`, so a request can add a row only with a \
                `founder` entry.",
                schema.table(id).column(owner.key).name
            ));
        }
        self.entry(id, readers, writers.join(" & "), notes)
    }

    /// The entry by the first of these routes. If that may be NULL, so may all, and the row belongs
    /// to each parent that it has.
    fn row(&self, id: TableId, routes: &[Route]) -> Placed {
        let is_taken = |index: usize| {
            index == 0 || (routes[0].is_optional && routes[index].reach.step != Step::Role)
        };
        let (taken, passed): (Vec<usize>, Vec<usize>) =
            (0..routes.len()).partition(|&own| is_taken(own));
        let taken: Vec<&Route> = taken.into_iter().map(|own| &routes[own]).collect();
        let any = |half: fn(&Route) -> &str| {
            taken.iter().map(|own| half(own)).collect::<Vec<_>>().join(" | ")
        };
        let mut writers = any(|own| &own.writers);
        if taken.len() > 1 {
            // Otherwise a writer of one parent could show a row to the readers of any other.
            let each = taken.iter().map(|own| self.unless_null(id, &own.columns, &own.writers));
            writers = format!("({writers}) & {}", each.collect::<Vec<_>>().join(" & "));
        }
        let mut notes = Vec::new();
        if routes[0].is_optional {
            let columns: Vec<String> =
                taken.iter().map(|own| self.names(id, &own.columns)).collect();
            notes.push(format!(
                "A row with NULL in {} belongs to nobody, so no request sees it.",
                columns.join(" and ")
            ));
        }
        let is_member = self.members.granting.iter().any(|own| own.table == id);
        if is_member {
            notes.push(
                "Any member may add or remove another. Narrow the writers if need be.".into(),
            );
        } else if !passed.is_empty() {
            let others: Vec<&str> =
                passed.iter().map(|&own| routes[own].readers.as_str()).collect();
            notes.push(format!("Its rows could also belong to `{}`.", others.join("` or `")));
        }
        self.entry(id, any(|own| &own.readers), writers, notes)
    }

    fn entry(
        &self,
        table: TableId,
        readers: String,
        writers: String,
        notes: Vec<String>,
    ) -> Placed {
        let table_name = self.schema().table_name(table);
        Placed {
            table,
            row: PolicyRow { table_name, scope: "@row".into(), readers, writers },
            notes,
        }
    }

    /// A formula that asks nothing of a row with NULL in one of these columns.
    fn unless_null(&self, id: TableId, columns: &[ColumnId], formula: &str) -> String {
        let schema = self.schema();
        let nullable = columns.iter().filter(|&&own| is_nullable(schema, id, own));
        let tests =
            nullable.map(|&own| Atom::When(Path::own(own), Predicate::Null { negated: false }));
        let tests: String =
            tests.map(|test| format!(" | {}", schema.spell_atom(id, &test))).collect();
        if tests.is_empty() { formula.to_owned() } else { format!("({formula}{tests})") }
    }

    fn names(&self, id: TableId, columns: &[ColumnId]) -> String {
        let names = columns.iter().map(|&own| self.schema().table(id).column(own).name.as_str());
        format!("`{}`", names.collect::<Vec<_>>().join("` or `"))
    }
}

/// The owner that a column of an unplaced table is named for, though no foreign key says so.
pub fn undeclared(schema: &Schema, id: TableId, owners: &[Owner]) -> Option<String> {
    owners.iter().find_map(|owner| {
        let (column, _) = schema.table(id).all_columns().find(|(_, column)| {
            let name = words(&column.name);
            name.len() > 1 && owner.is_named_by(schema, &column.name) && name[0] != "owner"
        })?;
        Some(owner.at(schema, id, Path::own(column)))
    })
}
