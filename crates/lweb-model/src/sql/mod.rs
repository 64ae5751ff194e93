//! Generates well-typed SQL whose result does not depend on the order of rows.

mod by_key;
mod expr;
mod from;
mod function;
mod handler;
mod insert;
mod query;
mod route;
mod write;

use std::cell::{Cell, RefCell};

use crate::Database;
use crate::dice::Dice;
use crate::model::Caller;
use crate::world::{self, COLUMNS, Data, F, PUBLISHED, TABLES, Type, USER, World, Write};
pub use route::{Rows, Sent};

#[derive(Clone, Debug, Default)]
pub struct Statement {
    pub sql: String,
    /// `None` for SQL that is not prepared.
    pub binds: Option<Vec<Bind>>,
    /// The table that it writes.
    pub target: Option<usize>,
    /// Whether it may meet a key that is taken there.
    pub conflicts: bool,
    /// Whether such a conflict deletes the row.
    pub replaces: bool,
    /// Whether it is a DELETE.
    pub deletes: bool,
    /// Whether it is an UPDATE or a DELETE that may examine several rows of its target.
    pub scans_target: bool,
    /// Whether it is confined as a handler for several tenants would confine it.
    pub is_handlers: bool,
    /// Whether it assigns a column that a foreign key may refer to.
    pub rekeys: bool,
    /// What it adds to the key of each row that it updates.
    pub shift: usize,
    /// Whether a value that it stores may come from a column with `else null`.
    pub stores_masked: bool,
    /// SQL that fixes the next key which the database generates.
    pub oracle: Option<String>,
    /// Whether it leaves a row's key to the database, which makes a new principal.
    pub registers: bool,
    /// The table whose sequence it calls `nextval` on.
    pub advances: Option<usize>,
    /// Whether ORDER BY fixes the order of its rows.
    pub is_ordered: bool,
    /// Whether lweb gets it between BEGIN and COMMIT.
    pub is_bracketed: bool,
    /// Whether it is a string of two statements.
    pub is_script: bool,
    /// Whether it has an expression that some rows would make fail.
    pub can_fail: bool,
}

impl Statement {
    pub fn write(&self) -> Option<Write> {
        let (conflicts, deletes) = (self.conflicts, self.deletes || self.replaces);
        Some(Write { table: self.target?, conflicts, deletes, rekeys: self.rekeys })
    }
}

#[derive(Clone, Debug)]
pub enum Bind {
    Value(Type, world::Cell),
    Integers(Vec<i64>),
    /// A value of any of PostgreSQL's types, as it is sent.
    Binary {
        oid: u32,
        bytes: Vec<u8>,
    },
}

/// A column that is in scope.
#[derive(Clone, Debug)]
struct Column {
    sql: String,
    kind: Type,
    /// The column under its own collation, if that takes texts that differ for equal. Only a
    /// comparison may use it, since which of two equal texts a group shows depends on row order.
    loose: Option<String>,
}

/// What an expression may use.
#[derive(Clone, Copy)]
struct Scope<'a> {
    columns: &'a [Column],
    /// How much deeper it may nest.
    depth: usize,
}

struct Generator<'a> {
    dice: &'a Dice,
    world: &'a World,
    is_postgres: bool,
    placeholder: char,
    caller: Caller,
    statement: RefCell<Statement>,
    /// The CTEs in scope, with the types of their columns.
    ctes: RefCell<Vec<(String, Vec<Type>)>>,
    names: Cell<usize>,
    /// No row has a key this high.
    new_key: usize,
}

/// The statement at this position of a request that starts on `data`.
pub fn statement(
    dice: &Dice,
    world: &World,
    data: &Data,
    caller: Caller,
    position: usize,
) -> Statement {
    let generator = Generator::new(dice, world, caller, position);
    if world.is_linked && dice.chance(if position == 0 { 45 } else { 15 }) {
        let sql = generator.write_by_key(data);
        return Statement { sql, ..generator.statement.into_inner() };
    }
    let is_script = generator.statement.borrow().binds.is_none() && dice.chance(8);
    // A write that reads several tables with paths is seldom allowed.
    let depths = if world.is_linked { [0, 0, 0, 1, 2, 3] } else { [0, 1, 1, 2, 2, 3] };
    let scope = Scope { columns: &[], depth: dice.pick(depths) };
    let mut sql = match dice.below(200) {
        0 if generator.is_postgres => {
            dice.pick(["NOTIFY changes", "SET LOCAL lock_timeout = 0"]).to_owned()
        }
        1..6 if let Some(next) = generator.next_value(dice.below(TABLES)) => {
            format!("SELECT {next} AS c0")
        }
        6..16 => generator.route().0,
        0..94 => generator.write(scope),
        _ => generator.read(scope),
    };
    if is_script {
        sql += &format!("; {}", generator.read(scope));
    }
    let statement = generator.statement.into_inner();
    let is_ordered = statement.is_ordered && !is_script && statement.target.is_none();
    Statement {
        sql,
        is_script,
        is_ordered,
        is_bracketed: is_script && dice.chance(30),
        ..statement
    }
}

/// The same, as a handler for several tenants would write it.
pub fn of_handler(
    dice: &Dice,
    world: &World,
    data: &Data,
    caller: Caller,
    position: usize,
) -> Statement {
    let generator = Generator::new(dice, world, caller, position);
    let sql = generator.handler(data);
    Statement { sql, is_handlers: true, ..generator.statement.into_inner() }
}

/// A statement that sends known cells out, to follow this many others.
pub fn route(dice: &Dice, world: &World, caller: Caller, position: usize) -> (Statement, Sent) {
    let generator = Generator::new(dice, world, caller, position);
    let (sql, sent) = generator.route();
    (Statement { sql, ..generator.statement.into_inner() }, sent)
}

impl<'a> Generator<'a> {
    fn new(dice: &'a Dice, world: &'a World, caller: Caller, position: usize) -> Self {
        let database = world.database;
        let statement = Statement { binds: dice.chance(60).then(Vec::new), ..Statement::default() };
        Self {
            dice,
            world,
            is_postgres: database == Database::Postgres,
            placeholder: if database == Database::Sqlite && dice.chance(50) { '?' } else { '$' },
            caller,
            statement: statement.into(),
            ctes: RefCell::default(),
            names: Cell::default(),
            new_key: 10_usize.pow(2 + position as u32),
        }
    }

    fn name(&self, prefix: char) -> String {
        format!("{prefix}{}", self.names.replace(self.names.get() + 1))
    }

    fn kind(&self) -> Type {
        self.dice.pick([
            Type::Integer,
            Type::Integer,
            Type::Integer,
            Type::Text,
            Type::Text,
            Type::Boolean,
        ])
    }

    fn kinds(&self) -> Vec<Type> {
        [Type::Integer].into_iter().chain((0..self.dice.below(3)).map(|_| self.kind())).collect()
    }

    fn dialect<T>(&self, postgres: T, sqlite: T) -> T {
        self.world.dialect(postgres, sqlite)
    }

    /// A table's columns, each after `prefix`.
    fn columns(&self, table: usize, prefix: &str) -> Vec<Column> {
        let column = |(index, name)| {
            let (own, kind) = (format!("{prefix}{name}"), self.world.kind(index));
            if self.world.tables[table].collation(index).is_none() {
                return Column::new(own, kind);
            }
            let sql = format!("({own} COLLATE {})", self.dialect("\"C\"", "BINARY"));
            Column { sql, kind, loose: Some(own) }
        };
        COLUMNS.into_iter().enumerate().take(self.world.width()).map(column).collect()
    }

    /// The columns that labels can name, other than the key.
    fn dependencies(&self) -> impl Iterator<Item = usize> {
        (USER..=PUBLISHED).chain(F..self.world.width())
    }

    /// `clause`, this often.
    fn maybe(&self, percent: usize, clause: impl FnOnce() -> String) -> String {
        if self.dice.chance(percent) { clause() } else { String::new() }
    }
}

impl Column {
    fn new(sql: String, kind: Type) -> Self {
        Self { sql, kind, loose: None }
    }
}

impl Scope<'_> {
    fn deeper(self) -> Self {
        Self { depth: self.depth.saturating_sub(1), ..self }
    }

    fn with(self, columns: &[Column]) -> Scope<'_> {
        Scope { columns, depth: self.depth }
    }
}

fn list(items: impl IntoIterator<Item = String>) -> String {
    items.into_iter().collect::<Vec<_>>().join(", ")
}
