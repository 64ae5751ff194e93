//! Prints programs, and the Rust model's verdicts on them, as goals for `proof/Verdicts.v`.

use crate::model::{
    Expr, Label, Machine, Policy, Predicate, Program, Reach, Row, Source, State, Value,
};
use crate::programs::{FUEL, Sample};

const IMPORTS: &str = "From Coq Require Import List NArith.
From Lweb Require Import Lattice Calculus Verdicts.
Import ListNotations.
";

/// A Coq file that checks only if the proved definitions give each program the Rust model's result,
/// label and database.
pub fn verdicts(programs: u64) -> String {
    let goal = |seed| {
        let Sample { policies, mode, caller, env, tables, program } = Sample::new(seed);
        let (clearance, current) = (caller.clearance(), caller.starting_label());
        let call = apply(
            &format!("verdict {mode:?}"),
            &[&policies, &FUEL, &clearance, &current, &env, &tables, &program],
        );
        let mut state = State { current, tables };
        let value = Machine { policies: &policies, mode, clearance, fuel: FUEL }
            .run(&program, &env, &mut state);
        let verdict =
            value.map(|value| (flat(&Value::Labeled(state.current, value.into())), state.tables));
        format!("Goal {call} = {}. Proof. vm_compute. reflexivity. Qed.\n", verdict.term())
    };
    [IMPORTS.to_owned()].into_iter().chain((0..programs).map(goal)).collect()
}

fn flat(value: &Value) -> Vec<u64> {
    match value {
        Value::Number(number) => vec![0, *number as u64],
        Value::Error => vec![1],
        Value::Pair(a, b) => [vec![2], flat(a), flat(b)].concat(),
        Value::Labeled(label, inner) => {
            [vec![3, label.barred, label.writers], flat(inner)].concat()
        }
    }
}

trait Coq {
    fn term(&self) -> String;
}

fn apply(head: &str, arguments: &[&dyn Coq]) -> String {
    format!(
        "({head}{})",
        arguments.iter().map(|argument| format!(" {}", argument.term())).collect::<String>()
    )
}

macro_rules! terms {
    ($([$($generic:ident),*] $type:ty: $this:ident => $term:expr;)*) => {$(
        impl<$($generic: Coq),*> Coq for $type {
            fn term(&self) -> String {
                let $this = self;
                $term
            }
        }
    )*};
}

terms! {
    [] usize: number => number.to_string();
    [] u64: number => format!("{number:#x}%N");
    [] bool: flag => flag.to_string();
    [T] Box<T>: inner => T::term(inner);
    [T] Option<T>: value => value.as_ref().map_or("None".into(), |some| apply("Some", &[some]));
    [T] Vec<T>: items => format!("[{}]", items.iter().map(T::term).collect::<Vec<_>>().join("; "));
    [A, B] (A, B): pair => format!("({}, {})", pair.0.term(), pair.1.term());
    [] Label: label => format!("(dc {:#x} {:#x})", label.barred, label.writers);
    [] Row: row => format!("({}, {}, {})", row.key, row.owner, row.cells.term());
    [] Policy: own =>
        apply("listed_policy", &[&own.table, &own.existence, &own.dependency, &own.cells]);
    [] Predicate: own => apply("equalities", &[&own.reach, &own.any, &own.terms]);
    [] Reach: reach => match reach {
        Reach::All => apply("All", &[]),
        Reach::Pinned(owners) => apply("Pinned", &[owners]),
        Reach::Key(key) => apply("Key", &[key]),
    };
    [T] Source<T>: source => match source {
        Source::Given(value) => apply("Given", &[value]),
        Source::Copied(column) => apply("Copied", &[column]),
    };
    [] Value: value => match value {
        Value::Number(number) => apply("Number", &[number]),
        Value::Error => apply("Error", &[]),
        Value::Pair(a, b) => apply("Pair", &[a, b]),
        Value::Labeled(label, inner) => apply("Labeled", &[label, inner]),
    };
    [] Expr: expr => match expr {
        Expr::Var(index) => apply("Var", &[index]),
        Expr::Num(number) => apply("Num", &[number]),
        Expr::Add(a, b) => apply("Add", &[a, b]),
        Expr::Both(a, b) => apply("Both", &[a, b]),
        Expr::First(pair) => apply("First", &[pair]),
        Expr::Second(pair) => apply("Second", &[pair]),
        Expr::Failed(result) => apply("Failed", &[result]),
        Expr::Under(labeled, label) => apply("Under", &[labeled, label]),
    };
    [] Program: program => match program {
        Program::Return(value) => apply("Return", &[value]),
        Program::Bind(first, then) => apply("Bind", &[first, then]),
        Program::If(test, then, otherwise) => apply("If", &[test, then, otherwise]),
        Program::Loop(body) => apply("Loop", &[body]),
        Program::Current(label) => apply("Current", &[label]),
        Program::Label(label, value) => apply("Label", &[label, value]),
        Program::Unlabel(labeled) => apply("Unlabel", &[labeled]),
        Program::ToLabeled(label, work) => apply("ToLabeled", &[label, work]),
        Program::Narrow(clearance, work) => apply("Narrow", &[clearance, work]),
        Program::Select { table, filter } => apply("Select", &[table, filter]),
        Program::Delete { table, filter } => apply("Delete", &[table, filter]),
        Program::Insert { table, key, owner, values } =>
            apply("Insert", &[table, key, owner, values]),
        Program::Update { table, filter, owner, values } =>
            apply("Update", &[table, filter, owner, values]),
    };
}
