//! A statement without its values, which is what a `statement` entry names.

use crate::Database;
use crate::dice::Dice;
use crate::tenancy::world::{
    A, B, BOARD, BOARDS, COLUMNS, EVENTS, ID, INBOX, Keys, MEMBERS, NOTES, PERSON, ROLE, TABLES,
    TEAM, TEAMS, World,
};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Shape {
    pub table: usize,
    pub form: Form,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Form {
    /// Of every row, or of those with some value in a column.
    Select { columns: Vec<usize>, by: Option<usize> },
    Insert {
        columns: Vec<usize>,
        /// The table and column from which `a` is selected, by key.
        copy: Option<(usize, usize)>,
        conflict: Conflict,
        returns_key: bool,
    },
    /// By key. It stores a value, or else another cell of the row.
    Update { column: usize, from: Option<usize> },
    /// By key.
    Delete,
}

/// What an INSERT does if its key is taken.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Conflict {
    #[default]
    Fails,
    DoesNothing,
    /// It assigns `a`.
    Updates,
    Replaces,
}

impl Shape {
    pub fn any(dice: &Dice, world: &World) -> Self {
        let table = dice.below(TABLES.len());
        if dice.chance(45) { Self::select(dice, table) } else { Self::write(dice, world, table) }
    }

    pub fn select(dice: &Dice, table: usize) -> Self {
        let columns = dice.pick([&[A][..], &[A], &[A], &[B], &[A, B], &[ID, A], &[TEAM, ROLE, B]]);
        let by = [ID, ID, ID, ID, TEAM, TEAM, PERSON, BOARD].get(dice.below(10)).copied();
        Self { table, form: Form::Select { columns: columns.to_vec(), by } }
    }

    pub fn write(dice: &Dice, world: &World, table: usize) -> Self {
        match dice.below(10) {
            0 => Self { table, form: Form::Delete },
            1..4 => Self::update(dice, world, table),
            _ => Self::insert(dice, world, table),
        }
    }

    /// It relabels nothing, but may change what the row grants.
    pub fn update(dice: &Dice, world: &World, table: usize) -> Self {
        let column = match table {
            TEAMS | BOARDS | MEMBERS if dice.chance(70) => dice.pick([ROLE, ROLE, PERSON, TEAM]),
            _ => dice.pick([A, B]),
        };
        let column = if world.tables[table].is_dependency(column) { A } else { column };
        let from = (column >= A && dice.chance(30)).then(|| A + B - column);
        Self { table, form: Form::Update { column, from } }
    }

    pub fn insert(dice: &Dice, world: &World, table: usize) -> Self {
        let founds = [TEAMS, BOARDS].contains(&table);
        let conflict = match dice.below(if founds { 8 } else { 40 }) {
            0 | 1 | 4 => Conflict::Updates,
            2 if world.database == Database::Sqlite && table != BOARDS => Conflict::Replaces,
            3 => Conflict::DoesNothing,
            _ => Conflict::Fails,
        };
        let is_plain = conflict == Conflict::Fails;
        let has_key = world.tables[table].keys != Keys::Generated
            || dice.chance(if is_plain { 8 } else { 50 });
        let source = dice.pick([TEAMS, BOARDS, NOTES, NOTES, INBOX]);
        let copies =
            is_plain && source != table && dice.chance(if table == INBOX { 40 } else { 10 });
        let copy = copies.then(|| (source, dice.pick([A, B])));
        let is_supplied = |&column: &usize| match column {
            ID => has_key,
            A => true,
            B => dice.chance(25),
            _ => table != EVENTS || world.tables[table].is_dependency(column),
        };
        let columns = (0..COLUMNS.len()).filter(is_supplied).collect();
        let returns_key = dice.chance(if founds { 50 } else { 10 });
        Self { table, form: Form::Insert { columns, copy, conflict, returns_key } }
    }

    /// The columns that it gives a new row.
    pub fn supplied(&self) -> &[usize] {
        if let Form::Insert { columns, .. } = &self.form { columns } else { &[] }
    }

    pub fn conflict(&self) -> Conflict {
        if let Form::Insert { conflict, .. } = self.form { conflict } else { Conflict::Fails }
    }

    pub fn writes(&self) -> bool {
        !matches!(self.form, Form::Select { .. })
    }

    pub fn generates_key(&self) -> bool {
        matches!(&self.form, Form::Insert { columns, .. } if !columns.contains(&ID))
    }

    pub fn prepared(&self) -> String {
        let mut count = 0;
        self.sql(|_| {
            count += 1;
            format!("${count}")
        })
    }

    /// `value` gives the text for what is stored in a column, or for what is sought.
    pub(super) fn sql(&self, mut value: impl FnMut(Option<usize>) -> String) -> String {
        let table = TABLES[self.table];
        let list =
            |all: &[usize]| all.iter().map(|&own| COLUMNS[own]).collect::<Vec<_>>().join(", ");
        match &self.form {
            Form::Select { columns, by } => {
                let filter = by.map(|own| format!(" WHERE {} = {}", COLUMNS[own], value(None)));
                format!("SELECT {} FROM {table}{}", list(columns), filter.unwrap_or_default())
            }
            Form::Insert { columns, copy, conflict, returns_key } => {
                let stored = columns.iter().map(|&column| match copy {
                    Some((_, from)) if column == A => COLUMNS[*from].to_owned(),
                    _ => value(Some(column)),
                });
                let stored = stored.collect::<Vec<_>>().join(", ");
                let rows = match copy {
                    Some((source, _)) => {
                        format!(
                            "SELECT {stored} FROM {} WHERE id = {}",
                            TABLES[*source],
                            value(None)
                        )
                    }
                    None => format!("VALUES ({stored})"),
                };
                let (verb, otherwise) = match conflict {
                    Conflict::Fails => ("INSERT", ""),
                    Conflict::DoesNothing => ("INSERT", " ON CONFLICT (id) DO NOTHING"),
                    Conflict::Updates => {
                        ("INSERT", " ON CONFLICT (id) DO UPDATE SET a = excluded.a")
                    }
                    Conflict::Replaces => ("REPLACE", ""),
                };
                let returning = if *returns_key { " RETURNING id" } else { "" };
                format!("{verb} INTO {table} ({}) {rows}{otherwise}{returning}", list(columns))
            }
            Form::Update { column, from } => {
                let stored =
                    from.map_or_else(|| value(Some(*column)), |own| COLUMNS[own].to_owned());
                format!(
                    "UPDATE {table} SET {} = {stored} WHERE id = {}",
                    COLUMNS[*column],
                    value(None)
                )
            }
            Form::Delete => format!("DELETE FROM {table} WHERE id = {}", value(None)),
        }
    }
}
