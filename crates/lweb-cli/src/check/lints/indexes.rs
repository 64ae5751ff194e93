//! Columns by which labels find rows, and that no index starts with.

use std::collections::BTreeMap;

use lweb_policy::schema::ColumnId;
use lweb_policy::{Atom, Path};

use super::{Linter, filters};

impl Linter<'_> {
    pub(super) fn unindexed_filter(&mut self, id: ColumnId) {
        if self.is_filter(id) && !self.is_indexed(&[id]) {
            let name = self.column_name(id);
            let message =
                format!("`@row` filters every query by `{name}`, but no index starts with it");
            self.report("unindexed-dependency", &name, message);
        }
    }

    /// A get follows a path from the row, and a list follows it back from the caller's principals.
    /// So each end of a link needs an index, and so does the column that names the principals.
    pub(super) fn unindexed_links(&mut self) {
        let (snapshot, schema) = (self.snapshot, self.snapshot.schema());
        let mut needs: BTreeMap<&[ColumnId], String> = BTreeMap::new();
        for link in snapshot.links() {
            let [from, to] = [link.from, link.to].map(|table| schema.table_name(table));
            for (_, columns) in [link.child(), link.parent()].iter().filter(|end| end.0 == self.id)
            {
                needs.insert(columns, format!("a label follows the link from `{from}` to `{to}`"));
            }
        }
        for (table, policy) in snapshot.policies() {
            for atom in filters(policy).filter(|atom| !atom.links().is_empty()) {
                if let Atom::Keyed(_, path) = atom
                    && path.end(table) == self.id
                {
                    let name = schema.table_name(table);
                    let need = || format!("`@row` filters every query of `{name}`");
                    needs.entry(std::slice::from_ref(&path.column)).or_insert_with(need);
                }
            }
        }
        for (columns, need) in needs {
            // `unindexed-dependency` has asked for the same index.
            let is_reported = columns.iter().any(|&own| self.is_filter(own));
            if !self.is_indexed(columns) && !is_reported {
                let name = self.key_name(columns);
                let which = if columns.len() == 1 { "it" } else { "one of those" };
                let message = format!("{need} by `{name}`, but no index starts with {which}");
                self.report("unindexed-link", &name, message);
            }
        }
    }

    fn is_filter(&self, id: ColumnId) -> bool {
        filters(self.policy)
            .any(|atom| matches!(atom, Atom::Keyed(_, own) if *own == Path::own(id)))
    }

    /// A virtual table can be given no index.
    fn is_indexed(&self, columns: &[ColumnId]) -> bool {
        self.table.is_virtual || columns.iter().any(|own| self.table.indexed.contains(own))
    }
}
