//! PostgreSQL's partitions, inheritance and sequences, as the store reads and judges them.

use super::each::computations::{computations, read};
use super::each::refusals::{ALLOWED, Site, policy};
use super::each::reload::{QUICK, ask, eventually};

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

#[tokio::test]
async fn a_parent_may_not_relabel_a_column_that_only_its_child_has() {
    let tables = "CREATE TABLE files (owner int, n int);
        CREATE TABLE middle () INHERITS (files);
        CREATE TABLE deeds (text text, witness int, heir int GENERATED ALWAYS AS (n) STORED) INHERITS (middle)";
    let vouched =
        format!("{tables}; INSERT INTO lweb_trusted VALUES ('relabel', 'files.owner', 'a gift')");
    let owned = "files; files, @row, user(owner), user(owner); deeds; deeds, @row, user(owner), user(owner)";
    let relabels = "and so relabel `deeds.text`";
    let site = Site::new().await;
    site.judge(&[
        (tables, "files; deeds; deeds, text, user(owner), anyone", relabels),
        (tables, "files; deeds; deeds, text, anyone, user(owner)", relabels),
        (tables, "files; deeds; deeds, text, user(heir), anyone", relabels),
        (tables, "files; deeds; deeds, text, user(witness), staff", ALLOWED),
        (tables, "deeds; deeds, text, user(owner), user(owner)", ALLOWED),
        (tables, &format!("{owned}; deeds, text, staff & user(owner), user(owner)"), ALLOWED),
        (tables, &format!("{owned}; deeds, text, lawyer(owner), user(owner)"), relabels),
        (&vouched, &format!("{owned}; deeds, text, staff, staff"), ALLOWED),
        (&vouched, &format!("{owned}; deeds, text, anyone, staff & user(owner)"), relabels),
    ])
    .await;
}

#[tokio::test]
async fn a_parent_may_not_be_weaker_than_another_parent_of_its_rows() {
    let tables = "CREATE TABLE a (org int, body text); CREATE TABLE b (org int, body text);
        CREATE TABLE below_b () INHERITS (b);
        CREATE TABLE information_schema.shared () INHERITS (a, below_b)";
    let vouched =
        format!("{tables}; INSERT INTO lweb_trusted VALUES ('relabel', 'a.org', 'a move')");
    let alike = "a; a, @row, org(org), org(org); b; b, @row, org(org), org(org)";
    let weaker = "`a` is refused, because some of its rows are also those of `b`";
    let site = Site::new().await;
    site.judge(&[
        (tables, "a; b; b, @row, org(org), org(org)", weaker),
        (tables, "a; b; b, body, staff, anyone", weaker),
        (tables, "a; b, @table, anyone, staff", weaker),
        (tables, alike, ALLOWED),
        (tables, "b; b, body, staff, staff", ALLOWED),
        (&vouched, alike, "add one for `b.org`"),
    ])
    .await;
}

#[tokio::test]
async fn a_child_may_not_generate_or_cascade_behind_its_parent() {
    let child = |column: &str| {
        format!(
            "CREATE TABLE parent (shown int, pin int, n int);
            CREATE TABLE child (own int, pin int, n int, shown int {column});
            ALTER TABLE child INHERIT parent"
        )
    };
    let from = |input: &str| child(&format!("GENERATED ALWAYS AS ({input}) STORED"));
    let keyed = format!(
        "{}; ALTER TABLE child ADD UNIQUE (own);
        CREATE TABLE marks (own int REFERENCES child (own) ON DELETE CASCADE)",
        child("")
    );
    let site = Site::new().await;
    site.judge(&[
        (
            &keyed,
            "parent; child; child, own, staff, staff",
            "cascade by the secret key `child.own`",
        ),
        (&keyed, "parent; child", ALLOWED),
    ])
    .await;
    // From PostgreSQL 16, a child's column is generated only if its parent's is, by any expression.
    let parents = "CREATE TABLE parent (pin int, n int, shown int GENERATED ALWAYS AS (n) STORED)";
    let version = sqlx::query_scalar("SELECT current_setting('server_version_num')::int");
    let version: i32 = version.fetch_one(&site.raw).await.unwrap();
    let from = |input: &str| match version {
        ..160_000 => from(input),
        _ => format!(
            "{parents}; CREATE TABLE child (own int, shown int GENERATED ALWAYS AS ({input}) STORED) INHERITS (parent)"
        ),
    };
    site.judge(&[
        (
            &from("pin"),
            "parent; parent, pin, staff, anyone",
            "`child` generates `shown` from `pin`",
        ),
        (&from("own"), "parent", "`child` generates `shown` from `own`"),
        (&from("pin"), "parent; parent, @row, user(shown), anyone", "`child` generates `shown`"),
        (&from("n"), "parent; parent, pin, staff, anyone", ALLOWED),
        (&from("own"), "parent; child", ALLOWED),
    ])
    .await;
}

#[tokio::test]
async fn a_parents_update_may_not_evaluate_a_secret_that_only_a_child_has() {
    let with = |more: &str| {
        format!(
            "CREATE TABLE item (id int, qty int); CREATE TABLE sold (price int, n int) INHERITS (item);
            CREATE TABLE late () INHERITS (sold); {more}"
        )
    };
    let product = with("CREATE INDEX ON sold ((qty * price))");
    let generated = |sql: &str| {
        with(&format!("ALTER TABLE sold ADD total int GENERATED ALWAYS AS ({sql}) STORED"))
    };
    let secret = "item; sold; sold, price, staff, anyone";
    let both = ".price`, which is secret or has no policy";
    let site = Site::new().await;
    site.judge(&[
        (&product, secret, both),
        (&product, "item", both),
        (&generated("qty * price"), &format!("{secret}; sold, total, staff, anyone"), both),
        (&with("CREATE INDEX ON late (id) WHERE qty * price > 0"), secret, both),
        (&product, "item; sold", ALLOWED),
        (&product, "sold; sold, price, staff, anyone", ALLOWED),
        (&generated("qty * 2"), "item", ALLOWED),
        (&with("CREATE INDEX ON sold (qty, price, (qty * n), (n * price))"), secret, ALLOWED),
    ])
    .await;
}

#[tokio::test]
async fn a_secret_may_not_decide_which_table_holds_a_row() {
    let parts = |top: &str, below: &str| {
        format!(
            "CREATE TABLE pay (id int, wage int CHECK (wage > 0)) PARTITION BY RANGE ({top});
            CREATE TABLE low PARTITION OF pay DEFAULT PARTITION BY HASH ({below});
            CREATE TABLE leaf PARTITION OF low FOR VALUES WITH (MODULUS 1, REMAINDER 0)"
        )
    };
    let heir = |check: &str| {
        format!(
            "CREATE TABLE pay (id int, wage int CHECK (wage > 0));
            CREATE TABLE rich (twice int GENERATED ALWAYS AS (wage * 2) STORED, CHECK ({check})) INHERITS (pay)"
        )
    };
    let required = |table: &str, column: &str| {
        format!("{}; ALTER TABLE {table} ALTER {column} SET NOT NULL", heir("id > 0"))
    };
    let secret = "pay; pay, wage, staff, staff";
    let site = Site::new().await;
    site.judge(&[
        (&parts("wage", "id"), secret, "the partition key of `pay` reads `wage`"),
        (&parts("id", "abs(wage)"), secret, "the partition key of `low` reads `wage`"),
        (&parts("wage", "id"), "leaf; leaf, wage, staff, staff", "the partition key of `pay`"),
        (&parts("id", "id"), secret, ALLOWED),
        (
            &parts("wage", "id"),
            "pay; pay, wage, anyone, staff; pay, @row, user(id), anyone",
            ALLOWED,
        ),
        (
            &format!("{}; ALTER TABLE leaf ADD CHECK (wage < 9)", parts("id", "id")),
            secret,
            "of `leaf` reads the inherited `wage`",
        ),
        (&heir("wage > 100"), secret, "of `rich` reads the inherited `wage`"),
        (&heir("twice > 100"), secret, "of `rich` reads the inherited `wage`"),
        (&heir("id > 100"), secret, ALLOWED),
        (&required("rich", "wage"), secret, "`wage` is NOT NULL in `rich`"),
        (&required("rich", "id"), secret, ALLOWED),
        (&required("pay", "wage"), secret, ALLOWED),
    ])
    .await;
}

#[tokio::test]
async fn a_running_pool_refuses_a_parent_once_a_child_joins_it_to_a_stricter_one() {
    let site = Site::new().await;
    let tables = "CREATE TABLE open (body text); CREATE TABLE shut (body text);
        CREATE TABLE child () INHERITS (shut); INSERT INTO child VALUES ('kept');";
    let entries = policy("open; shut, @table, staff, staff");
    site.migrate("V1__tables.sql", &format!("{tables} {entries}")).await.unwrap();
    let pool = lweb::PoolOptions::new().poll_interval(QUICK).wrap(site.raw.clone()).await.unwrap();
    assert_eq!(ask(&pool, "SELECT body FROM open").await, "");
    site.plain("ALTER TABLE child INHERIT open").await;
    eventually(&pool, "SELECT body FROM open", "Unsupported").await;
    site.plain("ALTER TABLE child NO INHERIT open").await;
    eventually(&pool, "SELECT body FROM open", "").await;
}
