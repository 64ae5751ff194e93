//! Finds the overloads that lweb allows, and the calls that the database accepts for them.

use std::collections::BTreeMap;

use anyhow::{Result, bail, ensure};

use super::overload::{Call, Overload, Shape, Signature};
use super::samples::{DYNAMIC, Samples};
use super::tables::{self, column_of};
use super::{Catalogue, Report, Selection, observe};
use crate::Database;
use crate::check::engine::{Engine, Reply};
use crate::dice::Dice;
use crate::sql::Statement;

/// The calls to sweep, by the tables that they need.
pub type Calls<'a> = BTreeMap<Signature, Vec<Call<'a>>>;

pub async fn calls<'a, E: Engine>(
    engine: &mut E,
    catalogue: &'a Catalogue,
    selection: &Selection,
    report: &mut Report,
) -> Result<Calls<'a>> {
    let (samples, dice) = (&catalogue.samples, Dice::new(3, selection.seed));
    let usable = samples.keys().map(String::as_str).filter(|name| is_usable(samples, name));
    engine.script(tables::create_typed(E::DATABASE, usable)).await?;
    engine.reload().await?;

    let mut calls = Calls::new();
    for overload in catalogue.overloads.iter().filter(|own| own.name.contains(&selection.only)) {
        let coverage = if overload.is_syntax { &mut report.syntax } else { &mut report.catalogue };
        coverage.listed += 1;
        if dice.below(selection.share) != 0 {
            continue;
        }
        coverage.selected += 1;
        let instances = overload.instances(samples);
        if !is_allowed(engine, overload, &instances, samples).await? {
            continue;
        }
        coverage.allowed += 1;
        if let Some(reason) = obstacle(overload, &instances, samples)? {
            report.passed_over.entry(reason).or_default().push(overload.name.clone());
            continue;
        }
        let accepted = accepted(engine, overload, instances, samples).await?;
        if accepted.is_empty() {
            let names = report.passed_over.entry("the database accepts no such call").or_default();
            names.push(overload.name.clone());
            continue;
        }
        coverage.swept += 1;
        for (types, result) in accepted {
            for signature in Signature::all(&types, catalogue.has_loose) {
                calls.entry(signature).or_default().push(Call { overload, result: result.clone() });
                report.calls += 1;
            }
        }
    }
    Ok(calls)
}

/// Asks the product, with a statement that reaches no row.
async fn is_allowed(
    engine: &impl Engine,
    overload: &Overload,
    instances: &[Vec<String>],
    samples: &Samples,
) -> Result<bool> {
    for types in instances {
        let statement = Statement { sql: query(overload, types, samples), ..Statement::default() };
        if !matches!(observe(engine, &statement).await?, (Reply::Unsupported(_), _)) {
            return Ok(true);
        }
    }
    Ok(false)
}

/// Why an overload cannot be swept. A type that nobody has given samples is an error.
fn obstacle(
    overload: &Overload,
    instances: &[Vec<String>],
    samples: &Samples,
) -> Result<Option<&'static str>> {
    if overload.name.starts_with("pg_sleep") || overload.name.contains("advisory") {
        return Ok(Some("it waits or takes a lock"));
    }
    let types = || instances.iter().flatten();
    if types().any(|name| samples.get(name).is_some_and(Vec::is_empty)) {
        return Ok(Some("no statement can make a value for it"));
    }
    if let Some(name) = types().find(|&name| !samples.contains_key(name)) {
        bail!("{} needs values of the type {name}: add them to samples.txt", overload.name);
    }
    Ok(None)
}

/// The instances that the database itself accepts, each with a type that can store its result.
async fn accepted<E: Engine>(
    engine: &E,
    overload: &Overload,
    instances: Vec<Vec<String>>,
    samples: &Samples,
) -> Result<Vec<(Vec<String>, String)>> {
    let mut accepted = Vec::new();
    for types in instances {
        let query = query(overload, &types, samples);
        let result = match (&overload.shape, E::DATABASE) {
            (Shape::Assignment(target), _) => Ok(target.clone()),
            (_, Database::Sqlite) => engine.script(query).await.map(|_| DYNAMIC.to_owned()),
            (Shape::Rows(alias), _) if alias.contains('(') => {
                engine.script(query).await.map(|_| "text".to_owned())
            }
            (_, Database::Postgres) => engine.value(result_type(overload, &types, samples)).await,
        };
        accepted.extend(result.ok().map(|result| (types, result)));
    }
    // A lost connection must not pass for a database that accepts nothing.
    ensure!(!accepted.is_empty() || engine.script("SELECT 1".to_owned()).await.is_ok());
    Ok(accepted)
}

fn query(overload: &Overload, types: &[String], samples: &Samples) -> String {
    let value = value(overload, types, samples);
    match overload.shape {
        Shape::Rows(alias) => format!("SELECT 1 FROM typed, {value} AS {alias} WHERE FALSE"),
        _ => format!("SELECT {value} FROM typed WHERE FALSE"),
    }
}

/// No column can have a pseudo-type, so such a result is stored as text.
fn result_type(overload: &Overload, types: &[String], samples: &Samples) -> String {
    format!(
        "SELECT CASE typtype WHEN 'p' THEN 'text' ELSE format_type(oid, -1) END FROM pg_type \
        WHERE oid = pg_typeof((SELECT {} FROM typed LIMIT 0))",
        value(overload, types, samples)
    )
}

fn value(overload: &Overload, types: &[String], samples: &Samples) -> String {
    overload.applied(|position| {
        let name = &types[position];
        match overload.shape {
            _ if !is_usable(samples, name) => "NULL".to_owned(),
            Shape::Aggregate(direct) if position < direct => samples[name][0].typed.clone(),
            _ => column_of(name),
        }
    })
}

fn is_usable(samples: &Samples, name: &str) -> bool {
    samples.get(name).is_some_and(|values| !values.is_empty())
}
