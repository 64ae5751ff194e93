//! Finds what PostgreSQL evaluates when it stores a row.

use lweb_policy::schema::{ColumnId, Computation, ComputationKind, Schema, TableId};
use sqlx::PgConnection;

use super::columns::{self, positions, read_by, reads_more_than_columns};
use super::read;
use super::reader::Reader;
use super::rows::{ColumnRow, IndexRow, PartitionKeyRow};
use super::texts::{Printed, Text, Wanted};

/// An index entry whose values take no more than this always fits. The server's limit is 2,704.
const ENTRY_BYTES: i64 = 2400;

/// The generated columns, indexes and partition keys, as the catalogue stores them.
pub(super) struct Expressions<'a> {
    columns: &'a columns::Columns<'a>,
    indexes: Vec<IndexRow>,
    keys: Vec<PartitionKeyRow>,
}

impl<'a> Expressions<'a> {
    pub async fn read(
        connection: &mut PgConnection,
        columns: &'a columns::Columns<'a>,
    ) -> sqlx::Result<Self> {
        let indexes = read(connection, include_str!("indexes.sql")).await?;
        let keys = read(connection, include_str!("partition_keys.sql")).await?;
        Ok(Self { columns, indexes, keys })
    }

    /// Asks for the SQL of each.
    pub fn want(&self, reader: &Reader, wanted: &mut Wanted) {
        let mut want = |text, relation, tree: &str| {
            if let Some(columns) = self.columns.get(&relation)
                && reader.tables.contains_key(&relation)
            {
                wanted.expression(text, relation, tree, columns);
            }
        };
        for row in self.columns.values().copied().flatten() {
            if let Some(tree) = &row.generation {
                want(Text::Generated(row.relation, row.number), row.relation, tree);
            }
        }
        for index in &self.indexes {
            let places = (1..).zip(&index.numbers).filter(|(_, number)| **number == 0);
            for ((place, _), tree) in places.zip(items(&index.trees)) {
                want(Text::IndexColumn(index.id, place), index.relation, tree);
            }
            if let Some(tree) = &index.predicate {
                want(Text::Predicate(index.id), index.relation, tree);
            }
        }
        for key in &self.keys {
            if let [tree] = items(&key.trees)[..] {
                want(Text::PartitionKey(key.relation), key.relation, tree);
            }
        }
    }

    pub fn add(&self, reader: &mut Reader, printed: &Printed) {
        let Reader { schema, tables, .. } = reader;
        let table = |relation: &i64| {
            let (known, rows) = (tables.get(relation)?, self.columns.get(relation)?);
            Some((known.id, Columns { rows, numbers: &known.numbers, printed }))
        };
        for (id, columns) in tables.keys().filter_map(table) {
            columns.generated().for_each(|own| schema.tables[id.0].add_computation(own));
        }
        for index in &self.indexes {
            let Some((id, columns)) = table(&index.relation) else { continue };
            for computation in columns.index(index) {
                schema.tables[id.0].add_computation(computation);
            }
        }
        for (relation, name) in &printed.locked {
            let Some((id, _)) = table(relation) else { continue };
            schema.tables[id.0].awaits = Some(name.clone());
        }
        for key in &self.keys {
            let Some((id, columns)) = table(&key.relation) else { continue };
            schema.tables[id.0].partition_key = columns.key_inputs(key);
            // A write straight to a partition tests the row against the keys of the tables above it.
            let below = schema.descendants(id).collect::<Vec<_>>();
            for computation in columns.partition_key(key) {
                for &table in below.iter().chain([&id]) {
                    copy(schema, &computation, id, table);
                }
            }
            if let Some(name) = printed.locked.get(&key.relation) {
                below.iter().for_each(|own| schema.tables[own.0].awaits = Some(name.clone()));
            }
        }
        for id in (0..schema.tables.len()).map(TableId) {
            let (own, awaits) =
                (schema.table(id).computations.clone(), schema.table(id).awaits.clone());
            for ancestor in schema.table(id).ancestors.clone() {
                own.iter().for_each(|computation| copy(schema, computation, id, ancestor));
                if awaits.is_some() {
                    schema.tables[ancestor.0].awaits.clone_from(&awaits);
                }
            }
        }
    }
}

/// Gives one table's computation to a relative, whose columns have the same names.
fn copy(schema: &mut Schema, computation: &Computation, from: TableId, to: TableId) {
    let same = |&column: &ColumnId| schema.same_column(from, column, to);
    let inputs: Vec<ColumnId> = computation.inputs.iter().filter_map(same).collect();
    let kind = match &computation.kind {
        _ if inputs.len() < computation.inputs.len() => ComputationKind::Opaque,
        ComputationKind::Generated(column, sql) => same(column)
            .map_or(ComputationKind::Opaque, |own| ComputationKind::Generated(own, sql.clone())),
        other => other.clone(),
    };
    if !inputs.is_empty() {
        schema.tables[to.0].add_computation(Computation { inputs, kind });
    }
}

/// The columns of one table.
struct Columns<'a> {
    rows: &'a [ColumnRow],
    numbers: &'a [i16],
    printed: &'a Printed,
}

impl Columns<'_> {
    fn generated(&self) -> impl Iterator<Item = Computation> {
        self.rows.iter().enumerate().filter_map(|(index, row)| {
            let sql = self.printed.get(Text::Generated(row.relation, row.number));
            let kind = |sql| ComputationKind::Generated(ColumnId(index), sql);
            Some(self.expression(sql, row.generation.as_ref()?, kind))
        })
    }

    fn index(&self, index: &IndexRow) -> Vec<Computation> {
        let mut computations = Vec::new();
        let mut trees = items(&index.trees).into_iter();
        let mut entry = Computation { inputs: Vec::new(), kind: ComputationKind::IndexEntry };
        let mut entry_bytes: i64 = 0;
        let parts = (1..).zip(&index.numbers).zip(&index.are_varying);
        for ((place, &number), &is_varying) in parts {
            let (inputs, bytes) = if number == 0 {
                let sql = self.printed.get(Text::IndexColumn(index.id, place));
                let tree = trees.next().unwrap_or(&index.trees);
                computations.push(self.expression(sql, tree, ComputationKind::Expression));
                let inputs = read_by(tree, self.numbers);
                // A change of case can make text longer, and the expression may add constants.
                let constants = if sql.is_empty() { i64::MAX } else { sql.len() as i64 };
                let bytes = self.bytes(&inputs).saturating_mul(2).saturating_add(constants);
                (inputs, bytes)
            } else {
                let inputs = positions(&[number], self.numbers);
                let bytes = self.bytes(&inputs);
                (inputs, bytes)
            };
            if is_varying {
                entry
                    .inputs
                    .extend(inputs.iter().filter(|input| self.rows[input.0].data_type.is_varying));
                entry_bytes = entry_bytes.saturating_add(bytes);
            }
        }
        if entry_bytes > ENTRY_BYTES && !entry.inputs.is_empty() {
            computations.push(entry);
        }
        if let Some(tree) = &index.predicate {
            // The predicate decides whether the rest is evaluated, and so whether it can fail.
            let deciding = read_by(tree, self.numbers);
            for computation in &mut computations {
                let more = deciding.iter().filter(|input| !computation.inputs.contains(input));
                computation.inputs.extend(more.copied().collect::<Vec<_>>());
            }
            let sql = self.printed.get(Text::Predicate(index.id));
            computations.push(self.expression(sql, tree, ComputationKind::Expression));
        }
        computations
    }

    /// The choice of a partition reads every input of the key. So nothing is lost by leaving out
    /// the expressions of a key that has several, whose SQL comes as one text.
    fn partition_key(&self, key: &PartitionKeyRow) -> Vec<Computation> {
        let inputs = self.key_inputs(key);
        let mut computations = vec![Computation { inputs, kind: ComputationKind::Opaque }];
        if let [tree] = items(&key.trees)[..] {
            let sql = self.printed.get(Text::PartitionKey(key.relation));
            computations.push(self.expression(sql, tree, ComputationKind::Expression));
        }
        computations
    }

    fn key_inputs(&self, key: &PartitionKeyRow) -> Vec<ColumnId> {
        [positions(&key.numbers, self.numbers), read_by(&key.trees, self.numbers)].concat()
    }

    fn expression(
        &self,
        sql: &str,
        tree: &str,
        kind: impl FnOnce(String) -> ComputationKind,
    ) -> Computation {
        let is_readable = !sql.is_empty() && !reads_more_than_columns(tree);
        let kind = if is_readable { kind(sql.to_owned()) } else { ComputationKind::Opaque };
        Computation { inputs: read_by(tree, self.numbers), kind }
    }

    /// The most bytes that these columns take together.
    fn bytes(&self, columns: &[ColumnId]) -> i64 {
        let each = columns
            .iter()
            .map(|column| self.rows[column.0].data_type.max_bytes.unwrap_or(i64::MAX));
        each.fold(0, i64::saturating_add)
    }
}

/// The items of a list of expressions as the catalogue stores it: `({…} {…})`.
fn items(list: &str) -> Vec<&str> {
    let mut items = Vec::new();
    let mut start = 0;
    let mut depth = 0;
    let mut bytes = list.bytes().enumerate();
    while let Some((index, byte)) = bytes.next() {
        match byte {
            b'\\' => drop(bytes.next()),
            b'{' if depth == 0 => {
                start = index;
                depth = 1;
            }
            b'{' => depth += 1,
            b'}' => {
                depth -= 1;
                items.extend(list.get(start..=index).filter(|_| depth == 0));
            }
            _ => {}
        }
    }
    items
}
