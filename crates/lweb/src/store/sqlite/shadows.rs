//! The tables in which modules keep their data, which SQLite calls shadow tables.
//!
//! SQLite tells them by name alone, so it takes the application's `search_content` for one even if
//! `search` is an index that keeps no content.

use lweb_policy::schema::{Named, Schema, Trigger};
use lweb_sql::ddl::{self, VirtualFacts};
use sqlx::{SqliteConnection, query_as, query_scalar};

use super::{Object, understood};

/// A table that a module does use.
pub(super) struct Shadow {
    name: String,
    /// The virtual table whose data it holds.
    owner: String,
}

/// Takes the modules' tables out of `objects`, and marks the others as ordinary.
pub(super) async fn separate(
    connection: &mut SqliteConnection,
    objects: &mut Vec<Object>,
) -> sqlx::Result<Vec<Shadow>> {
    let mut shadows = Vec::new();
    for object in objects.iter().filter(|own| own.kind == "shadow") {
        let Some((prefix, suffix)) = object.name.rsplit_once('_') else { continue };
        let is_owner =
            |own: &&Object| own.kind == "virtual" && own.name.eq_ignore_ascii_case(prefix);
        let Some(owner) = objects.iter().find(is_owner) else { continue };
        if uses(&understood(&owner.name, ddl::virtual_table(&owner.sql))?, suffix) {
            shadows.push(Shadow { name: object.name.clone(), owner: owner.name.clone() });
        }
    }
    for Shadow { name, .. } in &shadows {
        let has_keys =
            query_scalar("SELECT EXISTS (SELECT 1 FROM pragma_foreign_key_list(?, 'main'))");
        // No module makes a foreign key. A table that has one stays, so that its cascades are seen.
        let has_keys: bool = has_keys.bind(name).fetch_one(&mut *connection).await?;
        objects.retain(|own| has_keys || own.name != *name);
    }
    for object in objects.iter_mut().filter(|own| own.kind == "shadow") {
        object.kind = "table".to_owned();
    }
    Ok(shadows)
}

/// Whether a virtual table uses the table that has this suffix after its own name.
fn uses(facts: &VirtualFacts, suffix: &str) -> bool {
    let option = |name: &str| {
        let given = facts.arguments.iter().rfind(|own| own.option.as_deref() == Some(name));
        given.map(|own| own.value.as_str())
    };
    match (facts.module.as_str(), suffix.to_ascii_lowercase().as_str()) {
        ("fts3", "docsize") => false,
        ("fts4", "content") => option("content").is_none(),
        ("fts4", "docsize") => option("matchinfo").is_none(),
        ("fts5", "content") => {
            option("content").is_none()
                || option("contentless_unindexed").is_some_and(|on| on != "0")
        }
        ("fts5", "docsize") => option("columnsize") != Some("0"),
        _ => true,
    }
}

/// Gives each virtual table what the application has attached to its module's tables.
pub(super) async fn attach(
    connection: &mut SqliteConnection,
    schema: &mut Schema,
    shadows: &[Shadow],
) -> sqlx::Result<()> {
    if shadows.is_empty() {
        return Ok(());
    }
    let attached = query_as(
        "SELECT tbl_name, type, name FROM main.sqlite_schema \
        WHERE type IN ('trigger', 'index') AND sql IS NOT NULL \
        UNION SELECT k.\"table\", 'cascade', s.name \
        FROM main.sqlite_schema s, pragma_foreign_key_list(s.name, 'main') k \
        WHERE s.type = 'table' AND s.rootpage > 0 AND NOT (k.on_delete IN ('NO ACTION', 'RESTRICT') \
        AND k.on_update IN ('NO ACTION', 'RESTRICT')) ORDER BY 1, 2, 3",
    );
    let attached: Vec<(String, String, String)> = attached.fetch_all(connection).await?;
    for Shadow { name: shadow, owner } in shadows {
        if let Some(Named::Table(id)) = schema.find(None, shadow) {
            schema.tables[id.0].unknown_features.push(format!("holds the data of `{owner}`"));
        }
        let Some(Named::Table(id)) = schema.find(None, owner) else { continue };
        let owner = &mut schema.tables[id.0];
        for (_, kind, name) in attached.iter().filter(|own| own.0.eq_ignore_ascii_case(shadow)) {
            match kind.as_str() {
                // A module may answer any write with any other.
                "trigger" => owner.triggers.push(Trigger {
                    name: name.clone(),
                    on_insert: true,
                    on_update: true,
                    on_delete: true,
                    is_early: true,
                    columns: Vec::new(),
                }),
                "index" => owner
                    .unknown_features
                    .push(format!("keeps its data in `{shadow}` under the index `{name}`")),
                _ => owner
                    .unknown_features
                    .push(format!("keeps its data in `{shadow}` with a cascade to `{name}`")),
            }
        }
    }
    Ok(())
}
