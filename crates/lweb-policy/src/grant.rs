//! The rows of `lweb_grant`: which rows of the application give principals to which callers.

use std::collections::BTreeSet;

use lweb_label::Cnf;

use crate::error::Place;
use crate::parse::{self, Fault, References};
use crate::rivals::Rivals;
use crate::schema::{ColumnId, Schema, TableId};
use crate::{Atom, Link, PolicyError, validate};

/// A row of `lweb_grant`.
#[derive(Clone, Debug, PartialEq)]
pub struct GrantRow {
    /// The table, perhaps with its schema.
    pub table_name: String,
    /// What each of its rows gives, as policy text.
    pub principal: String,
    /// Whom it gives that to, as policy text.
    pub holders: String,
}

/// Each row of `table` gives `principal` to whoever satisfies `holders`.
#[derive(Clone, Debug, PartialEq)]
pub struct Grant {
    /// The table.
    pub table: TableId,
    /// A constant, or a principal that the row keys. It is never a test.
    pub principal: Atom,
    /// Whom a row gives it to.
    pub holders: Cnf<Atom>,
}

impl Grant {
    /// The kind of principal that it gives.
    pub fn kind(&self) -> &str {
        self.principal.kind().unwrap_or_default()
    }

    /// The atoms of its principal and of its holders.
    pub fn atoms(&self) -> impl Iterator<Item = &Atom> {
        [&self.principal].into_iter().chain(self.holders.atoms())
    }

    /// Whether its holders name this kind of principal.
    pub fn follows(&self, kind: &str) -> bool {
        self.holders.atoms().any(|atom| atom.kind() == Some(kind))
    }

    /// Whether it reads this column, of its own table or of one on a path.
    pub fn reads(&self, table: TableId, column: ColumnId) -> bool {
        fn reads(atom: &Atom, of: TableId, cell: (TableId, ColumnId)) -> bool {
            let has =
                |table: TableId, columns: &[ColumnId]| table == cell.0 && columns.contains(&cell.1);
            let passes = |link: &Link| {
                has(link.from, &link.near)
                    || has(link.to, &link.far)
                    || link.conditions.iter().any(|own| reads(own, link.to, cell))
            };
            atom.path().is_some_and(|path| {
                (path.end(of), path.column) == cell || path.links.iter().any(passes)
            })
        }
        self.atoms().any(|atom| reads(atom, self.table, (table, column)))
    }

    /// Whether a new row of this table can make it give more. One that no row refers to yet cannot.
    pub fn grows_with(&self, table: TableId) -> bool {
        let mut links = self.atoms().flat_map(Atom::all_links);
        table == self.table || links.any(|link| link.is_reverse && link.to == table)
    }

    /// The tables that its paths pass through.
    pub fn linked_tables(&self) -> impl Iterator<Item = TableId> {
        self.atoms().flat_map(Atom::all_links).map(|link| link.to)
    }
}

/// The valid grants. Each comes after those that give a kind which its holders name.
pub(crate) fn grants(
    rows: &[GrantRow],
    references: &mut References<'_>,
    errors: &mut Vec<PolicyError>,
) -> Vec<Grant> {
    let mut waiting: Vec<(&GrantRow, Grant)> = Vec::new();
    for row in rows {
        match parse_row(row, references) {
            Ok(grant) => waiting.push((row, grant)),
            Err(error) => errors.extend(error.map(|own| *own)),
        }
    }
    let mut ordered = Vec::new();
    let is_ready = |grant: &Grant, waiting: &[(&GrantRow, Grant)]| {
        !waiting.iter().any(|(_, other)| grant.follows(other.kind()))
    };
    while let Some(next) = waiting.iter().position(|(_, grant)| is_ready(grant, &waiting)) {
        ordered.push(waiting.remove(next).1);
    }
    errors.extend(cycle(waiting));
    ordered
}

/// The error is `None` if it only follows from another entry's.
fn parse_row(
    row: &GrantRow,
    references: &mut References<'_>,
) -> Result<Grant, Option<Box<PolicyError>>> {
    let table = table(references.schema, row)?;
    let mut half = |half: &'static str, text: &str| {
        let at = |offset: usize, message: &str| {
            Box::new(error(row, message, Some(Place::at(half, text, offset))))
        };
        let parsed = parse::half(text, table, references).map_err(
            |Fault { offset, message, is_echo }| (!is_echo).then(|| at(offset, &message)),
        )?;
        match parsed.mask {
            Some(offset) => {
                Err(Some(at(offset, "only a column's readers can end with `else null`")))
            }
            None => Ok(parsed.formula),
        }
    };
    let principal = half("principal", &row.principal)?;
    let holders = half("holders", &row.holders)?;
    let rivals = Rivals::of(references.schema);
    if let Some(why) =
        principal.atoms().chain(holders.atoms()).find_map(|own| rivals.fault(table, own))
    {
        return Err(Some(error(row, &why, None).into()));
    }
    match principal.atoms().collect::<Vec<_>>()[..] {
        [only] if only.kind().is_some() => Ok(Grant { table, principal: only.clone(), holders }),
        _ => {
            let message = "a grant gives one principal, such as `team(team_id)` or `admin`: add \
                           a row for each, and put any `when` in its holders";
            Err(Some(error(row, message, None).into()))
        }
    }
}

fn table(schema: &Schema, row: &GrantRow) -> Result<TableId, Option<Box<PolicyError>>> {
    validate::named_table(schema, &row.table_name).map_err(|message| {
        (message != validate::IN_DOUBT).then(|| error(row, &message, None).into())
    })
}

/// Names the kinds in a cycle, given the grants that wait for one another.
fn cycle(mut waiting: Vec<(&GrantRow, Grant)>) -> Option<PolicyError> {
    // Those that nothing waits for only hang off the cycle.
    while let Some(leaf) = waiting
        .iter()
        .position(|(_, grant)| !waiting.iter().any(|(_, other)| other.follows(grant.kind())))
    {
        waiting.remove(leaf);
    }
    let kinds: BTreeSet<&str> = waiting.iter().map(|(_, grant)| grant.kind()).collect();
    let message = format!(
        "the grants of `{}` form a cycle, in which a kind of principal leads to itself: give one \
         step a kind of its own",
        Vec::from_iter(kinds).join("` and `")
    );
    waiting.first().map(|(row, _)| error(row, &message, None))
}

fn error(row: &GrantRow, message: &str, place: Option<Place>) -> PolicyError {
    let entry = format!("grant of `{}` on table `{}`", row.principal, row.table_name);
    PolicyError { entry, message: message.to_owned(), place }
}
