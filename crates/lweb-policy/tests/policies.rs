//! The policy language, and the invariants that loading checks.
#![allow(clippy::unwrap_used)]

use lweb_policy::catalogue::{Catalogue, Overload};
use lweb_policy::schema::{
    Action, Class, Column, ColumnId, Dialect, ForeignKey, Schema, Table, TableId, Trigger, View,
};
use lweb_policy::{Atom, Path, PolicyLabel, PolicyRow, Snapshot, TrustedRow};

const USERS: TableId = TableId(0);
const POSTS: TableId = TableId(1);
const PUBLIC: [&str; 4] = ["posts", "@table", "anyone", "anyone"];

/// The shared sample, with other tables in the form of its first.
fn schema() -> Schema {
    let sample = lweb_testkit::schema(Dialect::Postgres);
    let model = sample.table(USERS).clone();
    let column = |name: &str, class| Column {
        name: name.to_owned(),
        class,
        generates_keys: name == "id",
        ..model.columns[0].clone()
    };
    let table = |name: &str, columns| Table { name: name.to_owned(), columns, ..model.clone() };
    let mut posts = table(
        "posts",
        vec![
            column("id", Class::Integer),
            column("author", Class::Integer),
            column("shown", Class::Boolean),
            column("body", Class::Text),
            column("Odd \"name\"", Class::Text),
            column("score", Class::Other),
            Column { inputs: Some(vec![ColumnId(3)]), ..column("excerpt", Class::Text) },
        ],
    );
    posts.foreign_keys.push(ForeignKey {
        columns: vec![ColumnId(1)],
        parent: USERS,
        parent_columns: vec![ColumnId(0)],
        index: None,
        on_delete: Action::Cascade,
        on_update: Action::None,
        to_partition: false,
        is_implied: false,
        is_enforced: true,
        is_deferrable: false,
    });
    posts.triggers.push(Trigger { name: "touch".to_owned(), ..Trigger::default() });
    let id = || vec![column("id", Class::Integer)];
    Schema {
        tables: vec![
            table("users", id()),
            posts,
            table("settings", id()),
            table("lweb_policy", id()),
        ],
        views: vec![View {
            schema: "public".to_owned(),
            name: "feed".to_owned(),
            ..View::default()
        }],
        ..sample
    }
}

fn load(policies: &[[&str; 4]], trusted: &[[&str; 3]]) -> Result<Snapshot, String> {
    let policies = policies.iter().map(|row| row.map(str::to_owned));
    let policies: Vec<_> = policies
        .map(|[table_name, scope, readers, writers]| PolicyRow {
            table_name,
            scope,
            readers,
            writers,
        })
        .collect();
    let trusted = trusted.iter().map(|row| row.map(str::to_owned));
    let trusted: Vec<_> =
        trusted.map(|[kind, name, reason]| TrustedRow { kind, name, reason }).collect();
    Snapshot::new(schema(), &policies, &trusted).map_err(|errors| errors.to_string())
}

fn parse(text: &str) -> Result<String, String> {
    let snapshot = load(&[PUBLIC, ["posts", "@row", text, "anyone"]], &[])?;
    Ok(snapshot.schema().spell(POSTS, &snapshot.policy(POSTS).unwrap().existence().readers))
}

#[test]
fn policy_text_means_its_formula() {
    for (text, meaning) in [
        ("anyone", "anyone"),
        (" NOBODY\n", "nobody"),
        ("admin|user ( AUTHOR )", "admin | user(author)"),
        ("a | b & c", "(a | b) & (a | c)"),
        ("(a | b) & c", "(a | b) & c"),
        ("a & (a | b) | nobody", "a"),
        ("a | Anyone", "anyone"),
        ("WHEN(shown) | user:42", "user:42 | when(shown)"),
        ("team:'a | admin'", "team:\"a | admin\""),
        ("mail:a.b@example.test", "mail:a.b@example.test"),
        ("user(\"Odd \"\"name\"\"\")", "user(\"Odd \"\"name\"\"\")"),
    ] {
        assert_eq!(parse(text).unwrap(), meaning);
    }
}

#[test]
fn a_fault_in_the_text_is_named_with_its_position() {
    for (text, message) in [
        ("", "position 1: expected a principal"),
        ("admin |", "position 8: expected a principal"),
        ("admin || sys", "position 8: expected a principal"),
        ("admin or sys", "position 7: expected `|`, `&` or the end"),
        ("(admin", "position 7: expected `)`"),
        ("é | user(auther)", "position 10: the table has no column `auther`"),
        ("user()", "position 6: expected a column"),
        ("user:", "position 6: expected a key"),
        ("user(\"author)", "position 6: the quote is not closed"),
        ("user(score)", "position 6: `score` cannot hold a key"),
        ("when(body)", "position 6: `when` needs a boolean column"),
        (&"(".repeat(10_000), "position 34: parentheses nest more than 32 deep"),
        (
            &(0..40).map(|n| format!("a{n} & b{n}")).collect::<Vec<_>>().join(" | "),
            "expands to more than 64 clauses",
        ),
    ] {
        let error = parse(text).unwrap_err();
        assert!(
            error.starts_with("policy on table `posts`, scope `@row`, readers, ")
                && error.contains(message),
            "{error}"
        );
    }
    assert!(parse("admin | )").unwrap_err().ends_with("\n    admin | )\n            ^"));
}

#[test]
fn each_invariant_is_checked_on_load() {
    let owned = ["posts", "score", "user(author)", "user(author)"];
    let secret = |column| ["posts", column, "admin", "anyone"];
    for (rows, fault) in [
        (
            &[["Public.\"posts\"", "@TABLE", "anyone", "admin"], ["POSTS", "Score", "a", "b"]][..],
            None,
        ),
        (&[["post", "@table", "anyone", "anyone"]], Some("there is no such table")),
        (&[["feed", "@table", "anyone", "anyone"]], Some("this is a view")),
        (&[["lweb_policy", "@table", "anyone", "anyone"]], Some("lweb's own tables")),
        (&[PUBLIC, ["posts", "@rows", "a", "a"]], Some("the scope is not")),
        (&[PUBLIC, ["public.posts", "@table", "a", "a"]], Some("the same table and scope")),
        (&[owned], Some("no `@table` entry")),
        (
            &[["posts", "@table", "anyone", "user(author)"]],
            Some("writers, position 6: `@table` must be constant"),
        ),
        (&[PUBLIC, owned, ["posts", "author", "anyone", "admin"]], None),
        (
            &[PUBLIC, owned, ["posts", "author", "anyone", "user(id)"]],
            Some("its own label must be constant"),
        ),
        (&[PUBLIC, owned, secret("author")], Some("must flow to `@table`")),
        (
            &[
                ["posts", "@table", "anyone", "admin"],
                owned,
                ["posts", "author", "anyone", "anyone"],
            ],
            Some("must flow to `@table`"),
        ),
        (&[PUBLIC, secret("body"), secret("excerpt")], None),
        (&[PUBLIC, secret("body")], Some("`excerpt` is generated from `body`")),
    ] {
        match (load(rows, &[]), fault) {
            (Ok(_), None) => {}
            (Err(error), Some(fault)) => assert!(error.contains(fault), "{error}"),
            (loaded, _) => assert_eq!(loaded.err().as_deref(), fault, "{rows:?}"),
        }
    }
}

#[test]
fn a_trusted_entry_must_name_something_and_say_why() {
    let policies = [PUBLIC, ["posts", "@row", "when(shown)", "anyone"]];
    let sound = [
        ["trigger", "touch", "x"],
        ["trigger", "posts.touch", "x"],
        ["cascade", "posts.author", "x"],
        ["relabel", "posts.shown", "x"],
    ];
    assert!(load(&policies, &sound).unwrap().trusted().relabel(POSTS, ColumnId(2)));
    for (entry, fault) in [
        (["trigger", "touch", " "], "give a reason"),
        (["trigger", "users.touch", "x"], "no such trigger"),
        (["function", "touch", "x"], "no such function"),
        (["cascade", "posts.body", "x"], "in no foreign key"),
        (["cascade", "author", "x"], "`table.column`"),
        (["relabel", "posts.body", "x"], "relabels nothing"),
        (["leakproof", "<->", "x"], "no such operator or function"),
        (["view", "feed", "x"], "the kind is not"),
    ] {
        let error = load(&policies, &[entry]).unwrap_err();
        assert!(error.contains(fault) && error.contains(entry[1]), "{error}");
    }
}

#[test]
fn a_leakproof_entry_covers_its_name_in_one_schema_or_outside_the_built_ins() {
    let entries = |names: &[&str]| -> Vec<TrustedRow> {
        let entry = |name: &&str| TrustedRow {
            kind: "leakproof".to_owned(),
            name: (*name).to_owned(),
            reason: "x".to_owned(),
        };
        names.iter().map(entry).collect()
    };
    let both = || {
        ["pg_catalog", "public"]
            .map(|own| Overload { schema: own.to_owned(), ..Overload::default() })
            .to_vec()
    };
    let catalogue = Catalogue {
        operators: [("%".to_owned(), both()), ("<->".to_owned(), both())].into(),
        functions: [("similarity".to_owned(), both())].into(),
        ..Catalogue::default()
    };
    let postgres = Schema { catalogue: catalogue.into(), ..schema() };
    let snapshot =
        Snapshot::new(postgres, &[], &entries(&["public.%", "<->", "Similarity"])).unwrap();
    let trusted = snapshot.trusted();
    assert!(
        trusted.leakproof_operator("public", "%") && !trusted.leakproof_operator("pg_catalog", "%")
    );
    assert!(
        trusted.leakproof_operator("public", "<->")
            && !trusted.leakproof_operator("pg_catalog", "<->")
    );
    assert!(
        trusted.leakproof_function("public", "similarity")
            && !trusted.function_named("public", "similarity")
    );

    let sqlite = lweb_testkit::schema(Dialect::Sqlite);
    let snapshot = Snapshot::new(sqlite, &[], &entries(&["->>", "Soundex"])).unwrap();
    let trusted = snapshot.trusted();
    assert!(trusted.leakproof_operator("", "->>") && !trusted.leakproof_operator("", "->"));
    assert!(trusted.leakproof_function("", "SOUNDEX"));
}

#[test]
fn a_cell_takes_its_columns_label_within_that_of_its_row() {
    let snapshot = load(
        &[["posts", "@table", "a", "b"], ["posts", "@row", "c", "d"], ["posts", "score", "e", "f"]],
        &[],
    )
    .unwrap();
    let spell = |column| {
        let PolicyLabel { readers, writers } =
            snapshot.policy(POSTS).unwrap().cell(ColumnId(column));
        [readers, writers].map(|half| snapshot.schema().spell(POSTS, &half))
    };
    assert_eq!(
        (spell(5), spell(3)),
        (["a & c & e", "f"].map(str::to_owned), ["a & c", "b & d"].map(str::to_owned))
    );
}

#[test]
fn a_generated_key_is_new_only_if_no_other_table_generates_its_kind() {
    let keyed = |table, dependency| {
        [[table, "@table", "anyone", "anyone"], [table, "@row", dependency, "anyone"]]
    };
    let generates = |policies: &[[[&str; 4]; 2]], table| {
        load(policies.as_flattened(), &[])
            .unwrap()
            .generates(table, &Atom::Keyed("user".into(), Path::own(ColumnId(0))))
    };
    let (users, posts, settings) =
        (keyed("users", "user(id)"), keyed("posts", "user(author)"), keyed("settings", "user(id)"));
    assert!(generates(&[users, posts], USERS));
    assert!(!generates(&[users, settings], USERS));
    assert!(generates(&[settings], TableId(2)));
    assert!(
        !generates(&[posts, settings], TableId(2)),
        "posts refer to the users that `users` generates"
    );
}
