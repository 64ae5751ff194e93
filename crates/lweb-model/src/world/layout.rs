//! How a table's rows are spread over partitions or a child, on PostgreSQL.

use super::{A, COLUMNS, ID, PUBLISHED, Row, Special, Table, USER};
use crate::dice::Dice;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Layout {
    Single,
    /// It has two partitions, by this column.
    Partitioned(usize),
    /// It has a child with the same columns.
    Inherited,
}

impl Layout {
    /// One that lweb accepts. `needs_key` is for a table at either end of a foreign key.
    pub(super) fn new(dice: &Dice, table: &Table, needs_key: bool) -> Self {
        // Which partition holds a row shows its key, so the key has no entry of its own.
        let keys: Vec<usize> = [ID, USER, USER, PUBLISHED, A]
            .into_iter()
            .filter(|&column| table.entry(column).is_none() && (column == ID || !needs_key))
            .collect();
        match (dice.below(10), dice.one_of(&keys)) {
            _ if table.special == Some(Special::Unique) => Self::Single,
            (0 | 1, Some(&key)) => Self::Partitioned(key),
            (2 | 3, _) if !needs_key => Self::Inherited,
            _ => Self::Single,
        }
    }

    /// Whether the database keeps `id` unique among all the rows. If not, the statements must.
    pub fn enforces_key(self) -> bool {
        matches!(self, Self::Single | Self::Partitioned(ID))
    }

    /// Whether a row has to be loaded into the child. Statements add rows only to the parent.
    pub(super) fn is_in_child(self, row: &Row) -> bool {
        self == Self::Inherited && matches!(row[ID].as_deref(), Some("2" | "4"))
    }
}

impl Table {
    /// The name of its first partition, or of its child.
    pub fn part(&self) -> String {
        format!("{}_part", self.name)
    }

    /// What follows the columns in its CREATE TABLE, and then the statements that make its parts.
    pub(super) fn parts(&self) -> String {
        // New statistics would change a plan between two runs.
        let (name, part, options) = (&self.name, self.part(), "WITH (autovacuum_enabled = off)");
        match self.layout {
            Layout::Single => format!(" {options}"),
            Layout::Inherited => {
                format!(" {options};\nCREATE TABLE {part} () INHERITS ({name}) {options}")
            }
            Layout::Partitioned(key) => format!(
                " PARTITION BY LIST ({});\n\
                CREATE TABLE {part} PARTITION OF {name} FOR VALUES IN ({}) {options};\n\
                CREATE TABLE {name}_rest PARTITION OF {name} DEFAULT {options}",
                COLUMNS[key],
                if key == PUBLISHED { "TRUE" } else { "1, 3, 100" }
            ),
        }
    }
}
