//! A small schema with policies, for tests that need no database.

use lweb_policy::catalogue::{Author, Catalogue, FunctionName, Overload, Routine, Type, TypeId};
use lweb_policy::schema::{Class, Column, ColumnId, Dialect, Schema, Table, UniqueKey};
use lweb_policy::{PolicyErrors, PolicyRow, Snapshot};

const BOOL: TypeId = TypeId(16);
const INT8: TypeId = TypeId(20);
const INT4: TypeId = TypeId(23);
const TEXT: TypeId = TypeId(25);

/// `users (id, email)`, `notes (id, org, body)` and `news (id, body)`.
pub fn schema(dialect: Dialect) -> Schema {
    let home = if dialect == Dialect::Postgres { "public" } else { "main" };
    let column = |name: &str| {
        let (class, sql_type, type_id) = if matches!(name, "id" | "org") {
            (Class::Integer, "bigint", INT8)
        } else {
            (Class::Text, "text", TEXT)
        };
        let (sql_type, declared_type) = (sql_type.to_owned(), sql_type.to_owned());
        Column {
            name: name.to_owned(),
            class,
            type_id,
            sql_type,
            declared_type,
            exact: true,
            not_null: true,
            ..Column::default()
        }
    };
    let table = |(name, columns): (&str, &str)| Table {
        schema: home.to_owned(),
        name: name.to_owned(),
        columns: columns.split(' ').map(column).collect(),
        never_null: "id".to_owned(),
        unique_keys: vec![UniqueKey {
            columns: vec![ColumnId(0)],
            primary: true,
            plain: true,
            ..UniqueKey::default()
        }],
        ..Table::default()
    };
    let tables =
        [("users", "id email"), ("notes", "id org body"), ("news", "id body")].map(table).into();
    Schema {
        dialect,
        search_path: vec![home.to_owned(), "pg_catalog".to_owned()],
        home: home.to_owned(),
        tables,
        catalogue: if dialect == Dialect::Postgres {
            catalogue().into()
        } else {
            Default::default()
        },
        ..Schema::default()
    }
}

/// A few of PostgreSQL's types and operators, as its catalogue has them.
fn catalogue() -> Catalogue {
    let mut catalogue = Catalogue::default();
    let schema = || "pg_catalog".to_owned();
    let types =
        [(BOOL, "bool", 'B'), (INT8, "int8", 'N'), (INT4, "int4", 'N'), (TEXT, "text", 'S')];
    for (id, name, category) in types {
        let collation = if id == TEXT { 100 } else { 0 };
        let own = Type {
            schema: schema(),
            name: name.to_owned(),
            category,
            collation,
            ..Type::default()
        };
        catalogue.types.insert(id, own);
    }
    for (symbol, function, [left, right, result], is_leakproof) in [
        ("=", "int8eq", [INT8, INT8, BOOL], true),
        ("=", "int84eq", [INT8, INT4, BOOL], true),
        ("=", "texteq", [TEXT, TEXT, BOOL], true),
        (">", "int84gt", [INT8, INT4, BOOL], true),
        ("/", "int48div", [INT4, INT8, INT8], false),
        ("||", "textcat", [TEXT, TEXT, TEXT], false),
        ("~~", "textlike", [TEXT, TEXT, BOOL], false),
    ] {
        let name = FunctionName { schema: schema(), name: function.to_owned() };
        catalogue.operators.entry(symbol.to_owned()).or_default().push(Overload {
            schema: schema(),
            author: Author::Server,
            arguments: vec![left, right],
            result,
            routine: Routine { name, author: Author::Server, is_leakproof, is_immutable: true },
            ..Overload::default()
        });
    }
    catalogue
}

/// [`schema`], where `users.email` is secret and `notes` has an `@row`.
pub fn snapshot(dialect: Dialect) -> Result<Snapshot, PolicyErrors> {
    let policies = [
        ["users", "@table", "anyone", "anyone"],
        ["users", "email", "admin | user(id)", "user(id)"],
        ["notes", "@table", "anyone", "anyone"],
        ["notes", "@row", "org(org)", "org(org)"],
        ["news", "@table", "anyone", "user:1"],
    ];
    let row = |[table_name, scope, readers, writers]: [String; 4]| PolicyRow {
        table_name,
        scope,
        readers,
        writers,
    };
    Snapshot::new(schema(dialect), &policies.map(|cells| row(cells.map(str::to_owned))), &[])
}
