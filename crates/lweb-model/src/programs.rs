//! Generates programs of the calculus.

use crate::dice::Dice;
use crate::linked::Family;
use crate::model::{
    Caller, Expr, Label, Machine, Mode, Predicate, Program, Reach, Relation, Row, Source, State,
    Steering, Value,
};
use crate::world::{Data, Formula, MODELLED, Rule, TABLES, World};

pub const FUEL: usize = 24;
/// How many labeled numbers a program starts with.
const INPUTS: usize = 3;

/// A program, with all that it runs on.
#[derive(Clone)]
pub struct Sample {
    pub relations: Vec<Relation>,
    pub mode: Mode,
    pub caller: Caller,
    pub env: Vec<Value>,
    pub tables: Vec<Vec<Row>>,
    pub program: Program,
}

impl Sample {
    /// An odd seed gives linked tables, with writers for each operation.
    pub fn new(seed: u64) -> Self {
        let dice = &Dice::new(0, seed);
        if seed.is_multiple_of(2) { Self::unlinked(dice) } else { Self::linked(dice) }
    }

    fn unlinked(dice: &Dice) -> Self {
        let world = World::new(dice, crate::Database::Sqlite, true);
        let (policies, tables) = (world.policies(), Data::new(dice, &world).modelled());
        let program = (0..=dice.below(3))
            .fold(program(dice, 2), |rest, _| Program::Bind(program(dice, 2).into(), rest.into()));
        Self {
            relations: policies.into_iter().map(Relation::from).collect(),
            mode: mode(dice),
            caller: caller(dice),
            env: inputs(dice),
            tables,
            program,
        }
    }

    /// A few statements, and then the result of each.
    fn linked(dice: &Dice) -> Self {
        let (family, statements) = (Family::new(dice), 3 + dice.below(6));
        let mut tables = family.rows(dice);
        if dice.chance(25) {
            // Its children now refer to no row.
            tables[0].pop();
        }
        let results = (0..statements)
            .fold(Expr::Num(0), |rest, index| Expr::Both(Expr::Var(index).into(), rest.into()));
        let program = (0..statements).rfold(Program::Return(results), |rest, earlier| {
            let plain = || Expr::Num(dice.below(4));
            let input = || Expr::Var(earlier + dice.below(INPUTS));
            let value = || if dice.chance(15) { input() } else { plain() };
            let key = if dice.chance(40) { tables[0].len() + 1 } else { 5 + earlier };
            let own = match dice.chance(45) {
                true => write_by_key(dice),
                false => statement(dice, key, &value, &plain),
            };
            // A read would keep most later writes from being allowed.
            let hidden = Label { barred: u64::MAX, writers: u64::MAX };
            let own = if dice.chance(60) { Program::ToLabeled(hidden, own.into()) } else { own };
            Program::Bind(own.into(), rest.into())
        });
        Self {
            relations: family.relations(),
            mode: mode(dice),
            caller: Caller(caller(dice).0 | caller(dice).0),
            env: inputs(dice),
            tables,
            program,
        }
    }

    /// The program's result and what it leaves, if it ends.
    pub fn run(&self) -> Option<(Value, State)> {
        let Self { relations, mode, caller, env, tables, program } = self;
        let machine = Machine {
            relations,
            mode: *mode,
            clearance: caller.clearance(),
            steering: Steering::AllRows,
            fuel: FUEL,
        };
        let mut state = State { current: caller.starting_label(), tables: tables.clone() };
        Some((machine.run(program, env, &mut state)?, state))
    }
}

pub fn caller(dice: &Dice) -> Caller {
    let percent = dice.pick([25, 50, 50, 75, 90]);
    Caller(dice.some_of(percent, 0..6).into_iter().map(|bit| 1 << bit).sum())
}

pub fn mode(dice: &Dice) -> Mode {
    if dice.chance(25) { Mode::Strict } else { Mode::Vouched }
}

pub fn label(dice: &Dice) -> Label {
    Rule { readers: Formula::constant(dice, 30), writers: Formula::constant(dice, 70) }.label()
}

pub fn inputs(dice: &Dice) -> Vec<Value> {
    (0..INPUTS).map(|_| Value::Labeled(label(dice), Value::Number(dice.below(4)).into())).collect()
}

/// One step that the product can take too. `key` is for any row that it inserts.
pub fn operation(dice: &Dice, key: usize) -> Program {
    let input = || Expr::Var(dice.below(INPUTS));
    let value = || if dice.chance(35) { input() } else { Expr::Num(dice.below(4)) };
    let plain = || Expr::Num(dice.below(4));
    let inner = || match dice.chance(30) {
        true => Program::Unlabel(input()).into(),
        false => statement(dice, key, &value, &plain).into(),
    };
    match dice.below(20) {
        0 => Program::Label(label(dice), plain()),
        1 | 2 => Program::Unlabel(input()),
        3..6 => Program::ToLabeled(label(dice), inner()),
        6 | 7 => Program::Narrow(caller(dice).clearance(), inner()),
        _ => statement(dice, key, &value, &plain),
    }
}

/// A DELETE of one row, which is mostly a child, or an UPDATE of one row's owner, which is mostly a
/// parent's. [`statement`] seldom makes one of these that finds a row and is allowed.
pub fn write_by_key(dice: &Dice) -> Program {
    let filter = Predicate { reach: Reach::Key(1 + dice.below(2)), any: false, terms: Vec::new() };
    if dice.chance(40) {
        return Program::Delete { table: dice.pick([1, 2, 2, 2, 2]), filter };
    }
    let overwritten = dice.some_of(70, 0..MODELLED.len()).into_iter();
    Program::Update {
        table: dice.pick([0, 0, 0, 1, 1, 2]),
        filter,
        owner: Some(Expr::Num(1 + dice.below(3))),
        values: overwritten.map(|column| (column, Source::Given(Expr::Num(1)))).collect(),
    }
}

fn statement(
    dice: &Dice,
    key: usize,
    value: &dyn Fn() -> Expr,
    plain: &dyn Fn() -> Expr,
) -> Program {
    let (table, columns) = (dice.below(TABLES), || dice.some_of(55, 0..MODELLED.len()).into_iter());
    let reach = match dice.below(5) {
        0 => Reach::All,
        1 | 2 => Reach::Key(1 + dice.below(5)),
        _ => Reach::Pinned((0..=dice.below(3) / 2).map(|_| 1 + dice.below(3)).collect()),
    };
    let terms: Vec<(usize, Expr)> =
        dice.some_of(25, 0..MODELLED.len()).into_iter().map(|column| (column, plain())).collect();
    let filter = Predicate { reach, any: terms.len() > 1 && dice.chance(50), terms };
    match dice.below(6) {
        0 => Program::Select { table, filter },
        1 => Program::Delete { table, filter },
        2 => Program::Insert {
            table,
            key,
            owner: value(),
            values: columns().map(|column| (column, value())).collect(),
        },
        _ => {
            let source = || {
                if dice.chance(30) {
                    Source::Copied(dice.below(MODELLED.len()))
                } else {
                    Source::Given(value())
                }
            };
            let values: Vec<(usize, Source<Expr>)> =
                columns().map(|column| (column, source())).collect();
            Program::Update {
                table,
                filter,
                owner: (values.is_empty() || dice.chance(25)).then(value),
                values,
            }
        }
    }
}

fn program(dice: &Dice, depth: usize) -> Program {
    let (part, value) = (|| program(dice, depth - 1).into(), || expr(dice, 2));
    match dice.below(20) {
        0..3 if depth > 0 => Program::Bind(part(), part()),
        3..5 if depth > 0 => Program::If(value(), part(), part()),
        5..7 if depth > 0 => Program::ToLabeled(label(dice), part()),
        7 if depth > 0 => Program::Narrow(caller(dice).clearance(), part()),
        8 if depth > 1 => Program::Loop(part()),
        9 => Program::Current(label(dice)),
        10 => Program::Label(label(dice), value()),
        11 => Program::Return(value()),
        12..14 => Program::Unlabel(value()),
        _ => statement(dice, 4 + dice.below(20), &value, &value),
    }
}

fn expr(dice: &Dice, depth: usize) -> Expr {
    let part = || expr(dice, depth - 1).into();
    match dice.below(if depth == 0 { 12 } else { 19 }) {
        0..7 => Expr::Var(dice.below(INPUTS + 1)),
        7..12 => Expr::Num(dice.below(4)),
        12 => Expr::Add(part(), part()),
        13 => Expr::Both(part(), part()),
        14 | 15 => Expr::First(part()),
        16 => Expr::Second(part()),
        17 => Expr::Failed(part()),
        _ => Expr::Under(part(), label(dice)),
    }
}

/// Agreement with the proof says nothing of a form on which no program's outcome depends.
#[test]
fn the_first_programs_depend_on_links_and_on_the_writers_of_each_operation() {
    let samples: Vec<Sample> = (0..500).map(Sample::new).collect();
    let depend_on = |form: &str, remove: fn(&mut Relation)| {
        let differs = |sample: &&Sample| {
            let mut without = Sample::clone(sample);
            without.relations.iter_mut().for_each(remove);
            sample.run().zip(without.run()).is_some_and(|(own, other)| own != other)
        };
        let count = samples.iter().filter(differs).count();
        assert!(count >= 5, "only {count} programs depend on {form}");
    };
    depend_on("a link", |own| own.path.clear());
    depend_on("a second link", |own| own.path.truncate(1));
    depend_on("`@insert`", |own| own.inserting = own.reading());
    depend_on("`@update`", |own| own.updating = own.reading());
    depend_on("`@delete`", |own| own.deleting = own.reading());
}
