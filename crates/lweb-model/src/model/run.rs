//! The monitor.

use super::links::Links;
use super::table::{Action, Steering, Table};
use super::{Expr, Label, Mode, Program, Relation, Row, Source, Value};

#[derive(Clone, Copy)]
pub struct Machine<'a> {
    pub relations: &'a [Relation],
    pub mode: Mode,
    pub clearance: Label,
    pub steering: Steering,
    /// How deep a run may go.
    pub fuel: usize,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct State {
    pub current: Label,
    pub tables: Vec<Vec<Row>>,
}

impl Machine<'_> {
    /// `None` is a run that does not end within its fuel, or that meets a broken constraint.
    pub fn run(self, program: &Program, env: &[Value], state: &mut State) -> Option<Value> {
        let next = Self { fuel: self.fuel.checked_sub(1)?, ..self };
        let (current, bind) = (state.current, |value: &Expr| value.eval(env).bind());
        Some(match program {
            Program::Return(value) => value.eval(env),
            Program::Bind(first, then) => {
                let value = next.run(first, env, state)?;
                next.run(then, &[&[value], env].concat(), state)?
            }
            Program::If(test, then, otherwise) => {
                next.run(if test.eval(env).number() == 0 { otherwise } else { then }, env, state)?
            }
            Program::Loop(body) => {
                let again = Program::If(
                    Expr::Var(0),
                    program.clone().into(),
                    Program::Return(Expr::Var(0)).into(),
                );
                next.run(&Program::Bind(body.clone(), again.into()), env, state)?
            }
            Program::Current(label) => Value::truth(current.flows_to(*label)),
            Program::Label(label, value) if current.flows_to(*label) => {
                Value::Labeled(*label, value.eval(env).into())
            }
            Program::Unlabel(labeled) => match labeled.eval(env) {
                Value::Labeled(label, value) if label.flows_to(self.clearance) => {
                    state.current = current.join(self.mode.carried(label));
                    *value
                }
                _ => Value::Error,
            },
            Program::ToLabeled(label, work) if current.flows_to(*label) => {
                let value = next.run(work, env, state)?;
                let inner = std::mem::replace(&mut state.current, current);
                Value::Labeled(
                    *label,
                    if inner.flows_to(*label) { value } else { Value::Error }.into(),
                )
            }
            Program::Narrow(clearance, work)
                if clearance.flows_to(self.clearance) && current.flows_to(*clearance) =>
            {
                Self { clearance: *clearance, ..next }.run(work, env, state)?
            }
            Program::Label(..) | Program::ToLabeled(..) | Program::Narrow(..) => Value::Error,
            Program::Select { table, filter } => {
                self.execute(*table, state, |mut own| own.scan(filter, env, &Action::Select))?
            }
            Program::Delete { table, filter } => {
                self.execute(*table, state, |mut own| own.scan(filter, env, &Action::Delete))?
            }
            Program::Insert { table, key, owner, values } => {
                let values = self.by_column(*table, values, bind);
                self.execute(*table, state, |mut own| Some(own.insert(*key, bind(owner), &values)))?
            }
            Program::Update { table, filter, owner, values } => {
                let values = self.by_column(*table, values, |source| match source {
                    Source::Given(value) => Source::Given(bind(value)),
                    Source::Copied(column) => Source::Copied(*column),
                });
                let action = Action::Update { owner: owner.as_ref().map(bind), values };
                self.execute(*table, state, |mut own| own.scan(filter, env, &action))?
            }
        })
    }

    /// Every path is followed in the database as it was before the statement. One that breaks a
    /// foreign key has no result.
    fn execute(
        self,
        number: usize,
        state: &mut State,
        statement: impl FnOnce(Table) -> Option<Value>,
    ) -> Option<Value> {
        let links = Links { relations: self.relations, tables: &state.tables };
        let mut rows = state.tables[number].clone();
        let value = statement(Table {
            number,
            links,
            policy: &self.relations[number].reading(),
            rows: &mut rows,
            mode: self.mode,
            steering: self.steering,
            clearance: self.clearance,
            current: &mut state.current,
        })?;
        let keys_hold = links.keys_hold(number, &rows);
        state.tables[number] = rows;
        keys_hold.then_some(value)
    }

    fn by_column<A, B>(
        &self,
        table: usize,
        values: &[(usize, A)],
        map: impl Fn(&A) -> B,
    ) -> Vec<Option<B>> {
        let find =
            |column| values.iter().find(|(own, _)| *own == column).map(|(_, value)| map(value));
        (0..self.relations[table].inserting.cells.len()).map(find).collect()
    }
}
