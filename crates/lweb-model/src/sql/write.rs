//! UPDATE and DELETE, and what they share with INSERT.

use super::query::outputs;
use super::{Generator, Scope, list};
use crate::world::{A, B, COLUMNS, ID, Layout, PAYLOAD, PUBLISHED, S, TABLES, Table, Type, USER};

impl Generator<'_> {
    pub(super) fn write(&self, scope: Scope<'_>) -> String {
        let table = self.target();
        self.statement.borrow_mut().target = Some(table);
        let is_partitioned = matches!(self.world.tables[table].layout, Layout::Partitioned(_));
        if self.is_postgres && self.dice.chance(12) {
            let (name, kinds) = (self.name('w'), self.kinds());
            let head = format!(
                "{name} AS ({}{})",
                self.change(table, scope),
                self.returning(table, &kinds)
            );
            return self.within(&head, name, kinds, || self.block(&self.kinds(), scope));
        }
        self.with_ctes(scope, || {
            let change = self.change(table, scope);
            let is_alone = !change.contains(" AS joined");
            let returning = match self.dice.below(25) {
                0 if is_alone => " RETURNING *".to_owned(),
                1 if self.is_postgres && !is_partitioned && change.starts_with("INSERT") => {
                    " RETURNING (xmax = 0) AS c0".to_owned()
                }
                0..7 => self.returning(table, &self.kinds()),
                _ => String::new(),
            };
            change + &returning
        })
    }

    /// Most often a table in which the caller may write some row, since a denial tests less.
    fn target(&self) -> usize {
        let is_open = |&number: &usize| self.world.tables[number].can_let_write(self.caller);
        let open: Vec<usize> = (0..TABLES).filter(is_open).collect();
        match self.dice.one_of(&open) {
            Some(&number) if self.dice.chance(60) => number,
            _ => self.dice.below(TABLES),
        }
    }

    /// The columns of `table` that a statement can give any value.
    pub(super) fn payload(&self, table: usize) -> Vec<usize> {
        let is_plain = self.world.tables[table].special.is_none();
        PAYLOAD.into_iter().filter(|&column| column != B || is_plain).collect()
    }

    pub(super) fn assignments(&self, table: usize, scope: Scope<'_>) -> String {
        let (dice, payload) = (self.dice, self.payload(table));
        if dice.chance(7) {
            let pair = [dice.pick([USER, A]), S];
            let values = match dice.chance(40) {
                true => {
                    let from = self.stored();
                    let values = pair.map(|own| self.stored_value(own, scope.with(&from.columns)));
                    let (filter, key) = (self.filter(&from, scope), &from.columns[ID].sql);
                    let row = self.leaf(Type::Integer, scope);
                    format!("SELECT {} FROM {}{filter} AND {key} = {row}", list(values), from.sql)
                }
                false => list(pair.map(|column| self.stored_value(column, scope))),
            };
            return format!("({}) = ({values})", list(pair.map(|own| COLUMNS[own].to_owned())));
        }
        let mut columns = dice.some_of(6, USER..=PUBLISHED);
        let relabel = self.world.tables[table].relabel;
        columns.extend(relabel.filter(|column| !columns.contains(column) && dice.chance(40)));
        columns.extend(dice.some_of(30, payload.clone()));
        if columns.is_empty() {
            columns.extend(dice.one_of(&payload));
        }
        let value = |column| self.value_or_default(column, scope);
        list(columns.into_iter().map(|column| format!("{} = {}", COLUMNS[column], value(column))))
    }

    /// A value in SET or VALUES.
    pub(super) fn value_or_default(&self, column: usize, scope: Scope<'_>) -> String {
        match self.is_postgres && self.dice.chance(8) {
            true => "DEFAULT".to_owned(),
            false => self.stored_value(column, scope),
        }
    }

    pub(super) fn stored_value(&self, column: usize, scope: Scope<'_>) -> String {
        match self.world.kind(column) {
            kind if column <= PUBLISHED && self.dice.chance(75) => self.key(kind),
            kind => self.expr(kind, scope),
        }
    }

    fn returning(&self, table: usize, kinds: &[Type]) -> String {
        let columns = self.columns(table, "");
        let secret = self.world.tables[table].defaults.secret.map(|column| &columns[column]);
        let value = |kind| {
            let value = match secret {
                Some(secret) if secret.kind == kind && self.dice.chance(40) => secret.sql.clone(),
                _ => self.expr(kind, Scope { columns: &columns, depth: 0 }),
            };
            if self.dice.chance(25) { format!("(SELECT {value})") } else { value }
        };
        format!(" RETURNING {}", outputs(kinds, value))
    }

    fn change(&self, table: usize, scope: Scope<'_>) -> String {
        if self.dice.chance(40) {
            return self.insert(table, scope);
        }
        let Table { name: own, layout, .. } = &self.world.tables[table];
        let only = self.maybe(if *layout == Layout::Inherited { 25 } else { 0 }, || "ONLY ".into());
        let mut target = self.table(&format!("{only}{own}"), table);
        let is_update = self.dice.chance(68);
        let (name, mut joined) = (std::mem::take(&mut target.sql), String::new());
        if (is_update || self.is_postgres) && scope.depth > 0 && self.dice.chance(20) {
            // Each row meets at most one other, and the other's columns leave RETURNING's names
            // alone.
            let other = self.stored();
            let picked = [ID, A, S].into_iter().enumerate();
            let picked =
                picked.map(|(index, own)| format!("{} AS c{index}", other.columns[own].sql));
            let filter = self.filter(&other, scope.deeper());
            let query = format!(
                "(SELECT * FROM (SELECT {} FROM {}{filter}) AS joined)",
                list(picked),
                other.sql
            );
            let other = self.aliased(query, &[Type::Integer, Type::Integer, Type::Text]);
            let key = self.column(Type::Integer, &target.columns).unwrap_or_default();
            target.pins.push(format!("{} = {key}", other.columns[0].sql));
            joined = format!(" {} {}", if is_update { "FROM" } else { "USING" }, other.sql);
            target = target.with(other, String::new());
        } else if self.is_postgres
            && self.dice.chance(if *layout == Layout::Single { 4 } else { 10 })
        {
            // An address is unique only within one partition or child.
            let batch = self.table(own, table);
            let filter = self.filter(&batch, scope.deeper());
            target.pins.push(format!("ctid IN (SELECT ctid FROM {}{filter})", batch.sql));
        }
        let filter = self.filter(&target, scope);
        if !is_update {
            return format!("DELETE FROM {name}{joined}{filter}");
        }
        let or =
            self.maybe(self.dialect(0, 5), || self.dice.pick(["OR ABORT ", "OR IGNORE "]).into());
        let set = self.assignments(table, scope.with(&target.columns));
        format!("UPDATE {or}{name} SET {set}{joined}{filter}")
    }
}
