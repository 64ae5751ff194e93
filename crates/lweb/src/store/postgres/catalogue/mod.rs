//! Reads the types, operators, functions and casts. The queries are the `.sql` files here.

use std::collections::HashMap;

use lweb_policy::catalogue::{
    Author, Cast, CastContext, CastMethod, Catalogue, FunctionName, Overload, Routine, Type,
    TypeId, TypeKind,
};
use sqlx::PgConnection;

use super::columns::Columns;
use super::many::{many_rows, read_many};

pub(super) async fn read(
    connection: &mut PgConnection,
    columns: &Columns<'_>,
) -> sqlx::Result<Catalogue> {
    let mut reader = Reader::default();
    for row in read_many(connection, include_str!("routines.sql")).await? {
        reader.routine(row);
    }
    for row in read_many(connection, include_str!("operators.sql")).await? {
        reader.operator(row);
    }
    for row in read_many(connection, include_str!("casts.sql")).await? {
        reader.cast(&row);
    }
    for row in read_many(connection, include_str!("types.sql")).await? {
        reader.data_type(row, columns);
    }
    Ok(reader.catalogue)
}

/// An object's number, which the queries send as `int8` and which always fits.
pub(super) fn oid(number: i64) -> u32 {
    u32::try_from(number).unwrap_or_default()
}

fn type_id(number: i64) -> TypeId {
    TypeId(oid(number))
}

fn author(is_servers: bool, is_extensions: bool) -> Author {
    match (is_servers, is_extensions) {
        (true, _) => Author::Server,
        (false, true) => Author::Extension,
        (false, false) => Author::Application,
    }
}

#[derive(Default)]
struct Reader {
    catalogue: Catalogue,
    routines: HashMap<i64, Routine>,
}

many_rows! {
    struct RoutineRow {
        id: i64,
        schema: String,
        name: String,
        is_servers: bool,
        is_extensions: bool,
        is_leakproof: bool,
        is_immutable: bool,
        /// An array as text, since sqlx decodes none that starts at 0: `[0:1]={23,25}`.
        arguments: String,
        variadic: i64,
        defaults: i16,
        result: i64,
    }

    struct OperatorRow {
        schema: String,
        symbol: String,
        is_servers: bool,
        is_extensions: bool,
        left: i64,
        right: i64,
        result: i64,
        routine: i64,
        orders_index: bool,
    }

    struct CastRow {
        source: i64,
        target: i64,
        routine: i64,
        context: String,
        method: String,
    }

    struct TypeRow {
        id: i64,
        schema: String,
        name: String,
        kind: String,
        is_preferred: bool,
        category: String,
        array: i64,
        collation: i64,
        /// Its base, element or range's type.
        part: i64,
        is_array: bool,
        /// The relation that has its fields, if it is composite.
        relation: i64,
        checks: Vec<i64>,
        comparators: Vec<i64>,
    }
}

impl Reader {
    fn routine(&mut self, row: RoutineRow) {
        let author: Author = author(row.is_servers, row.is_extensions);
        let name = FunctionName { schema: row.schema.clone(), name: row.name.clone() };
        let routine = Routine {
            name,
            author,
            is_leakproof: row.is_leakproof,
            is_immutable: row.is_immutable,
        };
        let listed = row.arguments.rsplit('{').next().unwrap_or_default().split([',', '}']);
        let mut arguments: Vec<TypeId> = listed.flat_map(str::parse).map(TypeId).collect();
        if let Some(last) = arguments.last_mut().filter(|_| row.variadic != 0) {
            *last = type_id(row.variadic);
        }
        self.catalogue.functions.entry(row.name).or_default().push(Overload {
            schema: row.schema,
            author,
            arguments,
            defaults: row.defaults.unsigned_abs().into(),
            is_variadic: row.variadic != 0,
            orders_index: false,
            result: type_id(row.result),
            routine: routine.clone(),
        });
        self.routines.insert(row.id, routine);
    }

    fn operator(&mut self, row: OperatorRow) {
        // An operator that is only declared has no function, and cannot be used.
        let Some(routine) = self.routines.get(&row.routine).cloned() else { return };
        let sides = [row.left, row.right].into_iter().filter(|&side| side != 0);
        self.catalogue.operators.entry(row.symbol).or_default().push(Overload {
            schema: row.schema,
            author: author(row.is_servers, row.is_extensions),
            arguments: sides.map(type_id).collect(),
            orders_index: row.orders_index,
            result: type_id(row.result),
            routine,
            ..Overload::default()
        });
    }

    fn cast(&mut self, row: &CastRow) {
        let context = match row.context.as_str() {
            "i" => CastContext::Implicit,
            "a" => CastContext::Assignment,
            _ => CastContext::Explicit,
        };
        let method = match row.method.as_str() {
            "b" => CastMethod::Relabel,
            "i" => CastMethod::Text,
            _ => CastMethod::Function(self.routines.get(&row.routine).cloned().unwrap_or_default()),
        };
        let types = (type_id(row.source), type_id(row.target));
        self.catalogue.casts.insert(types, Cast { context, method });
    }

    fn data_type(&mut self, row: TypeRow, columns: &Columns<'_>) {
        let part = type_id(row.part);
        let kind = match row.kind.as_str() {
            "e" => TypeKind::Enum,
            "d" => TypeKind::Domain(part),
            "r" | "m" => TypeKind::Range(part),
            "c" => {
                let fields = columns.get(&row.relation).copied().unwrap_or_default().iter();
                TypeKind::Composite(
                    fields.map(|own| (own.name.clone(), type_id(own.type_id))).collect(),
                )
            }
            _ if row.is_array => TypeKind::Array(part),
            "p" => TypeKind::Pseudo,
            _ => TypeKind::Base,
        };
        let own = Type {
            schema: row.schema,
            name: row.name,
            kind,
            is_preferred: row.is_preferred,
            category: row.category.chars().next().unwrap_or_default(),
            array: (row.array != 0).then(|| type_id(row.array)),
            collation: oid(row.collation),
            checks: self.applications(&row.checks),
            comparators: self.applications(&row.comparators),
        };
        self.catalogue.types.insert(type_id(row.id), own);
    }

    /// Those of these functions that the application defined.
    fn applications(&self, ids: &[i64]) -> Vec<FunctionName> {
        let routines = ids.iter().filter_map(|id| self.routines.get(id));
        let own = routines.filter(|routine| routine.author == Author::Application);
        own.map(|routine| routine.name.clone()).collect()
    }
}
