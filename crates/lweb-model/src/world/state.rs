//! What policies mean. This is the oracle of every property, and shares no code with the product.

use super::{Clauses, Formula, Link, MEMBERS, Operation, Outcome, Row, Table};
use crate::model::Caller;

/// The database in which paths are followed, whatever a caller may see of it. The default has no
/// rows, which will do for a formula with no path.
#[derive(Clone, Copy, Default)]
pub struct State<'a> {
    pub tables: &'a [Table],
    pub rows: &'a [Vec<Row>],
}

impl<'a> State<'a> {
    pub fn meets(self, formula: &Formula, row: &Row, caller: Caller) -> bool {
        self.resolve(formula, row, &|name| caller.holds(name))
    }

    /// All who meet it, including principals that no caller holds.
    pub fn members(self, formula: &Formula, row: &Row) -> Clauses {
        self.resolve(formula, row, &|name| Clauses::one(name.to_owned()))
    }

    /// The rows that a link leads to.
    pub fn follow(self, link: &Link, row: &Row) -> Vec<&'a Row> {
        let is_found = |target: &&Row| {
            link.joins(row, target)
                && link.conditions.iter().all(|when| self.meets(when, target, Caller(0)))
        };
        self.rows.get(link.target()).into_iter().flatten().filter(is_found).collect()
    }

    fn resolve<T: Outcome>(
        self,
        formula: &Formula,
        row: &Row,
        principal: &impl Fn(&str) -> T,
    ) -> T {
        let resolve = |part: &Formula, row: &Row| self.resolve(part, row, principal);
        match formula {
            Formula::Anyone => T::constant(true),
            Formula::Nobody => T::constant(false),
            Formula::Known(name) => principal(name),
            Formula::Keyed(kind, column) => {
                let keyed = |key: &str| principal(&format!("{kind}:{key}"));
                match &row[*column] {
                    None => T::constant(false),
                    Some(array) if *column == MEMBERS => {
                        let keys = array.split(['{', ',', '}']);
                        any(keys.filter(|key| !["", "NULL"].contains(key)).map(keyed))
                    }
                    Some(key) => keyed(key),
                }
            }
            Formula::When(column, condition) => T::constant(condition.is_true_of(&row[*column])),
            Formula::Via(link, rest) => {
                any(self.follow(link, row).into_iter().map(|found| resolve(rest, found)))
            }
            Formula::Half(table, half) => {
                all(self.tables[*table].existence().map(|rule| resolve(rule.half(*half), row)))
            }
            Formula::Or(a, b) => resolve(a, row).or(resolve(b, row)),
            Formula::And(a, b) => resolve(a, row).and(resolve(b, row)),
        }
    }

    /// Whether `@row` lets the row exist for this caller, who may still be barred by `@table`.
    pub fn keeps_row(self, table: &Table, row: &Row, caller: Caller) -> bool {
        table.row.as_ref().is_none_or(|rule| self.meets(&rule.readers, row, caller))
    }

    pub fn shows_row(self, table: &Table, row: &Row, caller: Caller) -> bool {
        table.existence().all(|rule| self.meets(&rule.readers, row, caller))
    }

    /// Whether the INSERT that stores this row may return it.
    pub fn shows_new_row(self, table: &Table, row: &Row, caller: Caller) -> bool {
        let extra = table.operation(Operation::Insert);
        self.shows_row(table, row, caller)
            || extra.is_some_and(|rule| self.meets(&rule.readers, row, caller))
    }

    /// Whether a column's own entry, if it has one, lets this caller read.
    pub fn opens_cell(self, table: &Table, row: &Row, column: usize, caller: Caller) -> bool {
        table.entry(column).is_none_or(|rule| self.meets(&rule.readers, row, caller))
    }

    pub fn shows_cell(self, table: &Table, row: &Row, column: usize, caller: Caller) -> bool {
        self.shows_row(table, row, caller) && self.opens_cell(table, row, column, caller)
    }

    /// Whether `else null` makes this cell NULL for the caller.
    pub fn masks_cell(self, table: &Table, row: &Row, column: usize, caller: Caller) -> bool {
        table.masked.contains(&column) && !self.opens_cell(table, row, column, caller)
    }

    pub fn lets_write_row(self, table: &Table, how: Operation, row: &Row, caller: Caller) -> bool {
        table.writers(how).all(|writers| self.meets(writers, row, caller))
    }

    pub fn lets_write_cell(
        self,
        table: &Table,
        how: Operation,
        (row, column): (&Row, usize),
        caller: Caller,
    ) -> bool {
        match table.entry(column) {
            Some(rule) => self.meets(&rule.writers, row, caller),
            None => self.lets_write_row(table, how, row, caller),
        }
    }

    /// Whether the cell is no more trusted than this caller, who may write it in some way.
    pub fn rests_on(self, table: &Table, row: &Row, column: usize, caller: Caller) -> bool {
        Operation::ALL.iter().any(|&how| self.lets_write_cell(table, how, (row, column), caller))
    }

    pub fn readers(self, table: &Table, row: &Row) -> Clauses {
        all(table.existence().map(|rule| self.members(&rule.readers, row)))
    }

    /// Who may read, update and delete a stored row, whom it trusts, and both halves of each
    /// column's entry.
    pub fn labels(self, table: &Table, row: &Row) -> Vec<Clauses> {
        let readers = self.readers(table, row);
        let [inserts, updates, deletes] = Operation::ALL
            .map(|how| all(table.writers(how).map(|writers| self.members(writers, row))));
        let trusted = inserts.or(updates.clone()).or(deletes.clone());
        let cells = table.columns.iter().flat_map(|(_, rule)| {
            [
                self.members(&rule.readers, row).and(readers.clone()),
                self.members(&rule.writers, row),
            ]
        });
        [readers.clone(), updates, deletes, trusted].into_iter().chain(cells).collect()
    }
}

fn any<T: Outcome>(parts: impl Iterator<Item = T>) -> T {
    parts.reduce(T::or).unwrap_or_else(|| T::constant(false))
}

fn all<T: Outcome>(parts: impl Iterator<Item = T>) -> T {
    parts.reduce(T::and).unwrap_or_else(|| T::constant(true))
}
