//! What an observer sees, and the theorems of `proof/Noninterference.v` as a test.

use super::links::Links;
use super::policy::of;
use super::{Label, Mode, Program, Relation, Row, State, Value};
use crate::dice::Dice;
use crate::programs::{self, Sample};

/// The highest label that it sees.
#[derive(Clone, Copy)]
struct Observer(Label);

impl Observer {
    fn value(self, value: &Value) -> Value {
        match value {
            Value::Pair(a, b) => Value::Pair(self.value(a).into(), self.value(b).into()),
            Value::Labeled(label, inner) if label.flows_to(self.0) => {
                Value::Labeled(*label, self.value(inner).into())
            }
            Value::Labeled(label, _) => Value::Labeled(*label, Value::Error.into()),
            _ => value.clone(),
        }
    }

    fn tables(self, relations: &[Relation], tables: &[Vec<Row>]) -> Vec<Vec<Row>> {
        let table = |(number, rows): (usize, &Vec<Row>)| {
            let policy = relations[number].reading();
            let row = |row: &Row| {
                let holder = Links { relations, tables }.follow(number, row.owner);
                let sees = |labels: &[Label]| of(labels, holder).flows_to(self.0);
                let cells = policy
                    .cells
                    .iter()
                    .zip(&row.cells)
                    .map(|(labels, &cell)| if sees(labels) { cell } else { 0 });
                sees(&policy.existence).then(|| Row { cells: cells.collect(), ..row.clone() })
            };
            rows.iter().filter_map(row).collect()
        };
        tables.iter().enumerate().map(table).collect()
    }

    fn observe(self, sample: &Sample) -> Option<Observation> {
        let (value, State { current, tables }) = sample.run()?;
        let result = current.flows_to(self.0).then(|| (self.value(&value), current));
        Some((result, self.tables(&sample.relations, &tables)))
    }

    /// The theorems' premises. Whoever sees a row sees its dependencies and its parent. If the
    /// program stores a link, the observer sees every row that the link could refer to.
    fn is_covered(self, Sample { relations, program, .. }: &Sample) -> bool {
        let sees = |label: &Label| label.flows_to(self.0);
        relations.iter().enumerate().all(|(number, relation)| {
            let own = relation.reading();
            let sees_with_row = |labels: &[Label]| {
                own.existence.iter().zip(labels).all(|(row, label)| !sees(row) || sees(label))
            };
            sees_with_row(&own.dependency)
                && relation.path.first().is_none_or(|&parent| {
                    let parents = relations[parent].reading().existence;
                    parents.iter().all(sees)
                        || sees_with_row(&parents) && !stores_owner(program, number)
                })
        })
    }
}

/// The result with its label, if the observer may read it, and the tables.
type Observation = (Option<(Value, Label)>, Vec<Vec<Row>>);

fn stores_owner(program: &Program, number: usize) -> bool {
    match program {
        Program::Insert { table, .. } | Program::Update { table, owner: Some(_), .. } => {
            *table == number
        }
        Program::Bind(a, b) | Program::If(_, a, b) => {
            stores_owner(a, number) || stores_owner(b, number)
        }
        Program::Loop(inner) | Program::ToLabeled(_, inner) | Program::Narrow(_, inner) => {
            stores_owner(inner, number)
        }
        _ => false,
    }
}

#[test]
fn a_program_does_the_same_on_erased_inputs() {
    let (mut unlinked, mut linked) = (0, 0);
    for seed in 0..6000 {
        let (sample, dice) = (Sample::new(seed), Dice::new(9, seed));
        let level = programs::label(&dice);
        let observer = Observer(match sample.mode {
            Mode::Strict if dice.chance(50) => Label { barred: u64::MAX, ..level },
            _ => Label { writers: u64::MAX, ..level },
        });
        let erased = Sample {
            env: sample.env.iter().map(|value| observer.value(value)).collect(),
            tables: observer.tables(&sample.relations, &sample.tables),
            ..sample.clone()
        };
        if observer.is_covered(&sample)
            && let Some((own, twin)) = observer.observe(&sample).zip(observer.observe(&erased))
        {
            assert_eq!(own, twin, "seed {seed}");
            let has_link = sample.relations.iter().any(|own| !own.path.is_empty());
            *if has_link { &mut linked } else { &mut unlinked } += 1;
        }
    }
    assert!(unlinked > 2200 && linked > 1400, "{unlinked} and {linked}");
}
