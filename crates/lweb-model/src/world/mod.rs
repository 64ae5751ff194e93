//! A generated schema, with its policies and its rows.

mod data;
mod defaults;
mod formula;
mod layout;
mod schema;
mod table;

use crate::Database;
use crate::dice::Dice;
use crate::model::Policy;
pub use data::{Cell, Data, Row, TEXTS};
pub use defaults::{Defaults, Tokens};
pub use formula::{Formula, Rule};
pub use layout::Layout;
pub use schema::LOOSE;
pub use table::{Special, Table};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Type {
    #[default]
    Integer,
    Text,
    Boolean,
    /// A blob on SQLite. Its cell is a small number, which is the UUID's value.
    Uuid,
}

/// Every table has these. Labels can name the first five.
pub const COLUMNS: [&str; 8] = ["id", "u", "o", "n", "p", "a", "b", "s"];
pub const ID: usize = 0;
pub const USER: usize = 1;
pub const ORG: usize = 2;
pub const NAME: usize = 3;
pub const PUBLISHED: usize = 4;
pub const A: usize = 5;
pub const B: usize = 6;
pub const S: usize = 7;
pub const PAYLOAD: [usize; 3] = [A, B, S];
/// The columns that are a row's cells in the calculus. Its owner is `u`.
pub const MODELLED: [usize; 2] = [A, B];
pub const TABLES: usize = 3;
/// The two ends of [`World::cascade`].
pub const PARENT: usize = 0;
pub const CHILD: usize = 1;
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
    /// What deleting a parent does to the children whose `u` refers to it.
    pub cascade: Option<&'static str>,
}

impl World {
    pub fn new(dice: &Dice, database: Database, is_modelled: bool) -> Self {
        let cascade = (!is_modelled && dice.chance(20))
            .then(|| dice.pick(["CASCADE", "CASCADE", "SET NULL"]));
        let table = |number| {
            let by_owner_alone = is_modelled || (number == CHILD && cascade.is_some());
            let table = Table::new(dice, number, by_owner_alone);
            if is_modelled {
                return table;
            }
            let mut table = table.with_extras(dice, number, database);
            if database == Database::Postgres {
                let needs_key = cascade.is_some() && [PARENT, CHILD].contains(&number);
                table.layout = Layout::new(dice, &table, needs_key);
                table.has_part_policy = table.layout != Layout::Single && dice.chance(60);
                if number == NAMESAKE && dice.chance(50) {
                    table.name = "other.t0".to_owned();
                }
            }
            table
        };
        let tables = (0..TABLES).map(table).collect();
        Self { database, tables, is_modelled, has_uuids: !is_modelled && dice.chance(30), cascade }
    }

    pub fn kind(&self, column: usize) -> Type {
        match column {
            ORG if self.has_uuids => Type::Uuid,
            NAME | S => Type::Text,
            PUBLISHED => Type::Boolean,
            _ => Type::Integer,
        }
    }

    /// Whether a scan could take rows in the order of a column that has an entry.
    pub fn has_secret_index(&self) -> bool {
        self.tables.iter().any(Table::has_secret_index)
    }

    pub fn policies(&self) -> Vec<Policy> {
        self.tables.iter().map(Table::policy).collect()
    }
}
