//! The ways from a table to an owner.
//!
//! ```text
//! boards.team_id   holds a team's key:        team(team_id)
//! cards.board_id   refers to a placed table:  board_id.@readers
//! ```

use std::collections::BTreeMap;

use lweb_policy::schema::{Action, ColumnId, Schema, TableId};
use lweb_policy::{Link, Path};

use super::owners::Owner;

/// Of two routes, the one that sorts first is the likelier to say whose a row is.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Route {
    /// Whether a row may have NULL in it.
    pub is_optional: bool,
    pub reach: Reach,
    /// The columns that it leaves the table by.
    pub columns: Vec<ColumnId>,
    pub readers: String,
    pub writers: String,
}

/// Where a route ends, and how.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Reach {
    /// The owner's place in the list of them.
    pub owner: usize,
    pub step: Step,
    /// Whether the row stays when its parent is deleted, and so is less a part of it.
    outlives: bool,
    /// How many links it follows.
    depth: usize,
}

/// The first step of a route.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Step {
    /// A column such as `team_id`.
    Owner,
    /// A foreign key to a table that has an owner.
    Parent,
    /// A column such as `assignee_id`.
    Role,
}

impl Reach {
    /// That of a table which names its owner itself.
    pub fn direct(owner: usize) -> Self {
        Self { owner, step: Step::Owner, outlives: false, depth: 0 }
    }
}

/// The routes from a table, the best first, given the tables that are placed.
pub fn from(
    schema: &Schema,
    id: TableId,
    owners: &[Owner],
    placed: &BTreeMap<TableId, Reach>,
) -> Vec<Route> {
    let table = schema.table(id);
    let route = |reach, columns: &[ColumnId], [readers, writers]: [String; 2]| Route {
        is_optional: columns.iter().any(|&own| is_nullable(schema, id, own)),
        reach,
        columns: columns.to_vec(),
        readers,
        writers,
    };
    let mut routes = Vec::new();
    for (index, owner) in owners.iter().enumerate() {
        for column in owner.columns_in(schema, id) {
            let is_named = owner.is_named_by(schema, &table.column(column).name);
            let step = if is_named { Step::Owner } else { Step::Role };
            let text = owner.at(schema, id, Path::own(column));
            let reach = Reach { step, ..Reach::direct(index) };
            routes.push(route(reach, &[column], [text.clone(), text]));
        }
    }
    let direct = routes.clone();
    for key in table.declared_keys().filter(|key| key.parent != id) {
        let link = Link::forward(id, key);
        let (owner, depth, texts) = match owners.iter().position(|own| own.table == key.parent) {
            // The owner's own rows may be given more readers, which its children should not get.
            Some(index) => {
                let path = Path { links: vec![link], column: owners[index].key };
                let text = owners[index].at(schema, id, path);
                (index, 1, [text.clone(), text])
            }
            None => {
                let Some(parent) = placed.get(&key.parent) else { continue };
                let link = schema.spell_link(&link);
                (
                    parent.owner,
                    parent.depth + 1,
                    ["readers", "writers"].map(|own| format!("{link}.@{own}")),
                )
            }
        };
        let repeats =
            |own: &Route| own.reach.owner == owner && key.columns.contains(&own.columns[0]);
        if !direct.iter().any(repeats) {
            let outlives = key.on_delete != Action::Cascade;
            routes.push(route(
                Reach { owner, step: Step::Parent, outlives, depth },
                &key.columns,
                texts,
            ));
        }
    }
    routes.sort();
    routes.dedup_by(|a, b| a.readers == b.readers);
    routes
}

/// SQLite lets a primary key hold NULL, but no application means it to.
pub fn is_nullable(schema: &Schema, id: TableId, column: ColumnId) -> bool {
    let table = schema.table(id);
    let is_primary =
        table.unique_keys.iter().any(|key| key.primary && key.columns.contains(&column));
    !table.column(column).not_null && !is_primary
}
