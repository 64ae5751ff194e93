//! What an observer sees, and the theorem of `proof/Noninterference.v` as a test.

use super::table::of;
use super::{Label, Machine, Mode, Policy, Row, State, Value};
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

    fn tables(self, policies: &[Policy], tables: &[Vec<Row>]) -> Vec<Vec<Row>> {
        let table = |(policy, rows): (&Policy, &Vec<Row>)| {
            let row = |row: &Row| {
                let sees = |labels: &[Label]| of(labels, row.owner).flows_to(self.0);
                let cells = policy
                    .cells
                    .iter()
                    .zip(&row.cells)
                    .map(|(labels, &cell)| if sees(labels) { cell } else { 0 });
                sees(&policy.existence).then(|| Row { cells: cells.collect(), ..row.clone() })
            };
            rows.iter().filter_map(row).collect()
        };
        policies.iter().zip(tables).map(table).collect()
    }
}

#[test]
fn a_program_does_the_same_on_erased_inputs() {
    let mut compared = 0;
    for seed in 0..3000 {
        let (Sample { policies, mode, caller, env, tables, program }, dice) =
            (Sample::new(seed), Dice::new(9, seed));
        let level = programs::label(&dice);
        let observer = Observer(match mode {
            Mode::Strict if dice.chance(50) => Label { barred: u64::MAX, ..level },
            _ => Label { writers: u64::MAX, ..level },
        });
        let sees = |label: &Label| label.flows_to(observer.0);
        // The theorem's premise: whoever sees a row sees its dependencies.
        if policies
            .iter()
            .flat_map(|policy| policy.existence.iter().zip(&policy.dependency))
            .any(|(row, own)| sees(row) && !sees(own))
        {
            continue;
        }
        let machine = Machine {
            policies: &policies,
            mode,
            clearance: caller.clearance(),
            fuel: programs::FUEL,
        };
        let observe = |env: &[Value], tables| {
            let mut state = State { current: caller.starting_label(), tables };
            let value = machine.run(&program, env, &mut state)?;
            let result = sees(&state.current).then(|| (observer.value(&value), state.current));
            Some((result, observer.tables(&policies, &state.tables)))
        };
        let erased: Vec<Value> = env.iter().map(|value| observer.value(value)).collect();
        if let Some((twin, own)) =
            observe(&erased, observer.tables(&policies, &tables)).zip(observe(&env, tables))
        {
            assert_eq!(own, twin, "seed {seed}");
            compared += 1;
        }
    }
    assert!(compared > 2200, "{compared}");
}
