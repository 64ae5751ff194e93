//! What the store learns of the work that a database does when it stores a row.

use lweb_policy::schema::{ComputationKind, Named, Schema, Table};

use super::{Db, NAME, scratch};

pub async fn read(ddl: &'static str) -> Schema {
    let scratch = scratch();
    let pool = sqlx::Pool::<Db>::connect(scratch.url()).await.unwrap();
    sqlx::raw_sql(ddl).execute(&pool).await.unwrap();
    lweb::__private::schema::<Db>(&mut pool.acquire().await.unwrap()).await.unwrap()
}

fn table<'a>(schema: &'a Schema, name: &str) -> &'a Table {
    let Some(Named::Table(id)) = schema.find(None, name) else { panic!("no table {name}") };
    schema.table(id)
}

/// Each computation as `inputs: what`, in the order of the alphabet.
pub fn computations(schema: &Schema, name: &str) -> Vec<String> {
    let table = table(schema, name);
    let mut lines = Vec::new();
    for computation in &table.computations {
        let inputs: Vec<&str> =
            computation.inputs.iter().map(|&id| &*table.column(id).name).collect();
        let what = match &computation.kind {
            ComputationKind::Generated(id, sql) => format!("{} = {sql}", table.column(*id).name),
            ComputationKind::Expression(sql) => sql.clone(),
            other => format!("{other:?}"),
        };
        lines.push(format!("{}: {what}", inputs.join(" ")));
    }
    lines.sort();
    lines
}

#[tokio::test]
async fn generated_columns_and_indexes_are_computations() {
    let schema = read(
        "CREATE TABLE t (a integer, b integer, c integer, g integer GENERATED ALWAYS AS (abs(a)) STORED);
        CREATE INDEX plain ON t (a, b);
        CREATE INDEX computed ON t (abs(b) DESC, a, abs(g)) WHERE (c > 0);",
    )
    .await;
    assert_eq!(
        computations(&schema, "t"),
        ["a c g: abs(g)", "a: g = abs(a)", "b c: abs(b)", "c: (c > 0)"]
    );
}

#[tokio::test]
async fn what_can_be_too_large_or_of_the_wrong_type_is_known() {
    if NAME == "sqlite" {
        let schema = read(
            "CREATE TABLE loose (id integer PRIMARY KEY, n integer);
            CREATE TABLE typed (n integer, anything any) STRICT;
            CREATE VIRTUAL TABLE words USING fts5(body);
            CREATE VIRTUAL TABLE boxes USING rtree(id, low, high);",
        )
        .await;
        let limited = |name| {
            let columns = table(&schema, name).columns.iter().filter(|own| own.limited);
            columns.map(|own| own.name.as_str()).collect::<Vec<_>>().join(" ")
        };
        assert_eq!(
            ["loose", "typed", "words", "boxes"].map(limited),
            ["id", "n rowid", "words rank rowid", "id low high rowid"]
        );
        return;
    }
    let schema = read(
        "CREATE DOMAIN code AS varchar(20);
        CREATE TABLE t (n int, short code, long text, other text, doc jsonb, tags text[], r int4range);
        CREATE INDEX ON t (n, short);
        CREATE INDEX ON t (n, short) INCLUDE (long);
        CREATE INDEX ON t (length(other));
        CREATE INDEX ON t USING hash (other);
        CREATE INDEX ON t USING gin (doc);
        CREATE INDEX ON t USING gin (tags);
        ALTER TABLE t ADD EXCLUDE (lower(long) WITH =);",
    )
    .await;
    assert_eq!(
        computations(&schema, "t"),
        [
            "long: IndexEntry",
            "long: lower(long)",
            "other: length(other)",
            "short long: IndexEntry",
            "tags: IndexEntry"
        ]
    );
}
