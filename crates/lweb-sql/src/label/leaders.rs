//! Which relation's rows confine which other's, through the joins between them.
//!
//! ```text
//! FROM cards c JOIN lists l ON l.id = c.list_id WHERE c.id = $1
//! c leads l:  only the lists whose id is the list_id of card $1 take part
//! ```
//!
//! It follows the edges along which a pin would pass, since the leader's values act as one.

use std::collections::{BTreeMap, BTreeSet};

use lweb_policy::PolicyLabel;
use lweb_policy::schema::{ColumnId, TableId};

use super::Labeler;
use crate::ir::RelId;
use crate::pins::{Node, Pin, compare_alike};

/// The most relations in one line of leaders.
const MAX_DEPTH: usize = 6;

/// How one relation is confined by another.
#[derive(Clone, Debug)]
pub(super) struct Led {
    pub leader: RelId,
    /// Each column that is confined, and the leader's column that has its values.
    pub columns: BTreeMap<ColumnId, ColumnId>,
}

/// The leader of each relation that has one. No relation leads itself, however indirectly.
#[derive(Clone, Debug, Default)]
pub(super) struct Leaders {
    pub led: BTreeMap<RelId, Led>,
    /// The target whose row is at hand. It stands for itself, and follows no leader.
    pub at_hand: Option<RelId>,
}

/// A relation whose rows a lookup can find again, so that it may lead.
#[derive(Clone, Copy)]
struct Placed {
    /// Whether it has one row for each key that the statement gives.
    is_few: bool,
    depth: usize,
}

impl Leaders {
    pub fn of(&self, relation: RelId) -> Option<&Led> {
        self.led.get(&relation).filter(|_| self.at_hand != Some(relation))
    }

    /// `relation`'s leader, then that one's, and so on.
    pub fn above(&self, relation: RelId) -> impl Iterator<Item = RelId> {
        let leader = |own: &RelId| self.of(*own).map(|led| led.leader);
        std::iter::successors(leader(&relation), leader)
    }
}

impl Labeler<'_> {
    /// The leaders that hold for the whole statement.
    pub(super) fn find_leaders(&self) -> Leaders {
        let mut leaders = Leaders::default();
        let is_keyed = |&(relation, table): &(RelId, TableId)| {
            self.confined_key(relation, table, None).is_some()
        };
        let keyed = self.followers().filter(is_keyed);
        let mut placed: BTreeMap<RelId, Placed> =
            keyed.map(|(relation, _)| (relation, Placed { is_few: true, depth: 1 })).collect();
        self.follow_leaders(&mut leaders, &mut placed);
        // The lists of one board, say. They are found by a link, and can lead their own children.
        for (relation, table) in self.followers() {
            let links = self.schema.table(table).declared_keys().flat_map(|key| &key.columns);
            let is_pinned =
                links.copied().any(|own| self.is_confined((relation, table), own, None));
            let placed_alone = Placed { is_few: false, depth: 1 };
            let leads = |other| self.led_by((relation, placed_alone), other).is_some();
            if is_pinned && !placed.contains_key(&relation) && self.followers().any(leads) {
                placed.insert(relation, placed_alone);
                self.follow_leaders(&mut leaders, &mut placed);
            }
        }
        leaders
    }

    /// The same, with those that hold for one row of `target`.
    pub(super) fn leaders_from(&self, target: RelId) -> Leaders {
        let mut leaders = Leaders { at_hand: Some(target), ..self.leaders.clone() };
        let mut placed = BTreeMap::from([(target, Placed { is_few: true, depth: 1 })]);
        self.follow_leaders(&mut leaders, &mut placed);
        leaders
    }

    /// Places each relation that those already placed lead, first those whose key they give.
    fn follow_leaders(&self, leaders: &mut Leaders, placed: &mut BTreeMap<RelId, Placed>) {
        loop {
            let is_free = |(own, _): &(RelId, TableId)| {
                !placed.contains_key(own) && !leaders.led.contains_key(own)
            };
            let mut ways: Vec<(bool, RelId, Led)> = Vec::new();
            for (relation, table) in self.followers().filter(is_free) {
                for (&leader, &own) in placed.iter().filter(|(_, own)| own.depth < MAX_DEPTH) {
                    if let Some(led) = self.led_by((leader, own), (relation, table)) {
                        let is_keyed = self.confined_key(relation, table, Some(&led)).is_some();
                        ways.push((is_keyed, relation, led));
                    }
                }
            }
            let best = ways.into_iter().min_by_key(|(is_keyed, ..)| !is_keyed);
            let Some((is_keyed, relation, led)) = best else { return };
            let Placed { is_few, depth } = placed[&led.leader];
            placed.insert(relation, Placed { is_few: is_few && is_keyed, depth: depth + 1 });
            leaders.led.insert(relation, led);
        }
    }

    /// The columns of `relation` that `leader` confines, if there are any.
    fn led_by(
        &self,
        (leader, placed): (RelId, Placed),
        (relation, table): (RelId, TableId),
    ) -> Option<Led> {
        let theirs: TableId = self.statement.table_of(leader).filter(|_| leader != relation)?;
        // Finding many rows again could cost far more than the statement does. So such a leader
        // leads only its children, and only where no LIMIT spares the statement some of them.
        let is_cheap = |column: &ColumnId| {
            let mut keys = self.schema.table(theirs).unique_keys.iter();
            placed.is_few
                || (keys.any(|key| key.columns == [*column])
                    && self.statement.queries.iter().all(|query| query.limit.is_none()))
        };
        let ours: BTreeSet<ColumnId> = self.confining_columns(table);
        let mut columns: BTreeMap<ColumnId, ColumnId> = BTreeMap::new();
        for source in self.open_columns(theirs).filter(is_cheap) {
            for (_, column) in
                self.reached((leader, source.0)).iter().filter(|own| own.0 == relation)
            {
                let id = ColumnId(*column);
                let is_alike = compare_alike(self.column(theirs, source), self.column(table, id));
                if is_alike && ours.contains(&id) && !self.is_confined((relation, table), id, None)
                {
                    columns.entry(id).or_insert(source);
                }
            }
        }
        (!columns.is_empty()).then_some(Led { leader, columns })
    }

    /// Every column that a pin on `start` would pin.
    fn reached(&self, start: Node) -> BTreeSet<Node> {
        let mut reached: BTreeSet<Node> = BTreeSet::new();
        let mut pending: Vec<Node> = vec![start];
        while let Some(node) = pending.pop() {
            let next = self.pins.edges.get(&node).into_iter().flatten();
            pending.extend(next.filter(|&&own| reached.insert(own)));
        }
        reached
    }

    /// The relations that can lead or follow: those that scan an ordinary table.
    fn followers(&self) -> impl Iterator<Item = (RelId, TableId)> {
        self.statement.tables().filter(|&(relation, table)| {
            !self.statement.is_insert_target(relation) && !self.schema.table(table).is_virtual
        })
    }

    /// A unique key, each column of which is pinned or led.
    pub(super) fn confined_key(
        &self,
        relation: RelId,
        table: TableId,
        led: Option<&Led>,
    ) -> Option<Vec<ColumnId>> {
        let open: BTreeSet<ColumnId> = self.open_columns(table).collect();
        let is_confined =
            |own: &ColumnId| open.contains(own) && self.is_confined((relation, table), *own, led);
        let mut keys = self.schema.table(table).unique_keys.iter();
        keys.find(|key| key.plain && key.columns.iter().all(is_confined))
            .map(|key| key.columns.clone())
    }

    /// Whether a lookup can go through each value that a column is confined to.
    pub(super) fn is_confined(
        &self,
        (relation, table): (RelId, TableId),
        id: ColumnId,
        led: Option<&Led>,
    ) -> bool {
        let is_listed = |pin: &Pin| {
            pin.single().is_some()
                || (*pin != Pin::True && self.column(table, id).class.holds_keys())
        };
        self.pins.pinned.get(&(relation, id.0)).is_some_and(is_listed)
            || led.is_some_and(|led| led.columns.contains_key(&id))
    }

    /// The columns by which a bound can be narrowed: dependencies, keys and links.
    pub(super) fn confining_columns(&self, table: TableId) -> BTreeSet<ColumnId> {
        let definition = self.schema.table(table);
        let labels = self.snapshot.policy(table).into_iter().flat_map(|policy| policy.labels());
        let keys = definition.unique_keys.iter().flat_map(|key| &key.columns);
        let links = definition.declared_keys().flat_map(|key| &key.columns);
        let open: BTreeSet<ColumnId> = self.open_columns(table).collect();
        let others = keys.chain(links).copied().filter(|own| open.contains(own));
        labels.flat_map(PolicyLabel::dependencies).chain(others).collect()
    }

    /// The columns that are no more secret than their row, and that cannot fail as they are read.
    pub(super) fn open_columns(&self, table: TableId) -> impl Iterator<Item = ColumnId> {
        let policy = self.snapshot.policy(table);
        self.schema.table(table).all_columns().filter_map(move |(id, column)| {
            (!column.is_virtual && !policy?.is_secret(id)).then_some(id)
        })
    }
}
