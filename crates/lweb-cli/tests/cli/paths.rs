//! Each command on policies with paths, operations and masks.

use std::fs;

use lweb_testkit::Scratch;

use crate::{lweb, migrate};

/// No lint but `revealing-constraint`, for the keys that the application chooses, applies to it.
const SHOP: &str = "
CREATE TABLE shops (id BIGINT PRIMARY KEY, firm_id BIGINT NOT NULL);
CREATE TABLE orders (id BIGINT PRIMARY KEY, shop_id BIGINT REFERENCES shops (id) ON DELETE CASCADE, cost BIGINT);
CREATE TABLE helpers (shop_id BIGINT REFERENCES shops (id), user_id BIGINT, PRIMARY KEY (shop_id, user_id));
CREATE TABLE letters (firm_id BIGINT);
CREATE INDEX shops_by_firm ON shops (firm_id);
CREATE INDEX orders_by_shop ON orders (shop_id);
CREATE INDEX helpers_by_user ON helpers (user_id);
CREATE INDEX letters_by_firm ON letters (firm_id);
INSERT INTO shops VALUES (1, 1), (2, 2);
INSERT INTO orders VALUES (1, 1, 5), (2, 2, 6);
INSERT INTO helpers VALUES (1, 7);
INSERT INTO lweb_policy VALUES
  ('shops', '@table', 'anyone', 'anyone'),
  ('shops', '@row', 'firm(firm_id) | user(helpers[shop_id].user_id)', 'firm(firm_id)'),
  ('orders', '@table', 'anyone', 'anyone'),
  ('orders', '@row', 'shop_id.@readers', 'shop_id.@writers'),
  ('orders', 'cost', 'firm(shop_id.firm_id) else null', 'clerk(shop_id.firm_id)'),
  ('helpers', '@table', 'anyone', 'anyone'),
  ('helpers', '@row', 'anyone', 'firm(shop_id.firm_id)'),
  ('letters', '@table', 'anyone', 'anyone'),
  ('letters', '@row', 'firm(firm_id)', 'firm(firm_id)'),
  ('letters', '@insert', 'courier', 'courier'),
  ('letters', '@update', 'nobody', 'nobody');";

fn show_lists_operations_and_masks(database: Scratch) {
    migrate(&database, "V1__shop.sql", SHOP);
    let shown = lweb(&database, &["show"]).out;
    let letters = "
letters    readers        writers
  @table   anyone         anyone
  @row     firm(firm_id)  firm(firm_id)
  @insert  courier        courier
  @update  -              nobody
  @delete  -              firm(firm_id)
  firm_id  firm(firm_id)  nobody
";
    assert!(shown.contains(letters), "{shown}");
    assert!(shown.contains(" firm(shop_id.firm_id) else null "), "{shown}");
    assert_eq!(shown.matches("@delete").count(), 1, "{shown}");
}

fn the_page_draws_each_table_and_each_link(database: Scratch) {
    migrate(&database, "V1__shop.sql", SHOP);
    let page = lweb(&database, &["show", "--html"]).out;
    let arrow = |title: &str| page.lines().find(|line| line.contains(title)).unwrap();
    let forward = arrow("orders(shop_id) references shops(id)");
    assert!(forward.contains("marker-end") && !forward.contains("marker-start"), "{forward}");
    let both = arrow("helpers(shop_id) references shops(id)");
    assert!(both.contains("marker-end") && both.contains("marker-start"), "{both}");
    assert_eq!((page.matches("<rect").count(), page.matches(" references ").count()), (4, 2));
    assert!(page.contains(">user(user_id)</text>") && page.contains("else null</td>"), "{page}");
}

fn a_dry_run_reports_operations_masks_and_what_children_inherit(database: Scratch) {
    migrate(&database, "V1__shop.sql", SHOP);
    let folder = database.migrations();
    let set = |assignment: &str, table: &str, scope: &str| {
        format!(
            "UPDATE lweb_policy SET {assignment} WHERE table_name = '{table}' AND scope = '{scope}'"
        )
    };
    let rebuild = "CREATE TABLE stalls (id BIGINT PRIMARY KEY, firm_id BIGINT); DROP TABLE orders;
        CREATE TABLE orders (id BIGINT PRIMARY KEY, shop_id BIGINT REFERENCES stalls (id), cost BIGINT);
        INSERT INTO lweb_policy VALUES ('stalls', '@table', 'anyone', 'admin');";
    for (change, expected) in [
        (
            "INSERT INTO lweb_policy VALUES ('shops', '@delete', 'nobody', 'admin | firm(firm_id)')".to_owned(),
            "\nshops\n  @delete: writers `firm(firm_id)` -> `admin | firm(firm_id)` (WIDER)\n",
        ),
        (
            set("readers = 'nobody'", "letters", "@insert"),
            "\nletters\n  @insert: readers `courier` -> `nobody` (narrower)\n",
        ),
        (
            "DELETE FROM lweb_policy WHERE scope IN ('@insert', '@update')".to_owned(),
            "\nletters
  firm_id: writers `nobody` -> `firm(firm_id)` (WIDER)
  @insert: readers `courier` -> `nobody` (narrower)
  @insert: writers `courier` -> `firm(firm_id)` (DIFFERENT)
  @update: writers `nobody` -> `firm(firm_id)` (WIDER)\n",
        ),
        (
            set("readers = 'firm(shop_id.firm_id)'", "orders", "cost"),
            "\norders\n  cost: no longer masked with NULL\n",
        ),
        (
            "INSERT INTO lweb_policy VALUES ('orders', 'id', 'admin else null', 'shop_id.@writers')".to_owned(),
            "  id: now NULL to those who may not read it\n",
        ),
        (
            set("writers = 'admin | firm(firm_id)'", "shops", "@row"),
            "\norders
  @row: writers `firm(shop_id.firm_id)` -> `(admin | firm(shop_id.firm_id)) & when(shop_id.id IS NOT NULL)` (WIDER)
  id: writers `firm(shop_id.firm_id)` -> `(admin | firm(shop_id.firm_id)) & when(shop_id.id IS NOT NULL)` (WIDER)
  shop_id: writers `firm(shop_id.firm_id)` -> `(admin | firm(shop_id.firm_id)) & when(shop_id.id IS NOT NULL)` (WIDER)
  `shop_id` leads to `shops`, whose rows change label too\n\nshops\n",
        ),
        (rebuild.to_owned(), "  the path `shop_id`: `shops(id)` -> `stalls(id)` (DIFFERENT)\n"),
    ] {
        database.write_migration("V2__change.sql", &change).unwrap();
        let output = lweb(&database, &["migrate", "--dry-run", "--dir", folder.to_str().unwrap()]);
        assert!(output.out.contains(expected), "{change}\n{}{}", output.out, output.err);
        assert!(!output.out.contains("\nhelpers\n"), "{change}\n{}", output.out);
    }
}

fn explain_shows_links_masks_and_the_checks_on_paths(database: Scratch) {
    migrate(&database, "V1__shop.sql", SHOP);
    let explain = |caller, sql| lweb(&database, &["explain", "--as", caller, "-c", sql]).out;
    let masks = "reads as NULL, where the caller is not among its readers:\n  `orders.cost`\n";
    let links = "follows, whatever the caller may see:
  `shop_id`, from `orders` to one row of `shops`
  `helpers[shop_id]`, from `shops` to any rows of `helpers`\n";
    for sql in ["SELECT cost FROM orders", "SELECT id FROM orders WHERE cost > 1"] {
        let text = explain("user:7", sql);
        assert!(text.contains(masks) && text.contains(links), "{text}");
        assert!(text.contains("allowed") && !text.contains("denied if"), "{text}");
    }
    let text = explain("user:7", "SELECT id FROM orders");
    assert!(!text.contains("as NULL") && text.contains(links), "{text}");
    let text = explain("user:7", "SELECT user_id FROM helpers");
    assert!(text.contains("allowed") && !text.contains("follows"), "{text}");
    let text = explain("firm:1", "DELETE FROM helpers WHERE shop_id = $1");
    assert!(text.contains("no `relabel` entry for `helpers.shop_id`"), "{text}");
    let text = explain("firm:1", "INSERT INTO letters VALUES (1)");
    assert!(text.contains("whose writers are `courier`"), "{text}");
}

fn check_and_test_take_the_new_forms(database: Scratch) {
    migrate(&database, "V1__shop.sql", SHOP);
    let (queries, tests) = (database.folder().join("all.sql"), database.folder().join("all.toml"));
    let sql = "SELECT id, cost FROM orders WHERE id = $1;
        UPDATE orders SET cost = $1 WHERE id = $2 RETURNING cost;
        UPDATE shops SET firm_id = $1 WHERE id = $2;
        INSERT INTO letters VALUES ($1) RETURNING firm_id;
        DELETE FROM shops WHERE id = $1;";
    fs::write(&queries, sql).unwrap();
    let checked =
        lweb(&database, &["check", "--allow", "revealing-constraint", queries.to_str().unwrap()]);
    assert_eq!(checked.out, "statements: 5 ok, 0 unsupported; lints: 0\n");

    let cases = "test = [
        { as = 'firm:1', sql = 'SELECT id, cost FROM orders', expect = 'ok', rows = [[1, 5]] },
        { as = 'user:7', sql = 'SELECT id, cost FROM orders', expect = 'ok', rows = [[1, {}]] },
        { as = 'courier', sql = 'INSERT INTO letters VALUES (1) RETURNING *', expect = 'ok', rows = [[1]] },
        { as = 'firm:1', sql = 'INSERT INTO letters VALUES (1)', expect = 'denied' }]";
    fs::write(&tests, cases).unwrap();
    let tested = lweb(&database, &["test", tests.to_str().unwrap()]);
    assert!(tested.out.ends_with("4 passed, 0 failed\n"), "{}{}", tested.out, tested.err);
}

fn init_vouches_for_no_cascade_that_a_label_follows(database: Scratch) {
    let other = "CREATE TABLE signs (shop_id BIGINT REFERENCES shops (id) ON DELETE CASCADE)";
    migrate(&database, "V1__shop.sql", &format!("{SHOP} {other}"));
    let printed = lweb(&database, &["init"]).out;
    assert!(printed.contains("'signs.shop_id'") && !printed.contains("orders"), "{printed}");
    migrate(&database, "V2__policies.sql", &printed);
}

lweb_testkit::on_both_databases!(
    show_lists_operations_and_masks,
    the_page_draws_each_table_and_each_link,
    a_dry_run_reports_operations_masks_and_what_children_inherit,
    explain_shows_links_masks_and_the_checks_on_paths,
    check_and_test_take_the_new_forms,
    init_vouches_for_no_cascade_that_a_label_follows
);
