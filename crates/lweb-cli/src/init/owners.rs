//! The values of `--owner`: each is a kind of principal, and the table whose keys name them.

use std::collections::BTreeSet;
use std::str::FromStr;

use anyhow::{Context, Result, bail, ensure};
use heck::ToSnakeCase;
use lweb_label::Principal;
use lweb_policy::schema::{ColumnId, Schema, TableId};
use lweb_policy::{Atom, Path};

use super::reachable;

/// The kinds and tables that stand for those who log in, the likeliest first.
const PEOPLE: [&str; 8] =
    ["user", "person", "member", "employee", "profile", "customer", "player", "account"];

/// `team=teams`, as it was typed.
#[derive(Clone)]
pub struct Wanted {
    kind: String,
    table: String,
}

pub struct Owner {
    pub kind: String,
    pub table: TableId,
    pub key: ColumnId,
    /// Whether the authenticator gives this kind. Grants give the others to it.
    pub is_caller: bool,
}

impl FromStr for Wanted {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let parts = text.split_once('=').map(|(kind, table)| (kind.trim(), table.trim()));
        let Some((kind, table)) = parts.filter(|own| !own.0.is_empty() && !own.1.is_empty()) else {
            return Err("write a kind of principal and its table, as in `team=teams`".into());
        };
        let is_reserved = ["anyone", "nobody", "when", "not"].contains(&&*kind.to_lowercase());
        if is_reserved || !kind.chars().all(Principal::is_name_char) {
            return Err(format!(
                "`{kind}` cannot be a kind of principal: use a word such as `team`"
            ));
        }
        Ok(Self { kind: kind.into(), table: table.into() })
    }
}

impl Owner {
    /// The principal of this kind at the end of a path from `table`, as policy text.
    pub fn at(&self, schema: &Schema, table: TableId, path: Path) -> String {
        schema.spell_atom(table, &Atom::Keyed(self.kind.as_str().into(), path))
    }

    /// The columns of a table that foreign keys make hold this owner's key.
    pub fn columns_in(&self, schema: &Schema, table: TableId) -> Vec<ColumnId> {
        let holds = |&column: &ColumnId| {
            (table, column) != (self.table, self.key)
                && schema.table(table).column(column).class.holds_keys()
                && schema.key_sources(table, column).contains(&(self.table, self.key))
        };
        schema.table(table).all_columns().map(|(id, _)| id).filter(holds).collect()
    }

    /// The words by which the schema may refer to it.
    pub fn words(&self, schema: &Schema) -> Vec<String> {
        [words(&self.kind), words(&schema.table(self.table).name)].concat()
    }

    /// Whether a column is named for it, as `team_id` is, and not for a role, as `invited_by` is.
    pub fn is_named_by(&self, schema: &Schema, column: &str) -> bool {
        let own = self.words(schema);
        let is_plain = |word: &String| ["id", "uuid", "fk", "owner"].contains(&word.as_str());
        words(column).iter().all(|word| own.contains(word) || is_plain(word))
    }
}

/// The owners, in the order in which they claim a table that leads to several: a team before the
/// organisation that it is in, and people last.
pub fn resolve(wanted: &[Wanted], schema: &Schema) -> Result<Vec<Owner>> {
    let mut owners: Vec<Owner> = Vec::new();
    for Wanted { kind, table: name } in wanted {
        let owner = || {
            let table = table(schema, name)?;
            if let Some(other) = owners.iter().find(|own| own.kind == *kind || own.table == table) {
                bail!(
                    "`{}={}` is given too: give each kind one table, and each table one kind",
                    other.kind,
                    schema.table_name(other.table)
                );
            }
            Ok(Owner { kind: kind.clone(), table, key: key(schema, table)?, is_caller: false })
        };
        let owner = owner().with_context(|| format!("--owner {kind}={name}"))?;
        owners.push(owner);
    }
    let named =
        |word: &&str| owners.iter().position(|own| own.words(schema).contains(&word.to_string()));
    let person = PEOPLE.iter().find_map(named);
    if let Some(caller) = person.or(owners.len().checked_sub(1)) {
        owners[caller].is_caller = true;
    }
    let tables: BTreeSet<TableId> = owners.iter().map(|own| own.table).collect();
    owners.sort_by_cached_key(|own| {
        let above = parents(schema, own.table).intersection(&tables).count();
        (own.is_caller && person.is_some(), std::cmp::Reverse(above))
    });
    Ok(owners)
}

/// The words of a name, in lower case and in the singular.
pub fn words(name: &str) -> Vec<String> {
    let singular = |word: &str| match word.strip_suffix("ies") {
        _ if word == "people" => "person".to_owned(),
        Some(stem) => format!("{stem}y"),
        None => word.trim_end_matches('s').to_owned(),
    };
    name.to_snake_case().split('_').map(singular).collect()
}

fn table(schema: &Schema, name: &str) -> Result<TableId> {
    let unquoted = name.replace('"', "");
    let matching = |is_same: &dyn Fn(&str) -> bool| -> Vec<TableId> {
        let named = reachable(schema).filter(|(_, table)| {
            is_same(&table.name) || is_same(&format!("{}.{}", table.schema, table.name))
        });
        named.map(|(id, _)| id).collect()
    };
    let list = |tables: &[TableId]| {
        let names: Vec<String> = tables.iter().take(30).map(|&id| schema.table_name(id)).collect();
        format!("`{}`{}", names.join("`, `"), if tables.len() > 30 { " and more" } else { "" })
    };
    if let Some((id, _)) = reachable(schema).find(|(id, _)| schema.table_name(*id) == unquoted) {
        return Ok(id);
    }
    let mut found = matching(&|own| own == unquoted);
    if found.is_empty() {
        found = matching(&|own| own.eq_ignore_ascii_case(&unquoted));
    }
    match (&found[..], matching(&|_| true)) {
        ([only], _) => Ok(*only),
        ([], _) if schema.views.iter().any(|view| view.name == unquoted) => {
            bail!("`{name}` is a view: name the table that it reads")
        }
        ([], all) if all.is_empty() => {
            bail!("the database has no tables: apply the application's migrations first")
        }
        ([], all) => bail!("there is no table `{name}`; the tables are {}", list(&all)),
        (several, _) => bail!("`{name}` could be any of {}: write one of those", list(several)),
    }
}

fn key(schema: &Schema, id: TableId) -> Result<ColumnId> {
    let (table, name) = (schema.table(id), schema.table_name(id));
    let primary = table.unique_keys.iter().find(|key| key.primary);
    let Some(&[key]) = primary.map(|key| &key.columns[..]) else {
        bail!("`{name}` needs a primary key of one column, whose values name the principals");
    };
    ensure!(
        table.column(key).class.holds_keys(),
        "`{}` cannot name a principal: that takes an integer, a UUID, a blob or text",
        schema.column_name(id, key)
    );
    Ok(key)
}

/// A table, and those that its NOT NULL foreign keys lead to.
fn parents(schema: &Schema, table: TableId) -> BTreeSet<TableId> {
    let (mut reached, mut waiting) = (BTreeSet::new(), vec![table]);
    while let Some(next) = waiting.pop() {
        if reached.insert(next) {
            let table = schema.table(next);
            let keys = table.declared_keys();
            let keys = keys.filter(|key| key.columns.iter().all(|&own| table.column(own).not_null));
            waiting.extend(keys.map(|key| key.parent));
        }
    }
    reached
}
