//! PostgreSQL's partitions, inheritance and sequences, as the store reads them.

use super::each::computations::{computations, read};

#[tokio::test]
async fn a_table_has_the_computations_of_its_descendants() {
    let schema = read(
        "CREATE TABLE parent (a int, b int);
        CREATE TABLE child (own int, b int, g int GENERATED ALWAYS AS (abs(a)) STORED) INHERITS (parent);
        CREATE INDEX ON child (abs(b));
        CREATE INDEX ON child ((b / own));
        CREATE INDEX ON child (abs(own));
        CREATE TABLE whole (a int, b int, c int) PARTITION BY RANGE (a, abs(b));
        CREATE TABLE part (c int, b int, a int);
        ALTER TABLE whole ATTACH PARTITION part DEFAULT;",
    )
    .await;
    assert_eq!(computations(&schema, "parent"), ["a: Opaque", "b: Opaque", "b: abs(b)"]);
    assert_eq!(computations(&schema, "whole"), ["a b: Opaque", "b: abs(b)"]);
    assert_eq!(computations(&schema, "part"), ["b a: Opaque", "b: abs(b)"]);
}

#[tokio::test]
async fn a_sequence_lists_the_columns_that_draw_from_it() {
    let schema = read(
        "CREATE SEQUENCE shared; CREATE SEQUENCE unused;
        CREATE DOMAIN ticket AS bigint DEFAULT nextval('shared');
        CREATE TABLE t (a serial, b int GENERATED ALWAYS AS IDENTITY, c bigint DEFAULT nextval('shared'),
            d ticket, e ticket DEFAULT 0, f bigint DEFAULT nextval('shared'::text));",
    )
    .await;
    let mut lines = Vec::new();
    for sequence in &schema.sequences {
        let columns = sequence.columns.iter().map(|&(table, id)| schema.column_name(table, id));
        lines.push(format!("{}: {}", sequence.name, columns.collect::<Vec<_>>().join(" ")));
    }
    assert_eq!(lines, ["shared: t.c t.d t.f", "t_a_seq: t.a", "t_b_seq: t.b", "unused: "]);
}
