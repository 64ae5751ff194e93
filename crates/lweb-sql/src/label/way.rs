//! Chooses how to learn the labels of the rows that a relation is confined to.
//!
//! ```text
//! cards WHERE id IN ($1, $2)                    by key: those cards
//! cards WHERE list_id = $1                      by link: that list, whether or not it has cards
//! notes WHERE board_id = $1                     by link, if (board_id, org_id) is a foreign key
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
        /// The dependencies that the leader gives, or that the parent shares by its foreign key.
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
        let keys = self.schema.table(table).declared_keys().map(|key| Link::forward(table, key));
        let is_unpinned = |column: &ColumnId| row.value(*column) == DependencyValue::Unpinned;
        // A key that no label follows still ties a tenant column to the parent's.
        let shares_tenant = |link: &Link| {
            link.near
                .iter()
                .any(|own| is_unpinned(own) && !self.is_confined((relation, table), *own, led))
        };
        let followed = readers.atoms().filter_map(|atom| atom.links().first().cloned());
        let read: Vec<Read> = followed
            .chain(keys.filter(shares_tenant))
            .filter(|link| self.finds_one_parent(relation, link, led))
            .find_map(|link| self.rows_to_read(readers, &link))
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
        let shared =
            link.into_iter().flat_map(|link| link.near.iter().copied()).filter(is_unpinned);
        let led_columns = led.into_iter().flat_map(|led| led.columns.keys().copied());
        let given: Vec<ColumnId> = led_columns.chain(shared).filter(is_given).collect();
        let is_known = |atom: &PolicyAtom| {
            let has_value = |column: &ColumnId| given.contains(column) || !is_unpinned(column);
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

    /// Whether each value to which `relation` is confined leads to one parent. Part of a composite key
    /// will do if that is unique by itself, since the foreign key then fixes the rest.
    fn finds_one_parent(&self, relation: RelId, link: &Link, led: Option<&Led>) -> bool {
        let pairs = link.near.iter().copied().zip(link.far.iter().copied());
        let (confined, rest): (Vec<(ColumnId, ColumnId)>, Vec<_>) =
            pairs.partition(|&(near, _)| self.is_confined((relation, link.from), near, led));
        let are_open = |table: TableId, columns: &[ColumnId]| {
            columns.iter().all(|column| self.open_columns(table).any(|own| own == *column))
        };
        let is_confined = |column: &ColumnId| confined.iter().any(|(_, far)| far == column);
        let mut keys = self.schema.table(link.to).unique_keys.iter();
        rest.is_empty()
            || (link.key(self.schema).is_some_and(|key| key.is_enforced)
                && keys.any(|key| key.plain && key.columns.iter().all(is_confined))
                // A key with a NULL in it is not enforced.
                && rest.iter().all(|&(near, _)| self.column(link.from, near).is_never_null())
                && are_open(link.from, &link.near)
                && are_open(link.to, &link.far))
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
