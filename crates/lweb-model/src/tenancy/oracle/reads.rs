//! What a statement raises the label by.
//!
//! lweb bounds a label where it cannot know the exact one. So each statement has a least raise,
//! without which it would leak, and a greatest, which is the bound that the manual gives.

use super::{Effect, Judge};
use crate::tenancy::request::{Conflict, Form};
use crate::tenancy::who::{Kind, Who};
use crate::tenancy::world::{COLUMNS, ID, ROLE, Release, Row, Text};

#[derive(Clone, Debug)]
pub struct Read {
    pub table: usize,
    pub readers: Who,
    /// The columns that it tells of, or none if it tells of the rows for their own sake.
    pub tells: Vec<usize>,
}

#[derive(Clone, Debug, Default)]
pub struct Raise {
    pub least: Vec<Read>,
    pub most: Vec<Read>,
}

impl Read {
    pub fn is_released_by(&self, releases: &[Release]) -> bool {
        let has = |column| releases.iter().any(|own| own.source == (self.table, column));
        has(None) || (!self.tells.is_empty() && self.tells.iter().all(|&own| has(Some(own))))
    }

    pub fn join<'a>(reads: impl IntoIterator<Item = &'a Self>) -> Who {
        reads.into_iter().fold(Who::anyone(), |all, read| all.and(&read.readers))
    }
}

impl Raise {
    fn exactly(&mut self, read: Read) {
        self.least.push(read.clone());
        self.most.push(read);
    }
}

impl Judge<'_> {
    /// `is_done` says whether the statement was allowed, and did not fail.
    pub fn raise(&self, effect: &Effect, is_done: bool) -> Raise {
        let mut raise = Raise::default();
        let number = self.statement.shape.table;
        let table = &self.world.tables[number];
        let is_reported = is_done && !effect.found.is_empty();
        match &self.statement.shape.form {
            _ if self.is_vouched => {}
            Form::Select { columns, by } => {
                let is_given = |own| Some(own) == *by && (own == ID || table.is_dependency(own));
                let used = columns.iter().chain(by).copied().filter(|&own| !is_given(own));
                self.search(&mut raise, (number, *by), used.collect(), effect, is_reported);
                for (column, entry) in table.columns.iter().filter(|own| columns.contains(&own.0)) {
                    let read = |readers| Read { table: number, readers, tells: vec![*column] };
                    if is_done {
                        let cells = effect.found.iter().map(|row| table.cell_readers(row, *column));
                        cells.for_each(|readers| raise.exactly(read(readers)));
                    } else {
                        raise.most.push(read(self.coarse(&entry.readers)));
                    }
                }
            }
            Form::Update { .. } | Form::Delete => {
                self.search(&mut raise, (number, Some(ID)), Vec::new(), effect, is_reported);
            }
            Form::Insert { copy, conflict, returns_key, .. } => {
                if let Some((source, column)) = *copy {
                    self.search(&mut raise, (source, Some(ID)), vec![column], effect, is_reported);
                }
                let read = |readers| Read { table: number, readers, tells: Vec::new() };
                if let Some(row) = effect.new.filter(|_| is_done && *returns_key) {
                    // The key of a new principal tells nothing. lweb relies on that only if the
                    // caller could not read the row otherwise.
                    let readers = table.readers(&row);
                    raise.exactly(read(readers.given(self.founds)));
                    if readers.admits(self.held) {
                        raise.most.push(read(readers));
                    }
                }
                if matches!(conflict, Conflict::Updates | Conflict::Replaces) {
                    raise.most.push(read(self.coarse(&table.row.readers)));
                }
            }
        }
        raise
    }

    /// Raises by which rows exist, among those that a WHERE examines.
    fn search(
        &self,
        raise: &mut Raise,
        (table, by): (usize, Option<usize>),
        tells: Vec<usize>,
        effect: &Effect,
        is_reported: bool,
    ) {
        let text = &self.world.tables[table].row.readers;
        let readers = match effect.found[..] {
            [row] if by == Some(ID) => text.who(&row),
            _ => self.of_possible_rows(text, by),
        };
        let read = Read { table, readers, tells };
        let is_fixed = (0..COLUMNS.len()).all(|own| Some(own) == by || !text.depends_on(own));
        if !(is_reported && (by == Some(ID) || is_fixed)) {
            raise.most.push(Read { readers: self.coarse(text), ..read.clone() });
        }
        raise.exactly(read);
    }

    /// Those who see every row that the caller could have found, since absence is information.
    fn of_possible_rows(&self, text: &Text, by: Option<usize>) -> Who {
        let mut rows = vec![Row::default()];
        for column in (0..COLUMNS.len()).filter(|&own| text.depends_on(own)) {
            let held =
                Kind::ALL.into_iter().flat_map(|kind| kind.keys_in(self.held & text.principals()));
            let mut values: Vec<usize> = match column {
                _ if Some(column) == by => vec![self.statement.sought],
                ROLE => (0..=3).collect(),
                _ => held.chain([0]).collect(),
            };
            values.sort_unstable();
            values.dedup();
            let with = |mut row: Row, value| {
                row[column] = value;
                row
            };
            rows = rows.iter().flat_map(|row| values.iter().map(|&own| with(*row, own))).collect();
        }
        let visible = rows.iter().map(|row| text.who(row)).filter(|own| own.admits(self.held));
        visible.fold(Who::anyone(), |all, own| all.and(&own))
    }

    /// Each of the caller's principals that a label could name.
    pub(super) fn coarse(&self, text: &Text) -> Who {
        Who::all_of(self.held & text.principals())
    }
}
