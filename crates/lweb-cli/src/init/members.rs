//! Finds the tables that say who belongs to an owner.
//!
//! ```text
//! members (team_id, person_id)      gives team(team_id) to user(person_id)
//! invitations (team_id, person_id)  has the same shape, and must give nothing
//! ```

use lweb_policy::schema::{ColumnId, Schema, Table, TableId};
use lweb_policy::{GrantRow, Path};

use super::draft::Draft;
use super::owners::{Owner, words};
use super::reachable;

/// The words of a name that say that its rows are memberships.
const BELONGING: &str =
    "member membership collaborator participant staff employee seat role admin owner manager";
/// The words that may stand beside those, or beside the names of the two owners.
const NEUTRAL: &str = "to in of has have link map mapping rel relation join assignment tbl";
/// The beginnings of words that say that a person is outside, or has not got in yet.
const OUTSIDE: &str = "invit request pending ban block follow star favo like watch subscri applica \
    candidate wait former past remov delet histor log audit event visit view vote review rating \
    bookmark report mute pin recent setting preference notif token session key";
/// The words of a column that may say that a membership is not in force.
const STATES: &str = "statu state active accepted approved confirmed pending deleted removed \
    revoked left expire expired expiry ended until banned suspended disabled";

#[derive(Default)]
pub struct Members {
    pub granting: Vec<Membership>,
    /// Those that have the shape of a membership, but not its name.
    pub doubtful: Vec<Membership>,
    /// The kinds that no grant gives.
    pub ungranted: Vec<String>,
}

pub struct Membership {
    pub table: TableId,
    /// The column that holds the key of what is granted.
    pub group: ColumnId,
    pub grant: GrantRow,
    /// The columns that may say whether a row is in force.
    pub states: Vec<String>,
}

impl Members {
    pub fn grants(&self) -> Vec<GrantRow> {
        self.granting.iter().map(|own| own.grant.clone()).collect()
    }
}

pub fn find(draft: &Draft, owners: &[Owner]) -> Members {
    let (schema, mut members) = (draft.schema(), Members::default());
    let Some(caller) = owners.iter().find(|own| own.is_caller) else { return members };
    let is_granted = |own: &Owner| draft.stored.grants().any(|grant| grant.kind() == own.kind);
    for group in owners.iter().filter(|own| !own.is_caller && !is_granted(own)) {
        let (mut named, mut others) = (Vec::new(), Vec::new());
        for (id, table) in reachable(schema) {
            let Some(pair) = pair(schema, id, group, caller) else { continue };
            let membership = membership(schema, id, [group, caller], pair);
            if owners.iter().any(|own| own.table == id) || table.is_virtual {
                continue;
            } else if is_named(schema, table, [group, caller]) {
                named.push(membership);
            } else if is_unique(table, pair) {
                others.push(membership);
            }
        }
        // Where no table joins the two, each person may belong to one group by a column.
        if named.is_empty()
            && let Some(column) = best_column(schema, caller.table, group)
        {
            named.push(membership(schema, caller.table, [group, caller], [column, caller.key]));
        }
        let is_inside = |own: &Membership| !is_outside(&words(&schema.table(own.table).name));
        if named.is_empty() && others.iter().filter(|own| is_inside(own)).count() == 1 {
            named.extend(others.extract_if(.., |own| is_inside(own)));
        }
        named.retain(|own| draft.check(Vec::new(), std::slice::from_ref(&own.grant)).is_ok());
        if named.is_empty() {
            members.ungranted.push(group.kind.clone());
        }
        members.granting.extend(named);
        members.doubtful.extend(others);
    }
    members
}

/// The columns by which a table names a group and a person.
fn pair(schema: &Schema, id: TableId, group: &Owner, caller: &Owner) -> Option<[ColumnId; 2]> {
    let table = schema.table(id);
    let people = caller.columns_in(schema, id);
    let groups = group.columns_in(schema, id).into_iter();
    let mut pairs = groups.flat_map(|one| people.iter().map(move |&other| [one, other]));
    let by_name = || Some([best_column(schema, id, group)?, best_column(schema, id, caller)?]);
    pairs.find(|&own| is_unique(table, own)).or_else(by_name).filter(|[one, other]| one != other)
}

/// The column that is named for an owner, or for a member.
fn best_column(schema: &Schema, id: TableId, owner: &Owner) -> Option<ColumnId> {
    owner.columns_in(schema, id).into_iter().find(|&own| {
        let name = &schema.table(id).column(own).name;
        owner.is_named_by(schema, name) || words(name) == ["member", "id"]
    })
}

fn is_unique(table: &Table, pair: [ColumnId; 2]) -> bool {
    let is_pair = |columns: &[ColumnId]| {
        pair[0] != pair[1] && columns.len() == 2 && pair.iter().all(|own| columns.contains(own))
    };
    table.unique_keys.iter().any(|key| is_pair(&key.columns))
}

/// Whether the table is named like `members`, `team_members` or `users_teams`.
fn is_named(schema: &Schema, table: &Table, owners: [&Owner; 2]) -> bool {
    let name = words(&table.name);
    let [group, caller] = owners.map(|own| own.words(schema));
    let is_known = |word: &String| {
        group.contains(word) || caller.contains(word) || has(BELONGING, word) || has(NEUTRAL, word)
    };
    let joins = [&group, &caller].iter().all(|own| name.iter().any(|word| own.contains(word)));
    name.iter().all(is_known) && (joins || name.iter().any(|word| has(BELONGING, word)))
}

fn is_outside(name: &[String]) -> bool {
    name.iter().any(|word| OUTSIDE.split_whitespace().any(|start| word.starts_with(start)))
}

fn has(list: &str, word: &str) -> bool {
    list.split_whitespace().any(|own| own == word)
}

fn membership(
    schema: &Schema,
    table: TableId,
    [group, caller]: [&Owner; 2],
    columns: [ColumnId; 2],
) -> Membership {
    let names = schema.table(table).columns.iter().map(|column| column.name.clone());
    Membership {
        table,
        group: columns[0],
        grant: GrantRow {
            table_name: schema.table_name(table),
            principal: group.at(schema, table, Path::own(columns[0])),
            holders: caller.at(schema, table, Path::own(columns[1])),
        },
        states: names.filter(|name| words(name).iter().any(|word| has(STATES, word))).collect(),
    }
}
