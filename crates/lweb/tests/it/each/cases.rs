//! Runs the files in `cases/`. A case is a paragraph:
//!
//! ```text
//! # What it shows
//! as member:1,staff; strict; only postgres; from version 17
//! ok SELECT email FROM members WHERE id = {1} => ann@example.test
//! label <member:1 | staff, anyone>
//! secrecy INSERT INTO wall (body) VALUES ({'x'}) => a part of the message
//! ```
//!
//! The steps are one request. Each starts with `ok`, `error`, or the rule that refuses it. After
//! `=>` come its rows, `N changed`, or a part of its message. Every case runs with the values in
//! braces as literals, and again with them bound. A step that is not `ok` must change nothing. If
//! the caller cannot read what its world's `twin.sql` changes, the case must go just the same after it.

use futures_util::TryStreamExt;
use lweb::{Denial, Integrity};
use sqlx::{Arguments, AssertSqlSafe, Database, Either, Executor};

use super::transparency::version;
use super::world::{World, texts};
use super::{Db, NAME, add_list};

const SEES_TWIN: [&str; 5] = ["staff", "auditor", "member:2", "member:9", "org:2"];

macro_rules! files {
    ($world:ident: $($name:ident)*) => {$(
        #[tokio::test]
        async fn $name() {
            run(World::$world(1).await, include_str!(concat!("../cases/", stringify!($name), ".txt"))).await;
        }
    )*};
}

files!(new: select insert update delete nested rows failing keys upsert side_doors strict newer);
files!(linked: paths dependents conditions operations masks);
files!(teams: unions returning steering joined_keys key_lists pinned_links);

files!(tenants: grants founders exceptions);

async fn run(world: World, file: &str) {
    let (mut faults, mut ran) = (Vec::new(), 0);
    for case in file.split("\n\n") {
        let [name, caller, steps @ ..] = &case.lines().collect::<Vec<_>>()[..] else {
            panic!("{case}")
        };
        let settings: Vec<&str> = caller.strip_prefix("as ").unwrap().split("; ").collect();
        if settings
            .iter()
            .any(|setting| setting.strip_prefix("only ").is_some_and(|only| only != NAME))
        {
            continue;
        }
        let first_version = settings.iter().find_map(|own| own.strip_prefix("from version "));
        if let Some(first) = first_version
            && version(&world).await < first.parse().unwrap()
        {
            continue;
        }
        let principals = settings[0].trim_start_matches("visitor");
        let integrity =
            if settings.contains(&"strict") { Integrity::Strict } else { Integrity::Vouched };
        for bound in [false, true] {
            let play = async |changes: &str| {
                world.reset(changes).await;
                crate::request_with(principals, integrity, play(&world, steps, bound)).await
            };
            let mut outcome = play("").await;
            if outcome.is_ok()
                && !principals.split(',').any(|principal| SEES_TWIN.contains(&principal))
            {
                let twin = play(world.twin()).await;
                if twin != outcome {
                    outcome = Err(format!("a secret shows: {outcome:#?} against {twin:#?}"));
                }
            }
            faults
                .extend(outcome.err().map(|fault| format!("{name} (bound: {bound})\n    {fault}")));
            ran += 1;
        }
    }
    assert!(ran > 0 && faults.is_empty(), "{}", faults.join("\n"));
}

/// All that the caller saw, or the first step that went wrong.
async fn play(world: &World, steps: &[&str], bound: bool) -> Result<Vec<String>, String> {
    let mut seen = Vec::new();
    for step in steps {
        let (expected, rest) = step.split_once(' ').unwrap();
        if expected == "label" {
            if crate::label() == rest {
                continue;
            } else {
                return Err(format!("the label is {}, not {rest}", crate::label()));
            }
        }
        let (sql, detail) = rest
            .rsplit_once(" =>")
            .map_or((rest, None), |(sql, detail)| (sql, Some(detail.trim_start())));
        let before = if expected == "ok" { None } else { Some(world.dump().await) };
        let (outcome, text, matches) = match execute(world, sql, bound).await {
            Ok((rows, changed)) => {
                let matches = detail
                    .is_none_or(|detail| detail == rows || detail == format!("{changed} changed"));
                ("ok".to_owned(), format!("{rows} ({changed} changed)"), matches)
            }
            Err(error) => {
                let outcome = Denial::of(&error).map_or("error".to_owned(), |denial| {
                    format!("{:?}", denial.rule()).to_lowercase()
                });
                (
                    outcome,
                    format!("{error:?}"),
                    detail.is_none_or(|detail| error.to_string().contains(detail)),
                )
            }
        };
        if outcome != expected || !matches {
            return Err(format!("{step}\n    gave {outcome}: {text}"));
        }
        if before.is_some() && before != Some(world.dump().await) {
            return Err(format!("{step}\n    changed the database"));
        }
        // A key that is generated differs from run to run, and its principal is among the writers.
        let label = lweb::context::current_label().unwrap();
        let is_weakened = label.writers() != lweb::context::clearance().unwrap().readers();
        let writers = is_weakened.then(|| label.writers().to_string());
        seen.push(format!("{outcome}: {text} under {}, {writers:?}", label.readers()));
    }
    Ok(seen)
}

async fn execute(world: &World, template: &str, bound: bool) -> sqlx::Result<(String, u64)> {
    let (mut sql, mut arguments, mut rest) =
        (String::new(), <Db as Database>::Arguments::default(), template);
    while let Some((before, (value, after))) =
        rest.split_once('{').map(|(before, after)| (before, after.split_once('}').unwrap()))
    {
        sql += before;
        if bound {
            add(&mut arguments, value);
            sql += &format!("${}", arguments.len());
        } else {
            sql += value;
        }
        rest = after;
    }
    let results: Vec<_> = world
        .pool
        .fetch_many((AssertSqlSafe(sql + rest), bound.then_some(arguments)))
        .try_collect()
        .await?;
    let changed = results
        .iter()
        .filter_map(|result| result.as_ref().left())
        .map(|done| done.rows_affected())
        .sum();
    Ok((texts(&results.into_iter().filter_map(Either::right).collect::<Vec<_>>()), changed))
}

fn add(arguments: &mut <Db as Database>::Arguments, literal: &str) {
    match (literal, literal.strip_prefix('\''), literal.strip_prefix("ARRAY[")) {
        ("NULL", ..) => arguments.add(None::<i64>),
        ("TRUE" | "FALSE", ..) => arguments.add(literal == "TRUE"),
        (_, Some(text), _) => arguments.add(text[..text.len() - 1].replace("''", "'")),
        (.., Some(list)) => {
            return add_list(
                arguments,
                list.trim_end_matches(']').split(", ").map(|n| n.parse().unwrap()).collect(),
            );
        }
        _ if literal.contains('.') => arguments.add(literal.parse::<f64>().unwrap()),
        _ => arguments.add(literal.parse::<i64>().unwrap()),
    }
    .unwrap();
}
