//! The same comparison, on tables whose labels follow a link and which have writers for each
//! operation. `LWEB_LINKED_FAMILIES` sets how many schemas it tries.

use anyhow::{Context, Result};
use lweb_testkit::Scratch;

use super::{Trial, name};
use crate::check::Counts;
use crate::check::engine::Engine;
use crate::dice::Dice;
use crate::linked::{Entry, Family, Formula, Table};
use crate::model::{Caller, Row};
use crate::{Database, programs};

/// This many cases in a row share a schema and its policies.
const CASES_PER_FAMILY: u64 = 10;

mod sqlite {
    #[test]
    fn the_model_allows_what_the_product_allows_through_a_link() -> anyhow::Result<()> {
        super::hold::<crate::check::engine::Sqlite>(40)
    }
}

mod postgres {
    #[test]
    fn the_model_allows_what_the_product_allows_through_a_link() -> anyhow::Result<()> {
        super::hold::<crate::check::engine::Postgres>(10)
    }
}

fn hold<E: Engine>(families: u64) -> Result<()> {
    let families = std::env::var("LWEB_LINKED_FAMILIES").map_or(Ok(families), |own| own.parse())?;
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let counts = runtime.block_on(check::<E>(families))?;
    println!("{:?}: {counts}", E::DATABASE);
    let percent = |count| 100 * count / counts.total();
    assert!(percent(counts.allowed) >= 25 && percent(counts.denied) >= 25, "{counts}");
    assert!(percent(counts.failed) <= 6, "{counts}");
    Ok(())
}

async fn check<E: Engine>(families: u64) -> Result<Counts> {
    let is_postgres = E::DATABASE == Database::Postgres;
    let scratch = if is_postgres { Scratch::postgres()? } else { Scratch::sqlite()? };
    let url = if is_postgres { scratch.url() } else { "sqlite::memory:" };
    let (mut engine, mut counts) =
        (E::connect(url, &scratch.migrations()).await?, Counts::default());
    for number in 0..families {
        let family = Family::new(&Dice::new(3, number));
        let (schema, relations) = (schema(&family), family.relations());
        engine.script(schema.clone()).await?;
        engine.reload().await.with_context(|| schema.clone())?;
        for seed in number * CASES_PER_FAMILY..(number + 1) * CASES_PER_FAMILY {
            let dice = &Dice::new(4, seed);
            let caller = Caller(programs::caller(dice).0 | programs::caller(dice).0);
            let (mode, env, tables) =
                (programs::mode(dice), programs::inputs(dice), family.rows(dice));
            engine.script(load(&tables)).await?;
            let operation = |key| match dice.chance(30) {
                true => programs::write_by_key(dice),
                false => programs::operation(dice, key),
            };
            let trial = Trial { relations: &relations, caller, mode, env: &env };
            let dump = async || dump(&engine, relations.len()).await;
            let names: Vec<&str> = caller.principals().collect();
            let result = trial.run(&engine, tables, operation, dump, &mut counts).await;
            result.with_context(|| format!("case {seed}, as {names:?} ({mode:?})\n{schema}"))?;
        }
    }
    Ok(counts)
}

/// Replaces the tables and policies of another family.
fn schema(Family(tables): &Family) -> String {
    let dropped =
        (0..tables.len()).rev().map(|number| format!("DROP TABLE IF EXISTS t{number};\n"));
    let created = tables.iter().enumerate().map(|(number, table)| {
        let link = table.path.first().map(|parent| format!(" REFERENCES t{parent} (id)"));
        format!(
            "CREATE TABLE t{number} (id BIGINT PRIMARY KEY, u BIGINT{}, a BIGINT, b BIGINT);\n{}",
            link.unwrap_or_default(),
            entries(number, table)
        )
    });
    ["DELETE FROM lweb_policy;\n".to_owned()].into_iter().chain(dropped).chain(created).collect()
}

fn entries(number: usize, table: &Table) -> String {
    let entry = |scope: &str, readers: &Formula, writers: &Formula| {
        let [readers, writers] = [readers, writers].map(|own| text(own, table.path.len()));
        format!(
            "INSERT INTO lweb_policy VALUES ('t{number}', '{scope}', '{readers}', '{writers}');\n"
        )
    };
    let columns = table.columns.iter().enumerate();
    let columns = columns.filter_map(|(column, own)| Some((name(column), own.as_ref()?)));
    let labels = [("@table", &table.whole), ("@row", &table.row)].into_iter().chain(columns);
    let operations = ["@insert", "@update", "@delete"].into_iter().zip(&table.operations);
    labels
        .map(|(scope, Entry { readers, writers })| entry(scope, readers, writers))
        .chain(
            operations
                .filter_map(|(scope, own)| Some(entry(scope, &Formula::Nobody, own.as_ref()?))),
        )
        .collect()
}

/// As policy text, in a table whose path has this many links.
fn text(formula: &Formula, links: usize) -> String {
    match formula {
        Formula::Anyone => "anyone".to_owned(),
        Formula::Nobody => "nobody".to_owned(),
        Formula::Known(principal) => (*principal).to_owned(),
        Formula::Holder(kind) => format!("{kind}({}u)", "u.".repeat(links)),
        Formula::ParentReaders(_) => "u.@readers".to_owned(),
        Formula::Or(a, b) => format!("({} | {})", text(a, links), text(b, links)),
        Formula::And(a, b) => format!("({} & {})", text(a, links), text(b, links)),
    }
}

fn load(tables: &[Vec<Row>]) -> String {
    let emptied = (0..tables.len()).rev().map(|number| format!("DELETE FROM t{number};"));
    let row = |Row { key, owner, cells }: &Row| {
        let values = [key, owner].into_iter().chain(cells).map(|own| format!("nullif({own}, 0)"));
        format!("({})", values.collect::<Vec<_>>().join(", "))
    };
    let filled = tables.iter().enumerate().map(|(number, rows)| {
        let rows: Vec<String> = rows.iter().map(row).collect();
        format!("INSERT INTO t{number} VALUES {};", rows.join(", "))
    });
    emptied.chain(filled).collect()
}

async fn dump(engine: &impl Engine, count: usize) -> Result<Vec<Vec<Row>>> {
    let selects: Vec<String> =
        (0..count).map(|own| format!("SELECT {own}, * FROM t{own}")).collect();
    let mut tables = vec![Vec::new(); count];
    for cells in engine.script(selects.join(" UNION ALL ")).await? {
        let numbers = cells.iter().map(|cell| cell.as_deref().map_or(Ok(0), str::parse));
        if let [table, key, owner, ref cells @ ..] = numbers.collect::<Result<Vec<usize>, _>>()?[..]
        {
            tables[table].push(Row { key, owner, cells: cells.to_vec() });
        }
    }
    tables.iter_mut().for_each(|rows| rows.sort_by_key(|row| row.key));
    Ok(tables)
}
