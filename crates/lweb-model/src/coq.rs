//! Prints programs, and the Rust model's verdicts on them, as goals for `proof/Verdicts.v`.

use std::collections::BTreeSet;

use crate::model::{
    Expr, Label, Policy, Predicate, Program, Reach, Relation, Row, Source, State, Value,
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
        let sample = Sample::new(seed);
        let Sample { relations, mode, caller, env, tables, program } = &sample;
        let (clearance, current) = (caller.clearance(), caller.starting_label());
        let call = apply(
            &format!("verdict {mode:?}"),
            &[relations, &FUEL, &clearance, &current, env, tables, program],
        );
        let verdict = sample.run().map(|(value, State { current, tables })| {
            (flat(&Value::Labeled(current, value.into())), tables)
        });
        format!("Goal {call} = {}. Proof. vm_compute. reflexivity. Qed.\n", verdict.term())
    };
    let goals: String = (0..programs).map(goal).collect();
    format!("{IMPORTS}{}{goals}", constants(&goals))
}

/// Coq is slow to parse a large number, so the goals call each by a name that is defined once.
fn constants(goals: &str) -> String {
    let words = goals.split([' ', '(', ')', '[', ']', ';', ',']);
    let numbers: BTreeSet<&str> = words.filter_map(|word| word.strip_prefix("n_")).collect();
    numbers.into_iter().map(|hex| format!("Definition n_{hex} := 0x{hex}%N.\n")).collect()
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

fn on(table: usize, statement: &str, arguments: &[&dyn Coq]) -> String {
    format!("(On {table} {})", apply(statement, arguments))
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
    [] u64: number => format!("n_{number:x}");
    [] bool: flag => flag.to_string();
    [T] Box<T>: inner => T::term(inner);
    [T] Option<T>: value => value.as_ref().map_or("None".into(), |some| apply("Some", &[some]));
    [T] Vec<T>: items => format!("[{}]", items.iter().map(T::term).collect::<Vec<_>>().join("; "));
    [A, B] (A, B): pair => format!("({}, {})", pair.0.term(), pair.1.term());
    [] Label: label => apply("dc", &[&label.barred, &label.writers]);
    [] Row: row => format!("({}, {}, {})", row.key, row.owner, row.cells.term());
    [] Policy: own => apply("Listing", &[&own.existence, &own.dependency, &own.cells]);
    [] Relation: own => {
        let Relation { path, inserting, updating, deleting } = own;
        match inserting == updating && updating == deleting {
            true => apply("uniform_policy", &[&inserting.table, path, inserting]),
            false => apply("listed_policy", &[&inserting.table, path, inserting, updating, deleting]),
        }
    };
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
        Program::Select { table, filter } => on(*table, "Select", &[filter]),
        Program::Delete { table, filter } => on(*table, "Delete", &[filter]),
        Program::Insert { table, key, owner, values } =>
            on(*table, "Insert", &[key, owner, values]),
        Program::Update { table, filter, owner, values } =>
            on(*table, "Update", &[filter, owner, values]),
    };
}
