//! Tells cheaply whether the policies or the schema have changed.
//!
//! A *distant* table is a partition with no entries of its own, or a table that no policy reaches.
//! Comparing thousands of those at every look would keep the database busy. So a look compares the
//! other tables and notices any new object, and it compares the distant ones only from time to time.

use std::collections::{BTreeMap, HashSet};
use std::time::{Duration, Instant};

use lweb_policy::Snapshot;
use lweb_policy::schema::Schema;
use lweb_sql::quote_name;

use super::home::Home;
use super::repeated::Repeated;
use super::{bindings, grants, known};
use crate::db::Backend;

/// Up to this many distant tables are compared at every look.
const FEW: usize = 256;
/// The longest time for which more than that go uncompared.
const ROUTINE: Duration = Duration::from_secs(30);
/// The same, once the server has counted a change that may be to one of them.
const PROMPT: Duration = Duration::from_secs(3);
/// The id under which the query gives that count.
const COUNTER: u32 = 0;

/// The policies and the schema at one moment.
pub(super) struct Fingerprint {
    /// The query, with `{chosen}` in place of its test of a relation's or type's id.
    sql: String,
    digests: Digests,
    distant: HashSet<u32>,
    /// The query for all but those, if there are any.
    for_near: Option<Repeated>,
    /// When every table was last compared.
    compared: Instant,
}

/// What the query returns.
#[derive(Default)]
struct Digests {
    common: Vec<String>,
    by_id: BTreeMap<u32, Vec<String>>,
    /// How often the server has seen a column, constraint or trigger altered.
    alterations: Option<Vec<String>>,
}

impl Fingerprint {
    /// It has to be read in the transaction that read `schema`. With an earlier one, a change that
    /// is made meanwhile and later undone would stay in force.
    pub async fn read<DB: Backend>(
        connection: &mut DB::Connection,
        schema: &Schema,
    ) -> sqlx::Result<Self> {
        let home = Home(schema.home.clone());
        let sql = [
            Some(DB::FINGERPRINT.replace("{home}", &quote_name(&home.0))),
            home.has(schema, known::TABLE).then(|| known::revision(&home)),
            home.has(schema, bindings::TABLE).then(|| bindings::query(&home)),
            home.has(schema, grants::TABLE).then(|| grants::query(&home)),
        ];
        let sql = sql.into_iter().flatten().collect::<Vec<_>>().join("; ");
        let digests = Digests::of_all::<DB>(connection, &sql).await?;
        Ok(Self { sql, digests, distant: HashSet::new(), for_near: None, compared: Instant::now() })
    }

    /// Takes the distant tables from the policies that are in force.
    pub fn focus_on<DB: Backend>(&mut self, snapshot: &Snapshot) {
        let tables = snapshot.distant_tables().map(|id| snapshot.schema().table(id));
        let ids = tables.filter_map(|table| table.identity.parse().ok());
        self.distant = ids.filter(|id| self.digests.by_id.contains_key(id)).collect();
        self.for_near = (self.distant.len() > FEW).then(|| self.near_query::<DB>()).flatten();
    }

    fn near(&self) -> impl Iterator<Item = (&u32, &Vec<String>)> {
        self.digests.by_id.iter().filter(|(id, _)| !self.distant.contains(id))
    }

    fn near_query<DB: Backend>(&self) -> Option<Repeated> {
        let ids: Vec<String> = self.near().map(|(id, _)| id.to_string()).collect();
        let chosen = format!("oid = ANY ('{{{}}}')", ids.join(","));
        Repeated::new::<DB>(&self.sql.replace("{chosen}", &chosen))
    }

    pub async fn is_outdated<DB: Backend>(
        &mut self,
        connection: &mut DB::Connection,
    ) -> sqlx::Result<bool> {
        if let Some(query) = self.for_near.as_ref().filter(|_| self.compared.elapsed() < ROUTINE) {
            let now = Digests::of(query.run::<DB>(connection).await?);
            if now.common != self.digests.common || !now.by_id.iter().eq(self.near()) {
                return Ok(true);
            }
            if now.alterations == self.digests.alterations || self.compared.elapsed() < PROMPT {
                return Ok(false);
            }
        }
        let now = Digests::of_all::<DB>(connection, &self.sql).await?;
        if now.common != self.digests.common || now.by_id != self.digests.by_id {
            return Ok(true);
        }
        self.digests.alterations = now.alterations;
        self.compared = Instant::now();
        Ok(false)
    }
}

impl Digests {
    /// Of every relation and type.
    async fn of_all<DB: Backend>(connection: &mut DB::Connection, sql: &str) -> sqlx::Result<Self> {
        Ok(Self::of(DB::texts(connection, &sql.replace("{chosen}", "oid >= 16384")).await?))
    }

    fn of(rows: Vec<Vec<String>>) -> Self {
        let mut digests = Self::default();
        for row in rows {
            // No other row has two columns.
            if let [id, digest] = &row[..]
                && let Ok(id) = id.parse()
            {
                digests.by_id.entry(id).or_default().push(digest.clone());
            } else {
                digests.common.extend(row);
            }
        }
        digests.by_id.values_mut().for_each(|all| all.sort_unstable());
        digests.alterations = digests.by_id.remove(&COUNTER);
        digests
    }
}
