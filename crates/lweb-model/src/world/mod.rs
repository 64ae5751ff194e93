//! A generated schema, with its policies and its rows.

mod clauses;
mod condition;
mod data;
mod declared;
mod defaults;
mod formula;
mod key;
mod layout;
mod linked;
mod schema;
mod state;
mod table;

use crate::Database;
use crate::dice::Dice;
use crate::model::{Caller, Policy};
use clauses::{Clauses, Outcome};
use condition::{Condition, Operand};
pub use data::{Cell, Data, Row, TEXTS, cell};
pub use declared::{Channels, Write};
pub use defaults::{Defaults, Tokens};
use formula::Half;
pub use formula::{Formula, Rule};
pub use key::ForeignKey;
use key::{Action, Link};
pub use layout::Layout;
pub use schema::LOOSE;
pub use state::State;
pub use table::{Operation, Special, Table};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Type {
    #[default]
    Integer,
    Text,
    Boolean,
    /// A blob on SQLite. Its cell is a small number, which is the UUID's value.
    Uuid,
    /// A time with no zone, unless `World::clock` gives it one. Its cell is in Unix seconds.
    Time,
    /// An array, on PostgreSQL. Its cell is as that prints it.
    Integers,
}

/// Every table has the first [`World::width`] of these. Labels can name all but the payload.
pub const COLUMNS: [&str; 12] = ["id", "u", "o", "n", "p", "a", "b", "s", "f", "g", "d", "m"];
pub const ID: usize = 0;
pub const USER: usize = 1;
pub const ORG: usize = 2;
pub const NAME: usize = 3;
pub const PUBLISHED: usize = 4;
pub const A: usize = 5;
pub const B: usize = 6;
pub const S: usize = 7;
/// This column and those after it exist only where labels follow paths.
pub const F: usize = 8;
/// Like `f`, it may be a foreign key.
pub const G: usize = 9;
pub const DUE: usize = 10;
pub const MEMBERS: usize = 11;
pub const PAYLOAD: [usize; 3] = [A, B, S];
/// The columns that are a row's cells in the calculus. Its owner is `u`.
pub const MODELLED: [usize; 2] = [A, B];
pub const TABLES: usize = 3;
/// The two ends of the only foreign key that a world without paths may have.
const PARENT: usize = 0;
const CHILD: usize = 1;
/// The table that may be in another schema, under the name of the first.
const NAMESAKE: usize = 2;

#[derive(Debug)]
pub struct World {
    pub database: Database,
    pub tables: Vec<Table>,
    /// Whether it has only what the calculus has, with `u` as the only dependency.
    pub is_modelled: bool,
    /// Whether `o` holds UUIDs.
    pub has_uuids: bool,
    /// Whether its policies have paths, conditions, arrays, rules for each operation, and masks.
    pub is_linked: bool,
    pub keys: Vec<ForeignKey>,
    /// Which of the database's ways to store a time `d` uses.
    clock: usize,
    /// What [`World::tails`] gives.
    tails: Vec<(usize, Formula)>,
}

impl World {
    /// One whose labels depend only on their own row.
    pub fn new(dice: &Dice, database: Database, is_modelled: bool) -> Self {
        let cascade = (!is_modelled && dice.chance(20)).then(|| ForeignKey {
            on_delete: dice.pick([Action::Cascade, Action::Cascade, Action::SetNull]),
            ..ForeignKey::plain(CHILD, USER, PARENT)
        });
        let table = |number| {
            let by_owner_alone = is_modelled || (number == CHILD && cascade.is_some());
            let mut table = Table::new(dice, number, by_owner_alone);
            if !is_modelled {
                let needs_key = cascade.is_some() && [PARENT, CHILD].contains(&number);
                table.add_collations(dice, database);
                table.add_extras(dice, number, database, needs_key);
            }
            table
        };
        Self {
            database,
            tables: (0..TABLES).map(table).collect(),
            is_modelled,
            has_uuids: !is_modelled && dice.chance(30),
            is_linked: false,
            keys: cascade.into_iter().collect(),
            clock: 0,
            tails: Vec::new(),
        }
    }

    /// One with the whole policy language.
    pub fn linked(dice: &Dice, database: Database) -> Self {
        let is_chain = dice.chance(35);
        let mut world = Self {
            database,
            tables: (0..TABLES).map(|number| Table::new(dice, number, false)).collect(),
            is_modelled: false,
            has_uuids: dice.chance(20),
            is_linked: true,
            keys: if is_chain { ForeignKey::chain(dice) } else { ForeignKey::several(dice) },
            clock: dice.below(6),
            tails: Vec::new(),
        };
        world.tables.iter_mut().for_each(|table| table.add_collations(dice, database));
        world.add_paths(dice, is_chain);
        for (number, table) in world.tables.iter_mut().enumerate() {
            table.add_extras(dice, number, database, true);
            table.add_link_defaults(dice);
        }
        world.tails = world.tails();
        world.add_exceptions(dice);
        world
    }

    /// How many columns each table has.
    pub fn width(&self) -> usize {
        if self.is_linked { self.dialect(COLUMNS.len(), MEMBERS) } else { F }
    }

    pub fn kind(&self, column: usize) -> Type {
        match column {
            ORG if self.has_uuids => Type::Uuid,
            NAME | S => Type::Text,
            PUBLISHED => Type::Boolean,
            DUE => Type::Time,
            MEMBERS => Type::Integers,
            _ => Type::Integer,
        }
    }

    pub fn state<'a>(&'a self, data: &'a Data) -> State<'a> {
        State { tables: &self.tables, rows: &data.0 }
    }

    /// Whether there may be a row of this table that the caller can both see and write.
    pub fn can_let_write(&self, table: usize, caller: Caller) -> bool {
        let table = &self.tables[table];
        let can_hold = |formula: &Formula| formula.can_hold(caller, &self.tables);
        table.existence().all(|rule| can_hold(&rule.readers))
            && Operation::ALL.into_iter().any(|how| table.writers(how).all(can_hold))
    }

    /// The keys that refer to this table, or to one that a cascade from it reaches.
    pub fn keys_below(&self, table: usize) -> Vec<ForeignKey> {
        let mut reached = vec![table];
        for key in (0..TABLES).flat_map(|_| &self.keys) {
            if key.acts() && reached.contains(&key.parent) {
                reached.push(key.child);
            }
        }
        self.keys.iter().filter(|key| reached.contains(&key.parent)).copied().collect()
    }

    /// Whether a path goes along this key, in this direction.
    pub fn follows(&self, key: ForeignKey, is_reverse: bool) -> bool {
        let link = Link::new(key, is_reverse);
        self.tails
            .iter()
            .any(|(_, tail)| matches!(tail, Formula::Via(own, _) if own.is_along(&link)))
    }

    /// The links that a path could take from this table.
    fn links_from(&self, table: usize) -> Vec<Link> {
        let both = self.keys.iter().flat_map(|&key| [Link::new(key, false), Link::new(key, true)]);
        both.filter(|link| link.source() == table).collect()
    }

    /// Whether a scan could take rows in the order of a column that has an entry.
    pub fn has_secret_index(&self) -> bool {
        self.tables.iter().any(Table::has_secret_index)
    }

    pub fn policies(&self) -> Vec<Policy> {
        self.tables.iter().map(Table::policy).collect()
    }
}
