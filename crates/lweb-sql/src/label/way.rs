//! Chooses how to learn the labels of the rows that a relation is confined to.
//!
//! ```text
//! cards WHERE id IN ($1, $2)                    by key: those cards
//! cards WHERE list_id = $1                      by link: that list, whether or not it has cards
//! chores t JOIN seats s ON s.org_id = t.org_id  by value: the leader's own org_id
//! ```

use lweb_label::{Clause, Cnf};
use lweb_policy::schema::{ColumnId, TableId};
use lweb_policy::{Atom as PolicyAtom, Link};

use super::leaders::Led;
use super::{DependencyValue, Labeler, Row};
use crate::ir::RelId;
use crate::pins::compare_alike;

pub(super) enum Way {
    /// Find the rows again by this key.
    Key(Vec<ColumnId>),
    /// Take the label that any row with the confined values would have.
    Values {
        /// The rows that the label is read from. The first is the parent, if a link is confined.
        read: Vec<Read>,
        /// The dependencies that the leader gives.
        given: Vec<ColumnId>,
    },
}

/// A row on a label's path. Its own label has to be read too, or else the path would show what a
/// hidden row holds.
#[derive(PartialEq)]
pub(super) struct Read {
    /// The position of the row that `link` leaves, or `None` for the relation's own.
    pub from: Option<usize>,
    pub link: Link,
}

impl Way {
    /// Whether it takes any value from the leader.
    pub fn is_led(&self, led: &Led) -> bool {
        let used: Vec<&ColumnId> = match self {
            Self::Key(key) => key.iter().collect(),
            Self::Values { read, given } => {
                read.first().into_iter().flat_map(|own| &own.link.near).chain(given).collect()
            }
        };
        used.into_iter().any(|column| led.columns.contains_key(column))
    }
}

impl Labeler<'_> {
    /// The best way to learn more of `readers` than `row` tells, which has only the pins.
    pub(super) fn way(
        &self,
        relation: RelId,
        row: &Row,
        readers: &Cnf<PolicyAtom>,
        led: Option<&Led>,
    ) -> Option<Way> {
        let table: TableId = row.table;
        let is_confined = |link: &&Link| {
            link.near.iter().all(|&column| self.is_confined((relation, table), column, led))
        };
        let links = readers.atoms().filter_map(|atom| atom.links().first());
        let read: Vec<Read> = links
            .filter(is_confined)
            .find_map(|link| self.rows_to_read(readers, link))
            .unwrap_or_default();
        let link: Option<&Link> = read.first().map(|own| &own.link);
        let is_by_link = |atom: &PolicyAtom| link.is_some() && atom.links().first() == link;
        // Any other path could lead through hidden rows.
        let is_given = |column: &ColumnId| {
            let mut atoms = readers
                .atoms()
                .filter(|atom| !is_by_link(atom) && atom.dependencies().contains(column))
                .peekable();
            atoms.peek().is_some() && atoms.all(|atom| !self.is_linked(table, atom))
        };
        let given: Vec<ColumnId> =
            led.into_iter().flat_map(|led| led.columns.keys().copied()).filter(is_given).collect();
        let is_known = |atom: &PolicyAtom| {
            let has_value = |column: &ColumnId| {
                given.contains(column) || row.value(*column) != DependencyValue::Unpinned
            };
            is_by_link(atom)
                || row.settled.contains(atom)
                || (!self.is_linked(table, atom) && atom.dependencies().iter().all(has_value))
        };
        // Values need no row to match, so they are better than a key if they tell as much.
        let key =
            self.confined_key(relation, table, led).filter(|_| !readers.atoms().all(is_known));
        let tells_more: bool = !read.is_empty() || !given.is_empty();
        key.map(Way::Key).or(tells_more.then_some(Way::Values { read, given }))
    }

    /// The rows that tell whom `readers` name by way of `link`, if each has a label to be read by.
    fn rows_to_read(&self, readers: &Cnf<PolicyAtom>, link: &Link) -> Option<Vec<Read>> {
        let mut read: Vec<Read> = Vec::new();
        for clause in readers.clauses() {
            self.read_through(&mut read, Read { from: None, link: link.clone() }, clause)?;
        }
        Some(read)
    }

    /// Adds the row at the end of a link, and those beyond it that its own label does not speak for.
    fn read_through(
        &self,
        read: &mut Vec<Read>,
        step: Read,
        clause: &Clause<PolicyAtom>,
    ) -> Option<()> {
        let link: Link = step.link.clone();
        let is_plain = |(&near, &far): (&ColumnId, &ColumnId)| {
            let far = self.column(link.to, far);
            far.class.holds_keys() && compare_alike(self.column(link.from, near), far)
        };
        if link.is_reverse
            || !link.conditions.is_empty()
            || !link.near.iter().zip(&link.far).all(is_plain)
        {
            return None;
        }
        let existence: Cnf<PolicyAtom> = self.snapshot.policy(link.to)?.existence().readers;
        let position: usize = read.iter().position(|own| *own == step).unwrap_or_else(|| {
            read.push(step);
            read.len() - 1
        });
        let beyond = clause
            .atoms()
            .iter()
            .filter(|atom| atom.path().is_none() || atom.links().first() == Some(&link));
        let beyond: Clause<PolicyAtom> = beyond.map(PolicyAtom::rest).collect();
        if existence.implies_clause(&beyond)
            || beyond.atoms().iter().any(|atom| Self::only_finds_row(&link, atom))
        {
            return Some(());
        }
        for next in beyond.atoms().iter().filter_map(|atom| atom.links().first()) {
            self.read_through(read, Read { from: Some(position), link: next.clone() }, &beyond)?;
        }
        Some(())
    }
}
