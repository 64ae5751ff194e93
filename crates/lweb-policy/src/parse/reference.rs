//! Expands `link.@readers` and `link.@writers`.
//!
//! ```text
//! boards:  team(team_id) | when(is_public)
//! cards:   board_id.@readers  =  team(board_id.team_id) | when(board_id.is_public)
//! ```

use std::collections::BTreeMap;

use lweb_label::{Clause, Cnf};

use super::Fault;
use crate::schema::{Schema, TableId};
use crate::{Atom, Link, Path, PolicyRow, Predicate};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Half {
    Readers,
    Writers,
}

/// The existence labels that entries refer to. Each is parsed when it is first needed.
pub(crate) struct References<'a> {
    pub schema: &'a Schema,
    /// The `@table` and `@row` entries of each table.
    entries: BTreeMap<TableId, Vec<&'a PolicyRow>>,
    known: BTreeMap<(TableId, Half), Cnf<Atom>>,
    /// Those that are being parsed, outermost first.
    open: Vec<(TableId, Half)>,
}

impl<'a> References<'a> {
    pub fn new(schema: &'a Schema, entries: BTreeMap<TableId, Vec<&'a PolicyRow>>) -> Self {
        Self { schema, entries, known: BTreeMap::new(), open: Vec::new() }
    }

    /// Half of a table's existence label. The offset of a fault means nothing.
    pub(super) fn get(&mut self, table: TableId, half: Half) -> Result<Cnf<Atom>, Fault> {
        if let Some(known) = self.known.get(&(table, half)) {
            return Ok(known.clone());
        }
        if let Some(start) = self.open.iter().position(|own| *own == (table, half)) {
            return Err(Fault::at(0, self.cycle(start)));
        }
        if self.open.len() == Path::MAX_LINKS {
            return Err(Fault::at(0, too_long()));
        }
        let Some(entries) = self.entries.get(&table).cloned() else {
            let name = self.schema.table_name(table);
            return Err(Fault::at(0, format!("`{name}` has no policy to refer to: give it one")));
        };
        self.open.push((table, half));
        let formula = entries.iter().try_fold(Cnf::anyone(), |all: Cnf<Atom>, entry| {
            let text = if half == Half::Readers { &entry.readers } else { &entry.writers };
            Ok(all.and(&super::half(text, table, self)?.formula))
        });
        self.open.pop();
        // Any other fault lies in that entry alone, and is reported there.
        let is_own =
            |fault: &Fault| fault.message == too_long() || fault.message.starts_with(CYCLE);
        let formula =
            formula.map_err(|fault: Fault| Fault { is_echo: !is_own(&fault), ..fault })?;
        self.known.insert((table, half), formula.clone());
        Ok(formula)
    }

    fn cycle(&self, start: usize) -> String {
        let step = |&(table, half): &(TableId, Half)| {
            let half = if half == Half::Readers { "readers" } else { "writers" };
            format!("the {half} of `{}`", self.schema.table_name(table))
        };
        let steps: Vec<String> = self.open[start..].iter().map(step).collect();
        format!(
            "{CYCLE}, through {}: name a column at the end of the path in one of them, as in \
            `user(parent_id.owner_id)`",
            steps.join(" and ")
        )
    }
}

const CYCLE: &str = "the labels refer to each other in a cycle";

pub(super) fn too_long() -> String {
    format!("a path has more than {} links once it is expanded", Path::MAX_LINKS)
}

/// A formula of the rows at the end of `links`, as one of the row at their start.
pub(super) fn through(links: &[Link], formula: &Cnf<Atom>) -> Result<Cnf<Atom>, String> {
    let mut links = links.to_vec();
    let mut clauses = formula.clauses().to_vec();
    let has_many_rows = links.iter().any(|link| link.is_reverse);
    let Some(last) = links.last_mut() else { return Ok(formula.clone()) };
    if has_many_rows {
        // One and the same row has to meet every clause. A lone test can pick the rows instead.
        let is_test = |clause: &mut Clause<Atom>| matches!(clause.atoms(), [Atom::When(..)]);
        last.conditions.extend(clauses.extract_if(.., is_test).map(|own| own.atoms()[0].clone()));
        let varies = |clause: &&Clause<Atom>| clause.atoms().iter().any(|own| own.path().is_some());
        if clauses.iter().filter(varies).count() > 1 {
            return Err("this label joins columns with `&`, which cannot be asked of one among \
                several rows: name the principals by their own paths"
                .to_owned());
        }
    }
    let found = Path { column: last.far[0], links: links.clone() };
    // Constants, and `anyone`, hold only if the path finds a row.
    let needs_row = |clause: &Clause<Atom>| clause.atoms().iter().all(|own| own.path().is_some());
    let is_found = (!clauses.iter().any(needs_row))
        .then(|| Clause::from_iter([Atom::When(found, Predicate::Null { negated: true })]));
    let moved =
        |clause: &Clause<Atom>| clause.atoms().iter().map(|own| own.after(&links)).collect();
    let formula: Cnf<Atom> = clauses.iter().map(moved).chain(is_found).collect();
    let is_too_long = formula.atoms().any(|atom| atom.length() > Path::MAX_LINKS);
    if is_too_long { Err(too_long()) } else { Ok(formula) }
}
