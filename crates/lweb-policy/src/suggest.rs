//! What a name that is not in the schema may have meant.

use crate::Link;
use crate::bindings::written;
use crate::parse::{self, Part};
use crate::schema::{Schema, TableId};

/// Below this Jaro-Winkler similarity, a name is no likely slip or rename.
const SIMILAR: f64 = 0.8;

/// Follows the news that a column does not exist.
pub(crate) fn column(schema: &Schema, table: TableId, name: &str) -> String {
    let columns = schema.table(table).columns.iter().filter(|column| !column.hidden);
    let names: Vec<&str> = columns.map(|column| column.name.as_str()).collect();
    let scopes = ["@table", "@row", "@insert", "@update", "@delete"].into_iter();
    let guess = closest(name, names.iter().copied().chain(scopes))
        .unwrap_or_else(|| format!("; its columns are `{}`.", names.join("`, `")));
    format!("{guess} If the column was renamed or dropped, update or delete this entry")
}

/// Follows the news that a name is no link of a table.
pub(crate) fn links(schema: &Schema, table: TableId) -> String {
    let mut links = Vec::new();
    for (child, own) in schema.all_tables() {
        for key in own.declared_keys() {
            let link = Link::forward(child, key);
            if child == table {
                let parent = schema.table_name(key.parent);
                links.insert(0, format!("`{}` (to `{parent}`)", schema.spell_link(&link)));
            }
            if key.parent == table && !own.is_partition {
                links.push(format!("`{}`", schema.spell_link(&link.reversed())));
            }
        }
    }
    let name = schema.table_name(table);
    match links.is_empty() {
        true => format!("; no foreign key leads to or from `{name}`, so declare one"),
        false => format!("; the links of `{name}` are {}", links.join(", ")),
    }
}

/// Follows the news that a table does not exist.
pub(crate) fn table(schema: &Schema, name: &str) -> String {
    let tables = schema.tables.iter().filter(|table| !table.is_lwebs());
    let moved = schema.all_tables().find(|(_, table)| table.name.eq_ignore_ascii_case(name));
    let guess = match moved {
        Some((id, _)) => format!("; did you mean `{}`?", schema.table_name(id)),
        None => {
            let best = nearest(name, tables.map(|table| table.name.as_str()));
            let best = schema.all_tables().find(|(_, table)| Some(table.name.as_str()) == best);
            best.map_or(".".into(), |(id, _)| {
                format!("; did you mean `{}`?", schema.table_name(id))
            })
        }
    };
    format!("{guess} If the table was renamed or dropped, update or delete its entries")
}

/// Follows the same news, if the name was bound to a table and the search path finds another.
pub(crate) fn namesake(schema: &Schema, parts: &[Part]) -> Option<String> {
    let [name] = parts else { return None };
    let bound = schema.bindings.tables.get(&written(name))?;
    parse::relation(schema, None, name)?;
    Some(format!(
        " any more in the schema `{}`, to which the name is bound. To give its entries to another \
        table of that name, write that one's schema before it",
        bound.schema
    ))
}

fn closest<'a>(name: &str, names: impl Iterator<Item = &'a str>) -> Option<String> {
    nearest(name, names).map(|best| format!("; did you mean `{best}`?"))
}

fn nearest<'a>(name: &str, names: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    let name = name.to_lowercase();
    let score = |other: &'a str| {
        let folded = other.to_lowercase();
        let is_part = name.len() > 2 && folded.contains(&name);
        (strsim::jaro_winkler(&name, &folded).max(if is_part { SIMILAR } else { 0.0 }), other)
    };
    let (score, best) = names.map(score).max_by(|a, b| a.0.total_cmp(&b.0))?;
    (score >= SIMILAR).then_some(best)
}
