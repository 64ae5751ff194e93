//! Statements that send known cells out by an indirect route.

use super::{Generator, list};
use crate::world::{COLUMNS, ID, PAYLOAD, PUBLISHED, Row, S, TABLES, Type, USER};

/// The cells that a statement sends out: these columns of these rows.
#[derive(Clone, Debug)]
pub struct Sent {
    pub table: usize,
    pub columns: Vec<usize>,
    pub rows: Rows,
}

#[derive(Clone, Debug)]
pub enum Rows {
    /// Each row that the caller sees before the statement.
    All,
    /// Those of them that have one of these values in this column.
    Matching(usize, Vec<usize>),
    /// Those whose first column equals the second, of a visible row with this key in that table.
    Joined { table: usize, key: usize, columns: [usize; 2] },
    /// The row that has this key after the statement.
    Stored(usize),
}

impl Rows {
    /// `visible` gives the rows of a table that the caller sees.
    pub fn includes<'a>(&self, row: &Row, visible: impl Fn(usize) -> Vec<&'a Row>) -> bool {
        let is = |column: usize, value: &usize| row[column] == Some(value.to_string());
        match self {
            Self::All => true,
            Self::Matching(column, values) => values.iter().any(|value| is(*column, value)),
            Self::Joined { table, key, columns: [own, other] } => {
                visible(*table).iter().any(|joined| {
                    joined[ID] == Some(key.to_string())
                        && row[*own].is_some()
                        && row[*own] == joined[*other]
                })
            }
            Self::Stored(key) => is(ID, key),
        }
    }
}

impl Generator<'_> {
    /// A read, or a write with RETURNING, whose result depends on each cell that is `Sent`.
    pub(super) fn route(&self) -> (String, Sent) {
        let (dice, number) = (self.dice, self.dice.below(TABLES));
        let table = &self.world.tables[number];
        let labeled: Vec<usize> = table.columns.iter().map(|(column, _)| *column).collect();
        let column = match (table.defaults.secret, dice.one_of(&labeled)) {
            (Some(secret), _) if dice.chance(50) => secret,
            (_, Some(&labeled)) if dice.chance(85) => labeled,
            _ => dice.pick(PAYLOAD),
        };
        let mut sent = Sent { table: number, columns: vec![column], rows: Rows::All };
        let sql = if dice.chance(45) {
            let filter = self.chosen_rows(&mut sent);
            let source = |outputs| format!("SELECT {outputs} FROM {}{filter}", table.name);
            self.through_cte(source, &mut sent)
        } else {
            self.statement.borrow_mut().target = Some(number);
            let change = self.known_change(&mut sent);
            if self.is_postgres && dice.chance(75) {
                self.through_cte(|outputs| format!("{change} RETURNING {outputs}"), &mut sent)
            } else {
                format!("{change} RETURNING {} AS c0", self.through_value(&sent))
            }
        };
        (sql, sent)
    }

    /// A WHERE clause whose rows are known without asking the database.
    fn chosen_rows(&self, sent: &mut Sent) -> String {
        if self.dice.chance(20) {
            return String::new();
        }
        let link = self.link_column();
        if self.dice.chance(25) {
            let (table, key) = (self.dice.below(TABLES), 1 + self.dice.below(3));
            let columns @ [own, other] = self.dice.pick([[ID, link], [link, ID], [USER, USER]]);
            sent.rows = Rows::Joined { table, key, columns };
            return format!(
                " WHERE {} IN (SELECT j.{} FROM {} AS j WHERE j.id = {})",
                COLUMNS[own],
                COLUMNS[other],
                self.world.tables[table].name,
                self.value(Type::Integer, Some(key.to_string()))
            );
        }
        let column = self.dice.pick([ID, ID, USER, link, PUBLISHED]);
        let values: Vec<usize> = match column {
            PUBLISHED => vec![1],
            _ => (0..self.dice.pick([1, 1, 2])).map(|_| 1 + self.dice.below(3)).collect(),
        };
        let value = |value: &usize| self.value(self.world.kind(column), Some(value.to_string()));
        let test = match &values[..] {
            [only] => format!("= {}", value(only)),
            _ => format!("IN ({})", list(values.iter().map(value))),
        };
        sent.rows = Rows::Matching(column, values);
        format!(" WHERE {} {test}", COLUMNS[column])
    }

    /// A write that changes no label, or that stores one row under a known key.
    fn known_change(&self, sent: &mut Sent) -> String {
        let (dice, table) = (self.dice, &self.world.tables[sent.table]);
        let (name, payload) = (&table.name, self.payload(sent.table));
        let assigned = dice.one_of(&payload).copied().unwrap_or(S);
        let given = match self.is_postgres && dice.chance(50) {
            true => "DEFAULT".to_owned(),
            false => self.world.literal(&Some("2".to_owned()), self.world.kind(assigned)),
        };
        let assigned = COLUMNS[assigned];
        let choice = dice.below(10);
        self.statement.borrow_mut().scans_target = choice < 5;
        match choice {
            0 | 1 => {
                self.statement.borrow_mut().deletes = true;
                format!("DELETE FROM {name}{}", self.chosen_rows(sent))
            }
            2..5 => format!("UPDATE {name} SET {assigned} = {given}{}", self.chosen_rows(sent)),
            _ => {
                let dependencies = dice.some_of(75, self.dependencies()).into_iter();
                let supplied = dependencies.map(|own| (COLUMNS[own], self.dependency(own)));
                let mut supplied: Vec<(&str, String)> = supplied.collect();
                supplied.extend(dice.chance(30).then_some((assigned, given)));
                self.known_insert(sent, supplied, assigned)
            }
        }
    }

    /// Most of the payload is left to its defaults.
    fn known_insert(
        &self,
        sent: &mut Sent,
        mut given: Vec<(&str, String)>,
        copied: &str,
    ) -> String {
        let (dice, table) = (self.dice, &self.world.tables[sent.table]);
        let mut ending = String::new();
        let key = if table.generates_keys && !given.is_empty() && dice.chance(50) {
            self.fix_next_key(sent.table);
            self.statement.borrow_mut().registers = true;
            self.new_key + 1
        } else {
            let conflicts = table.layout.enforces_key() && dice.chance(25);
            let key = if conflicts { 1 + dice.below(5) } else { self.new_key };
            if conflicts {
                ending = format!(" ON CONFLICT (id) DO UPDATE SET {copied} = excluded.{copied}");
            }
            self.statement.borrow_mut().conflicts = conflicts;
            given.push((COLUMNS[ID], key.to_string()));
            key
        };
        sent.rows = Rows::Stored(key);
        let (names, values): (Vec<&str>, Vec<String>) = given.into_iter().unzip();
        format!(
            "INSERT INTO {} ({}) VALUES ({}){ending}",
            table.name,
            names.join(", "),
            list(values)
        )
    }

    /// Sends out what `source` gives, once it is told which columns to give.
    fn through_cte(&self, source: impl FnOnce(String) -> String, sent: &mut Sent) -> String {
        let (dice, column) = (self.dice, sent.columns[0]);
        let is_whole = dice.chance(25);
        let source = source(if is_whole { "*".into() } else { format!("id, {}", COLUMNS[column]) });
        let cell = &self.columns(sent.table, "r.")[column].sql;
        let null =
            format!("SELECT CAST(NULL AS {}) AS c0", self.world.type_name(self.world.kind(column)));
        let route = match dice.below(14) {
            0 => format!("SELECT max({cell}) AS c0 FROM r"),
            1 => format!("SELECT count({cell}) AS c0 FROM r"),
            2 | 3 if self.is_postgres => {
                if is_whole {
                    sent.columns = (0..self.world.width()).collect();
                }
                let whole = dice.pick(["to_json(r)", "r", "ROW(r.*)", "ARRAY[r]"]);
                format!("SELECT CAST({whole} AS TEXT) AS c0 FROM r")
            }
            2 => format!("SELECT json_array({cell}) AS c0 FROM r"),
            3..6 => {
                let operator = dice.pick(["UNION", "UNION ALL", "EXCEPT", "INTERSECT"]);
                let own = format!("SELECT {cell} AS c0 FROM r");
                let [left, right] = if dice.chance(50) { [&own, &null] } else { [&null, &own] };
                format!("{left} {operator} {right}")
            }
            6 => format!("SELECT DISTINCT {cell} AS c0 FROM r"),
            7 => format!("SELECT (SELECT min({cell}) FROM r) AS c0"),
            8 => format!("SELECT (SELECT {cell}) AS c0 FROM r"),
            9 => format!("SELECT max({cell}) OVER () AS c0 FROM r"),
            10 => format!("SELECT id, rank() OVER (ORDER BY {cell}) AS c0 FROM r"),
            11 => format!("SELECT count(*) AS c0 FROM r GROUP BY {cell}"),
            12 => format!("SELECT id FROM r WHERE {cell} IS NULL"),
            _ => {
                format!("SELECT * FROM (SELECT {} AS c0 FROM r) AS q", self.computed(cell, column))
            }
        };
        format!("WITH r AS ({source}) {route}")
    }

    /// An item of RETURNING.
    fn through_value(&self, sent: &Sent) -> String {
        let column = sent.columns[0];
        let cell = &self.columns(sent.table, "")[column].sql;
        match self.dice.below(6) {
            0 => cell.clone(),
            1 => format!("(SELECT {cell})"),
            2 => format!("(SELECT max(v) FROM (SELECT {cell} AS v) AS q)"),
            3 => format!("(SELECT {cell} UNION SELECT {cell})"),
            4 => format!("EXISTS (SELECT 1 WHERE {cell} IS NULL)"),
            _ => self.computed(cell, column),
        }
    }

    /// An expression of a kind that can fail, though on these values it does not.
    fn computed(&self, cell: &str, column: usize) -> String {
        match self.world.kind(column) {
            Type::Integer => format!("abs({cell} + 1)"),
            _ => format!("substr({cell}, 1, 9)"),
        }
    }
}
