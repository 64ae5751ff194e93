//! The `statement` and `release` entries of `lweb_trusted`, which let a handler stay as it is.

use crate::parse::{self, Part};
use crate::schema::{ColumnId, Schema, TableId};
use crate::{Route, TrustedRow, validate};

/// An entry that holds on one route, or on all.
#[derive(Clone, Debug, PartialEq)]
pub struct Exception<T> {
    /// The position of its route in [`Trusted::routes`](crate::Trusted::routes), if it has one.
    pub route: Option<usize>,
    /// What it allows.
    pub what: T,
    /// The entry as it is stored.
    pub row: TrustedRow,
}

impl<T> Exception<T> {
    /// Whether it holds for a request that matches these routes.
    pub fn holds_on(&self, routes: &[usize]) -> bool {
        self.route.is_none_or(|own| routes.contains(&own))
    }
}

/// What earlier statements read from `source` does not hold back a write to `target`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Release {
    /// What was read.
    pub source: Site,
    /// What is written.
    pub target: Site,
}

/// A table, or one column of it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Site {
    /// The table.
    pub table: TableId,
    /// The column, unless it is the whole table.
    pub column: Option<ColumnId>,
}

impl Release {
    /// Reads `people.phone -> events`.
    pub(crate) fn parse(schema: &Schema, text: &str) -> Result<Self, String> {
        let [source, target] =
            sides(text).ok_or("write the name as `source -> target`, each a table or a column")?;
        Ok(Self { source: site(schema, source)?, target: site(schema, target)? })
    }
}

/// The first part of each side of a release's name, which may be a table with no schema before it.
pub(crate) fn bare_tables(name: &str) -> Vec<Part> {
    let sides = Route::split(name).ok().and_then(|(_, rest)| sides(rest));
    let names = sides.into_iter().flatten().filter_map(parse::dotted);
    names.filter(|parts| parts.len() <= 2).filter_map(|parts| parts.into_iter().next()).collect()
}

/// The text before and after the one arrow that is outside quotes.
fn sides(text: &str) -> Option<[&str; 2]> {
    let is_unquoted = |&(at, _): &(usize, &str)| text[..at].matches('"').count().is_multiple_of(2);
    let [(at, arrow)] = text.match_indices("->").filter(is_unquoted).collect::<Vec<_>>()[..] else {
        return None;
    };
    Some([text[..at].trim(), text[at + arrow.len()..].trim()]).filter(|sides| !sides.contains(&""))
}

fn site(schema: &Schema, text: &str) -> Result<Site, String> {
    let parts = parse::dotted(text).ok_or("a quote in the name is out of place")?;
    let as_table = validate::table(schema, &parts);
    let owner = parts.split_last().filter(|(_, table)| !table.is_empty());
    let owner = owner.map(|(name, table)| (name, validate::table(schema, table)));
    if let Some((_, Err(validate::IN_DOUBT))) = owner {
        return Err(validate::IN_DOUBT.to_owned());
    }
    let owner = owner.and_then(|(name, table)| Some((name, table.ok()?)));
    let as_column = owner.and_then(|((name, quoted), table)| {
        Some(Site { table, column: Some(parse::column(schema, table, name, *quoted)?) })
    });
    match (as_table, as_column, owner) {
        (Ok(_), Some(_), _) => Err(format!(
            "`{text}` names both a table and a column: write the column as \
             `schema.table.column`, or name each of the table's columns in that way"
        )),
        (Ok(table), None, _) => Ok(Site { table, column: None }),
        (Err(_), Some(column), _) => Ok(column),
        (Err(_), None, Some(((name, _), table))) => Err(format!(
            "`{}` has no column `{name}`{}",
            schema.table_name(table),
            crate::suggest::column(schema, table, name)
        )),
        (Err(validate::IN_DOUBT), None, None) => Err(validate::IN_DOUBT.to_owned()),
        (Err(_), None, None) => {
            let why = validate::named_table(schema, text).err().unwrap_or_default();
            Err(format!("`{text}` is neither a table nor a `table.column`: {why}"))
        }
    }
}
