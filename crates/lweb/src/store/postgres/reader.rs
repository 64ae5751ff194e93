//! Builds a schema from the rows of the catalogue.

use std::collections::HashMap;

use lweb_policy::schema::{
    Action, ColumnId, Dialect, ForeignKey, Function, RowSecurity, Schema, Sequence, Table, TableId,
    Trigger, UniqueKey, View,
};
use sqlx::PgConnection;

use super::columns::{column, positions, read_by};
use super::rows::{
    ColumnRow, ForeignKeyRow, FunctionRow, RelationRow, SequenceRow, TriggerRow, UniqueKeyRow,
};
use super::{catalogue, computations, features, read, row_security};

pub(super) async fn schema(connection: &mut PgConnection) -> sqlx::Result<Schema> {
    let mut reader = Reader::default();
    reader.schema.dialect = Dialect::Postgres;
    let path: Vec<(Vec<String>,)> =
        read(connection, "SELECT pg_catalog.current_schemas(TRUE)::text[]").await?;
    reader.schema.search_path = path.into_iter().flat_map(|(path,)| path).collect();

    let relations = read(connection, include_str!("relations.sql")).await?;
    let columns: Vec<ColumnRow> = read(connection, include_str!("columns.sql")).await?;
    let columns: HashMap<i64, &[ColumnRow]> = columns
        .chunk_by(|a, b| a.relation == b.relation)
        .map(|own| (own[0].relation, own))
        .collect();
    reader.relations(relations, &columns);
    reader.family();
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
    for sequence in read(connection, include_str!("sequences.sql")).await? {
        reader.sequence(sequence);
    }
    computations::add(connection, &mut reader, &columns).await?;
    reader.schema.catalogue = catalogue::read(connection).await?.into();
    Ok(reader.schema)
}

#[derive(Default)]
pub(super) struct Reader {
    pub schema: Schema,
    pub tables: HashMap<i64, Known>,
}

/// How the catalogue refers to a table's columns, and to the tables that include its rows.
pub(super) struct Known {
    pub id: TableId,
    pub numbers: Vec<i16>,
    ancestors: Vec<i64>,
}

impl Reader {
    fn relations(&mut self, relations: Vec<RelationRow>, columns: &HashMap<i64, &[ColumnRow]>) {
        for row in relations {
            let RelationRow { id, schema, name, kind, is_partition, view_sql, ancestors, .. } = row;
            let own = columns.get(&id).copied().unwrap_or_default();
            let names: Vec<String> = own.iter().map(|column| column.name.clone()).collect();
            if let Some(sql) = view_sql {
                self.schema.views.push(View { schema, name, columns: names, sql });
            } else if kind != "c" {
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

    fn sequence(&mut self, SequenceRow { schema, name, relations, numbers }: SequenceRow) {
        let column = |(relation, number)| {
            let table = self.tables.get(&relation)?;
            Some((table.id, *positions(&[number], &table.numbers).first()?))
        };
        let columns = relations.into_iter().zip(numbers).filter_map(column).collect();
        self.schema.sequences.push(Sequence { schema, name, columns });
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
