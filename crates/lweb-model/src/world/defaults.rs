//! Column defaults. A secret one stands for a random token: only its cell shows it.

use super::{A, Cell, F, Formula, G, ID, PUBLISHED, Rule, S, Table, USER, World, data};
use crate::dice::Dice;
use crate::model::Caller;

#[derive(Debug, Default)]
pub struct Defaults {
    constants: Vec<(usize, Cell)>,
    /// The column whose default is drawn anew for each run.
    pub secret: Option<usize>,
}

/// What each table's secret default gives during one run.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Tokens(pub Vec<usize>);

impl Tokens {
    pub fn new(dice: &Dice, world: &World) -> Self {
        Self(world.tables.iter().map(|_| 1 + dice.below(3)).collect())
    }

    /// Tokens that differ wherever `observer` could read the column in no row at all.
    pub fn twin(&self, world: &World, observer: Caller) -> Self {
        let twin = |(table, &token): (&Table, &usize)| {
            let entry = table.defaults.secret.and_then(|column| table.entry(column));
            // Whoever registers may read the new row, as the principal that its key names.
            let is_own = |rule: &Rule| table.generates_keys && rule.readers.names(ID);
            let is_hidden = entry.is_some_and(|rule| {
                !rule.readers.can_hold(observer, &world.tables) && !is_own(rule)
            });
            if is_hidden { 1 + token % 3 } else { token }
        };
        Self(world.tables.iter().zip(&self.0).map(twin).collect())
    }
}

impl Table {
    pub(super) fn add_defaults(&mut self, dice: &Dice) {
        // The label of a generated column was fitted to its input's, which has to stay as it is.
        let column = if self.special.is_none() { dice.pick([A, S]) } else { S };
        self.defaults.secret = dice.chance(45).then_some(column);
        if self.defaults.secret.is_some() && (self.entry(column).is_none() || dice.chance(30)) {
            let rule = Rule { readers: Formula::constant(dice, 0), writers: Formula::Anyone };
            self.set(column, Some(rule));
        }
        let values = data::row(dice, 0, F);
        let others = (USER..=PUBLISHED).chain([A, S]);
        let others = others.filter(|&column| self.defaults.secret != Some(column));
        let constant = |column: usize| (column, values[column].clone());
        self.defaults.constants = dice.some_of(25, others).into_iter().map(constant).collect();
    }

    pub(super) fn add_link_defaults(&mut self, dice: &Dice) {
        let constant = |column| (column, data::cell(dice, column));
        self.defaults.constants.extend(dice.some_of(25, [F, G]).into_iter().map(constant));
    }

    /// What a column gets if it is left out, in a run with this token.
    pub fn default(&self, column: usize, token: usize) -> Cell {
        if self.defaults.secret == Some(column) {
            return Some(token.to_string());
        }
        self.defaults.constants.iter().find(|(own, _)| *own == column)?.1.clone()
    }
}

impl World {
    /// The statements that make the secret defaults give these tokens.
    pub fn draw(&self, tokens: &Tokens) -> String {
        let tables = self.tables.iter().zip(&tokens.0).enumerate();
        let secret = tables.filter(|(_, (table, _))| table.defaults.secret.is_some());
        let draw = |(number, (table, &token)): (usize, (&Table, &usize))| {
            self.dialect(
                format!("SET token.t{number} = {token};\n"),
                // SQLite has no statement that changes a default, and documents this way instead.
                format!(
                    "PRAGMA writable_schema = ON;\n\
                    UPDATE sqlite_schema SET sql = '{}' WHERE name = 't{number}';\n\
                    PRAGMA writable_schema = RESET;\n",
                    self.create_table(number, table, token).replace('\'', "''")
                ),
            )
        };
        secret.map(draw).collect()
    }

    /// A column's DEFAULT clause, if it has one.
    pub(super) fn default_clause(&self, number: usize, column: usize, token: usize) -> String {
        let (table, kind) = (&self.tables[number], self.kind(column));
        if table.defaults.secret == Some(column) {
            let value =
                self.dialect(format!("current_setting('token.t{number}')"), token.to_string());
            return format!(" DEFAULT (CAST({value} AS {}))", self.type_name(kind));
        }
        match table.default(column, token) {
            None => String::new(),
            value => format!(" DEFAULT {}", self.literal(&value, kind)),
        }
    }
}
