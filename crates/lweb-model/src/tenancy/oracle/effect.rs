//! What a statement does, if it is allowed: what plain SQL does on the rows that its caller sees.

use super::Judge;
use crate::tenancy::request::{Conflict, Form};
use crate::tenancy::world::{A, BOARD, BOARDS, Data, ID, MEMBERS, Row};

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Effect {
    /// The rows that its WHERE finds.
    pub found: Vec<Row>,
    /// The row whose key an INSERT finds taken, hidden or not.
    pub in_the_way: Option<Row>,
    /// The row that an INSERT would add if nothing were in the way.
    pub proposed: Option<Row>,
    /// The row that it changes, as it was and as it is left.
    pub old: Option<Row>,
    pub new: Option<Row>,
    pub returned: Vec<Vec<usize>>,
    pub breaks_a_key: bool,
}

impl Effect {
    pub fn count(&self) -> u64 {
        u64::from(self.old.or(self.new).is_some())
    }

    pub fn applied_to(&self, data: &Data, table: usize) -> Data {
        let mut after = data.clone();
        if let Some(row) = self.old.or(self.new) {
            after.put(table, row[ID], self.new);
        }
        after
    }
}

impl Judge<'_> {
    pub fn effect(&self) -> Effect {
        let (statement, table) = (self.statement, self.statement.shape.table);
        let mut effect = Effect::default();
        match &statement.shape.form {
            Form::Select { columns, by } => {
                effect.found = self.find(table, *by);
                let cells = |row: &Row| columns.iter().map(|&column| row[column]).collect();
                effect.returned = effect.found.iter().map(cells).collect();
                effect.returned.sort();
            }
            Form::Insert { copy, conflict, returns_key, .. } => {
                self.insert(&mut effect, *copy, *conflict);
                let returned = effect.new.iter().filter(|_| *returns_key);
                effect.returned = returned.map(|row| vec![row[ID]]).collect();
            }
            Form::Update { column, from } => {
                effect.found = self.find(table, Some(ID));
                effect.old = effect.found.first().copied();
                effect.new = effect.old.map(|mut row| {
                    row[*column] = from.map_or(statement.values[*column], |own| row[own]);
                    row
                });
            }
            Form::Delete => {
                effect.found = self.find(table, Some(ID));
                effect.old = effect.found.first().copied();
            }
        }
        if self.world.is_linked && effect.count() > 0 {
            let after = effect.applied_to(self.data, table);
            let is_orphan = |row: &Row| row[BOARD] > 0 && after.find(BOARDS, row[BOARD]).is_none();
            effect.breaks_a_key |= after.0[MEMBERS].iter().any(is_orphan);
        }
        effect
    }

    fn insert(&self, effect: &mut Effect, copy: Option<(usize, usize)>, conflict: Conflict) {
        let (shape, values) = (&self.statement.shape, self.statement.values);
        let is_stored = |column| column == ID || shape.supplied().contains(&column);
        let mut row: Row = std::array::from_fn(|own| if is_stored(own) { values[own] } else { 0 });
        if let Some((source, column)) = copy {
            effect.found = self.find(source, Some(ID));
            let Some(found) = effect.found.first() else { return };
            row[A] = found[column];
        }
        effect.proposed = Some(row);
        effect.in_the_way = self.data.find(shape.table, row[ID]).copied();
        (effect.old, effect.new) = match (effect.in_the_way, conflict) {
            (None, _) => (None, Some(row)),
            (Some(old), Conflict::Replaces) => (Some(old), Some(row)),
            (Some(old), Conflict::Updates) => {
                let mut new = old;
                new[A] = row[A];
                (Some(old), Some(new))
            }
            (Some(_), Conflict::Fails | Conflict::DoesNothing) => (None, None),
        };
        effect.breaks_a_key = effect.in_the_way.is_some() && conflict == Conflict::Fails;
    }

    fn find(&self, table: usize, by: Option<usize>) -> Vec<Row> {
        let is_found = |row: &&Row| {
            by.is_none_or(|column| row[column] == self.statement.sought)
                && (self.is_vouched || self.world.tables[table].readers(row).admits(self.held))
        };
        self.data.0[table].iter().filter(is_found).copied().collect()
    }
}
