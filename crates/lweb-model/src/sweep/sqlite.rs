//! The functions that SQLite lists, and its operators.

use anyhow::{Result, bail};

use super::Catalogue;
use super::overload::{Overload, Shape};
use super::samples::{self, DYNAMIC};
use crate::check::engine::Engine;

/// 2048 is the flag of a deterministic function.
const FUNCTIONS: &str = "SELECT DISTINCT name, type, narg, type = 's' AND flags & 2048 = 0
FROM pragma_function_list WHERE name GLOB '[a-z]*'";

/// Functions of this kind are listed among the aggregates, but need a window.
const WINDOWS: &str = "cume_dist dense_rank first_value lag last_value lead nth_value ntile \
    percent_rank rank row_number";

const INFIX: &str = "||,->,->>,*,/,%,+,-,&,|,<<,>>,<,<=,>,>=,=,==,<>,!=,IS,IS NOT,\
    IS DISTINCT FROM,AND,OR,LIKE,NOT LIKE,GLOB,REGEXP,MATCH,COLLATE NOCASE =,COLLATE RTRIM <";

const OTHER_SYNTAX: [(&str, usize); 14] = [
    ("(- {0})", 1),
    ("(+ {0})", 1),
    ("(~ {0})", 1),
    ("(NOT {0})", 1),
    ("({0} ISNULL)", 1),
    ("CAST({0} AS INTEGER)", 1),
    ("CAST({0} AS REAL)", 1),
    ("CAST({0} AS NUMERIC)", 1),
    ("CAST({0} AS TEXT)", 1),
    ("CAST({0} AS BLOB)", 1),
    ("({0} IN ({1}, {2}))", 3),
    ("({0} BETWEEN {1} AND {2})", 3),
    ("({0} LIKE {1} ESCAPE {2})", 3),
    ("CASE {0} WHEN {1} THEN {2} END", 3),
];

const TABLE_FUNCTIONS: [&str; 2] = ["json_each", "json_tree"];

pub async fn catalogue(engine: &impl Engine) -> Result<Catalogue> {
    let mut overloads = Vec::new();
    for row in engine.script(FUNCTIONS.to_owned()).await? {
        let [Some(name), Some(kind), Some(count), Some(is_volatile)] = &row[..] else {
            bail!("a function is described as {row:?}");
        };
        let shape = match kind.as_str() {
            "s" => Shape::Scalar,
            _ if WINDOWS.split_whitespace().any(|own| own == name) => Shape::Window,
            _ => Shape::Aggregate(0),
        };
        // A negative count stands for any number of arguments, and -4 for at least two.
        let counts = match count.parse::<isize>()? {
            ..=-4 => 2..=3,
            -3..0 => 1..=3,
            count => count.unsigned_abs()..=count.unsigned_abs(),
        };
        for count in counts {
            let is_volatile = is_volatile == "1" || count == 0;
            overloads.push(Overload { is_volatile, ..function(name, count, shape.clone()) });
        }
    }
    for name in TABLE_FUNCTIONS {
        let each = |count| function(name, count, Shape::Rows("given"));
        overloads.extend((1..=2).map(|count| Overload { is_syntax: true, ..each(count) }));
    }
    let syntax = |sql: &str, count| Overload::syntax(sql, &vec![DYNAMIC; count]);
    overloads.extend(INFIX.split(',').map(|symbol| syntax(&format!("({{0}} {symbol} {{1}})"), 2)));
    overloads.extend(OTHER_SYNTAX.map(|(sql, count)| syntax(sql, count)));
    Ok(Catalogue { overloads, samples: samples::sqlite(), has_loose: false })
}

fn function(name: &str, count: usize, shape: Shape) -> Overload {
    let uses: Vec<String> = (0..count).map(|position| format!("{{{position}}}")).collect();
    let window = if shape == Shape::Window { " OVER (ORDER BY id)" } else { "" };
    Overload {
        name: format!("{name}({count})"),
        sql: match name {
            "current_date" | "current_time" | "current_timestamp" => name.to_owned(),
            // Its second argument has to be a literal.
            "likelihood" => format!("{name}({{0}}, 0.5)"),
            _ => format!("{name}({}){window}", uses.join(", ")),
        },
        arguments: vec![DYNAMIC.to_owned(); count],
        shape,
        ..Overload::default()
    }
}
