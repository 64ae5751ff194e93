//! The labels that a write to one table can change in the rows of another.
//!
//! ```text
//! cards:   team(board_id.team_id)
//! boards has a dependent: the cards that `board_id` leads from, to which a board gives team(team_id)
//! ```

use std::collections::BTreeMap;

use lweb_label::Cnf;

use crate::schema::{ColumnId, Schema, TableId};
use crate::{Atom, Link};

/// One way in which labels depend on the rows of a table, by a path that passes through it.
#[derive(Clone, Debug, PartialEq)]
pub struct Dependent {
    /// A table that has such a label.
    pub table: TableId,
    /// The link by which the path arrives.
    pub link: Link,
    /// The columns at which it arrives.
    pub arrival: Vec<ColumnId>,
    /// Whom a row gives to the labels whose path reaches it.
    pub gives: Cnf<Atom>,
}

impl Dependent {
    /// The columns that decide what a row gives.
    pub fn departure(&self) -> impl Iterator<Item = ColumnId> {
        self.gives.atoms().flat_map(Atom::dependencies).copied()
    }

    /// All the columns that the path reads there.
    pub fn columns(&self) -> impl Iterator<Item = ColumnId> {
        self.arrival.iter().copied().chain(self.departure())
    }
}

pub(crate) type Dependents = BTreeMap<TableId, Vec<Dependent>>;

/// Notes each table on the path of an atom in a label of `table`.
pub(crate) fn add(all: &mut Dependents, schema: &Schema, table: TableId, atom: &Atom) {
    let Some(link) = atom.links().first() else { return };
    let parts: Vec<Atom> = link.conditions.iter().cloned().chain([atom.rest()]).collect();
    let arrives = Link { conditions: Vec::new(), ..link.clone() };
    // A partition's rows can be written through it, and through each table above it.
    let family = schema.holders(link.to).chain(schema.table(link.to).ancestors.iter().copied());
    for member in family {
        let same = |column: ColumnId| schema.same_column(link.to, column, member);
        let arrival = link.far.iter().map(|&column| same(column)).collect::<Option<Vec<_>>>();
        let gives = parts.iter().map(|part| moved(part, member, same)).collect::<Option<Vec<_>>>();
        // Only inheritance lets columns differ, and `refusal` allows none on a path.
        let (Some(arrival), Some(gives)) = (arrival, gives.map(Cnf::all_of)) else { continue };
        let known = all.entry(member).or_default();
        if !known.iter().any(|own| own.link == arrives && own.gives == gives) {
            known.push(Dependent { table, link: arrives.clone(), arrival, gives });
        }
    }
    parts.iter().for_each(|part| add(all, schema, table, part));
}

/// An atom as one of the table `to`, whose columns `same` finds.
fn moved(atom: &Atom, to: TableId, same: impl Fn(ColumnId) -> Option<ColumnId>) -> Option<Atom> {
    let roots: Vec<ColumnId> =
        atom.dependencies().iter().map(|&column| same(column)).collect::<Option<_>>()?;
    Some(atom.with_path(|path| match path.links.first_mut() {
        Some(link) => (link.from, link.near) = (to, roots),
        None => path.column = roots[0],
    }))
}
