//! What a `leakproof` entry of `lweb_trusted` vouches for.

use std::collections::HashMap;

use crate::catalogue::Overload;
use crate::parse::{Part, matches};
use crate::schema::{Dialect, Schema};
use crate::trusted::key;

/// The schema of PostgreSQL's built-ins.
pub(crate) const BUILT_IN: &str = "pg_catalog";

/// Each of these built-ins overflows, or divides by zero, for some number.
const ARITHMETIC_OPERATORS: [&str; 8] = ["+", "-", "*", "/", "%", "^", "@", "|/"];
const ARITHMETIC_FUNCTIONS: [&str; 13] = [
    "abs",
    "div",
    "exp",
    "factorial",
    "gcd",
    "lcm",
    "ln",
    "log",
    "log10",
    "mod",
    "pow",
    "power",
    "sqrt",
];

/// What an entry names, each by schema and name.
pub(crate) struct Named {
    pub operators: Vec<(String, String)>,
    pub functions: Vec<(String, String)>,
}

pub(crate) fn named(schema: &Schema, parts: &[Part]) -> Result<Named, &'static str> {
    let operators = overloads(schema, &schema.catalogue.operators, parts);
    let functions = overloads(schema, &schema.catalogue.functions, parts);
    if operators.is_empty() && functions.is_empty() {
        return Err("the database has no such operator or function: write a symbol such as `&&` \
            or `public.%`, or a name with no arguments");
    }
    let mut all = operators.iter().chain(&functions);
    if all.any(|(within, name)| within == BUILT_IN && is_arithmetic(schema, name)) {
        return Err("built-in arithmetic can fail, so no entry makes it leakproof: if an \
            extension's operator is meant, install the extension first");
    }
    Ok(Named { operators, functions })
}

/// A bare name covers every schema that has it, but the built-ins only if no other schema does.
/// Whoever vouches for an extension's `&&` has not reviewed all that the server calls so.
fn overloads(
    schema: &Schema,
    all: &HashMap<String, Vec<Overload>>,
    parts: &[Part],
) -> Vec<(String, String)> {
    let (within, name) = match (schema.dialect, parts) {
        // The application registers its functions with each connection, so no catalogue has them.
        (Dialect::Sqlite, [(name, _)]) if !name.is_empty() && !name.contains(['(', ' ']) => {
            return vec![key("", name)];
        }
        (Dialect::Postgres, [name]) => (None, name),
        (Dialect::Postgres, [within, name]) => (Some(within), name),
        _ => return Vec::new(),
    };
    let named = all.iter().filter(|(own, _)| matches(schema, name, own));
    let each = named.flat_map(|(name, all)| all.iter().map(move |own| key(&own.schema, name)));
    let is_elsewhere = each.clone().any(|(own, _)| own != BUILT_IN);
    let is_meant = |(own, _): &(String, String)| match within {
        Some(within) => matches(schema, within, own),
        None => own != BUILT_IN || !is_elsewhere,
    };
    each.filter(is_meant).collect()
}

/// Whether a built-in is an arithmetic operator or function, or the routine behind such an operator.
fn is_arithmetic(schema: &Schema, name: &str) -> bool {
    let operators =
        ARITHMETIC_OPERATORS.iter().filter_map(|&own| schema.catalogue.operators.get(own));
    ARITHMETIC_OPERATORS.contains(&name)
        || ARITHMETIC_FUNCTIONS.contains(&name)
        || operators.flatten().any(|own| own.schema == BUILT_IN && own.routine.name.name == name)
}
