//! Writes the migration, with what its reviewer should know in comments.

use std::io::{Result, Write};

use lweb_policy::schema::{Dialect, TableId};
use lweb_policy::{GrantRow, PolicyRow};
use lweb_sql::quote_text;

use super::NOT_REVIEWED;
use super::draft::{Draft, public};
use super::members::{Members, Membership};
use super::owners::Owner;
use super::placement::{Placement, undeclared};
use super::vouch::Missing;

const POLICY: &str = "lweb_policy (table_name, scope, readers, writers)";
const WIDTH: usize = 100;

/// A row of VALUES, and the comments above it.
struct Row {
    notes: Vec<String>,
    cells: Vec<String>,
}

pub fn migration(
    draft: &Draft,
    owners: &[Owner],
    members: &Members,
    placement: &Placement,
    trusted: &Missing,
    out: &mut impl Write,
) -> Result<()> {
    let schema = draft.schema();
    let mut script = Script { out, dialect: schema.dialect };
    let advice = match owners {
        [] => "It protects nothing until you tighten it.",
        _ => "It is a guess from the foreign keys, so review each entry.",
    };
    script.comment("", &format!("Save this as a migration, such as V1__policies.sql. {advice}"))?;
    for &id in &draft.left_out {
        let name = schema.table_name(id);
        let reason = "since it has a feature that lweb cannot follow";
        script.comment("", &format!("`{name}` is left out, {reason}."))?;
    }
    script.grants(members)?;

    let mut rows = Vec::new();
    for placed in &placement.placed {
        let start = rows.len();
        rows.extend(
            draft.new.contains(&placed.table).then(|| policy(public(schema, placed.table))),
        );
        rows.push(policy(placed.row.clone()));
        rows[start].notes.clone_from(&placed.notes);
    }
    script.insert("Each of these rows exists only for its owner.", POLICY, rows)?;

    let is_placed = |id: &TableId| placement.placed.iter().any(|own| own.table == *id);
    let note = |id: TableId| {
        let name = schema.table_name(id);
        match (placement.rejected.get(&id), undeclared(schema, id, owners)) {
            (Some(reason), _) => {
                Some(format!("`{name}` has an owner, but gets no `@row`: {reason}."))
            }
            (None, Some(label)) => {
                Some(format!("No foreign key says so, but `{name}` may belong to `{label}`."))
            }
            (None, None) => None,
        }
    };
    let rest = draft.new.iter().copied().filter(|id| !is_placed(id));
    let rest = rest.map(|id| Row { notes: Vec::from_iter(note(id)), ..policy(public(schema, id)) });
    let heading = match owners {
        [] => "Every table is public. Narrow `@table`, and add `@row` and column entries.",
        _ => "These tables could not be placed, so ANYONE may read and write them. Narrow each.",
    };
    script.insert(heading, POLICY, rest.collect())?;
    let kept = schema.all_tables().map(|(id, _)| id).filter(|id| {
        !owners.is_empty() && draft.is_open(*id) && !draft.new.contains(id) && !is_placed(id)
    });
    for id in kept {
        let name = schema.table_name(id);
        writeln!(script.out)?;
        script.comment("", &format!("`{name}` could not be placed, and keeps its entries."))?;
        note(id).map_or(Ok(()), |note| script.comment("", &note))?;
    }

    let entry = |(kind, name): &(&str, String)| Row {
        notes: Vec::new(),
        cells: vec![(*kind).to_owned(), name.clone(), NOT_REVIEWED.to_owned()],
    };
    let heading = "lweb cannot see into these. Review each, and replace its reason or remove it.";
    script.insert(heading, "lweb_trusted (kind, name, reason)", trusted.iter().map(entry).collect())
}

fn policy(PolicyRow { table_name, scope, readers, writers }: PolicyRow) -> Row {
    Row { notes: Vec::new(), cells: vec![table_name, scope, readers, writers] }
}

fn grant(membership: &Membership) -> Row {
    let GrantRow { table_name, principal, holders } = membership.grant.clone();
    let note = format!(
        "Every row counts, whatever its `{}`. If some should not, add `& when(…)` to the holders.",
        membership.states.join("` or `")
    );
    let notes = Vec::from_iter((!membership.states.is_empty()).then_some(note));
    Row { notes, cells: vec![table_name, principal, holders] }
}

struct Script<'a, W> {
    out: &'a mut W,
    dialect: Dialect,
}

impl<W: Write> Script<'_, W> {
    fn grants(&mut self, members: &Members) -> Result<()> {
        let heading = "Each row of these tables makes its holder a member.";
        let rows = members.granting.iter().map(grant).collect();
        self.insert(heading, "lweb_grant (table_name, principal, holders)", rows)?;
        for doubtful in &members.doubtful {
            let text = format!(
                "`{}` does not look like a table of members, and grants nothing. If it is one, add \
                to `lweb_grant`:",
                doubtful.grant.table_name
            );
            self.comment("", &text)?;
            let row = self.values(&grant(doubtful).cells).replace(char::is_control, " ");
            writeln!(self.out, "--   {row}")?;
        }
        for kind in &members.ungranted {
            let text = format!(
                "No table was found that says who belongs to a `{kind}`. Add a row to `lweb_grant`, \
                or have the authenticator return `{kind}:KEY`."
            );
            self.comment("", &text)?;
        }
        Ok(())
    }

    fn insert(&mut self, heading: &str, table: &str, rows: Vec<Row>) -> Result<()> {
        let Some(last) = rows.len().checked_sub(1) else { return Ok(()) };
        writeln!(self.out, "\n-- {heading}\nINSERT INTO {table} VALUES")?;
        for (index, row) in rows.iter().enumerate() {
            row.notes.iter().try_for_each(|note| self.comment("  ", note))?;
            let values = self.values(&row.cells);
            writeln!(self.out, "  {values}{}", if index == last { ';' } else { ',' })?;
        }
        Ok(())
    }

    fn values(&self, cells: &[String]) -> String {
        let cells: Vec<String> = cells.iter().map(|cell| quote_text(self.dialect, cell)).collect();
        format!("({})", cells.join(", "))
    }

    /// It splits the text at all white space, so no name can end the comment with a line break.
    fn comment(&mut self, indent: &str, text: &str) -> Result<()> {
        let mut line = format!("{indent}--");
        for word in text.split_whitespace() {
            if line.len() + word.len() >= WIDTH {
                writeln!(self.out, "{line}")?;
                line = format!("{indent}--");
            }
            line.extend([" ", word]);
        }
        writeln!(self.out, "{line}")
    }
}
