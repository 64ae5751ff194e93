//! Labels back to policy text.

use std::fmt;

use lweb_label::Cnf;

use crate::parse::is_identifier_char;
use crate::schema::{Schema, TableId};
use crate::{Atom, Link, Path};

impl Schema {
    /// Half of a label of `table`, as policy text.
    pub fn spell(&self, table: TableId, half: &Cnf<Atom>) -> String {
        let spell = |atom: &Atom| Spelled(atom.clone(), self.spell_atom(table, atom));
        let clauses =
            half.clauses().iter().map(|clause| clause.atoms().iter().map(spell).collect());
        clauses.collect::<Cnf<Spelled>>().to_string()
    }

    /// The same with each atom as text, so that it compares with another table's.
    pub fn spell_atoms(&self, table: TableId, half: &Cnf<Atom>) -> Cnf<String> {
        let spell = |atom: &Atom| self.spell_atom(table, atom);
        half.clauses().iter().map(|clause| clause.atoms().iter().map(spell).collect()).collect()
    }

    /// An atom of a label of `table`, as policy text.
    pub fn spell_atom(&self, table: TableId, atom: &Atom) -> String {
        match atom {
            Atom::Known(principal) => principal.to_string(),
            Atom::Keyed(kind, path) => format!("{kind}({})", self.spell_path(table, path)),
            Atom::When(..) => format!("when({})", self.spell_test(table, atom)),
        }
    }

    /// A link, as a path has it: `board_id`, or `shares[doc_id, can_edit]`.
    pub fn spell_link(&self, link: &Link) -> String {
        let (child, columns) = link.child();
        let table = self.table(child);
        let is_name =
            |&column: &_| matches!(table.keys_named(column)[..], [key] if key.columns == columns);
        let column = columns.iter().copied().find(is_name).or(columns.first().copied());
        let column = column.map(|own| identifier(&table.column(own).name)).unwrap_or_default();
        let tests =
            link.conditions.iter().map(|own| format!(", {}", self.spell_test(link.to, own)));
        let tests: String = tests.collect();
        let within = match table.schema == self.table(link.from).schema {
            true => String::new(),
            false => format!("{}.", identifier(&table.schema)),
        };
        match (link.is_reverse, tests.strip_prefix(", ")) {
            (true, _) => format!("{within}{}[{column}{tests}]", identifier(&table.name)),
            (false, None) => column,
            // Only the expansion of `.@readers` gives such a link conditions.
            (false, Some(tests)) => format!("{column}[{tests}]"),
        }
    }

    fn spell_test(&self, table: TableId, atom: &Atom) -> String {
        match atom {
            Atom::When(path, predicate) => predicate.spell(&self.spell_path(table, path)),
            Atom::Known(_) | Atom::Keyed(..) => self.spell_atom(table, atom),
        }
    }

    fn spell_path(&self, table: TableId, path: &Path) -> String {
        let links = path.links.iter().map(|link| self.spell_link(link) + ".");
        links.collect::<String>() + &identifier(&path.definition(self, table).name)
    }
}

fn identifier(name: &str) -> String {
    match name.chars().all(is_identifier_char) {
        true => name.to_owned(),
        false => format!("\"{}\"", name.replace('"', "\"\"")),
    }
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Spelled(Atom, String);

impl fmt::Display for Spelled {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.1)
    }
}
