//! Applies the cookbook's recipes in order, and runs their policy tests.

use std::fs;

use lweb_testkit::Scratch;

use super::{Block, blocks, page};
use crate::{lweb, migrate};

#[derive(Default)]
struct Recipe {
    migration: String,
    tests: String,
    /// The same policy in PostgreSQL's own terms, if the recipe gives it.
    row_security: String,
}

fn recipes() -> Vec<Recipe> {
    let recipe = |section: &str| {
        let mut recipe = Recipe::default();
        for Block { language, text } in blocks(section) {
            match language {
                "sql" if text.starts_with("-- Row-level security") => recipe.row_security += text,
                "sql" => recipe.migration += text,
                "toml" => recipe.tests += text,
                _ => {}
            }
        }
        recipe
    };
    page("docs/cookbook.md").split("\n## ").skip(1).map(recipe).collect()
}

fn apply(database: &Scratch, recipes: &[Recipe]) {
    let mut sql: String = recipes.iter().map(|own| own.migration.as_str()).collect();
    if database.url().starts_with("sqlite") {
        sql = sql.replace("BIGSERIAL PRIMARY KEY", "INTEGER PRIMARY KEY AUTOINCREMENT");
    }
    migrate(database, "V1__recipes.sql", &sql);
}

fn every_recipe_passes_its_tests_and_has_only_the_lints_that_the_page_names(database: Scratch) {
    let (recipes, folder) = (recipes(), database.folder().join("tests"));
    apply(&database, &recipes);
    fs::create_dir(&folder).unwrap();
    for (index, recipe) in recipes.iter().enumerate() {
        fs::write(folder.join(format!("recipe-{:02}.toml", index + 1)), &recipe.tests).unwrap();
    }
    let tested = lweb(&database, &["test", folder.to_str().unwrap()]);
    let count = page("docs/cookbook.md").matches("{ as = ").count();
    assert!(
        tested.out.ends_with(&format!("\n{count} passed, 0 failed\n")),
        "{}{}",
        tested.out,
        tested.err
    );

    let checked =
        lweb(&database, &["check", "--allow", "revealing-key", "--allow", "revealing-constraint"]);
    assert_eq!(checked.code, 0, "{}{}", checked.out, checked.err);
}

lweb_testkit::on_both_databases!(
    every_recipe_passes_its_tests_and_has_only_the_lints_that_the_page_names
);

mod row_security {
    mod postgres {
        use lweb_testkit::Scratch;
        use serde::Deserialize;

        use super::super::{apply, recipes};

        #[derive(Deserialize)]
        struct File {
            test: Vec<Case>,
        }

        #[derive(Deserialize)]
        struct Case {
            r#as: String,
            sql: String,
            expect: String,
            rows: Option<Vec<Vec<String>>>,
            affected: Option<u64>,
        }

        #[test]
        fn it_gives_the_verdicts_of_the_recipe_beside_it() {
            let (database, mut recipes) = (Scratch::postgres().unwrap(), recipes());
            apply(&database, &recipes);
            recipes.retain(|own| !own.row_security.is_empty());
            assert_eq!(recipes.len(), 3);
            // Row-level security does not hold for the tables' owner.
            let role = format!("cookbook_{}", std::process::id());
            let grant = |kind| format!("GRANT ALL ON ALL {kind} IN SCHEMA public TO {role};");
            database
                .psql(&format!("CREATE ROLE {role}; {}{}", grant("TABLES"), grant("SEQUENCES")))
                .unwrap();
            for recipe in recipes {
                database.psql(&recipe.row_security).unwrap();
                for Case { r#as, sql, expect, rows, affected } in
                    toml::from_str::<File>(&recipe.tests).unwrap().test
                {
                    let query = match rows {
                        Some(_) => sql.clone(),
                        // With RETURNING of a column, the new row would also have to be readable.
                        None => format!(
                            "WITH changed AS ({sql} RETURNING 1) SELECT count(*) FROM changed"
                        ),
                    };
                    let user = r#as.trim_start_matches("user:");
                    let printed = database.psql(&format!(
                        "BEGIN; SET LOCAL ROLE {role}; SET LOCAL app.\"user\" = '{user}'; {query}; ROLLBACK"
                    ));
                    // It passes over a row that the caller may not change, where lweb denies the statement.
                    let expected = match rows {
                        _ if expect == "denied" => "0".to_owned(),
                        Some(rows) => rows.concat().join("\n"),
                        None => affected.unwrap_or(1).to_string(),
                    };
                    match printed {
                        Ok(printed) => assert_eq!(printed.trim(), expected, "{sql}"),
                        Err(error) => assert!(
                            expect == "denied"
                                && format!("{error:#}").contains("violates row-level security"),
                            "{sql}: {error:#}"
                        ),
                    }
                }
            }
            database.psql(&format!("DROP OWNED BY {role}; DROP ROLE {role}")).unwrap();
        }
    }
}
