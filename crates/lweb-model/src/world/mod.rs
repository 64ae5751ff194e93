//! A generated schema, with its policies and its rows.

mod data;
mod formula;

use crate::Database;
use crate::dice::Dice;
use crate::model::{Caller, Label, Policy};
pub use data::{Cell, Data, Row, TEXTS, literal};
pub use formula::{Formula, Rule};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Type {
    #[default]
    Integer,
    Text,
    Boolean,
}

/// Every table has these. Labels can name the first five.
pub const COLUMNS: [(&str, Type); 8] = [
    ("id", Type::Integer),
    ("u", Type::Integer),
    ("o", Type::Integer),
    ("n", Type::Text),
    ("p", Type::Boolean),
    ("a", Type::Integer),
    ("b", Type::Integer),
    ("s", Type::Text),
];
pub const ID: usize = 0;
pub const USER: usize = 1;
pub const ORG: usize = 2;
pub const NAME: usize = 3;
pub const PUBLISHED: usize = 4;
pub const PAYLOAD: [usize; 3] = [5, 6, 7];
/// The columns that are a row's cells in the calculus. Its owner is `u`.
pub const MODELLED: [usize; 2] = [5, 6];
pub const TABLES: usize = 3;

#[derive(Debug)]
pub struct World {
    pub tables: Vec<Table>,
    /// Whether `u` is the only dependency, as the calculus needs.
    pub is_modelled: bool,
}

#[derive(Debug)]
pub struct Table {
    pub whole: Rule,
    pub row: Option<Rule>,
    pub columns: Vec<(usize, Rule)>,
    indexes: Vec<Vec<usize>>,
    /// On SQLite, whether the key is the rowid.
    has_rowid_key: bool,
    /// The WHERE of the table's view.
    view: &'static str,
}

impl World {
    pub fn new(dice: &Dice, is_modelled: bool) -> Self {
        Self { tables: (0..TABLES).map(|_| Table::new(dice, is_modelled)).collect(), is_modelled }
    }

    /// Replaces the tables, views and policies of another world.
    pub fn sql(&self, database: Database) -> String {
        let tables =
            self.tables.iter().enumerate().map(|(number, table)| table.sql(number, database));
        ["DELETE FROM lweb_policy;\n".to_owned()].into_iter().chain(tables).collect()
    }

    /// Whether a scan could take rows in the order of a column that has an entry.
    pub fn has_secret_index(&self) -> bool {
        self.tables.iter().any(|table| {
            table.indexes.concat().into_iter().any(|column| table.entry(column).is_some())
        })
    }

    pub fn policies(&self) -> Vec<Policy> {
        self.tables.iter().map(Table::policy).collect()
    }
}

impl Table {
    fn new(dice: &Dice, is_modelled: bool) -> Self {
        let mut named =
            dice.some_of(35, [ID, ORG, NAME, PUBLISHED].into_iter().filter(|_| !is_modelled));
        named.extend((named.is_empty() || dice.chance(50)).then_some(USER));
        let whole =
            Rule { readers: Formula::constant(dice, 88), writers: Formula::constant(dice, 85) };
        let row = dice.chance(55).then(|| Rule::new(dice, &named));
        let mut columns: Vec<(usize, Rule)> = dice
            .some_of(45, PAYLOAD)
            .into_iter()
            .map(|column| (column, Rule::new(dice, &named)))
            .collect();
        // The calculus takes the owner to be a dependency, and so some label has to name it.
        if is_modelled
            && !row
                .iter()
                .chain(columns.iter().map(|(_, rule)| rule))
                .any(|rule| rule.readers.varies_by(USER))
        {
            let owner = Formula::Keyed("user", USER);
            columns.retain(|(column, _)| *column != PAYLOAD[0]);
            columns.push((PAYLOAD[0], Rule { readers: owner.clone(), writers: owner }));
        }
        // A dependency's own entry is constant, and flows to the table's.
        if dice.chance(15) {
            let writers =
                Formula::And(whole.writers.clone().into(), Formula::constant(dice, 30).into());
            columns.push((USER, Rule { readers: Formula::Anyone, writers }));
        }
        let index = |_| (0..=dice.below(2)).map(|_| 1 + dice.below(COLUMNS.len() - 1)).collect();
        let view = dice.pick(["TRUE", "a > 1", "u = 1", "p", "s IS NOT NULL"]);
        Self {
            whole,
            row,
            columns,
            indexes: (0..dice.below(3)).map(index).collect(),
            has_rowid_key: dice.chance(50),
            view,
        }
    }

    pub fn shows_row(&self, row: &Row, caller: Caller) -> bool {
        self.existence().all(|rule| rule.readers.holds(row, caller))
    }

    pub fn shows_cell(&self, row: &Row, column: usize, caller: Caller) -> bool {
        self.shows_row(row, caller)
            && self.entry(column).is_none_or(|rule| rule.readers.holds(row, caller))
    }

    /// Whether this column has a say in who sees a row.
    pub fn hides_rows_by(&self, column: usize) -> bool {
        self.row.as_ref().is_some_and(|rule| rule.readers.names(column))
    }

    fn existence(&self) -> impl Iterator<Item = &Rule> {
        [&self.whole].into_iter().chain(&self.row)
    }

    fn entry(&self, column: usize) -> Option<&Rule> {
        self.columns.iter().find(|(own, _)| *own == column).map(|(_, rule)| rule)
    }

    fn policy(&self) -> Policy {
        let by_owner = |column: usize| {
            let label = |owner: usize| {
                let mut row = Row::default();
                row[USER] = (owner > 0).then(|| owner.to_string());
                let writes = |caller| match self.entry(column) {
                    Some(rule) => rule.writers.holds(&row, caller),
                    None => self.existence().all(|rule| rule.writers.holds(&row, caller)),
                };
                Label::of(|caller| self.shows_cell(&row, column, caller), writes)
            };
            (0..4).map(label).collect()
        };
        let cells = MODELLED.map(by_owner).into();
        Policy {
            table: self.whole.label(),
            existence: by_owner(ID),
            dependency: by_owner(USER),
            cells,
        }
    }

    fn sql(&self, number: usize, database: Database) -> String {
        let (key, options) = match database {
            Database::Sqlite if self.has_rowid_key => ("INTEGER", ""),
            Database::Sqlite => ("BIGINT NOT NULL", ""),
            // New statistics would change a plan between two runs.
            Database::Postgres => ("BIGINT", " WITH (autovacuum_enabled = off)"),
        };
        let columns = COLUMNS[1..]
            .iter()
            .map(|(name, kind)| format!(", {name} {}", kind.sql()))
            .collect::<String>();
        let mut sql = format!(
            "DROP VIEW IF EXISTS v{number}; DROP TABLE IF EXISTS t{number};\n\
            CREATE TABLE t{number} (id {key} PRIMARY KEY{columns}){options};\n\
            CREATE VIEW v{number} AS SELECT * FROM t{number} WHERE {};\n",
            self.view
        );
        for (position, index) in self.indexes.iter().enumerate() {
            let names: Vec<&str> = index.iter().map(|&column| COLUMNS[column].0).collect();
            sql += &format!(
                "CREATE INDEX i{number}_{position} ON t{number} ({});\n",
                names.join(", ")
            );
        }
        let columns = self.columns.iter().map(|(column, rule)| (COLUMNS[*column].0, rule));
        for (scope, Rule { readers, writers }) in
            ["@table", "@row"].into_iter().zip(self.existence()).chain(columns)
        {
            sql += &format!(
                "INSERT INTO lweb_policy VALUES ('t{number}', '{scope}', '{readers}', '{writers}');\n"
            );
        }
        sql
    }
}

impl Type {
    pub fn sql(self) -> &'static str {
        match self {
            Self::Integer => "BIGINT",
            Self::Text => "TEXT",
            Self::Boolean => "BOOLEAN",
        }
    }
}
