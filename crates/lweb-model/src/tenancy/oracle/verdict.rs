//! Whether a statement is allowed.

use super::{Effect, Grants, Read};
use crate::tenancy::request::{Conflict, Form, Statement};
use crate::tenancy::who::{KEYS, Principals, Who};
use crate::tenancy::world::{A, COLUMNS, Data, Entry, ID, Release, Row, Table, World};

/// One statement, and all that its verdict depends on.
#[derive(Clone)]
pub struct Judge<'a> {
    pub world: &'a World,
    pub data: &'a Data,
    pub statement: &'a Statement,
    pub held: Principals,
    /// What its row's key names, if that is new.
    pub founds: Principals,
    /// The caller's own grants, by which holders act for what they hold.
    pub grants: Grants,
    /// What the request has read before.
    pub reads: Vec<Read>,
    /// The entries that hold on the request's route.
    pub releases: Vec<Release>,
    pub is_vouched: bool,
}

impl Judge<'_> {
    /// Whether the rules allow what it does. If not, lweb must deny it.
    pub fn permits(&self, effect: &Effect) -> bool {
        let table = self.table();
        match (&self.statement.shape.form, effect.old, effect.new) {
            _ if self.is_vouched => true,
            (Form::Select { columns, .. }, ..) => effect.found.iter().all(|row| {
                columns.iter().all(|&column| table.cell_readers(row, column).admits(self.held))
            }),
            (Form::Update { column, .. }, Some(row), _) => {
                self.may_assign(&row, *column) && self.sources_flow(effect, Grants::let_flow)
            }
            (Form::Delete, Some(row), _) => self.may_delete(&row),
            (Form::Insert { conflict: Conflict::Updates, .. }, Some(old), _) => {
                self.sees(&old) && self.may_assign(&old, A)
            }
            (Form::Insert { .. }, old, Some(new)) => {
                old.is_none_or(|old| self.sees(&old) && self.may_delete(&old))
                    && self.may_add(&new, &new)
                    && self.sources_flow(effect, Grants::let_flow)
            }
            _ => true,
        }
    }

    /// Whether lweb must allow it. That asks more than [`permits`](Self::permits) where lweb judges
    /// a statement before it knows what the statement will find.
    pub fn is_rightful(&self, effect: &Effect) -> bool {
        if self.is_vouched {
            return true;
        }
        let is_foreseen = match (&self.statement.shape.form, effect.proposed) {
            (Form::Select { .. }, _) => true,
            (Form::Insert { .. }, Some(row)) => {
                let stored = [row].into_iter().chain(effect.new);
                stored.into_iter().all(|own| self.may_add(&own, &self.as_new(own)))
                    && self.could_meet_conflict(&row)
            }
            _ => !effect.found.is_empty(),
        };
        is_foreseen
            && self.permits(effect)
            && self.sources_flow(effect, Grants::let_flow_by_one_row)
    }

    /// What lweb asks of an upsert or a REPLACE, whether or not its key is taken.
    fn could_meet_conflict(&self, new: &Row) -> bool {
        let shape = &self.statement.shape;
        let Entry { readers, writers } = &self.table().row;
        let only_writers_name = |own| writers.depends_on(own) && !readers.depends_on(own);
        match shape.conflict() {
            Conflict::Updates if self.founds == 0 => {
                let mut rows = self.data.0[shape.table].iter().chain([new]);
                rows.any(|row| self.sees(row) && self.may_assign(row, A))
            }
            // Whether it is denied can then tell more of the old row than who sees it.
            Conflict::Replaces if (0..COLUMNS.len()).any(only_writers_name) => {
                let examined = self.coarse(readers);
                self.table().readers(&self.as_new(*new)).implies(&examined)
            }
            _ => true,
        }
    }

    fn table(&self) -> &Table {
        &self.world.tables[self.statement.shape.table]
    }

    fn sees(&self, row: &Row) -> bool {
        self.table().readers(row).admits(self.held)
    }

    /// A founded row, with a key that nothing else names.
    fn as_new(&self, mut row: Row) -> Row {
        if self.founds != 0 {
            row[ID] = KEYS - 1;
        }
        row
    }

    /// `target` is the row as what was read has to flow to it.
    fn may_add(&self, row: &Row, target: &Row) -> bool {
        let (table, shape, held) = (self.table(), &self.statement.shape, self.held | self.founds);
        let is_returned = matches!(shape.form, Form::Insert { returns_key: true, .. });
        let may_supply = |&column: &usize| {
            let released = Some(column).filter(|_| shape.conflict() != Conflict::Replaces);
            table.cell_writers(column).who(row).admits(held)
                && self.reads_flow(released, &table.readers(target))
        };
        table.row.writers.who(row).admits(held)
            && shape.supplied().iter().all(may_supply)
            && (!is_returned || table.readers(row).admits(held))
    }

    fn may_assign(&self, row: &Row, column: usize) -> bool {
        self.table().cell_writers(column).who(row).admits(self.held)
            && self.reads_flow(Some(column), &self.table().cell_readers(row, column))
    }

    fn may_delete(&self, row: &Row) -> bool {
        self.table().row.writers.who(row).admits(self.held)
            && self.reads_flow(None, &self.table().readers(row))
    }

    /// Whether what was read before may flow to a column, or to a whole row.
    fn reads_flow(&self, column: Option<usize>, target: &Who) -> bool {
        let table = self.statement.shape.table;
        let applies = |own: &Release| own.target == (table, None) || own.target == (table, column);
        let releases: Vec<Release> = self.releases.iter().copied().filter(applies).collect();
        let mut kept = self.reads.iter().filter(|read| !read.is_released_by(&releases));
        kept.all(|read| self.grants.let_flow(&read.readers, target))
    }

    /// Whether the statement's own sources flow to what it stores. No release covers them.
    fn sources_flow(&self, effect: &Effect, flows: fn(&Grants, &Who, &Who) -> bool) -> bool {
        let (Some(found), Some(new)) = (effect.found.first(), &effect.new) else { return true };
        let table = self.table();
        let flows = |source: Who, target: Who| flows(&self.grants, &source, &target);
        match self.statement.shape.form {
            Form::Update { column, from: Some(from) } => {
                flows(table.cell_readers(found, from), table.cell_readers(new, column))
            }
            Form::Insert { copy: Some((source, from)), .. } => {
                let source = &self.world.tables[source];
                flows(source.readers(found), table.readers(new))
                    && flows(source.cell_readers(found, from), table.cell_readers(new, A))
            }
            _ => true,
        }
    }
}
