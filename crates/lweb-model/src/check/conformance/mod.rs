//! The product never allows what the model forbids, and raises the label at least as far.
//!
//! The product's labels are bounds, so it may deny more. Each operation therefore starts the model
//! from where the product stands.

#[cfg(test)]
mod linked;

use anyhow::{Context, Result, bail, ensure};
use lweb::{Denial, Labeled, tcb};

use super::engine::{Argument, Engine, Reply, refusal};
use super::labels::{self, from_model, peek, principals, to_model};
use super::{Case, Counts, Tally};
use crate::model::{
    Caller, Expr, Label, Machine, Mode, Predicate, Program, Reach, Relation, Row, Source, State,
    Steering, Value,
};
use crate::programs;
use crate::world::{COLUMNS, MODELLED};

const OPERATIONS: usize = 6;

pub async fn check(case: &Case<'_>, engine: &impl Engine, tally: &mut Tally) -> Result<()> {
    let relations: Vec<Relation> = case.world.policies().into_iter().map(Relation::from).collect();
    let env = programs::inputs(&case.dice);
    let trial = Trial { relations: &relations, caller: case.caller, mode: case.mode, env: &env };
    engine.load(case.world, &case.twins[0]).await?;
    let dump = async || Ok(engine.dump(case.world).await?.modelled());
    let operation = |key| programs::operation(&case.dice, key);
    trial.run(engine, case.twins[0].modelled(), operation, dump, &mut tally.modelled).await
}

/// One caller's requests, in both the product and the model.
struct Trial<'a> {
    relations: &'a [Relation],
    caller: Caller,
    mode: Mode,
    env: &'a [Value],
}

impl Trial<'_> {
    /// The database holds `tables`, and `dump` reads them again. `operation` is given a new key.
    async fn run(
        &self,
        engine: &impl Engine,
        mut tables: Vec<Vec<Row>>,
        operation: impl Fn(usize) -> Program,
        dump: impl AsyncFn() -> Result<Vec<Vec<Row>>>,
        counts: &mut Counts,
    ) -> Result<()> {
        let Self { relations, caller, mode, env } = *self;
        let machine = Machine {
            relations,
            mode,
            clearance: caller.clearance(),
            steering: Steering::OwnRow,
            fuel: programs::FUEL,
        };
        let product = Product { engine, inputs: inputs(env).await?, env, caller };
        for request in 0..OPERATIONS / 2 {
            labels::request(principals(caller), mode, async {
                for step in 0..2 {
                    let operation = operation(10 + 2 * request + step);
                    let before = State { current: labels::current()?, tables: tables.clone() };
                    let mut model = before.clone();
                    let expected = machine.run(&operation, env, &mut model);
                    let result = product.run(&operation).await;
                    tables = dump().await?;
                    let state = State { current: labels::current()?, tables: tables.clone() };
                    let described = || {
                        let (own, theirs) = ((&result, &state), (&expected, &model));
                        format!("{operation:x?}\n{env:x?}\n{before:x?}\n{own:x?}\n{theirs:x?}")
                    };
                    match (&result, &expected) {
                        (Ok(own), Some(theirs)) => {
                            compare(&operation, &before, (own, &state), (theirs, &model))
                        }
                        _ => self.compare_broken(&before, (&result, &state), (&expected, &model)),
                    }
                    .with_context(described)?;
                    *match result {
                        Ok(Value::Error) => &mut counts.denied,
                        Ok(_) => &mut counts.allowed,
                        Err(_) => &mut counts.failed,
                    } += 1;
                }
                anyhow::Ok(())
            })
            .await?;
        }
        Ok(())
    }

    /// An operation that fails in the product, or has no result in the model, has to be one that
    /// breaks a foreign key. The model has a result for a link that refers to no row.
    fn compare_broken(
        &self,
        before: &State,
        (result, state): (&Result<Value>, &State),
        (expected, model): (&Option<Value>, &State),
    ) -> Result<()> {
        ensure!(state.tables == before.tables, "an operation that breaks a key changed rows");
        let Err(error) = result else { return Ok(()) };
        let error = error.downcast_ref().and_then(sqlx::Error::as_database_error);
        ensure!(error.is_some_and(|own| own.is_foreign_key_violation()), "the product failed");
        let has_orphan = |(relation, rows): (&Relation, &Vec<Row>)| {
            relation.path.first().is_some_and(|&parent| {
                let has_parent =
                    |row: &Row| model.tables[parent].iter().any(|own| own.key == row.owner);
                rows.iter().any(|row| row.owner != 0 && !has_parent(row))
            })
        };
        let is_broken =
            expected.is_none() || self.relations.iter().zip(&model.tables).any(has_orphan);
        ensure!(is_broken, "the product broke a key that the model did not");
        Ok(())
    }
}

/// The values of `env`, as lweb holds them.
async fn inputs(env: &[Value]) -> Result<Vec<Labeled<Option<i64>>>, Denial> {
    let input = |(label, number): (Label, usize)| {
        let label = from_model(label);
        let open = lweb::label(
            lweb::Label::new(label.readers().clone(), lweb::Formula::anyone()),
            nullable(number),
        )?;
        lweb::label(label, nullable(number))
            .or_else(|_| Ok(tcb::endorse(open, "an input that nobody may write")))
    };
    let all = async { env.iter().map(Value::bind).map(input).collect() };
    labels::request(principals(Caller::EVERYBODY), Mode::Vouched, all).await
}

fn compare(
    operation: &Program,
    before: &State,
    (result, state): (&Value, &State),
    (expected, model): (&Value, &State),
) -> Result<()> {
    ensure!(before.current.flows_to(state.current), "the label fell");
    let operation = if let Program::Narrow(_, inner) = operation { inner } else { operation };
    if matches!(result, Value::Labeled(_, inner) if **inner == Value::Error) {
        // An overrun is found only afterwards, and so undoes nothing.
        let is_either = state.tables == before.tables || state.tables == model.tables;
        ensure!(*expected != Value::Error && is_either, "the model forbids it");
    } else if *result == Value::Error {
        ensure!(state.tables == before.tables, "a denied operation changed rows");
        // What a denied statement raises by is known exactly only if its WHERE reads no cell.
        if let Program::Select { filter, .. }
        | Program::Update { filter, .. }
        | Program::Delete { filter, .. } = operation
            && !filter.terms.is_empty()
        {
            return Ok(());
        }
    } else {
        ensure!(*expected != Value::Error, "the model forbids it");
        ensure!(covers(result, expected, state.current), "the result differs");
        ensure!(state.tables == model.tables, "the rows differ");
    }
    ensure!(model.current.flows_to(state.current), "the label rose too little");
    Ok(())
}

/// Whether it is the same value, guarded at least as well.
fn covers(value: &Value, expected: &Value, current: Label) -> bool {
    match (value, expected) {
        (Value::Pair(a, b), Value::Pair(c, d)) => covers(a, c, current) && covers(b, d, current),
        (Value::Labeled(own, a), Value::Labeled(label, b)) => {
            label.flows_to(own.join(current)) && covers(a, b, own.join(current))
        }
        _ => value == expected,
    }
}

/// Runs operations of the calculus through lweb's API.
struct Product<'a, E> {
    engine: &'a E,
    caller: Caller,
    env: &'a [Value],
    inputs: Vec<Labeled<Option<i64>>>,
}

impl<E: Engine> Product<'_, E> {
    async fn run(&self, operation: &Program) -> Result<Value> {
        let mut arguments = Vec::new();
        let mut bind = |value: &Expr| {
            arguments.push(match value {
                Expr::Var(index) => Argument::Labeled(self.inputs[*index].clone()),
                plain => Argument::Plain(nullable(plain.eval(self.env).number())),
            });
            format!("${}", arguments.len())
        };
        let sql = match operation {
            Program::Select { table, filter } => {
                let sql =
                    format!("SELECT id, u, a, b FROM t{table}{} ORDER BY id", self.filter(filter));
                let row = |cells: Vec<Labeled<Option<i64>>>| {
                    let open = |(column, cell)| {
                        if column < 2 { number(peek(cell)) } else { labeled(cell, number) }
                    };
                    Value::list(cells.into_iter().enumerate().map(open))
                };
                return denied(
                    self.engine
                        .labeled_read(&sql, 4)
                        .await
                        .map(|rows| Value::list(rows.into_iter().map(row))),
                );
            }
            Program::Delete { table, filter } => {
                format!("DELETE FROM t{table}{}", self.filter(filter))
            }
            Program::Insert { table, key, owner, values } => {
                let names: String =
                    values.iter().map(|(column, _)| format!(", {}", name(*column))).collect();
                let values = [owner].into_iter().chain(values.iter().map(|(_, value)| value));
                format!(
                    "INSERT INTO t{table} (id, u{names}) VALUES ({key}, {})",
                    values.map(bind).collect::<Vec<_>>().join(", ")
                )
            }
            Program::Update { table, filter, owner, values } => {
                let mut set: Vec<String> =
                    owner.iter().map(|owner| format!("u = {}", bind(owner))).collect();
                set.extend(values.iter().map(|(column, source)| match source {
                    Source::Given(value) => format!("{} = {}", name(*column), bind(value)),
                    Source::Copied(from) => format!("{} = {}", name(*column), name(*from)),
                }));
                format!("UPDATE t{table} SET {}{}", set.join(", "), self.filter(filter))
            }
            _ => return self.monitor(operation).await,
        };
        denied(
            self.engine
                .labeled_write(&sql, arguments)
                .await
                .map(|count| Value::Number(count as usize)),
        )
    }

    async fn monitor(&self, operation: &Program) -> Result<Value> {
        let result = match operation {
            Program::Unlabel(Expr::Var(index)) => {
                lweb::unlabel(self.inputs[*index].clone()).map(number)
            }
            Program::Label(label, value) => lweb::label(from_model(*label), value.eval(self.env))
                .map(|value| labeled(value, |inner| inner)),
            Program::ToLabeled(label, work) => {
                let mut fault = Ok(());
                let work = Box::pin(self.run(work));
                let work =
                    async { Ok::<_, Denial>(work.await.map_err(|error| fault = Err(error))) };
                let result = lweb::to_labeled(from_model(*label), work).await;
                fault?;
                let open = |inner: Result<Result<Value, ()>, Denial>| {
                    inner.ok().and_then(Result::ok).unwrap_or(Value::Error)
                };
                result.map(|result| labeled(result, open))
            }
            Program::Narrow(clearance, work) => {
                let narrowed = Caller::all()
                    .find(|caller| caller.clearance() == *clearance)
                    .context("no such caller")?;
                // lweb drops the principals that the request lacks, where the calculus denies.
                if !clearance.flows_to(self.caller.clearance()) {
                    return Ok(Value::Error);
                }
                let work = Box::pin(self.run(work));
                let result = lweb::context::with_clearance(principals(narrowed), work).await;
                return result.unwrap_or(Ok(Value::Error));
            }
            _ => bail!("the product has no such operation"),
        };
        Ok(result.unwrap_or(Value::Error))
    }

    fn filter(&self, Predicate { reach, any, terms }: &Predicate) -> String {
        let confined = match reach {
            Reach::All => "TRUE".to_owned(),
            Reach::Key(key) => format!("id = {key}"),
            Reach::Pinned(owners) => format!(
                "u IN ({})",
                owners.iter().map(usize::to_string).collect::<Vec<_>>().join(", ")
            ),
        };
        let term = |(column, value): &(usize, Expr)| match value.eval(self.env).number() {
            0 => format!("{} IS NULL", name(*column)),
            number => format!("{} = {number}", name(*column)),
        };
        let terms =
            terms.iter().map(term).collect::<Vec<_>>().join(if *any { " OR " } else { " AND " });
        if terms.is_empty() {
            format!(" WHERE {confined}")
        } else {
            format!(" WHERE {confined} AND ({terms})")
        }
    }
}

fn denied(result: sqlx::Result<Value>) -> Result<Value> {
    result.or_else(|error| {
        if let Reply::Denied(_) = refusal(&error) { Ok(Value::Error) } else { Err(error.into()) }
    })
}

fn labeled<T>(value: Labeled<T>, inner: impl Fn(T) -> Value) -> Value {
    Value::Labeled(to_model(value.label()), inner(peek(value)).into())
}

fn name(column: usize) -> &'static str {
    COLUMNS[MODELLED[column]]
}

fn nullable(number: usize) -> Option<i64> {
    (number > 0).then_some(number as i64)
}

fn number(cell: Option<i64>) -> Value {
    Value::Number(cell.unwrap_or(0) as usize)
}
