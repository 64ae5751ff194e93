//! Refuses a table whose labels follow a path through one that lweb cannot rely on.

use super::Subject;
use crate::PolicyLabel;
use crate::schema::TableId;

pub(super) fn unreliable(subject: Subject<'_>) -> Option<String> {
    let atoms = subject.policy.labels().flat_map(PolicyLabel::atoms);
    atoms.flat_map(|atom| atom.all_links()).find_map(|link| {
        let ends = [(link.from, inherits(subject, link.from)), (link.to, hides(subject, link.to))];
        let (table, why) = ends.into_iter().find_map(|(table, why)| Some((table, why?)))?;
        let schema = subject.schema;
        Some(format!(
            "its labels follow `{}`, and `{}` {why}",
            schema.spell_link(link),
            schema.table_name(table)
        ))
    })
}

/// A foreign key does not cover the rows of an inheritance child.
fn inherits(subject: Subject<'_>, id: TableId) -> Option<&'static str> {
    let is_child = |own: TableId| {
        let table = subject.schema.table(own);
        !table.is_partition && !table.ancestors.is_empty()
    };
    let why = "takes part in inheritance, which foreign keys do not cover: use partitions";
    subject.schema.holders(id).any(is_child).then_some(why)
}

/// Why a subquery on the table that a link reaches might not see its rows as they are.
fn hides(subject: Subject<'_>, id: TableId) -> Option<&'static str> {
    let snapshot = subject.snapshot;
    let table = subject.schema.table(id);
    let is_boolean =
        |name: &str| ["true", "false"].iter().any(|own| name.eq_ignore_ascii_case(own));
    if table.row_security.is_enabled {
        Some("has row-level security, which could hide rows from the path: disable it")
    } else if !subject.schema.dialect.enforces_types()
        && table.columns.iter().any(|column| is_boolean(&column.name))
    {
        Some("has a column named `true` or `false`, which takes over that value: rename it")
    } else if id != subject.id && snapshot.has_drifted(id) {
        Some("was changed outside lweb: run `lweb migrate`, which says more")
    } else if id != subject.id && snapshot.refusals.contains_key(&id) {
        Some("is refused: put that right first")
    } else {
        inherits(subject, id)
    }
}
