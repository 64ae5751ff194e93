//! What SQLite's tables may be declared with: types for `when`, modules, and sources of text.

use super::each::refusals::{ALLOWED, Site, policy};
use super::each::reload::ask;

#[tokio::test]
async fn when_takes_only_a_flag_and_a_key_takes_no_flag() {
    let table = "CREATE TABLE t (at TIMESTAMP, day DATE, n NUMERIC, spot POINT, bytes BLOB, untyped,
        flag BOOLEAN, small TINYINT(1), big UNSIGNED BIG INT, dated AS (at IS NOT NULL), owner UUID)";
    let site = Site::new().await;
    let no_flag = "needs a column that is declared BOOLEAN or INTEGER";
    for (readers, expected) in [
        ("when(at)", no_flag),
        ("when(day)", no_flag),
        ("when(n)", no_flag),
        ("when(spot)", no_flag),
        ("when(bytes)", no_flag),
        ("when(untyped)", no_flag),
        ("when(untyped)", "as in `when(untyped IS NOT NULL)`"),
        ("when(flag) | when(small) | when(big) | when(dated)", ALLOWED),
        ("unless(flag)", "write `when(flag)`"),
        ("NOT(small)", "write `when(NOT deleted)`"),
        ("user(owner) | team(small)", ALLOWED),
    ] {
        site.judge(&[(table, &format!("t; t, @row, {readers}, anyone"), expected)]).await;
    }
}

#[tokio::test]
async fn only_the_listed_modules_and_options_are_served() {
    let site = Site::new().await;
    site.judge(&[
        ("CREATE VIRTUAL TABLE v USING dbstat", "v", "of the module `dbstat`"),
        ("CREATE VIRTUAL TABLE v USING fts3tokenize(simple)", "v", "of the module `fts3tokenize`"),
        ("CREATE VIRTUAL TABLE v USING RTREE_I32(id, low, high)", "v", ALLOWED),
        ("CREATE VIRTUAL TABLE v USING fts3(body, tokenize porter)", "v", ALLOWED),
        ("CREATE VIRTUAL TABLE v USING fts4(body, order=desc, prefix=\"2,3\")", "v", ALLOWED),
        ("CREATE VIRTUAL TABLE v USING fts5(body, content='', tokenize = 'porter')", "v", ALLOWED),
        (
            "CREATE TABLE t (body); CREATE VIRTUAL TABLE v USING fts5(body, cont=t)",
            "v",
            "the option `cont`",
        ),
        (
            "CREATE VIRTUAL TABLE v USING fts4(body, compress=zip, uncompress=unzip)",
            "v",
            "the function `zip`",
        ),
    ])
    .await;
}

#[tokio::test]
async fn a_rowid_has_the_label_of_the_column_that_it_shows() {
    let tree = "CREATE VIRTUAL TABLE v USING rtree(person, low, high)";
    let text = "CREATE VIRTUAL TABLE v USING fts4(body)";
    let site = Site::new().await;
    site.judge(&[
        (tree, "v; v, person, staff, staff", "`rowid` and `person` are the same cell"),
        (tree, "v; v, rowid, staff, staff", "`rowid` and `person` are the same cell"),
        (tree, "v; v, low, staff, staff", ALLOWED),
        (text, "v; v, docid, staff, anyone", "`rowid` and `docid` are the same cell"),
        (text, "v; v, docid, anyone, staff", "`rowid` and `docid` are the same cell"),
        (text, "v; v, body, staff, staff", ALLOWED),
    ])
    .await;
    let entries = policy("v; v, person, staff, staff; v, rowid, staff, staff");
    let sql = format!("{tree}; INSERT INTO v VALUES (4242, 0, 1); {entries}");
    site.migrate("V9__trial.sql", &sql).await.unwrap();
    let pool = lweb::Pool::new(site.raw.clone()).await.unwrap();
    for name in ["person", "rowid", "_rowid_", "oid"] {
        assert_eq!(ask(&pool, &format!("SELECT {name} FROM v")).await, "Clearance");
    }
    assert_eq!(ask(&pool, "SELECT count(low) FROM v").await, "1");
}

#[tokio::test]
async fn a_label_names_no_column_that_a_module_converts() {
    let tree = "CREATE VIRTUAL TABLE v USING rtree_i32(id, low, high, +owner)";
    let old = "CREATE VIRTUAL TABLE v USING fts4(owner, languageid=language)";
    let site = Site::new().await;
    for (table, column, expected) in [
        (tree, "id", "a label names `id`"),
        (tree, "rowid", "a label names `rowid`"),
        (tree, "low", "a label names `low`"),
        (tree, "owner", ALLOWED),
        (old, "docid", "a label names `docid`"),
        (old, "language", "a label names `language`"),
        (old, "owner", ALLOWED),
        ("CREATE VIRTUAL TABLE v USING fts5(body)", "rowid", ALLOWED),
    ] {
        site.judge(&[(table, &format!("v; v, @row, anyone, user({column})"), expected)]).await;
    }
}

#[tokio::test]
async fn an_index_is_judged_by_all_that_it_copies() {
    let site = Site::new().await;
    let tables = "CREATE TABLE people (id INTEGER PRIMARY KEY, name TEXT, mail TEXT, pin INTEGER);
        CREATE TABLE notes (id INTEGER PRIMARY KEY, org INTEGER, name TEXT);
        CREATE VIRTUAL TABLE inbox USING fts5(name);
        CREATE VIEW everything AS SELECT id, name, people.mail FROM people;
        CREATE VIEW renamed AS SELECT id, mail AS name FROM people;
        CREATE VIEW listed (id, name) AS SELECT id, mail FROM people;
        CREATE VIEW starred (id, other, name, n) AS SELECT * FROM people;
        CREATE VIEW filtered AS SELECT id, name FROM people WHERE pin > 5;
        CREATE VIEW nested AS SELECT id, name FROM renamed;
        CREATE VIEW shadowed AS SELECT id, c0 AS name FROM inbox_content;
        CREATE VIEW sized AS SELECT pageno AS id, ncell AS name FROM dbstat;
        CREATE VIEW counted AS SELECT 1 AS id, sql AS name FROM sqlite_schema;";
    let entries = "people; people, mail, user(id), user(id); people, pin, user(id), user(id);
        notes; notes, @row, org(org), org(org); inbox, @table, staff, staff";
    site.migrate("V1__tables.sql", &format!("{tables} {}", policy(entries))).await.unwrap();
    let people = "it shows the rows of `people`";
    for (module, expected) in [
        ("fts5(name, content=people, content_rowid=id)", ALLOWED),
        ("fts5(name, content=[People], content_rowid=pin)", people),
        ("fts4(name, content=people)", ALLOWED),
        ("fts4(content=people)", people),
        ("fts4(name, content=people, languageid=pin)", people),
        ("fts5(name, content=everything, content_rowid=id)", ALLOWED),
        ("fts5(mail, content=everything, content_rowid=id)", people),
        ("fts5(name, content=renamed, content_rowid=id)", people),
        ("fts5(name, content=listed, content_rowid=id)", people),
        ("fts5(name, content=starred, content_rowid=id)", people),
        ("fts5(name, content=filtered, content_rowid=id)", people),
        ("fts5(name, content=nested, content_rowid=id)", people),
        ("fts5(name, content=notes, content_rowid=id)", "the rows of `notes`"),
        ("fts5(name, content=inbox)", "the rows of `inbox`"),
        ("fts5vocab(inbox, instance)", "the rows of `inbox`"),
        ("fts5(c0, content=inbox_content, content_rowid=id)", "shows `inbox_content`"),
        ("fts5(name, content=shadowed, content_rowid=id)", "`inbox_content` through the view"),
        ("fts5(name, content=sized, content_rowid=id)", "is refused, because it shows `"),
        ("fts5(name, content=counted, content_rowid=id)", "`sqlite_schema` through the view"),
    ] {
        site.judge(&[(&format!("CREATE VIRTUAL TABLE v USING {module}"), "v", expected)]).await;
    }
    site.judge(&[
        ("CREATE VIRTUAL TABLE v USING fts5vocab(inbox, row)", "v, @table, staff, nobody", ALLOWED),
        (
            "CREATE VIRTUAL TABLE v USING fts5(org, name, content=notes, content_rowid=id)",
            "v; v, @row, org(org), nobody",
            "the rows of `notes`",
        ),
    ])
    .await;
}

#[tokio::test]
async fn a_refusal_passes_along_a_chain_of_copies_and_stops_a_rebuild() {
    let site = Site::new().await;
    let tables = "CREATE TABLE plans (body TEXT); INSERT INTO plans VALUES ('merger');
        CREATE VIRTUAL TABLE search USING fts5(body, content=plans);
        CREATE VIRTUAL TABLE dictionary USING fts5vocab(search, row);
        INSERT INTO search (search) VALUES ('rebuild');";
    let entries = policy("plans; search; dictionary");
    site.migrate("V1__tables.sql", &format!("{tables} {entries}")).await.unwrap();
    let answers = async || {
        let pool = lweb::Pool::new(site.raw.clone()).await.unwrap();
        let rebuild = ask(&pool, "INSERT INTO search (search) VALUES ('rebuild')").await;
        [rebuild, ask(&pool, "SELECT term FROM dictionary").await]
    };
    assert_eq!(answers().await, ["", "merger"]);
    let hide = "UPDATE lweb_policy SET readers = 'staff' WHERE table_name = 'plans'";
    site.migrate("V2__hide.sql", hide).await.unwrap();
    assert_eq!(answers().await, ["Unsupported", "Unsupported"]);
}

#[tokio::test]
async fn a_table_that_is_only_named_like_a_modules_is_the_applications() {
    let site = Site::new().await;
    let tables = "CREATE TABLE users (id INTEGER PRIMARY KEY); INSERT INTO users VALUES (1);
        CREATE TABLE search_content (id INTEGER PRIMARY KEY, u REFERENCES users ON DELETE CASCADE, body);
        INSERT INTO search_content VALUES (1, 1, 'plan');
        CREATE VIRTUAL TABLE search USING fts5(body, content='search_content', columnsize=0);
        CREATE TABLE search_docsize (n); CREATE TABLE old_docsize (n); CREATE TABLE Old_Content (body);
        CREATE VIRTUAL TABLE old USING fts4(body, content=Old_Content, matchinfo=fts3);";
    site.migrate("V1__tables.sql", &format!("{tables} {}", policy("users"))).await.unwrap();
    let answer = async |sql| ask(&lweb::Pool::new(site.raw.clone()).await.unwrap(), sql).await;
    assert_eq!(answer("DELETE FROM users").await, "Unsupported");
    let entries = policy("search_content; search; search_docsize; old; old_docsize; old_content");
    site.migrate("V2__entries.sql", &entries).await.unwrap();
    assert_eq!(answer("SELECT body FROM search").await, "plan");
    assert_eq!(answer("DELETE FROM users").await, "");
    assert_eq!(answer("SELECT count(*) FROM search_content").await, "0");
    assert!(site.refusals(&policy("search_data")).await.contains("no such table"));
}

#[tokio::test]
async fn a_virtual_table_has_what_is_attached_to_its_modules_tables() {
    let site = Site::new().await;
    let tables = "CREATE VIRTUAL TABLE v USING fts5(body); CREATE TABLE log (body);
        CREATE TRIGGER copy AFTER INSERT ON V_Content BEGIN INSERT INTO log VALUES (new.c0); END;";
    site.migrate("V1__tables.sql", &format!("{tables} {}", policy("v"))).await.unwrap();
    let insert = async || {
        ask(&lweb::Pool::new(site.raw.clone()).await.unwrap(), "INSERT INTO v VALUES ('a')").await
    };
    assert_eq!(insert().await, "Unsupported");
    let vouch = "INSERT INTO lweb_trusted VALUES ('trigger', 'v.copy', 'the text is public')";
    site.migrate("V2__vouch.sql", vouch).await.unwrap();
    assert_eq!(insert().await, "");
    site.judge(&[
        ("CREATE TABLE t (id REFERENCES v_content ON DELETE CASCADE)", "t", "a cascade to `t`"),
        ("CREATE TABLE t (id REFERENCES v_content)", "t", ALLOWED),
        ("CREATE INDEX i ON v_content (abs(c0))", "log", "under the index `i`"),
    ])
    .await;
}

#[tokio::test]
async fn a_malformed_search_does_not_show_whether_a_joined_table_is_empty() {
    let twins = super::each::twins::Twins::new(
        "CREATE VIRTUAL TABLE words USING fts5(word); CREATE TABLE picks (id INTEGER);
        CREATE TABLE pages (id INTEGER, org INTEGER)",
        "words; picks; pages; pages, @row, org(org), org(org)",
        "DELETE FROM picks; DELETE FROM pages; INSERT INTO picks VALUES (1);
        REPLACE INTO words (rowid, word) VALUES (1, 'hen'); INSERT INTO pages SELECT 1, 2 WHERE <FALSE ~ TRUE>",
    )
    .await;
    let search = |text: &str| {
        format!(
            "SELECT pages.id FROM picks CROSS JOIN words CROSS JOIN pages
            WHERE words.rowid = picks.id AND words MATCH '{text}'"
        )
    };
    twins.answer("org:1", &[(&search("("), "error"), (&search("hen"), "")]).await;
    assert_eq!(twins.both("org:2", &search("hen")).await, ["", "1"]);
}
