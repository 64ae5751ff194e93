//! The entries and the policy text that fit one denied statement.

use std::collections::BTreeSet;

use lweb_label::{Clause, Cnf};
use lweb_policy::schema::{ColumnId, TableId, spell};
use lweb_policy::{Atom, Operation, Path, PolicyLabel, Snapshot, TablePolicy};
use lweb_sql::{EntryText, Origin};

use super::{Blame, Entry, Note};
use crate::context::Context;

/// The statement that was denied, and the policies that denied it.
#[derive(Clone, Copy)]
pub(crate) struct Scene<'a> {
    pub snapshot: &'a Snapshot,
    pub sql: &'a str,
}

impl<'a> Scene<'a> {
    pub fn statement(self) -> Option<Entry> {
        let EntryText { sql, has_literals } =
            EntryText::of(self.sql, self.snapshot.schema().dialect)?;
        Some(Entry { has_literals, ..Entry::new("statement", sql) }.on_route())
    }

    /// Names the columns that would confine a read. A unique key that is itself secret would not.
    pub(super) fn pin(self, read: &Origin) -> Option<String> {
        let (id, policy) = self.table(read)?;
        let table = self.snapshot.schema().table(id);
        let label =
            self.column(id, read).map_or_else(|| policy.existence(), |own| policy.cell(own));
        let is_direct = |atom: &&Atom| atom.links().is_empty();
        let named = label.readers.atoms().filter(is_direct).flat_map(Atom::dependencies);
        let keys = table.unique_keys.iter().filter(|key| key.plain).map(|key| &key.columns[..]);
        let keys = keys.filter(|key| !key.iter().any(|&column| table.column(column).hidden));
        let keys = keys.filter(|key| !key.iter().any(|&column| policy.is_secret(column)));
        let spelled = |columns: &[ColumnId]| {
            let terms = columns.iter().map(|&own| format!("{} = …", table.column(own).name));
            format!("`{}`", terms.collect::<Vec<_>>().join(" AND "))
        };
        let ways: BTreeSet<String> =
            named.map(std::slice::from_ref).chain(keys).map(spelled).collect();
        (!ways.is_empty()).then(|| {
            let ways = Vec::from_iter(ways).join(" or ");
            format!(
                "confine it to a row that the caller may read, with {ways} as a top-level AND term"
            )
        })
    }

    /// The readers that would give NULL in place of a denial, if the column can have such.
    pub(super) fn mask(self, read: &Origin) -> Option<String> {
        let (id, policy) = self.table(read)?;
        let column = self
            .column(id, read)
            .filter(|own| policy.is_secret(*own) && !policy.is_masked(*own))?;
        let readers = self.snapshot.schema().spell(id, &policy.columns.get(&column)?.readers);
        Some(format!(
            "; to give others NULL there, make the column's readers `{readers} else null`"
        ))
    }

    /// The earlier reads that seem to stand in the way of a write. Its row is not known here, so a
    /// read of one tenant is blamed only if no other read is sure to be at fault.
    pub(super) fn causes<'b>(self, blame: &'b Blame, target: &Origin) -> Vec<&'b Note> {
        let Some((id, label)) = self.label(target) else { return Vec::new() };
        let kinds: Vec<&str> = label.readers.atoms().filter_map(Atom::kind).collect();
        let is_open = |clause: &Clause<Atom>| clause.atoms().iter().any(|own| own.kind().is_none());
        let is_sure = |read: &&Note| {
            read.spans
                || label.readers.clauses().iter().all(is_open)
                || !read.clause.atoms().iter().any(|own| kinds.contains(&own.name()))
        };
        let needed = || blame.reads.iter().filter(|read| !self.is_released(&read.origin, id));
        let has_sure_cause = needed().any(|read| is_sure(&read));
        needed().filter(|read| !has_sure_cause || is_sure(read)).collect()
    }

    /// A way to make the write flow with no trusted entry, if there is an obvious one.
    pub(super) fn narrowing(self, blame: &Blame, target: &Origin) -> Option<String> {
        let causes = self.causes(blame, target);
        if causes.iter().any(|read| read.spans) {
            return Some("confine that read to one tenant, by a key or a link".to_owned());
        }
        let (schema, (id, label)) = (self.snapshot.schema(), self.label(target)?);
        let first = causes.first()?.clause.atoms().iter().find(|own| own.key().is_some())?;
        let (kind, readers) = (first.name(), &label.readers);
        let is_of_kind = |read: &&Note| read.clause.contains(first);
        if !causes.iter().all(is_of_kind)
            || readers.atoms().any(|own| own.kind() == Some(kind))
            || readers.is_anyone()
        {
            return None;
        }
        // A column holds keys of that kind if it leads to the same place as one that a label says does.
        let labels = self.snapshot.policies().flat_map(|(table, policy)| {
            policy.labels().flat_map(PolicyLabel::atoms).map(move |atom| (table, atom))
        });
        let paths = labels.filter(|(_, atom)| atom.kind() == Some(kind));
        let ends =
            paths.filter_map(|(table, atom)| atom.path().map(|own| (own.end(table), own.column)));
        let homes: BTreeSet<_> =
            ends.flat_map(|(table, column)| schema.key_sources(table, column)).collect();
        let holds_key = |column: &ColumnId| {
            schema.key_sources(id, *column).iter().any(|own| homes.contains(own))
        };
        let column = schema.table(id).all_columns().map(|(own, _)| own).find(holds_key)?;
        let narrower = readers.and(&Cnf::any_of([Atom::Keyed(kind.into(), Path::own(column))]));
        let narrower = schema.spell(id, &narrower);
        Some(format!("narrow the target's readers to `{narrower}`, which hides it from all others"))
    }

    /// A release for each of those reads.
    pub(super) fn releases(self, blame: &Blame, target: &Origin) -> Vec<Entry> {
        let name = target.table.as_deref().unwrap_or_default();
        let mut sources: BTreeSet<(&str, Option<&str>)> = BTreeSet::new();
        for Note { origin: read, .. } in self.causes(blame, target) {
            let table = read.table.as_deref().unwrap_or_default();
            match &read.tells[..] {
                [only] => sources.insert((table, Some(only))),
                _ => sources.insert((table, None)),
            };
        }
        let is_needed = |(table, column): &&(&str, Option<&str>)| {
            column.is_none() || !sources.contains(&(table, None))
        };
        let entry = |(table, column): &(&str, Option<&str>)| {
            let column = column.map(|own| format!(".{}", spell(own))).unwrap_or_default();
            Entry::new("release", format!("{table}{column} -> {name}")).on_route()
        };
        sources.iter().filter(is_needed).map(entry).collect()
    }

    /// Whether the entries for this route let a read go to a whole table already.
    fn is_released(self, read: &Origin, target: TableId) -> bool {
        let Some((table, _)) = self.table(read) else { return false };
        let (trusted, context) = (self.snapshot.trusted(), Context::try_current());
        let route = context.as_ref().and_then(Context::route);
        let routes: Vec<usize> = route
            .iter()
            .flat_map(|own| trusted.routes_of(own.method.as_str(), own.path()))
            .collect();
        let has = |column: Option<ColumnId>| {
            let entries = trusted.releases().iter().filter(|own| own.holds_on(&routes));
            entries.map(|own| own.what).any(|own| {
                (own.source.table, own.source.column) == (table, column)
                    && (own.target.table, own.target.column) == (target, None)
            })
        };
        let has_column = |name: &String| {
            self.snapshot.schema().find_column(table, name).is_some_and(|own| has(Some(own)))
        };
        has(None) || (!read.tells.is_empty() && read.tells.iter().all(has_column))
    }

    /// A `founder` entry, if the statement inserts a row whose writers its own key names.
    pub(super) fn founder(self, target: &Origin) -> Option<Entry> {
        let (id, policy) = self.table(target)?;
        let key = Path::own(self.snapshot.founding_key(id)?);
        let row = policy.existence_in(Operation::Insert);
        let writers =
            self.column(id, target).map_or(row.clone(), |own| policy.cell_of(own, row)).writers;
        let is_of_key = |atom: &Atom| matches!(atom, Atom::Keyed(_, path) if *path == key);
        let sql = self.statement()?.name.to_ascii_uppercase();
        // The denial of a cell in an upsert may be of its update, which the entry leaves as it is.
        let would_help = ["INSERT", "REPLACE INTO"].iter().any(|verb| sql.contains(verb))
            && (target.column.is_none() || !sql.contains("DO UPDATE"))
            && writers.atoms().any(is_of_key)
            && !self.snapshot.trusted().founder(id)
            && self.snapshot.founder_fault(id).is_none();
        would_help.then(|| Entry::new("founder", self.snapshot.schema().table_name(id)))
    }

    fn label(self, origin: &Origin) -> Option<(TableId, PolicyLabel)> {
        let (id, policy) = self.table(origin)?;
        Some((
            id,
            self.column(id, origin).map_or_else(|| policy.existence(), |own| policy.cell(own)),
        ))
    }

    fn table(self, origin: &Origin) -> Option<(TableId, &'a TablePolicy)> {
        let (schema, name) = (self.snapshot.schema(), origin.table.as_ref()?);
        self.snapshot.policies().find(|(id, _)| schema.table_name(*id) == *name)
    }

    fn column(self, table: TableId, origin: &Origin) -> Option<ColumnId> {
        self.snapshot.schema().find_column(table, origin.column.as_ref()?)
    }
}
