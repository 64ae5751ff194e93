//! One table's policies and features.

use super::{A, B, Defaults, Formula, ID, Layout, MODELLED, NAME, ORG, PAYLOAD};
use super::{F, NAMESAKE, PUBLISHED, Row, Rule, S, State, USER};
use crate::Database;
use crate::dice::Dice;
use crate::model::{Label, Policy};

#[derive(Debug)]
pub struct Table {
    /// As SQL, with its schema if that is not on the search path.
    pub name: String,
    pub whole: Rule,
    pub row: Option<Rule>,
    pub columns: Vec<(usize, Rule)>,
    /// The rules that stand in for `@row` in one operation.
    pub operations: Vec<(Operation, Rule)>,
    /// The columns whose readers end with `else null`.
    pub masked: Vec<usize>,
    pub indexes: Vec<Vec<usize>>,
    /// On SQLite, whether the key is the rowid.
    pub has_rowid_key: bool,
    pub generates_keys: bool,
    /// What the column `b` is, if it is no plain one.
    pub special: Option<Special>,
    /// The dependencies that have a `relabel` entry.
    pub relabel: Vec<usize>,
    /// When a vouched trigger, which does nothing, fires.
    pub trigger: Option<String>,
    /// The WHERE of the table's view.
    pub view: &'static str,
    pub layout: Layout,
    /// Whether its first partition or its child has the same policy, and so can be read directly.
    pub has_part_policy: bool,
    pub defaults: Defaults,
    /// The columns in which texts that differ can be equal, each with its collation.
    pub collations: Vec<(usize, &'static str)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Special {
    Unique,
    /// It is `a & 1`.
    Generated {
        is_stored: bool,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operation {
    Insert,
    Update,
    Delete,
}

impl Operation {
    pub const ALL: [Self; 3] = [Self::Insert, Self::Update, Self::Delete];

    pub(super) fn scope(self) -> &'static str {
        match self {
            Self::Insert => "@insert",
            Self::Update => "@update",
            Self::Delete => "@delete",
        }
    }
}

impl Table {
    pub(super) fn new(dice: &Dice, number: usize, by_owner_alone: bool) -> Self {
        let mut named =
            dice.some_of(35, [ID, ORG, NAME, PUBLISHED].into_iter().filter(|_| !by_owner_alone));
        named.extend((named.is_empty() || dice.chance(50)).then_some(USER));
        let whole =
            Rule { readers: Formula::constant(dice, 88), writers: Formula::constant(dice, 85) };
        let entry = |column| (column, Rule::new(dice, &named));
        let index = |_| (0..=dice.below(2)).map(|_| 1 + dice.below(F - 1)).collect();
        let mut table = Self {
            name: format!("t{number}"),
            row: dice.chance(55).then(|| Rule::new(dice, &named)),
            columns: dice.some_of(45, PAYLOAD).into_iter().map(entry).collect(),
            whole,
            operations: Vec::new(),
            masked: Vec::new(),
            indexes: (0..dice.below(3)).map(index).collect(),
            has_rowid_key: dice.chance(50),
            generates_keys: false,
            special: None,
            relabel: Vec::new(),
            trigger: None,
            view: dice.pick(["TRUE", "a > 1", "u = 1", "p", "s IS NOT NULL"]),
            layout: Layout::Single,
            has_part_policy: false,
            defaults: Defaults::default(),
            collations: Vec::new(),
        };
        // The calculus takes the owner to be a dependency, and so some label has to name it.
        if by_owner_alone && !table.has_readers_by(USER) {
            let owner = Formula::Keyed("user", USER);
            table.set(A, Some(Rule { readers: owner.clone(), writers: owner }));
        }
        // A dependency's own entry is constant, and flows to the table's.
        if dice.chance(15) {
            let writers = table.whole.writers.clone().and(Formula::constant(dice, 30));
            table.set(USER, Some(Rule { readers: Formula::Anyone, writers }));
        }
        table
    }

    pub(super) fn add_collations(&mut self, dice: &Dice, database: Database) {
        let loose = |column| (column, database.pick("loose", dice.pick(["NOCASE", "RTRIM"])));
        self.collations = dice.some_of(30, [NAME, S]).into_iter().map(loose).collect();
    }

    /// Adds some of what the calculus lacks. `needs_key` is for a table at either end of a foreign
    /// key.
    pub(super) fn add_extras(
        &mut self,
        dice: &Dice,
        number: usize,
        database: Database,
        needs_key: bool,
    ) {
        self.generates_keys = dice.chance(if number == 0 { 45 } else { 10 });
        self.has_rowid_key |= self.generates_keys;
        self.special = match dice.below(10) {
            0 | 1 => Some(Special::Unique),
            2 | 3 => Some(Special::Generated { is_stored: dice.chance(50) }),
            _ => None,
        };
        if self.is_generated(B) {
            // Its input has to flow to it.
            let public = Rule { readers: Formula::Anyone, writers: Formula::Anyone };
            let input = self.entry(A).cloned().or_else(|| dice.chance(50).then_some(public));
            let readers = |rule: &Rule| rule.readers.clone().and(Formula::constant(dice, 70));
            self.set(B, input.map(|rule| Rule { readers: readers(&rule), ..rule }));
        }
        self.add_defaults(dice);
        let dependencies: Vec<usize> =
            (USER..=PUBLISHED).filter(|&column| self.has_readers_by(column)).collect();
        self.relabel.extend(dice.one_of(&dependencies).filter(|_| dice.chance(20)));
        self.trigger = dice.chance(20).then(|| {
            let event = dice.pick(["INSERT", "UPDATE", "DELETE", "DELETE"]);
            format!("{} {event}", dice.pick(["BEFORE", "AFTER"]))
        });
        if database == Database::Postgres {
            self.layout = Layout::new(dice, self, needs_key);
            self.has_part_policy = self.layout != Layout::Single && dice.chance(60);
            if number == NAMESAKE && dice.chance(50) {
                self.name = "other.t0".to_owned();
            }
        }
    }

    /// Whether a conflict with a hidden row can show this column: a key, or whose row it is.
    pub fn conflicts_show(&self, column: usize) -> bool {
        column == ID
            || (column == B && self.has_open_key())
            || self.row.as_ref().is_some_and(|rule| rule.readers.names(column))
    }

    /// Whether `b` is a unique key that is no more secret than its row.
    pub fn has_open_key(&self) -> bool {
        self.special == Some(Special::Unique) && self.entry(B).is_none()
    }

    pub fn is_generated(&self, column: usize) -> bool {
        column == B && matches!(self.special, Some(Special::Generated { .. }))
    }

    pub fn has_writers_by(&self, column: usize) -> bool {
        self.rules().any(|rule| rule.writers.names(column))
    }

    pub fn is_labeled_by(&self, column: usize) -> bool {
        self.rules().any(|rule| rule.readers.names(column) || rule.writers.names(column))
    }

    pub fn collation(&self, column: usize) -> Option<&'static str> {
        self.collations.iter().find(|(own, _)| *own == column).map(|(_, name)| *name)
    }

    pub(super) fn has_secret_index(&self) -> bool {
        let unique = (self.special == Some(Special::Unique)).then_some(B);
        self.indexes.concat().into_iter().chain(unique).any(|column| self.entry(column).is_some())
    }

    pub(super) fn existence(&self) -> impl Iterator<Item = &Rule> {
        [&self.whole].into_iter().chain(&self.row)
    }

    pub(super) fn operation(&self, operation: Operation) -> Option<&Rule> {
        self.operations.iter().find(|(own, _)| *own == operation).map(|(_, rule)| rule)
    }

    /// The formulas that the writer of a row has to meet in this operation.
    pub(super) fn writers(&self, operation: Operation) -> impl Iterator<Item = &Formula> {
        let own = self.operation(operation).or(self.row.as_ref());
        [&self.whole].into_iter().chain(own).map(|rule| &rule.writers)
    }

    pub(super) fn policy(&self) -> Policy {
        let by_owner = |column: usize| {
            let label = |owner: usize| {
                let mut row = Row::default();
                row[USER] = (owner > 0).then(|| owner.to_string());
                Label::of(
                    |caller| State::default().shows_cell(self, &row, column, caller),
                    |caller| State::default().rests_on(self, &row, column, caller),
                )
            };
            (0..4).map(label).collect()
        };
        let (existence, dependency) = (by_owner(ID), by_owner(USER));
        let cells = MODELLED.map(by_owner).into();
        Policy { table: self.whole.label(), existence, dependency, cells }
    }

    pub(super) fn rules(&self) -> impl Iterator<Item = &Rule> {
        let operations = self.operations.iter().map(|(_, rule)| rule);
        self.row.iter().chain(operations).chain(self.columns.iter().map(|(_, rule)| rule))
    }

    fn has_readers_by(&self, column: usize) -> bool {
        self.rules().any(|rule| rule.readers.varies_by(column))
    }

    pub(super) fn entry(&self, column: usize) -> Option<&Rule> {
        self.columns.iter().find(|(own, _)| *own == column).map(|(_, rule)| rule)
    }

    pub(super) fn set(&mut self, column: usize, rule: Option<Rule>) {
        self.columns.retain(|(own, _)| *own != column);
        self.columns.extend(rule.map(|rule| (column, rule)));
    }
}
