//! What each name without a schema in lweb's tables stands for.
//!
//! PostgreSQL looks such a name up along the search path, which differs between roles, and along
//! which new tables appear. So a migration binds each name once, and loading follows the record.

mod binder;
mod infer;

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use crate::parse::{self, Part};
use crate::schema::{Named, Schema, TableId, spell};
use crate::{GrantRow, Known, PolicyRow, TrustedRow, exception};
pub use binder::Binder;

/// The meaning of each bare name, by the name as it is written.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Bindings {
    /// The table of each name.
    pub tables: BTreeMap<String, Target>,
    /// The functions of each name. Several schemas on one path can have overloads of it.
    pub functions: BTreeMap<String, BTreeSet<Target>>,
    /// The tables that may be meant by a name which no migration has bound. They are refused.
    pub doubts: BTreeMap<String, Vec<TableId>>,
}

/// A table or function.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Target {
    /// The schema that holds it.
    pub schema: String,
    /// Its name.
    pub name: String,
}

/// The rows of lweb's three tables of entries.
#[derive(Clone, Debug, Default)]
pub struct Entries {
    /// Those of `lweb_policy`.
    pub policies: Vec<PolicyRow>,
    /// Those of `lweb_trusted`.
    pub trusted: Vec<TrustedRow>,
    /// Those of `lweb_grant`.
    pub grants: Vec<GrantRow>,
}

impl Bindings {
    /// These recorded bindings, and what can be told of the names that they lack.
    pub fn completed(&self, schema: &Schema, entries: &Entries, known: &Known) -> Self {
        infer::complete(self, schema, entries, known)
    }

    pub(crate) fn doubtful_tables(&self) -> BTreeSet<TableId> {
        self.doubts.values().flatten().copied().collect()
    }
}

impl Target {
    fn new(schema: &str, name: &str) -> Self {
        Self { schema: schema.to_owned(), name: name.to_owned() }
    }

    fn of(schema: &Schema, id: TableId) -> Self {
        Self::new(&schema.table(id).schema, &schema.table(id).name)
    }

    fn is_table_in(&self, schema: &Schema) -> bool {
        matches!(schema.find(Some(&self.schema), &self.name), Some(Named::Table(_)))
    }
}

impl fmt::Display for Target {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{}", spell(&self.schema), spell(&self.name))
    }
}

/// The key of a bare name. Quotes count, since they decide whether its letter case does.
pub(crate) fn written((name, quoted): &Part) -> String {
    if *quoted { format!("\"{}\"", name.replace('"', "\"\"")) } else { name.clone() }
}

impl Entries {
    /// Each bare name of a table, with the entry that holds it.
    fn bare_tables(&self) -> Vec<(Part, String)> {
        let bare = |name: &str| {
            let [table] = <[Part; 1]>::try_from(parse::dotted(name)?).ok()?;
            Some(table)
        };
        let in_policy = |row: &PolicyRow| {
            let entry = format!("the entry for `{}`, scope `{}`,", row.table_name, row.scope);
            Some((bare(&row.table_name)?, entry))
        };
        let in_grant = |row: &GrantRow| {
            let entry = format!("the grant of `{}` on `{}`", row.principal, row.table_name);
            Some((bare(&row.table_name)?, entry))
        };
        let in_trusted = |row: &TrustedRow| {
            let tables = match row.folded_kind().as_str() {
                "trigger" | "cascade" | "relabel" => match parse::dotted(&row.name).as_deref() {
                    Some([table, _]) => vec![table.clone()],
                    _ => Vec::new(),
                },
                "founder" => Vec::from_iter(bare(&row.name)),
                "release" => exception::bare_tables(&row.name),
                _ => Vec::new(),
            };
            let entry = format!("the {} entry `{}`", row.kind, row.name);
            tables.into_iter().map(move |table| (table, entry.clone()))
        };
        let policies = self.policies.iter().filter_map(in_policy);
        let grants = self.grants.iter().filter_map(in_grant);
        policies.chain(grants).chain(self.trusted.iter().flat_map(in_trusted)).collect()
    }

    fn bare_functions(&self) -> impl Iterator<Item = Part> {
        let rows = self.trusted.iter().filter(|row| row.folded_kind() == "function");
        rows.filter_map(|row| <[Part; 1]>::try_from(parse::dotted(&row.name)?).ok()).flatten()
    }
}

/// The application's functions of this name, in every schema.
fn functions_named(schema: &Schema, part: &Part) -> BTreeSet<Target> {
    let named = schema.functions.iter().filter(|own| parse::matches(schema, part, &own.name));
    named.map(|own| Target::new(&own.schema, &own.name)).collect()
}

/// The table that the search path gives a name now.
fn on_path(schema: &Schema, part: &Part) -> Option<TableId> {
    match parse::relation(schema, None, part)? {
        Named::Table(id) => Some(id),
        Named::View(_) => None,
    }
}
