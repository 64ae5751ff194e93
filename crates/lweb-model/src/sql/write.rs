//! UPDATE and DELETE, and what they share with INSERT.

use super::query::outputs;
use super::{Generator, Scope, list};
use crate::world::{self, A, B, COLUMNS, F, G, ID, Layout, ORG, PAYLOAD, PUBLISHED};
use crate::world::{S, TABLES, Table, Type, USER};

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
    pub(super) fn target(&self) -> usize {
        let is_open = |&number: &usize| self.world.can_let_write(number, self.caller);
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
                    let values = list(values);
                    self.stores(format!(
                        "SELECT {values} FROM {}{filter} AND {key} = {row}",
                        from.sql
                    ))
                }
                false => list(pair.map(|column| self.stored_value(column, scope))),
            };
            return format!("({}) = ({values})", list(pair.map(|own| COLUMNS[own].to_owned())));
        }
        let mut columns = dice.some_of(6, self.dependencies());
        let relabel = self.world.tables[table].relabel.iter().copied();
        let relabel: Vec<usize> =
            relabel.filter(|own| *own != ID && !columns.contains(own)).collect();
        columns.extend(dice.some_of(40 / relabel.len().max(1), relabel));
        if self.world.is_linked && !columns.contains(&F) && dice.chance(15) {
            columns.push(F);
        }
        self.statement.borrow_mut().rekeys |= columns.contains(&ORG);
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
        self.stores(match self.world.kind(column) {
            _ if !PAYLOAD.contains(&column) && self.dice.chance(75) => self.dependency(column),
            kind => self.expr(kind, scope),
        })
    }

    /// A constant for a column that labels can name.
    pub(super) fn dependency(&self, column: usize) -> String {
        let kind = self.world.kind(column);
        match column {
            ID..=PUBLISHED => self.key(kind),
            // A row that this statement or the one before it adds, perhaps the very same row.
            F | G if self.dice.chance(10) => {
                let key = self.new_key / self.dice.pick([1, 1, 10]) + self.dice.pick([0, 0, 1, 2]);
                self.value(kind, Some(key.to_string()))
            }
            _ => self.value(kind, world::cell(self.dice, column)),
        }
    }

    /// Notes that the statement stores this value.
    fn stores(&self, value: String) -> String {
        let masked: Vec<&str> = (self.world.tables.iter().flat_map(|table| &table.masked))
            .map(|&column| COLUMNS[column])
            .collect();
        // A subquery's output and a whole row can come from any column, and a view filters on some.
        let is_indirect =
            |word| ["c0", "c1", "c2", "value", "to_jsonb", "v0", "v1", "v2"].contains(&word);
        let mut words = value.split(|own: char| !own.is_ascii_alphanumeric() && own != '_');
        self.statement.borrow_mut().stores_masked |=
            words.any(|word| masked.contains(&word) || is_indirect(word));
        value
    }

    pub(super) fn returning(&self, table: usize, kinds: &[Type]) -> String {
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
        self.statement.borrow_mut().scans_target = true;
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
            self.statement.borrow_mut().deletes = true;
            return format!("DELETE FROM {name}{joined}{filter}");
        }
        let or =
            self.maybe(self.dialect(0, 5), || self.dice.pick(["OR ABORT ", "OR IGNORE "]).into());
        let mut set = self.assignments(table, scope.with(&target.columns));
        if self.world.is_linked && self.dice.chance(6) {
            let mut statement = self.statement.borrow_mut();
            (statement.rekeys, statement.shift) = (true, self.new_key);
            set += &format!(", id = id + {}", self.new_key);
        }
        format!("UPDATE {or}{name} SET {set}{joined}{filter}")
    }
}
