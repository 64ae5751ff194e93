//! The rows of `lweb_policy` to table policies, checking the invariants that enforcement relies on.

mod entry;

use std::collections::{BTreeMap, BTreeSet};

use crate::dependents::{self, Dependents};
use crate::parse::References;
use crate::schema::{ColumnId, Schema, TableId};
use crate::{
    Dependent, Grant, GrantRow, Operation, PolicyError, PolicyLabel, PolicyRow, TablePolicy, grant,
};
use entry::{Entry, Scope, entry_name, error};
pub(crate) use entry::{IN_DOUBT, named_table, table};

/// The most clauses that the writers of the three operations may come to together.
const MAX_WRITER_CLAUSES: usize = 4096;

type Entries<'a> = BTreeMap<Scope, Entry<'a>>;

pub(crate) struct Validated {
    pub policies: BTreeMap<TableId, TablePolicy>,
    pub dependents: Dependents,
    pub clocks: Vec<Clock>,
    pub grants: Vec<Grant>,
    /// Each column that the text of a label names, or passes through.
    named: BTreeSet<(TableId, ColumnId)>,
}

/// A column that a label compares with `now()`.
#[derive(Clone)]
pub(crate) struct Clock {
    pub table: TableId,
    pub column: ColumnId,
    /// What to report unless it has a `relabel` entry.
    pub error: PolicyError,
}

impl Validated {
    /// Whether some label names this column.
    pub fn is_dependency(&self, table: TableId, column: ColumnId) -> bool {
        self.named.contains(&(table, column))
            || self.policies.get(&table).is_some_and(|policy| policy.is_dependency(column))
    }
}

pub(crate) fn policies(
    schema: &Schema,
    (rows, grants): (&[PolicyRow], &[GrantRow]),
    errors: &mut Vec<PolicyError>,
) -> Validated {
    let (tables, mut references) = entries(schema, rows, errors);
    let grants = grant::grants(grants, &mut references, errors);
    let mut dependents = Dependents::new();
    for (&id, entries) in &tables {
        for atom in entries.values().flat_map(|entry| entry.label.atoms()) {
            dependents::add(&mut dependents, schema, id, atom);
        }
    }
    // Where an entry is faulty, what follows from its absence is not worth reporting.
    let mut unreported = Vec::new();
    let errors = if errors.is_empty() { errors } else { &mut unreported };
    let policies = tables.iter().filter_map(|(&id, entries)| {
        let dependents = dependents.get(&id).map_or(&[][..], Vec::as_slice);
        let policy = policy(entries, dependents, errors)?;
        check_columns(schema, id, &policy, entries, errors);
        Some((id, policy))
    });
    let policies = policies.collect();
    same_as_ancestors(schema, &policies, errors);
    let named = named(schema, &tables);
    let clocks = tables.into_values().flat_map(Entries::into_values).flat_map(|own| own.clocks);
    Validated { policies, dependents, clocks: clocks.collect(), grants, named }
}

/// A formula may come to the same without one of its tests against `now()`, and still need its entry.
fn named(
    schema: &Schema,
    tables: &BTreeMap<TableId, Entries<'_>>,
) -> BTreeSet<(TableId, ColumnId)> {
    let (mut named, mut passed) = (BTreeSet::new(), Dependents::new());
    for (&id, entries) in tables {
        for atom in entries.values().flat_map(|entry| &entry.written) {
            named.extend(atom.dependencies().iter().map(|&column| (id, column)));
            dependents::add(&mut passed, schema, id, atom);
        }
    }
    for (id, dependents) in passed {
        named.extend(dependents.iter().flat_map(Dependent::columns).map(|column| (id, column)));
    }
    named
}

fn entries<'a>(
    schema: &'a Schema,
    rows: &'a [PolicyRow],
    errors: &mut Vec<PolicyError>,
) -> (BTreeMap<TableId, Entries<'a>>, References<'a>) {
    let subjects: Vec<_> = rows.iter().map(|row| (row, entry::subject(schema, row))).collect();
    let mut existence: BTreeMap<TableId, Vec<&PolicyRow>> = BTreeMap::new();
    for (row, subject) in &subjects {
        if let Ok((table, Scope::Table | Scope::Row)) = subject {
            existence.entry(*table).or_default().push(row);
        }
    }
    let mut references = References::new(schema, existence);
    let mut tables: BTreeMap<TableId, Entries<'_>> = BTreeMap::new();
    for (row, subject) in subjects {
        let parsed = subject
            .map_err(Some)
            .and_then(|subject| Ok((subject, entry::parse(row, subject, &mut references)?)));
        match parsed {
            Ok(((table, scope), entry)) => {
                if tables.entry(table).or_default().insert(scope, entry).is_some() {
                    errors.push(error(row, "another entry has the same table and scope", None));
                }
            }
            Err(error) => {
                errors.extend(error.map(|own| *own).filter(|own| own.message != IN_DOUBT))
            }
        }
    }
    (tables, references)
}

fn policy(
    entries: &Entries<'_>,
    dependents: &[Dependent],
    errors: &mut Vec<PolicyError>,
) -> Option<TablePolicy> {
    let Some(table) = entries.get(&Scope::Table) else {
        let message = "the table has no `@table` entry, so it would be refused: add one";
        errors.extend(entries.values().next().map(|entry| error(entry.row, message, None)));
        return None;
    };
    if table.dependency.is_some() {
        let message = "`@table` must be constant: use `@row` for a label that names a column";
        errors.push(error(table.row, message, table.dependency.clone()));
    }
    let mut policy = TablePolicy {
        table: table.label.clone(),
        row: None,
        operations: BTreeMap::new(),
        columns: BTreeMap::new(),
        masked: Default::default(),
        followed: dependents.iter().flat_map(Dependent::columns).collect(),
    };
    for (scope, entry) in entries {
        let label = entry.label.clone();
        match *scope {
            Scope::Table => {}
            Scope::Row => policy.row = Some(label),
            Scope::Operation(operation) => drop(policy.operations.insert(operation, label)),
            Scope::Column(column) => {
                policy.columns.insert(column, label);
                policy.masked.extend(entry.is_masked.then_some(column));
            }
        }
    }
    let clauses = Operation::ALL.map(|own| policy.existence_in(own).writers.clauses().len().max(1));
    if !policy.operations.is_empty() && clauses.iter().product::<usize>() > MAX_WRITER_CLAUSES {
        let message = format!(
            "the writers of its three operations expand to more than {MAX_WRITER_CLAUSES} clauses"
        );
        errors.push(error(table.row, &message, None));
        return None;
    }
    Some(policy)
}

fn check_columns(
    schema: &Schema,
    id: TableId,
    policy: &TablePolicy,
    entries: &Entries<'_>,
    errors: &mut Vec<PolicyError>,
) {
    let table_name = entries.values().next().map_or("", |entry| &entry.row.table_name);
    for (column, definition) in schema.table(id).all_columns() {
        let own = entries.get(&Scope::Column(column));
        // Whether a check passes reveals the dependency to whoever can query the table.
        if let Some(own) = own.filter(|_| policy.is_dependency(column)) {
            if own.dependency.is_some() {
                let message = "a label names this column, so its own label must be constant";
                errors.push(error(own.row, message, own.dependency.clone()));
            } else if !own.label.flows_to(&policy.table) {
                let message = "a label names this column, so its own label must flow to `@table`: \
                    no fewer readers, and no more writers";
                errors.push(error(own.row, message, None));
            }
        }
        for &input in definition.inputs.iter().flatten() {
            if !policy.cell(input).flows_to(&policy.cell(column)) {
                let name = &definition.name;
                let input = &schema.table(id).column(input).name;
                let message = format!(
                    "`{name}` is generated from `{input}`, whose label does not flow to it: give \
                    it the same label"
                );
                let entry = entry_name(table_name, name);
                errors.push(PolicyError { entry, message, place: None });
            }
        }
    }
}

/// A child table's rows are also reached through its parent, and there under the parent's policy.
fn same_as_ancestors(
    schema: &Schema,
    policies: &BTreeMap<TableId, TablePolicy>,
    errors: &mut Vec<PolicyError>,
) {
    for (&id, own) in policies {
        for (&ancestor, theirs) in schema
            .table(id)
            .ancestors
            .iter()
            .filter_map(|ancestor| policies.get_key_value(ancestor))
        {
            let spelled = |policy: &TablePolicy, table: TableId| {
                let columns = schema.table(ancestor).columns.iter();
                let shared: Vec<ColumnId> =
                    columns.filter_map(|column| schema.find_column(table, &column.name)).collect();
                let masks: Vec<bool> = shared.iter().map(|&own| policy.is_masked(own)).collect();
                let labels = [policy.table.clone()]
                    .into_iter()
                    .chain(Operation::ALL.map(|own| policy.existence_in(own)))
                    .chain(policy.returned_on_insert())
                    .chain(shared.iter().map(|&column| policy.cell(column)));
                let spell = |label: PolicyLabel| {
                    [label.readers, label.writers].map(|half| schema.spell_atoms(table, &half))
                };
                (labels.map(spell).collect::<Vec<_>>(), masks)
            };
            if spelled(own, id) != spelled(theirs, ancestor) {
                let message = format!(
                    "its rows are also those of `{}`, so it needs the same policy or none",
                    schema.table_name(ancestor)
                );
                errors.push(PolicyError {
                    entry: entry_name(&schema.table_name(id), "@table"),
                    message,
                    place: None,
                });
            }
        }
    }
}
