//! Builds a schema from the rows of the catalogue.

use std::collections::{BTreeSet, HashMap};

use lweb_policy::schema::{
    Action, ColumnId, Dialect, ForeignKey, Function, RowSecurity, Schema, Sequence, Table, TableId,
    Trigger, UniqueKey, View,
};
use sqlx::{PgConnection, Postgres};

use super::columns::{self, Columns, column, positions, read_by};
use super::computations::Expressions;
use super::rows::{
    ColumnRow, ForeignKeyRow, FunctionRow, RelationRow, SequenceRow, TriggerRow, UniqueKeyRow,
};
use super::texts::{Printed, Text, Wanted};
use super::{catalogue, features, privileges, read, row_security};
use crate::store::Store;

/// From PostgreSQL 18, a NOT NULL can be NOT VALID.
const UNVALIDATED: &str = "SELECT conrelid::int8, conkey[1] FROM pg_catalog.pg_constraint \
    WHERE contype = 'n' AND conrelid <> 0 AND NOT convalidated";

pub(super) async fn schema(connection: &mut PgConnection) -> sqlx::Result<Schema> {
    let mut reader = Reader::default();
    reader.schema.dialect = Dialect::Postgres;
    let path: Vec<(Vec<String>,)> =
        read(connection, "SELECT pg_catalog.current_schemas(TRUE)::text[]").await?;
    reader.schema.search_path = path.into_iter().flat_map(|(path,)| path).collect();
    let own_path = Postgres::texts(connection, "SHOW search_path").await?.concat().concat();

    let relations: Vec<RelationRow> = read(connection, include_str!("relations.sql")).await?;
    let ids: Vec<i64> = relations.iter().map(|relation| relation.id).collect();
    let all_columns = columns::read(connection, &ids).await?;
    // On the application's path, its own operators could take the place of PostgreSQL's in these
    // queries. Only those that print names need it.
    set_path(connection, "pg_catalog").await?;
    let columns: Columns<'_> = all_columns
        .chunk_by(|a, b| a.relation == b.relation)
        .map(|own| (own[0].relation, own))
        .collect();
    reader.relations(relations, &columns);
    reader.family();
    reader.nulls(read(connection, UNVALIDATED).await?);
    for key in read(connection, include_str!("unique_keys.sql")).await? {
        reader.unique_key(key);
    }
    let indexes = "SELECT indrelid::int8, indkey[0] FROM pg_catalog.pg_index WHERE indisvalid AND indpred IS NULL";
    for (relation, number) in read(connection, indexes).await? {
        reader.index(relation, number);
    }
    features::add(connection, &mut reader).await?;
    row_security::add(connection, &mut reader).await?;
    for key in read(connection, include_str!("foreign_keys.sql")).await? {
        reader.foreign_key(&key);
    }
    for trigger in read(connection, include_str!("triggers.sql")).await? {
        reader.trigger(trigger);
    }
    for function in read(connection, include_str!("functions.sql")).await? {
        reader.function(function);
    }
    for sequence in sequences(connection, &all_columns).await? {
        reader.sequence(sequence);
    }
    privileges::add(connection, &mut reader).await?;

    let expressions = Expressions::read(connection, &columns).await?;
    let mut wanted = Wanted::default();
    expressions.want(&reader, &mut wanted);
    reader.views.keys().for_each(|&id| wanted.view(id));
    reader.schema.catalogue = catalogue::read(connection, &columns).await?.into();
    set_path(connection, &own_path).await?;
    let printed = wanted.print(connection).await?;
    expressions.add(&mut reader, &printed);
    reader.view_texts(&printed);
    Ok(reader.schema)
}

/// For the rest of the transaction.
async fn set_path(connection: &mut PgConnection, path: &str) -> sqlx::Result<()> {
    let set = sqlx::query("SELECT pg_catalog.set_config('search_path', $1, TRUE)").bind(path);
    set.persistent(false).execute(connection).await.map(drop)
}

async fn sequences(
    connection: &mut PgConnection,
    columns: &[ColumnRow],
) -> sqlx::Result<Vec<SequenceRow>> {
    let names_as_text = |own: &'_ ColumnRow| {
        let sql = own.default_sql.as_ref().filter(|sql| sql.contains("nextval(("))?;
        Some((own.relation, own.number, sql.clone()))
    };
    let (relations, numbers, texts): (Vec<_>, Vec<_>, Vec<_>) =
        columns.iter().filter_map(names_as_text).collect();
    let query = sqlx::query_as(include_str!("sequences.sql")).bind(relations).bind(numbers);
    query.bind(texts).persistent(false).fetch_all(connection).await
}

#[derive(Default)]
pub(super) struct Reader {
    pub schema: Schema,
    pub tables: HashMap<i64, Known>,
    /// The position of each view in the schema.
    pub views: HashMap<i64, usize>,
}

/// How the catalogue refers to a table's columns, and to the tables that include its rows.
pub(super) struct Known {
    pub id: TableId,
    pub numbers: Vec<i16>,
    ancestors: Vec<i64>,
}

impl Reader {
    fn relations(&mut self, relations: Vec<RelationRow>, columns: &Columns<'_>) {
        let parents: HashMap<i64, Vec<i64>> =
            relations.iter().map(|row| (row.id, row.parents.clone())).collect();
        for row in relations {
            let RelationRow { id, schema, name, kind, is_partition, .. } = row;
            let own = columns.get(&id).copied().unwrap_or_default();
            if kind == "v" {
                let columns = own.iter().map(|column| column.name.clone()).collect();
                self.views.insert(id, self.schema.views.len());
                self.schema.views.push(View { schema, name, columns, ..View::default() });
            } else if kind != "c" {
                let ancestors = ancestors(id, &parents);
                let numbers: Vec<i16> = own.iter().map(|column| column.number).collect();
                let columns = own.iter().map(|row| column(row, &numbers)).collect();
                let never_null = "tableoid".to_owned();
                self.tables.insert(
                    id,
                    Known { id: TableId(self.schema.tables.len()), numbers, ancestors },
                );
                self.schema.tables.push(Table {
                    schema,
                    name,
                    identity: id.to_string(),
                    columns,
                    never_null,
                    is_partition,
                    is_foreign: kind == "f",
                    row_security: RowSecurity {
                        is_enabled: row.has_row_security,
                        ..RowSecurity::default()
                    },
                    ..Table::default()
                });
            }
        }
    }

    fn family(&mut self) {
        for table in self.tables.values() {
            self.schema.tables[table.id.0].ancestors =
                self.ancestors(table).map(|ancestor| ancestor.id).collect();
        }
    }

    /// Marks the columns that can hold NULL. A foreign table enforces no constraint, and a table's
    /// rows include those of its descendants.
    fn nulls(&mut self, unvalidated: Vec<(i64, i16)>) {
        let Self { schema, tables, .. } = self;
        for (relation, number) in unvalidated {
            let Some(table) = tables.get(&relation) else { continue };
            for column in positions(&[number], &table.numbers) {
                schema.tables[table.id.0].columns[column.0].is_unchecked = true;
            }
        }
        for table in schema.tables.iter_mut().filter(|table| table.is_foreign) {
            table.columns.iter_mut().for_each(|column| column.is_unchecked = true);
        }
        let mut inherited = Vec::new();
        for (id, table) in schema.all_tables() {
            for (column, _) in table.all_columns().filter(|(_, own)| own.is_unchecked) {
                let same = |&above: &TableId| Some((above, schema.same_column(id, column, above)?));
                inherited.extend(table.ancestors.iter().filter_map(same));
            }
        }
        for (table, column) in inherited {
            schema.tables[table.0].columns[column.0].is_unchecked = true;
        }
    }

    fn view_texts(&mut self, printed: &Printed) {
        for (&id, &place) in &self.views {
            let view = &mut self.schema.views[place];
            view.sql = printed.get(Text::View(id)).to_owned();
            view.awaits = printed.locked.get(&id).cloned();
        }
    }

    fn unique_key(
        &mut self,
        UniqueKeyRow { relation, name, is_primary, is_copy, numbers, tree, plain }: UniqueKeyRow,
    ) {
        let Some(table) = self.tables.get(&relation) else { return };
        let mut columns = positions(&numbers, &table.numbers);
        columns.extend(read_by(&tree, &table.numbers));
        // A row that is inserted through a parent meets the keys of the partition that takes it.
        if self.schema.table(table.id).is_partition && !is_copy {
            for ancestor in self.schema.table(table.id).ancestors.clone() {
                let same = |&column: &ColumnId| self.schema.same_column(table.id, column, ancestor);
                let columns = columns.iter().filter_map(same).collect();
                let key = UniqueKey { name: name.clone(), columns, primary: false, plain: false };
                self.schema.tables[ancestor.0].unique_keys.push(key);
            }
        }
        self.schema.tables[table.id.0].unique_keys.push(UniqueKey {
            name,
            columns,
            primary: is_primary,
            plain,
        });
    }

    fn index(&mut self, relation: i64, first: i16) {
        let Some(table) = self.tables.get(&relation) else { return };
        self.schema.tables[table.id.0].indexed.extend(positions(&[first], &table.numbers));
    }

    fn foreign_key(&mut self, key: &ForeignKeyRow) {
        let (Some(child), Some(parent)) =
            (self.tables.get(&key.child), self.tables.get(&key.parent))
        else {
            return;
        };
        let action = |code: &str| match code {
            "a" | "r" => Action::None,
            "c" => Action::Cascade,
            "n" => Action::SetNull,
            _ => Action::SetDefault,
        };
        let own = positions(&key.parent_numbers, &parent.numbers);
        // A write to an ancestor reaches the parent's rows too.
        for table in [parent]
            .into_iter()
            .chain(self.ancestors(parent).filter(|_| !key.is_copy))
            .map(|known| known.id)
            .collect::<Vec<_>>()
        {
            let same = |&column: &ColumnId| {
                self.schema.find_column(table, &self.schema.table(parent.id).column(column).name)
            };
            let parent_columns: Option<Vec<ColumnId>> = own.iter().map(same).collect();
            self.schema.tables[child.id.0].foreign_keys.push(ForeignKey {
                columns: positions(&key.numbers, &child.numbers),
                parent: table,
                parent_columns: parent_columns.unwrap_or_default(),
                index: Some(key.index.clone()),
                on_delete: action(&key.on_delete),
                on_update: action(&key.on_update),
                to_partition: table != parent.id,
                is_implied: key.is_implied || table != parent.id,
                is_enforced: key.is_enforced,
                is_deferrable: key.is_deferrable,
            });
        }
    }

    fn trigger(
        &mut self,
        TriggerRow { relation, name, on_insert, on_update, on_delete, is_early, numbers }: TriggerRow,
    ) {
        let Some(table) = self.tables.get(&relation) else { return };
        let own = Trigger {
            name,
            on_insert,
            on_update,
            on_delete,
            is_early,
            columns: positions(&numbers, &table.numbers),
        };
        for ancestor in self.ancestors(table).map(|known| known.id).collect::<Vec<_>>() {
            // Updating a parent can move a row between partitions, as a delete and an insert.
            self.schema.tables[ancestor.0].triggers.push(Trigger {
                on_update: true,
                columns: Vec::new(),
                ..own.clone()
            });
        }
        self.schema.tables[table.id.0].triggers.push(own);
    }

    fn sequence(
        &mut self,
        SequenceRow { schema, name, is_closed, relations, numbers }: SequenceRow,
    ) {
        let column = |(relation, number)| {
            let table = self.tables.get(&relation)?;
            Some((table.id, *positions(&[number], &table.numbers).first()?))
        };
        let columns = relations.into_iter().zip(numbers).filter_map(column).collect();
        self.schema.sequences.push(Sequence { schema, name, columns, is_closed });
    }

    fn function(&mut self, row: FunctionRow) {
        let FunctionRow {
            schema,
            name,
            signature,
            from_extension,
            immutable,
            aggregate,
            returns_set,
            columns,
        } = row;
        self.schema.functions.push(Function {
            schema,
            name,
            signature,
            from_extension,
            immutable,
            aggregate,
            returns_set,
            columns,
        });
    }

    fn ancestors<'a>(&'a self, table: &'a Known) -> impl Iterator<Item = &'a Known> {
        table.ancestors.iter().filter_map(|id| self.tables.get(id))
    }
}

/// A table's parents, and theirs, in the order of their ids.
fn ancestors(id: i64, parents: &HashMap<i64, Vec<i64>>) -> Vec<i64> {
    let (mut found, mut pending) = (BTreeSet::new(), vec![id]);
    while let Some(child) = pending.pop() {
        pending.extend(parents.get(&child).into_iter().flatten().filter(|&&own| found.insert(own)));
    }
    found.into_iter().collect()
}
