//! Readers or writers as text, so that they compare across schemas.

use std::collections::BTreeMap;
use std::fmt;

use lweb_label::{Clause, Cnf};
use lweb_policy::schema::{Schema, TableId};
use lweb_policy::{Atom, Path, Predicate};

#[derive(PartialEq)]
pub struct Who {
    pub formula: Cnf<String>,
    /// For each atom, the tests that hold whenever it does. `team(board_id.team_id)` names somebody
    /// only `when(board_id.id IS NOT NULL)`, which is how `board_id.@readers` asks for a board.
    entailed: BTreeMap<String, Vec<String>>,
}

impl Who {
    pub fn new(schema: &Schema, table: TableId, half: &Cnf<Atom>) -> Self {
        let entailed = |atom: &Atom| {
            let finds_row = |length: usize| {
                let links = atom.links()[..length].to_vec();
                let path = Path { column: *links.last()?.far.first()?, links };
                Some(schema.spell_atom(table, &Atom::When(path, Predicate::Null { negated: true })))
            };
            let tests = (1..=atom.links().len()).filter_map(finds_row).collect();
            (schema.spell_atom(table, atom), tests)
        };
        Self {
            formula: schema.spell_atoms(table, half),
            entailed: half.atoms().map(entailed).collect(),
        }
    }

    pub fn nobody() -> Self {
        Self { formula: Cnf::nobody(), entailed: BTreeMap::new() }
    }

    /// Whether all of these are among `other`, in every row.
    pub fn implies(&self, other: &Self) -> bool {
        let is_met = |clause: &Clause<String>| {
            let meets = |atom: &String| {
                let mut entailed = self.entailed.get(atom).into_iter().flatten();
                clause.contains(atom) || entailed.any(|test| clause.contains(test))
            };
            self.formula.clauses().iter().any(|own| own.atoms().iter().all(meets))
        };
        other.formula.clauses().iter().all(is_met)
    }
}

impl fmt::Display for Who {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.formula.to_string())
    }
}
