//! The overloads in PostgreSQL's catalogue.

use anyhow::{Result, bail};

use super::Catalogue;
use super::overload::{EVERY, Overload, Shape};
use super::samples;
use crate::check::engine::Engine;
use crate::world::LOOSE;

/// Those that the server has are installed.
const EXTENSIONS: &str =
    "{citext,cube,fuzzystrmatch,hstore,intarray,ltree,pg_trgm,pgcrypto,seg,unaccent,uuid-ossp}";

/// The planner runs cheap terms first. lweb's filter on hidden rows compares UUIDs, so making that
/// dear puts any term that lweb leaves bare before the filter.
const SET_UP: &str = "ALTER FUNCTION pg_catalog.uuid_eq COST 1000000;
SET jit = off; SET max_parallel_workers_per_gather = 0; SET synchronous_commit = off;
SET statement_timeout = '20s'; SET temp_file_limit = '100MB'; SET client_min_messages = error;
SET TimeZone = 'UTC'; SET lc_monetary = 'C';
CREATE TYPE mood AS ENUM ('low', 'fine', 'high');
CREATE TYPE pair AS (n integer, t text);
CREATE TYPE document AS (n integer, j json);
CREATE SEQUENCE counter;";

const FUNCTIONS: &str = "SELECT p.oid::regprocedure::text, p.oid::regproc::text, p.prokind::text,
  array_to_string(ARRAY(SELECT format_type(t, -1) FROM unnest(p.proargtypes) t), '|'),
  CASE WHEN p.provariadic <> 0 THEN format_type(p.provariadic, -1) ELSE '' END,
  CASE WHEN p.prorettype = 'record'::regtype AND p.proallargtypes IS NULL THEN 'record'
    WHEN p.proretset THEN 'set' ELSE coalesce(a.aggkind::text, '') END,
  p.provolatile = 'v' OR p.pronargs = 0 OR p.proname = 'age', coalesce(a.aggnumdirectargs, 0)::int
FROM pg_proc p LEFT JOIN pg_aggregate a ON a.aggfnoid = p.oid ORDER BY 1";

const OPERATORS: &str = "SELECT oid::regoperator::text, oprname::text,
  CASE WHEN oprleft <> 0 THEN format_type(oprleft, -1) ELSE '' END, format_type(oprright, -1)
FROM pg_operator ORDER BY 1";

/// A cast from a type to itself applies a length or a precision.
const CASTS: &str = "SELECT format_type(castsource, -1),
  CASE WHEN castsource = casttarget THEN typname || '(1)' ELSE format_type(casttarget, -1) END,
  castcontext <> 'e'
FROM pg_cast JOIN pg_type t ON t.oid = casttarget ORDER BY 1, 2";

const TIMESTAMP: &str = "timestamp with time zone";

/// Syntax that runs an overload without naming it.
const SYNTAX: &[(&str, &[&str])] = &[
    ("({0} IS DISTINCT FROM {1})", &[EVERY, EVERY]),
    ("({0} IN ({1}, {1}))", &[EVERY, EVERY]),
    ("({0} BETWEEN {1} AND {1})", &[EVERY, EVERY]),
    ("nullif({0}, {1})", &[EVERY, EVERY]),
    ("greatest({0}, {1})", &[EVERY, EVERY]),
    ("CAST({0} AS text)", &[EVERY]),
    ("least({0}, {1})", &["anyelement", "anyelement"]),
    ("coalesce({0}, {1})", &["anyelement", "anyelement"]),
    ("CASE {0} WHEN {1} THEN 1 END", &["anyelement", "anyelement"]),
    ("(ROW({0}, 1) < ROW({1}, 2))", &["anyelement", "anyelement"]),
    ("({0} IN (SELECT {1}))", &["anyelement", "anyelement"]),
    ("ARRAY[{0}, {1}]", &["anyelement", "anyelement"]),
    ("({0} = ANY({1}))", &["anyelement", "anyarray"]),
    ("({0} < ALL({1}))", &["anyelement", "anyarray"]),
    ("({0})[{1}]", &["anyarray", "bigint"]),
    ("({0})[{1}:{2}]", &["anyarray", "integer", "integer"]),
    ("({0})[{1}]", &["jsonb", "text"]),
    ("CAST({0} AS jsonb[])", &["json[]"]),
    ("CAST({0} AS integer[])", &["bigint[]"]),
    ("coalesce({0}, {1})", &["numeric", "real"]),
    ("coalesce({0}, {1})", &["date", TIMESTAMP]),
    ("CASE WHEN {0} > 0 THEN {0} ELSE {1} END", &["numeric", "double precision"]),
    ("({0} LIKE {1})", &["text", "text"]),
    ("({0} LIKE {1})", &["citext", "citext"]),
    ("({0} LIKE {1})", &["bytea", "bytea"]),
    ("({0} NOT LIKE {1})", &["bpchar", "text"]),
    ("({0} ILIKE {1})", &["text", "text"]),
    ("({0} ILIKE {1})", &["character varying", "text"]),
    ("({0} LIKE {1} ESCAPE {2})", &["text", "text", "text"]),
    ("({0} LIKE ANY({1}))", &["text", "text[]"]),
    ("({0} SIMILAR TO {1})", &["text", "text"]),
    ("({0} COLLATE loose LIKE {1})", &["text", "text"]),
    ("({0} IS NORMALIZED)", &["text"]),
    ("POSITION({0} IN {1})", &["text", "text"]),
    ("TRIM(BOTH {0} FROM {1})", &["text", "text"]),
    ("SUBSTRING({0} FROM {1} FOR {2})", &["text", "integer", "integer"]),
    ("SUBSTRING({0} FROM {1})", &["text", "text"]),
    ("OVERLAY({0} PLACING {1} FROM {2})", &["text", "text", "integer"]),
    ("EXTRACT(EPOCH FROM {0})", &[EVERY]),
    ("EXTRACT(HOUR FROM {0})", &[EVERY]),
    ("({0} AT TIME ZONE {1})", &[TIMESTAMP, "text"]),
    ("(({0}, {1}) OVERLAPS ({0}, {1}))", &[TIMESTAMP, "interval"]),
];

pub async fn catalogue(engine: &impl Engine) -> Result<Catalogue> {
    let available =
        format!("SELECT name FROM pg_available_extensions WHERE name = ANY('{EXTENSIONS}')");
    for name in engine.script(available).await?.into_iter().flatten().flatten() {
        engine.script(format!("CREATE EXTENSION \"{name}\"")).await?;
    }
    engine.script(SET_UP.to_owned()).await?;
    let has_loose = engine.script(LOOSE.to_owned()).await.is_ok();
    let samples = samples::postgres(engine).await?;

    let mut overloads = Vec::new();
    for row in rows(engine, FUNCTIONS).await? {
        overloads.push(function(&row)?);
    }
    for row in rows(engine, OPERATORS).await? {
        overloads.push(operator(&row)?);
    }
    for row in rows(engine, CASTS).await? {
        overloads.extend(casts(&row)?);
    }
    overloads.extend(SYNTAX.iter().map(|(sql, arguments)| Overload::syntax(sql, arguments)));
    // Any type can be read from text, with no entry in the catalogue.
    let from_text = |name| Overload::syntax(&format!("CAST({{0}} AS {name})"), &["text"]);
    let readable = samples.iter().filter(|(_, values)| !values.is_empty());
    overloads.extend(readable.map(|(name, _)| from_text(name)));
    Ok(Catalogue { overloads, samples, has_loose })
}

async fn rows(engine: &impl Engine, sql: &str) -> Result<Vec<Vec<String>>> {
    let rows = engine.script(sql.to_owned()).await?.into_iter();
    Ok(rows.map(|row| row.into_iter().map(Option::unwrap_or_default).collect()).collect())
}

fn function(row: &[String]) -> Result<Overload> {
    let [name, callee, kind, arguments, variadic, result, is_volatile, direct] = row else {
        bail!("a function is described as {row:?}");
    };
    let mut arguments: Vec<String> = arguments.split_terminator('|').map(str::to_owned).collect();
    if !variadic.is_empty() {
        // Text comes first because some take keys and values in turn.
        let first = if variadic == "\"any\"" && kind == "f" { "text" } else { variadic };
        arguments.pop();
        arguments.extend([first.to_owned(), variadic.clone()]);
    }
    let mut uses = Vec::new();
    for (position, argument) in arguments.iter_mut().enumerate() {
        // No column can have this type.
        if argument == "cstring" {
            *argument = "text".to_owned();
            uses.push(format!("CAST({{{position}}} AS cstring)"));
        } else {
            uses.push(format!("{{{position}}}"));
        }
    }
    let (direct, all) = (direct.parse::<usize>()?, uses.join(", "));
    // The catalogue qualifies a name that has several overloads.
    let callee = callee.trim_start_matches("pg_catalog.").trim_start_matches("public.");
    let (sql, shape) = match (kind.as_str(), result.as_str()) {
        ("a", "o" | "h") => {
            let [direct_uses, sorted] =
                [&uses[..direct], &uses[direct..]].map(|own| own.join(", "));
            let sql = format!("{callee}({direct_uses}) WITHIN GROUP (ORDER BY {sorted})");
            (sql, Shape::Aggregate(direct))
        }
        ("a", _) if all.is_empty() => (format!("{callee}(*)"), Shape::Aggregate(0)),
        ("a", _) => (format!("{callee}({all})"), Shape::Aggregate(0)),
        ("w", _) => (format!("{callee}({all}) OVER (ORDER BY id)"), Shape::Window),
        (_, "record") => (format!("{callee}({all})"), Shape::Rows("given (a integer)")),
        (_, "set") => (format!("{callee}({all})"), Shape::Rows("given")),
        _ => (format!("{callee}({all})"), Shape::Scalar),
    };
    let is_volatile = is_volatile == "1";
    Ok(Overload { name: name.clone(), sql, arguments, shape, is_volatile, is_syntax: false })
}

fn operator(row: &[String]) -> Result<Overload> {
    let [name, symbol, left, right] = row else { bail!("an operator is described as {row:?}") };
    let (sql, arguments) = match left.is_empty() {
        true => (format!("({symbol} {{0}})"), vec![right.clone()]),
        false => (format!("({{0}} {symbol} {{1}})"), vec![left.clone(), right.clone()]),
    };
    Ok(Overload { name: name.clone(), sql, arguments, ..Overload::default() })
}

/// A cast as it is written, and as storing a value applies it unasked.
fn casts(row: &[String]) -> Result<Vec<Overload>> {
    let [source, target, is_automatic] = row else { bail!("a cast is described as {row:?}") };
    let written = Overload {
        name: format!("CAST({source} AS {target})"),
        sql: format!("CAST({{0}} AS {target})"),
        arguments: vec![source.clone()],
        ..Overload::default()
    };
    let assigned = (is_automatic == "1").then(|| Overload {
        name: format!("{source} stored as {target}"),
        shape: Shape::Assignment(target.clone()),
        ..Overload::syntax("{0}", &[source])
    });
    Ok([written].into_iter().chain(assigned).collect())
}
