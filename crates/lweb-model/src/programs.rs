//! Generates programs of the calculus.

use crate::dice::Dice;
use crate::model::{
    Caller, Expr, Label, Mode, Policy, Predicate, Program, Reach, Row, Source, Value,
};
use crate::world::{Data, Formula, MODELLED, Rule, TABLES, World};

pub const FUEL: usize = 24;
/// How many labeled numbers a program starts with.
const INPUTS: usize = 3;

/// A program, with all that it runs on.
pub struct Sample {
    pub policies: Vec<Policy>,
    pub mode: Mode,
    pub caller: Caller,
    pub env: Vec<Value>,
    pub tables: Vec<Vec<Row>>,
    pub program: Program,
}

impl Sample {
    pub fn new(seed: u64) -> Self {
        let dice = &Dice::new(0, seed);
        let world = World::new(dice, crate::Database::Sqlite, true);
        let (policies, tables) = (world.policies(), Data::new(dice, &world).modelled());
        let program = (0..=dice.below(3))
            .fold(program(dice, 2), |rest, _| Program::Bind(program(dice, 2).into(), rest.into()));
        Self {
            policies,
            mode: mode(dice),
            caller: caller(dice),
            env: inputs(dice),
            tables,
            program,
        }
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
