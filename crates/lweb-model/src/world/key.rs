//! Foreign keys, and the links of a path that follow them.

use super::{COLUMNS, F, Formula, G, ID, ORG, Row, TABLES, Table, USER};
use crate::dice::Dice;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ForeignKey {
    pub child: usize,
    pub parent: usize,
    /// The column that refers to the parent's `id`.
    pub column: usize,
    /// Whether the two rows must also have the same `o`.
    pub is_composite: bool,
    pub on_delete: Action,
    pub on_update: Action,
    pub is_deferred: bool,
    /// Whether it has a `cascade` entry.
    pub is_vouched: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Action {
    #[default]
    Nothing,
    Cascade,
    SetNull,
    SetDefault,
}

/// One step of a path: `f.` to a row's parent, or `t1[f, p].` to its children.
#[derive(Clone, Debug)]
pub struct Link {
    pub key: ForeignKey,
    pub is_reverse: bool,
    /// The column by which the policy names the key.
    pub name: usize,
    /// What a child has to meet, each a `when` that may be at the end of forward links.
    pub conditions: Vec<Formula>,
}

impl ForeignKey {
    /// One of a single column, whose parent cannot go while it has children.
    pub(super) fn plain(child: usize, column: usize, parent: usize) -> Self {
        Self {
            child,
            parent,
            column,
            is_composite: false,
            on_delete: Action::Nothing,
            on_update: Action::Nothing,
            is_deferred: false,
            is_vouched: false,
        }
    }

    /// Those of a world with paths. Any table may refer to any, itself included.
    pub(super) fn several(dice: &Dice) -> Vec<Self> {
        let key = |child: usize, column: usize| {
            let parent = if child > 0 && dice.chance(60) { child - 1 } else { dice.below(TABLES) };
            let (on_delete, on_update) = (Action::new(dice, 72), Action::new(dice, 40));
            Self {
                is_composite: column != USER && dice.chance(22),
                on_delete,
                on_update,
                is_deferred: dice.chance(25),
                is_vouched: (on_delete, on_update) != Default::default() && dice.chance(60),
                ..Self::plain(child, column, parent)
            }
        };
        let of = |child| {
            let columns = [(F, if child == 0 { 50 } else { 100 }), (G, 30), (USER, 12)];
            let columns = columns.into_iter().filter(|&(_, percent)| dice.chance(percent));
            columns.map(move |(column, _)| key(child, column))
        };
        (0..TABLES).flat_map(of).collect()
    }

    /// Each table refers to the one before it, and most often goes with it.
    pub(super) fn chain(dice: &Dice) -> Vec<Self> {
        let key = |child| Self {
            is_composite: dice.chance(15),
            on_delete: if dice.chance(80) { Action::Cascade } else { Action::Nothing },
            on_update: Action::new(dice, 30),
            is_deferred: dice.chance(40),
            ..Self::plain(child, F, child - 1)
        };
        (1..TABLES).map(key).collect()
    }

    pub fn child_columns(&self) -> Vec<usize> {
        self.is_composite.then_some(ORG).into_iter().chain([self.column]).collect()
    }

    pub fn parent_columns(&self) -> Vec<usize> {
        self.is_composite.then_some(ORG).into_iter().chain([ID]).collect()
    }

    /// Whether a change to a parent can change its children.
    pub fn acts(&self) -> bool {
        self.on_delete != Action::Nothing || self.on_update != Action::Nothing
    }

    /// Whether a child can make the deletion of its parent fail, or else a change to its key.
    pub(super) fn can_fail(&self, rekeys: bool) -> bool {
        let fails = |own| matches!(own, Action::Nothing | Action::SetDefault);
        // SET NULL of a composite key changes `o`, which is part of other keys.
        fails(self.on_delete) || self.is_composite || (rekeys && fails(self.on_update))
    }

    /// Whether this child has no NULL in the key, and so needs a parent.
    pub fn is_set_in(&self, child: &Row) -> bool {
        child[self.column].is_some() && (!self.is_composite || child[ORG].is_some())
    }

    pub fn joins(&self, child: &Row, parent: &Row) -> bool {
        child[self.column] == parent[ID]
            && self.is_set_in(child)
            && (!self.is_composite || child[ORG] == parent[ORG])
    }

    /// As a constraint of the child.
    pub(super) fn sql(&self, tables: &[Table]) -> String {
        let names = |columns: Vec<usize>| {
            columns.into_iter().map(|column| COLUMNS[column]).collect::<Vec<_>>().join(", ")
        };
        format!(
            "FOREIGN KEY ({}) REFERENCES {} ({}) ON DELETE {} ON UPDATE {}{}",
            names(self.child_columns()),
            tables[self.parent].name,
            names(self.parent_columns()),
            self.on_delete.sql(),
            self.on_update.sql(),
            if self.is_deferred { " DEFERRABLE INITIALLY DEFERRED" } else { "" }
        )
    }
}

impl Action {
    /// One that changes the children, this often.
    fn new(dice: &Dice, percent: usize) -> Self {
        match dice.below(10) {
            _ if !dice.chance(percent) => Self::Nothing,
            0 | 1 => Self::SetNull,
            2 => Self::SetDefault,
            _ => Self::Cascade,
        }
    }

    fn sql(self) -> &'static str {
        match self {
            Self::Nothing => "NO ACTION",
            Self::Cascade => "CASCADE",
            Self::SetNull => "SET NULL",
            Self::SetDefault => "SET DEFAULT",
        }
    }
}

impl Link {
    pub(super) fn new(key: ForeignKey, is_reverse: bool) -> Self {
        Self { key, is_reverse, name: key.column, conditions: Vec::new() }
    }

    /// The table that it starts from.
    pub fn source(&self) -> usize {
        if self.is_reverse { self.key.parent } else { self.key.child }
    }

    /// The table that it leads to.
    pub fn target(&self) -> usize {
        if self.is_reverse { self.key.child } else { self.key.parent }
    }

    /// The columns that it reads where it starts.
    pub fn source_columns(&self) -> Vec<usize> {
        if self.is_reverse { self.key.parent_columns() } else { self.key.child_columns() }
    }

    /// Whether the two differ at most in their conditions.
    pub(super) fn is_along(&self, other: &Self) -> bool {
        (self.key, self.is_reverse) == (other.key, other.is_reverse)
    }

    pub(super) fn joins(&self, source: &Row, target: &Row) -> bool {
        if self.is_reverse {
            self.key.joins(target, source)
        } else {
            self.key.joins(source, target)
        }
    }
}
