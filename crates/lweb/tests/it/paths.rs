//! Paths and tests over what only PostgreSQL has: partitions, schemas, zones, enums and its own
//! row-level security.

use std::cell::Cell;

use lweb::Formula;
use lweb_sql::{Binding, Caller, Options};
use sqlx::AssertSqlSafe;

use super::each::indexes::explain_with;
use super::each::refusals::{ALLOWED, Site, policy};
use super::each::twins::Twins;
use super::each::world::{World, texts};

const PAIR: &str = "CREATE TABLE up (id INT PRIMARY KEY, owner INT);
    CREATE TABLE kid (id INT, up_id INT CONSTRAINT link REFERENCES up)";
const FOLLOWS: &str = "up; kid; kid, @row, user(up_id.owner), anyone";

#[tokio::test]
async fn a_path_needs_a_key_that_holds_and_tables_that_hide_nothing() {
    let site = Site::new().await;
    let with = |change: &str| format!("{PAIR}; {change}");
    site.judge(&[
        (PAIR, FOLLOWS, ALLOWED),
        (&with("ALTER TABLE up ENABLE ROW LEVEL SECURITY"), FOLLOWS, "`up` has row-level security"),
        (&with("CREATE TABLE heir () INHERITS (kid)"), FOLLOWS, "`kid` takes part in inheritance"),
    ])
    .await;
    for (change, why) in [
        (
            "ALTER TABLE kid DROP CONSTRAINT link, ADD FOREIGN KEY (up_id) REFERENCES up NOT VALID",
            "does not enforce",
        ),
        ("ALTER TABLE kid DISABLE TRIGGER ALL", "does not enforce"),
        ("CREATE TABLE heir () INHERITS (up)", "a table without children"),
        (
            "CREATE TABLE too (id INT PRIMARY KEY); ALTER TABLE kid ADD FOREIGN KEY (up_id) REFERENCES too",
            "several foreign keys",
        ),
    ] {
        let found = site.refusals(&format!("{}; {}", with(change), policy(FOLLOWS))).await;
        assert!(found.contains(why), "{change}: {found}");
    }
}

/// Under `text_ops`, a second team could store `A` beside `a`, and be a parent of its children.
#[tokio::test]
async fn a_path_needs_an_index_that_compares_as_its_column_does() {
    let site = Site::new().await;
    site.plain(
        "CREATE EXTENSION citext; CREATE DOMAIN folded AS citext; CREATE DOMAIN handle AS folded;
        CREATE DOMAIN short AS varchar(9); CREATE TYPE mood AS ENUM ('good')",
    )
    .await;
    for (key, class, is_allowed) in [
        ("citext", "text_ops", false),
        ("handle", "text_ops", false),
        ("varchar", "bpchar_ops", false),
        ("text", "bpchar_ops", false),
        ("citext", "", true),
        ("handle", "", true),
        ("varchar", "", true),
        ("short", "", true),
        ("cidr", "", true),
        ("mood", "", true),
        ("int[]", "", true),
    ] {
        let tables = format!(
            "CREATE TABLE up (id {key}, owner INT); CREATE UNIQUE INDEX ON up (id {class});
            CREATE TABLE kid (id INT, up_id {key} REFERENCES up (id))"
        );
        let found = site.refusals(&format!("{tables}; {}", policy(FOLLOWS))).await;
        let is_right =
            if is_allowed { found.is_empty() } else { found.contains("plain unique key") };
        assert!(is_right, "{key} {class}: {found}");
    }
}

#[tokio::test]
async fn the_applications_default_operator_class_makes_no_plain_key() {
    let site = Site::new().await;
    let class = "CREATE SCHEMA annex;
        CREATE FUNCTION annex.order_of(varchar, varchar) RETURNS int LANGUAGE sql IMMUTABLE
            AS 'SELECT bttextcmp(lower($1), lower($2))';
        CREATE FUNCTION annex.same(varchar, varchar) RETURNS bool LANGUAGE sql IMMUTABLE
            AS 'SELECT lower($1) = lower($2)';
        CREATE OPERATOR annex.= (leftarg = varchar, rightarg = varchar, function = annex.same);
        CREATE OPERATOR CLASS annex.folded DEFAULT FOR TYPE varchar USING btree
            AS OPERATOR 3 annex.=, FUNCTION 1 annex.order_of";
    let (tables, entries) = (PAIR.replace("id INT", "id VARCHAR"), policy(FOLLOWS));
    let found = site.refusals(&format!("{class}; {tables}; {entries}")).await;
    assert!(found.contains("`up_pkey` is not a plain unique key"), "{found}");
    assert_eq!(site.refusals(&format!("{tables}; {entries}")).await, ALLOWED);
}

/// Under `bpchar_ops`, the child `'a '` refers to the parent `'a'`.
#[tokio::test]
async fn a_second_index_does_not_mend_the_one_that_the_foreign_key_uses() {
    let site = Site::new().await;
    let loose = "CREATE UNIQUE INDEX loose ON up (id bpchar_ops)";
    let plain = "CREATE UNIQUE INDEX ON up (id)";
    let refusals = async |first: &str, second: &str| {
        let tables = format!(
            "CREATE TABLE up (id TEXT, owner INT); {first};
            CREATE TABLE kid (id INT, up_id TEXT REFERENCES up (id)); {second}"
        );
        site.refusals(&format!("{tables}; {}", policy(FOLLOWS))).await
    };
    let found = refusals(loose, plain).await;
    assert!(found.contains("its index `loose` is not a plain unique key"), "{found}");
    assert_eq!(refusals(plain, loose).await, ALLOWED);
}

#[tokio::test]
async fn a_write_through_a_partition_relabels_as_one_through_its_parent_does() {
    let mut twins = Twins::new(
        "CREATE TABLE up (id INT PRIMARY KEY, owner INT) PARTITION BY RANGE (id);
        CREATE TABLE low PARTITION OF up FOR VALUES FROM (0) TO (10);
        CREATE TABLE high PARTITION OF up DEFAULT;
        CREATE SCHEMA other;
        CREATE TABLE other.kid (up_id INT REFERENCES up, reader INT, body TEXT) PARTITION BY HASH (up_id);
        CREATE TABLE part PARTITION OF other.kid FOR VALUES WITH (MODULUS 1, REMAINDER 0);
        CREATE TABLE doc (up_id INT REFERENCES up)",
        "up; low; other.kid; part; doc; other.kid, body, user(up_id.owner), anyone;
        part, body, user(up_id.owner), anyone; doc, @row, user(up_id.other.kid[up_id].reader), nobody",
        "TRUNCATE up, other.kid, doc; INSERT INTO up VALUES (1, 1), (20, 2);
        INSERT INTO other.kid VALUES (1, 1, 'mine'), (20, 2, '<a ~ b>'); INSERT INTO doc VALUES (1), (20)",
    )
    .await;
    twins
        .answer(
            "user:1",
            &[
                ("SELECT body FROM part WHERE up_id = 1", "mine"),
                ("SELECT body FROM other.kid WHERE up_id = 20", "Clearance"),
                ("SELECT up_id FROM doc", "1"),
                ("UPDATE up SET owner = 1", "Relabel"),
                ("UPDATE low SET owner = 2", "Relabel"),
                ("UPDATE low SET owner = 1 RETURNING id", "1"),
                ("INSERT INTO part (up_id, reader) VALUES (20, 1)", "Relabel"),
                ("INSERT INTO part (up_id, reader) VALUES (20, NULL) RETURNING up_id", "20"),
            ],
        )
        .await;
    twins.amend("INSERT INTO lweb_trusted VALUES ('relabel', 'up.owner', 'a test')").await;
    twins.answer("user:1", &[("UPDATE low SET owner = 2 RETURNING id", "1")]).await;
}

#[tokio::test]
async fn a_partition_with_its_own_order_of_columns_takes_no_children() {
    let twins = Twins::new(
        "CREATE TABLE up (id INT PRIMARY KEY, owner INT) PARTITION BY RANGE (id);
        CREATE TABLE low (owner INT, id INT NOT NULL);
        ALTER TABLE up ATTACH PARTITION low DEFAULT;
        CREATE TABLE kid (up_id INT REFERENCES up DEFERRABLE INITIALLY DEFERRED)",
        "up; low; kid; kid, @row, user(up_id.owner), anyone",
        "TRUNCATE up, kid; INSERT INTO up VALUES (1, 2); INSERT INTO kid VALUES (1)",
    )
    .await;
    let cases = [
        ("DELETE FROM low; INSERT INTO low (id, owner) VALUES (1, 3)", "Relabel"),
        ("INSERT INTO low (id, owner) VALUES (3, 1) RETURNING id", "3"),
    ];
    twins.answer("user:1", &cases).await;
}

#[tokio::test]
async fn a_link_is_tested_in_the_scan_if_a_sort_key_could_fail_there() {
    let world = World::linked(1).await;
    for (key, is_in_scan) in [("body::int", true), ("body", false)] {
        let sql = format!("SELECT id FROM coins WHERE id > $1 ORDER BY {key}");
        let plan = explain_with(&world, "member:1", &sql, 5_i64).await;
        assert_eq!(plan.iter().any(|step| step.contains("SubPlan")), is_in_scan, "{plan:#?}");
    }
}

#[tokio::test]
async fn a_time_with_no_zone_is_in_utc_whatever_the_session_says() {
    let twins = Twins::new(
        "CREATE TABLE t (id INT, plain TIMESTAMP, zoned TIMESTAMPTZ, day DATE);
        INSERT INTO lweb_trusted VALUES ('relabel', 't.plain', 'time'), ('relabel', 't.zoned', 'time')",
        "t; t, @row, when(plain <= now()) | when(zoned > now()) | when(day >= ''2030-01-01T02:00:00+03:00''), nobody",
        "TRUNCATE t; INSERT INTO t (id, plain) VALUES
            (1, (now() AT TIME ZONE 'UTC') - interval '1 hour'), (2, (now() AT TIME ZONE 'UTC') + interval '1 hour');
        INSERT INTO t (id, zoned) VALUES (3, now() + interval '1 hour'), (4, now() - interval '1 hour');
        INSERT INTO t (id, day) VALUES (5, '2030-01-01'), (6, '2029-12-31')",
    )
    .await;
    for zone in ["UTC", "Asia/Tokyo", "America/Anchorage"] {
        let sql = format!("SET LOCAL TIME ZONE '{zone}'; SELECT id FROM t ORDER BY id");
        twins.answer("", &[(&sql, "1; 3; 5")]).await;
    }
}

#[tokio::test]
async fn a_test_has_to_fit_an_enum_a_uuid_or_a_number() {
    let site = Site::new().await;
    let table = "CREATE TYPE stage AS ENUM ('draft', 'live');
        CREATE TABLE t (stage stage, tag UUID, price NUMERIC, n INT, data JSONB)";
    for (test, fault) in [
        ("stage >= ''live''", ""),
        ("stage = ''lvie''", "one of 'draft', 'live'"),
        ("tag = ''6BA7B810-9DAD-11D1-80B4-00C04FD430C8''", ""),
        ("tag = ''x''", "a UUID in single quotes"),
        ("price > -0.5", ""),
        ("n <= now()", "`now()` does not fit `n`"),
        ("data IS NOT NULL", ""),
        ("data = ''{}''", "can only be tested with `IS NULL`"),
    ] {
        let entries = policy(&format!("t; t, @row, when({test}), anyone"));
        let found = site.refusals(&format!("{table}; {entries}")).await;
        assert!(found.contains(fault) && found.is_empty() == fault.is_empty(), "{test}: {found}");
    }
}

#[tokio::test]
async fn a_write_that_waits_for_a_row_goes_on_unless_the_row_has_changed_hands() {
    let world = World::linked(3).await;
    for (meanwhile, expected) in [("name = 'renamed'", "new"), ("org_id = 3", "")] {
        for sql in [
            "UPDATE remarks SET author = 1 WHERE id = 1 RETURNING body",
            "DELETE FROM remarks WHERE id = 1 RETURNING body",
            "SELECT body FROM remarks WHERE id = 1 FOR UPDATE",
            "SELECT body FROM (SELECT * FROM remarks WHERE id = 1) r FOR UPDATE",
            "INSERT INTO remarks VALUES (1, 100, 1, '') ON CONFLICT (id) DO UPDATE SET author = 1 RETURNING body",
        ] {
            let change = format!(
                "UPDATE remarks SET body = 'new' WHERE id = 1; UPDATE folders SET {meanwhile} WHERE id = 10"
            );
            for caller in ["member:1,org:1", "member:1,org:1,org:2"] {
                for is_in_transaction in [false, true] {
                    world.reset("").await;
                    let mut other = world.raw.begin().await.unwrap();
                    sqlx::raw_sql(AssertSqlSafe(&*change)).execute(&mut *other).await.unwrap();
                    let write = crate::request(caller, async {
                        if !is_in_transaction {
                            return sqlx::query(sql).fetch_all(&world.pool).await;
                        }
                        let mut transaction = world.pool.begin().await?;
                        let rows = sqlx::query(sql).fetch_all(&mut *transaction).await?;
                        transaction.commit().await.map(|()| rows)
                    });
                    let rows = once_it_waits(&world, other, write).await.unwrap();
                    assert_eq!(texts(&rows), expected, "{sql} as {caller} while {meanwhile}");
                }
            }
        }
    }
}

#[tokio::test]
async fn only_a_lone_write_of_one_row_goes_without_a_lookup_of_its_version() {
    let world = World::linked(1).await;
    let policies = lweb::__private::policies(&world.pool).unwrap();
    let clearance = Formula::all_of(crate::parse("member:1"));
    for (sql, is_of_one_row) in [
        ("UPDATE coins SET body = 'a' WHERE id = $1", true),
        ("DELETE FROM coins WHERE id = 1", true),
        ("UPDATE coins SET body = 'a' WHERE id IN ($1, 2)", false),
        ("UPDATE coins SET body = 'a' WHERE id = abs($1)", false),
        ("UPDATE coins SET body = 'a' WHERE bag_id = $1", false),
        ("UPDATE coins SET body = 'a' FROM bags WHERE coins.id = $1", false),
        ("WITH gone AS (DELETE FROM coins WHERE id = $1) SELECT 1", false),
        ("SELECT body FROM coins WHERE id = $1 FOR UPDATE", false),
    ] {
        let plans = lweb_sql::analyse(sql, &policies, Options::default()).unwrap();
        for is_alone in [true, false] {
            let sent =
                plans[0].preview(Caller { is_alone, ..Caller::new(&clearance) }, Binding::After(1));
            assert_eq!(sent.sql.contains("ctid"), !(is_alone && is_of_one_row), "{}", sent.sql);
        }
    }
}

#[tokio::test]
async fn a_parent_is_looked_up_once_for_the_filter_and_the_label() {
    let world = World::linked(1).await;
    for sql in [
        "SELECT body FROM coins WHERE id = $1",
        "UPDATE coins SET body = 'a' WHERE id = $1 RETURNING id",
        "DELETE FROM coins WHERE id = $1 RETURNING id",
    ] {
        let plan = explain_with(&world, "member:1,member:2", sql, 1_i64).await;
        assert_eq!(plan.iter().filter(|step| step.contains(" on bags")).count(), 1, "{plan:#?}");
    }
}

#[tokio::test]
async fn a_joined_parent_repeats_no_row_and_lends_no_name() {
    let twins = Twins::new(
        "CREATE TABLE top (id INT PRIMARY KEY, owner INT, secret INT);
        CREATE TABLE up (id INT PRIMARY KEY, top_id INT REFERENCES top, secret INT);
        CREATE TABLE kid (id INT, up_id INT REFERENCES up);
        CREATE TABLE pass (up_id INT REFERENCES up, holder INT);
        CREATE TABLE lent (id INT, up_id INT REFERENCES up)",
        "top; top, secret, nobody, nobody; up; up, secret, nobody, nobody; pass;
        kid; kid, @row, user(up_id.top_id.owner), anyone;
        lent; lent, @row, user(up_id.pass[up_id].holder), anyone",
        "TRUNCATE top CASCADE; INSERT INTO top VALUES (1, 1, <1 ~ 2>), (2, 2, <2 ~ 1>), (3, 3, 0);
        INSERT INTO up VALUES (1, 1, <1 ~ 2>), (2, 2, <2 ~ 1>), (3, 3, 0);
        INSERT INTO kid VALUES (1, 1), (1, 1), (2, 2), (3, 3), (4, NULL);
        INSERT INTO pass VALUES (1, 1), (1, 2), (1, 2); INSERT INTO lent VALUES (1, 1), (2, 2)",
    )
    .await;
    let cases = [
        ("SELECT * FROM kid ORDER BY id", "1|1; 1|1; 2|2"),
        ("SELECT count(*) FROM kid", "3"),
        ("SELECT id AS secret, count(*) FROM kid GROUP BY secret ORDER BY secret", "1|2; 2|1"),
        ("SELECT DISTINCT ON (secret) -id AS secret FROM kid ORDER BY secret", "-2; -1"),
        ("DELETE FROM kid WHERE id > 1 RETURNING *", "2|2"),
        ("SELECT id FROM lent", "1"),
    ];
    twins.answer("user:1,user:2", &cases).await;
}

#[tokio::test]
async fn a_lock_on_a_row_leaves_its_parents_free() {
    let world = World::linked(2).await;
    crate::request("member:1,org:1,org:2", async {
        let mut transaction = world.pool.begin().await.unwrap();
        for sql in [
            "SELECT body FROM remarks WHERE id = 1 FOR UPDATE",
            "UPDATE remarks SET body = 'a' WHERE id = 1 RETURNING body",
        ] {
            sqlx::query(sql).fetch_one(&mut *transaction).await.unwrap();
            let free = "SELECT id FROM remarks WHERE id < 3 FOR UPDATE SKIP LOCKED;
                SELECT id FROM folders WHERE id = 10 FOR UPDATE SKIP LOCKED";
            assert_eq!(world.plain(free).await, "2; 10", "{sql}");
        }
    })
    .await;
}

#[tokio::test]
async fn a_listed_row_that_changes_hands_while_it_is_awaited_raises_by_its_new_label() {
    let world = World::teams(3).await;
    for (meanwhile, readers) in [("position = 7", "org:1"), ("org_id = 3", "org:1 & org:3")] {
        for sql in [
            "SELECT title FROM chores WHERE id IN (1, 2) ORDER BY id FOR UPDATE",
            "UPDATE chores SET position = 0 WHERE id IN (1, 2) RETURNING title",
            "DELETE FROM chores WHERE id IN (1, 2) RETURNING title",
        ] {
            world.reset("").await;
            let mut other = world.raw.begin().await.unwrap();
            let change = format!("UPDATE chores SET title = 'new', {meanwhile} WHERE id = 1");
            sqlx::raw_sql(AssertSqlSafe(change)).execute(&mut *other).await.unwrap();
            let read = crate::request("org:1,org:3", async {
                let rows = sqlx::query(sql).fetch_all(&world.pool).await.unwrap();
                (texts(&rows), lweb::context::current_label().unwrap().readers().to_string())
            });
            let (rows, label) = once_it_waits(&world, other, read).await;
            assert!(rows.contains("new") && label == readers, "{sql} gave {rows} under {label}");
        }
    }
}

#[tokio::test]
async fn an_awaited_row_leads_no_subquery_to_another_tenant() {
    let world = World::teams(3).await;
    let board = "(SELECT max(name) FROM boards WHERE id = chores.board_id)";
    for (meanwhile, expected) in [("position = 7", "plans"), ("board_id = 30", "")] {
        for sql in [
            format!("SELECT {board} FROM chores WHERE id = 1 FOR UPDATE"),
            format!("DELETE FROM chores WHERE id = 1 RETURNING {board}"),
        ] {
            world.reset("").await;
            let mut other = world.raw.begin().await.unwrap();
            let change = format!("UPDATE chores SET {meanwhile} WHERE id = 1");
            sqlx::raw_sql(AssertSqlSafe(change)).execute(&mut *other).await.unwrap();
            let read = crate::request("org:1,org:3", async {
                let rows = sqlx::query(AssertSqlSafe(sql.clone())).fetch_all(&world.pool).await;
                (
                    texts(&rows.unwrap()),
                    lweb::context::current_label().unwrap().readers().to_string(),
                )
            });
            let (rows, label) = once_it_waits(&world, other, read).await;
            assert!(
                rows == expected && (rows.is_empty() || label == "org:1"),
                "{sql} gave {rows} under {label}"
            );
        }
    }
}

/// Runs `work`, and commits `other` as soon as that waits for one of its locks.
async fn once_it_waits<T>(
    world: &World,
    other: sqlx::PgTransaction<'_>,
    work: impl Future<Output = T>,
) -> T {
    let is_over = Cell::new(false);
    let commit = async {
        let waiting = "SELECT 1 FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'";
        // A statement that ends without waiting would otherwise keep this going for ever.
        while !is_over.get() && world.plain(waiting).await.is_empty() {
            tokio::task::yield_now().await;
        }
        other.commit().await.unwrap();
    };
    let work = async {
        let result = work.await;
        is_over.set(true);
        result
    };
    tokio::join!(work, commit).0
}

#[tokio::test]
async fn an_array_of_a_domain_holds_keys() {
    let uuids = ["00000000-0000-0000-0000-000000000001", "00000000-0000-0000-0000-000000000002"];
    for (kind, [own, other]) in
        [("int", ["1", "2"]), ("text", ["a", "A"]), ("mood", ["low", "high"]), ("uuid", uuids)]
    {
        let twins = Twins::new(
            &format!(
                "CREATE TYPE mood AS ENUM ('low', 'high'); CREATE DOMAIN name_of AS {kind};
                CREATE DOMAIN person AS name_of; CREATE TABLE t (people person[], body TEXT)"
            ),
            "t; t, @row, user(people), user(people)",
            &format!(
                "TRUNCATE t; INSERT INTO t VALUES ('{{{own}}}', 'mine'), ('{{{other}}}', '<a ~ b>')"
            ),
        )
        .await;
        let add = |key: &str| format!("INSERT INTO t VALUES ('{{{key}}}', 'new')");
        let cases = [
            ("SELECT body FROM t", "mine"),
            ("UPDATE t SET body = 'new' RETURNING body", "new"),
            (&add(own), ""),
            (&add(other), "Integrity"),
        ];
        twins.answer(&format!("user:{own}"), &cases).await;
        twins.answer(&format!("user:{own},user:9"), &cases[..1]).await;
    }
}
