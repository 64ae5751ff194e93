//! The lints on policies with paths, operations and masks. A `bad` table has a twin that is clean.

use lweb_testkit::Scratch;

use crate::lints::found;
use crate::{lweb, migrate};

/// The subjects of one lint, once the tables are made and each has a public `@table`.
fn subjects(database: &Scratch, sql: &str, lint: &str) -> Vec<String> {
    let names = sql.split("CREATE TABLE ").skip(1).map(|rest| rest.split(' ').next().unwrap());
    let entry =
        |name| format!("INSERT INTO lweb_policy VALUES ('{name}', '@table', 'anyone', 'anyone');");
    migrate(database, "V1__tables.sql", &(names.map(entry).collect::<String>() + sql));
    of(database, lint)
}

fn of(database: &Scratch, lint: &str) -> Vec<String> {
    let subject = |line: &String| Some(line.strip_prefix(lint)?.strip_prefix(':')?.to_owned());
    found(database, &[]).1.iter().filter_map(subject).collect()
}

fn a_link_and_the_end_of_a_filters_path_need_an_index(database: Scratch) {
    let sql = "CREATE TABLE bad_shops (id BIGINT PRIMARY KEY, firm BIGINT, boss BIGINT, open BOOLEAN);
        CREATE TABLE bad_orders (shop BIGINT REFERENCES bad_shops (id));
        CREATE TABLE bad_helpers (shop BIGINT REFERENCES shops (id), who BIGINT, UNIQUE (who, shop));
        CREATE TABLE orders (shop BIGINT REFERENCES shops (id), unused BIGINT REFERENCES shops (id));
        CREATE INDEX orders_by_shop ON orders (shop);
        INSERT INTO lweb_policy VALUES
          ('bad_orders', '@row', 'firm(shop.firm) | when(shop.open)', 'user(shop.boss)'),
          ('orders', '@row', 'firm(shop.firm) | user(shop.bad_helpers[shop].who)', 'admin');";
    let shops = "CREATE TABLE shops (id BIGINT PRIMARY KEY, firm BIGINT UNIQUE);";
    let found = subjects(&database, &format!("{shops} {sql}"), "unindexed-link");
    assert_eq!(found, ["bad_helpers.shop", "bad_orders.shop", "bad_shops.firm"]);
}

fn a_path_that_anyone_may_rewrite_is_reported(database: Scratch) {
    let mut sql = "CREATE TABLE files (id BIGINT PRIMARY KEY, owner BIGINT);
        CREATE TABLE bad_shops (id BIGINT PRIMARY KEY, firm BIGINT);
        CREATE TABLE shops (id BIGINT PRIMARY KEY, firm BIGINT);
        CREATE TABLE orders (a BIGINT REFERENCES bad_shops (id), b BIGINT REFERENCES shops (id));
        CREATE TABLE bad_moved (shop BIGINT REFERENCES shops (id));"
        .to_owned();
    for name in ["bad_added", "bad_deleted", "bad_own", "grants"] {
        sql += &format!("CREATE TABLE {name} (file BIGINT REFERENCES files (id), who BIGINT);");
    }
    sql += "INSERT INTO lweb_policy VALUES
          ('shops', '@update', 'nobody', 'firm(firm)'),
          ('orders', '@row', 'firm(a.firm) | firm(b.firm)', 'admin'),
          ('bad_moved', '@row', 'firm(shop.firm)', 'shop.@writers'),
          ('files', '@row', 'user(bad_added[file].who) | user(bad_deleted[file].who)
            | user(bad_own[file].who) | user(grants[file].who)', 'user(owner)'),
          ('bad_added', '@row', 'anyone', 'admin'), ('bad_added', '@insert', 'nobody', 'anyone'),
          ('bad_deleted', '@row', 'anyone', 'admin'), ('bad_deleted', '@delete', 'nobody', 'anyone'),
          ('bad_own', '@row', 'anyone', 'user(who)'),
          ('grants', '@row', 'anyone', 'user(file.owner)'),
          ('grants', '@delete', 'nobody', 'user(file.owner) | user(who)');
        INSERT INTO lweb_trusted VALUES ('relabel', 'bad_added.file', 'sharing'),
          ('relabel', 'bad_own.file', 'sharing'), ('relabel', 'grants.file', 'sharing'),
          ('relabel', 'bad_moved.shop', 'moving'), ('relabel', 'shops.firm', 'selling');";
    let expected =
        ["bad_added.file", "bad_deleted.file", "bad_moved.shop", "bad_own.file", "bad_shops.firm"];
    assert_eq!(subjects(&database, &sql, "writable-path"), expected);
    assert_eq!(of(&database, "writable-dependency"), ["bad_moved.shop", "shops.firm"]);
    let text = lweb(&database, &["check"]).out;
    assert!(text.contains("a row to `bad_added`, and its `relabel` entry lets"), "{text}");
    assert!(text.contains("a row of `bad_deleted`, and only the lack of a `relabel`"), "{text}");
}

fn a_foreign_key_that_can_cross_tenants_is_reported(database: Scratch) {
    let sql = "CREATE TABLE firms (id BIGINT PRIMARY KEY);
        CREATE TABLE shops (id BIGINT PRIMARY KEY, firm BIGINT, rival BIGINT REFERENCES firms (id), UNIQUE (firm, id));
        CREATE TABLE bad_orders (firm BIGINT, shop BIGINT REFERENCES shops (id));
        CREATE TABLE tied (firm BIGINT, shop BIGINT REFERENCES shops (id),
          FOREIGN KEY (firm, shop) REFERENCES shops (firm, id));
        CREATE TABLE followed (firm BIGINT, shop BIGINT REFERENCES shops (id));
        CREATE TABLE visits (who BIGINT, shop BIGINT REFERENCES shops (id));
        CREATE TABLE shelves (id BIGINT PRIMARY KEY, shop BIGINT REFERENCES shops (id));
        CREATE TABLE bad_stock (shop BIGINT REFERENCES shops (id), shelf BIGINT REFERENCES shelves (id));
        CREATE TABLE bad_sales (firm BIGINT, shelf BIGINT REFERENCES shelves (id));
        CREATE TABLE stock (shop BIGINT REFERENCES shops (id), shelf BIGINT REFERENCES shelves (id));
        INSERT INTO lweb_policy VALUES
          ('firms', '@row', 'firm(id)', 'firm(id)'),
          ('shops', '@row', 'firm(firm)', 'firm(firm)'),
          ('bad_orders', '@row', 'firm(firm)', 'firm(firm)'),
          ('tied', '@row', 'firm(firm)', 'firm(firm)'),
          ('followed', '@row', 'firm(firm)', 'firm(firm) & shop.@writers'),
          ('visits', '@row', 'user(who)', 'user(who)'),
          ('shelves', '@row', 'shop.@readers', 'shop.@writers'),
          ('bad_stock', '@row', 'shop.@readers', 'shop.@writers'),
          ('bad_sales', '@row', 'firm(firm)', 'firm(firm)'),
          ('stock', '@row', 'shop.@readers', 'shop.@writers'),
          ('stock', '@insert', 'nobody', 'shop.@writers & shelf.@writers'),
          ('stock', '@update', 'nobody', 'shop.@writers & shelf.@writers');";
    let expected = ["bad_orders.shop", "bad_sales.shelf", "bad_stock.shelf"];
    assert_eq!(subjects(&database, sql, "cross-tenant-key"), expected);
}

fn a_masked_column_should_take_null(database: Scratch) {
    let sql = "CREATE TABLE staff (bad TEXT NOT NULL, optional TEXT, denied TEXT NOT NULL);
        INSERT INTO lweb_policy VALUES ('staff', 'bad', 'admin else null', 'admin'),
          ('staff', 'optional', 'admin else null', 'admin'), ('staff', 'denied', 'admin', 'admin');";
    assert_eq!(subjects(&database, sql, "masked-not-null"), ["staff.bad"]);
}

fn each_operation_is_linted_by_its_own_writers(database: Scratch) {
    let sql = "CREATE TABLE bad_swept (owner BIGINT);
        CREATE TABLE bad_forged (owner BIGINT, title TEXT, UNIQUE (owner, title));
        CREATE TABLE kept (owner BIGINT, title TEXT, UNIQUE (owner, title));
        CREATE TABLE sent (reserve INTEGER, bid INTEGER, CHECK (bid > reserve));
        INSERT INTO lweb_policy VALUES
          ('bad_swept', '@row', 'anyone', 'user(owner)'), ('bad_swept', '@delete', 'nobody', 'anyone'),
          ('bad_forged', '@row', 'user(owner)', 'user(owner)'), ('bad_forged', '@insert', 'nobody', 'anyone'),
          ('kept', '@row', 'user(owner)', 'nobody'), ('kept', '@insert', 'nobody', 'user(owner)'),
          ('sent', '@row', 'anyone', 'admin'), ('sent', '@insert', 'nobody', 'anyone'),
          ('sent', 'reserve', 'admin', 'anyone');";
    assert_eq!(subjects(&database, sql, "open-delete"), ["bad_swept"]);
    assert_eq!(of(&database, "writable-dependency"), ["bad_forged.owner"]);
    assert_eq!(of(&database, "revealing-constraint"), ["bad_forged.owner,title"]);
}

fn a_path_is_linted_as_a_column_is(database: Scratch) {
    let sql = "CREATE TABLE shops (id BIGINT PRIMARY KEY, firm BIGINT);
        CREATE TABLE bad_orders (shop BIGINT REFERENCES shops (id), code TEXT, gone BOOLEAN, UNIQUE (code, gone));
        CREATE TABLE orders (shop BIGINT REFERENCES shops (id), code TEXT, token TEXT, UNIQUE (shop, code));
        CREATE TABLE bad_signs (shop BIGINT REFERENCES shops (id), token TEXT);
        INSERT INTO lweb_policy VALUES
          ('bad_orders', '@row', 'firm(shop.firm) & when(NOT gone)', 'Firm(shop.firm)'),
          ('orders', '@row', 'firm(shop.firm)', 'firm(shop.firm)'),
          ('bad_signs', '@row', 'shop.@readers', 'admin');";
    assert_eq!(subjects(&database, sql, "revealing-constraint"), ["bad_orders.code,gone"]);
    assert_eq!(of(&database, "similar-principals"), ["firm"]);
    assert_eq!(of(&database, "public-secret"), ["bad_signs.token"]);
}

lweb_testkit::on_both_databases!(
    a_link_and_the_end_of_a_filters_path_need_an_index,
    a_path_that_anyone_may_rewrite_is_reported,
    a_foreign_key_that_can_cross_tenants_is_reported,
    a_masked_column_should_take_null,
    each_operation_is_linted_by_its_own_writers,
    a_path_is_linted_as_a_column_is
);
