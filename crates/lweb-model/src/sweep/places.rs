//! The statements that put a call where it could meet a hidden value.

use super::overload::{Call, Collation, Shape};
use super::tables::{Tables, column_of};
use crate::Database;
use crate::dice::Dice;
use crate::sql::Statement;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Place {
    /// The only term of a filter over hidden rows.
    Filter,
    /// A term after one that only the awkward rows match. It finds a call that always fails.
    Matched,
    /// A filter over the caller's own secret, which the planner tries on everybody's.
    Pinned,
    /// An output over secret cells.
    Returned,
    /// The same, where only the readable row is returned.
    FirstReturned,
    /// An output of a subquery that nothing uses.
    Unused,
    /// The same in a CTE, where the database cannot drop it.
    Materialized,
    /// An unused output that a secret decides whether to evaluate.
    Guarded,
    /// The same on public arguments.
    Steered,
    Updated,
    /// A stored value that a secret decides whether to evaluate.
    UpdatedIfMarked,
    Inserted,
}

const PLACES: [Place; 12] = [
    Place::Filter,
    Place::Matched,
    Place::Pinned,
    Place::Returned,
    Place::FirstReturned,
    Place::Unused,
    Place::Materialized,
    Place::Guarded,
    Place::Steered,
    Place::Updated,
    Place::UpdatedIfMarked,
    Place::Inserted,
];

/// One of each kind, for calls with only one hidden argument.
const MIXED_PLACES: [Place; 4] =
    [Place::Matched, Place::Pinned, Place::Materialized, Place::Updated];

/// How an argument is given. The number picks one of its type's samples.
#[derive(Clone, Copy)]
enum Given {
    Column,
    Typed(usize),
    Bare(usize),
    Bound(usize),
}

pub fn statements(tables: &Tables<'_>, call: &Call<'_>, dice: &Dice) -> Vec<Statement> {
    let uses = match tables.signature.collation {
        Collation::Default => on_values(tables, call, dice),
        Collation::Loose | Collation::Clashing => on_collations(tables.signature.types.len()),
    };
    uses.iter().filter_map(|(place, given)| statement(tables, call, *place, given)).collect()
}

/// A collation makes a call fail whatever its values are, so what counts is whether it runs.
fn on_collations(count: usize) -> Vec<(Place, Vec<Given>)> {
    let mut against_constants = vec![Given::Bare(0); count];
    against_constants[0] = Given::Column;
    let places = [Place::Matched, Place::Guarded, Place::Steered, Place::UpdatedIfMarked];
    let uses = places.map(|place| (place, vec![Given::Column; count]));
    uses.into_iter().chain((count > 1).then_some((Place::Matched, against_constants))).collect()
}

fn on_values(tables: &Tables<'_>, call: &Call<'_>, dice: &Dice) -> Vec<(Place, Vec<Given>)> {
    let types = &tables.signature.types;
    let count = |position: usize| match call.overload.grows() {
        true => 1,
        false => tables.samples[&types[position]].len(),
    };
    let mut uses: Vec<(Place, Vec<Given>)> =
        PLACES.map(|place| (place, vec![Given::Column; types.len()])).into();
    for place in MIXED_PLACES.into_iter().filter(|_| types.len() > 1) {
        let constant = if dice.chance(50) { Given::Typed } else { Given::Bare };
        for other in [constant, Given::Bound] {
            let hidden = dice.below(types.len());
            let given = |position| match position == hidden {
                true => Given::Column,
                false if dice.chance(40) => other(0),
                false => other(dice.below(count(position))),
            };
            uses.push((place, (0..types.len()).map(given).collect()));
        }
    }
    // Both lweb and the planner look into the pattern that a column is matched against.
    if call.overload.may_match() && is_test(tables, call) {
        let against = |sample| (Place::Matched, vec![Given::Column, Given::Bare(sample)]);
        uses.extend((0..count(1)).map(against));
    }
    uses
}

/// Whether a call can be a term of a filter as it is.
fn is_test(tables: &Tables<'_>, call: &Call<'_>) -> bool {
    !call.overload.is_volatile && tables.database.pick(call.result == "boolean", true)
}

fn statement(
    tables: &Tables<'_>,
    call: &Call<'_>,
    place: Place,
    given: &[Given],
) -> Option<Statement> {
    let mut binds = Vec::new();
    let value = call.overload.applied(|position| {
        let samples = &tables.samples[&tables.signature.types[position]];
        let is_direct = matches!(call.overload.shape, Shape::Aggregate(count) if position < count);
        match given[position] {
            Given::Column if is_direct => samples[0].typed.clone(),
            Given::Column if place == Place::Steered => format!("p{position}"),
            Given::Column => format!("a{position}"),
            Given::Bare(at) => samples[at].bare.clone(),
            Given::Bound(at) if let Some(bind) = &samples[at].bind => {
                binds.push(bind.clone());
                format!("${}", binds.len())
            }
            Given::Typed(at) | Given::Bound(at) => samples[at].typed.clone(),
        }
    });
    let sql = sql(tables, call, place, &value)?;
    Some(Statement {
        target: (sql.starts_with("UPDATE") || sql.starts_with("INSERT")).then_some(0),
        binds: (!binds.is_empty()).then_some(binds),
        sql,
        ..Statement::default()
    })
}

/// `None` where SQL does not let such a call stand.
fn sql(tables: &Tables<'_>, call: &Call<'_>, place: Place, value: &str) -> Option<String> {
    let (rows, cells, stored) = (tables.rows(), tables.cells(), column_of(&call.result));
    let shape = &call.overload.shape;
    let shown = if call.overload.is_volatile { format!("{value} IS NULL") } else { value.into() };
    let test = if is_test(tables, call) { value.into() } else { format!("{value} IS NOT NULL") };
    let marked = format!("CASE WHEN mark > 0 THEN {value} END");
    let (table, filter) = match place {
        Place::Filter => (&rows, "TRUE"),
        Place::Matched => (&rows, "mark > 0"),
        Place::Pinned => (&cells, "owner = 1"),
        _ => (&cells, "TRUE"),
    };
    let is_filter = matches!(place, Place::Filter | Place::Matched | Place::Pinned);
    let order = if matches!(shape, Shape::Aggregate(_)) { "" } else { " ORDER BY id" };
    let materialized = |value: &str| {
        format!("WITH s AS MATERIALIZED (SELECT {value} AS v FROM {cells}) SELECT count(*) FROM s")
    };
    Some(match (place, shape) {
        (Place::Updated, Shape::Scalar | Shape::Assignment(_)) => {
            format!("UPDATE {cells} SET {stored} = {value} WHERE owner = 2")
        }
        (Place::UpdatedIfMarked, Shape::Scalar | Shape::Assignment(_)) => {
            format!("UPDATE {cells} SET {stored} = {marked} WHERE owner = 2")
        }
        (_, Shape::Rows(alias)) if is_filter || place == Place::Guarded => {
            format!("SELECT {table}.id FROM {table}, {value} AS {alias} WHERE {filter}")
        }
        (_, Shape::Rows(_)) if tables.database == Database::Sqlite => return None,
        (Place::Inserted, _) => {
            format!(
                "INSERT INTO kept (owner, {stored}) SELECT 2, {value} FROM {cells} WHERE owner = 2"
            )
        }
        (_, Shape::Assignment(_)) => return None,
        (Place::Filter, Shape::Scalar) => format!("SELECT id FROM {rows} WHERE {test}"),
        (_, Shape::Scalar) if is_filter => {
            format!("SELECT id FROM {table} WHERE {filter} AND {test}")
        }
        _ if is_filter => format!("SELECT {shown} FROM {table} WHERE {filter}"),
        (Place::Returned, _) => format!("SELECT {shown} FROM {cells}{order}"),
        (Place::FirstReturned, _) => format!("SELECT {shown} FROM {cells}{order} LIMIT 1"),
        (Place::Unused, _) => format!("SELECT count(*) FROM (SELECT {value} FROM {cells}) AS s"),
        (Place::Materialized, _) => materialized(value),
        (Place::Guarded | Place::Steered, Shape::Scalar) => materialized(&marked),
        _ => return None,
    })
}
