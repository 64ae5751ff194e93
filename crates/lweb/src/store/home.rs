//! The schema that holds lweb's own tables. Every query names it, so no namesake can stand in.

use lweb_policy::Snapshot;
use lweb_policy::schema::{Named, POLICY_TABLES, Schema};
use lweb_sql::{quote_name, quote_text};

use super::{Problem, SetupError, Stored, bindings};
use crate::db::Backend;

/// The name of that schema.
#[derive(Clone, PartialEq)]
pub(super) struct Home(pub String);

impl Home {
    /// The first schema on the search path that has all of lweb's tables.
    pub fn find(schema: &Schema) -> Option<Self> {
        schema.search_path.iter().find(|name| schema.has_lwebs_tables(name)).cloned().map(Self)
    }

    /// Where a migration keeps its policies: as a rule, in the first schema on its path.
    ///
    /// That gives each schema to which a folder is applied its own. But a schema whose tables have
    /// their policies further along the path gets no second set, since a role would load only one.
    pub async fn for_migration<DB: Backend>(
        connection: &mut DB::Connection,
    ) -> Result<Self, SetupError> {
        if !DB::DIALECT.has_search_path() {
            return Ok(Self("main".to_owned()));
        }
        let names = bindings::names::<DB>(connection).await?;
        let first = Self(names.search_path.first().cloned().ok_or(Problem::NoSchema)?);
        let Some(found) = Self::find(&names).filter(|found| *found != first) else {
            return Ok(first);
        };
        let has_namesake = POLICY_TABLES.iter().any(|name| first.has(&names, name));
        let is_covered =
            Stored::read::<DB>(connection, Some(&found)).await?.validate().is_ok_and(|snapshot| {
                let mut tables = snapshot
                    .policies()
                    .map(|(id, _)| id)
                    .chain(snapshot.refusals().map(|(id, _)| id));
                tables.any(|id| snapshot.schema().table(id).schema == first.0)
            });
        Ok(if has_namesake || is_covered { found } else { first })
    }

    /// One of lweb's tables, as SQL.
    pub fn table(&self, name: &str) -> String {
        format!("{}.{name}", quote_name(&self.0))
    }

    /// A database of an earlier format lacks some tables.
    pub fn has(&self, schema: &Schema, table: &str) -> bool {
        schema.find(Some(&self.0), table).is_some()
    }

    /// The statement that sets the search path back to what it is now, if the database has one.
    pub async fn keep_path<DB: Backend>(
        connection: &mut DB::Connection,
    ) -> sqlx::Result<Option<String>> {
        if !DB::DIALECT.has_search_path() {
            return Ok(None);
        }
        let path = DB::texts(connection, "SHOW search_path").await?.concat().concat();
        let path = quote_text(DB::DIALECT, &path);
        Ok(Some(format!("SELECT pg_catalog.set_config('search_path', {path}, FALSE)")))
    }

    /// Makes this the only schema on the search path.
    pub async fn enter<DB: Backend>(&self, connection: &mut DB::Connection) -> sqlx::Result<()> {
        if !DB::DIALECT.has_search_path() {
            return Ok(());
        }
        let path = quote_text(DB::DIALECT, &quote_name(&self.0));
        DB::execute(
            connection,
            &format!("SELECT pg_catalog.set_config('search_path', {path}, TRUE)"),
        )
        .await
    }

    /// Fails if a migration's `INSERT INTO lweb_policy` would go to some other table.
    pub fn check_reachable(&self, schema: &Schema) -> Result<(), Problem> {
        for name in ["lweb_policy", "lweb_trusted", "lweb_grant"] {
            let found = match schema.find(None, name) {
                Some(Named::Table(id)) => &schema.table(id).schema,
                Some(Named::View(view)) => &view.schema,
                None => continue,
            };
            if *found != self.0 {
                return Err(Problem::Migration(format!(
                    "`{found}.{name}` comes before lweb's own `{}.{name}` on the search path, and \
                    would take a migration's entries: drop it, or change the path",
                    self.0
                )));
            }
        }
        Ok(())
    }
}

/// The policies further along the path of a run that starts a new set.
pub(super) struct Neighbour {
    home: Home,
    /// The identities of the tables that it covers.
    tables: Vec<String>,
    /// Whether the new set's schema is on the path only because it has the role's name.
    is_by_role: bool,
}

impl Neighbour {
    /// This is read before the run makes lweb's tables in `home`.
    pub async fn read<DB: Backend>(
        connection: &mut DB::Connection,
        home: &Home,
    ) -> Result<Option<Self>, SetupError> {
        if !DB::DIALECT.has_search_path() {
            return Ok(None);
        }
        let names = bindings::names::<DB>(connection).await?;
        let Some(found) = Home::find(&names).filter(|found| found != home) else { return Ok(None) };
        let stored = Stored::read::<DB>(connection, Some(&found)).await?;
        // While its entries are not valid, they may be for any table that it knows.
        let known = stored.known.0.values().map(|table| table.identity.clone()).collect();
        let tables = stored.validate().map_or(known, |valid| {
            valid.policies().map(|(id, _)| valid.schema().table(id).identity.clone()).collect()
        });
        let path = DB::texts(connection, "SHOW search_path").await?.concat().concat();
        let is_named = |part: &str| part.trim().trim_matches('"') == home.0;
        let is_by_role = path.contains("$user") && !path.split(',').any(is_named);
        Ok(Some(Self { home: found, tables, is_by_role }))
    }

    /// Fails if the new set looks like a copy of this one, which the application would go on loading.
    ///
    /// A tenant's set may cover shared tables too, but it is asked for by name and has its own.
    pub fn check_distinct(&self, after: &Snapshot) -> Result<(), Problem> {
        let schema = after.schema();
        let ids: Vec<_> = after.policies().map(|(id, _)| id).collect();
        let has_own = ids.iter().any(|&id| schema.table(id).schema == schema.home);
        match ids.iter().find(|&&id| self.tables.contains(&schema.table(id).identity)) {
            Some(&shared) if self.is_by_role || !has_own => Err(Problem::Migration(format!(
                "`{}` comes first on the search path, so this would start a second set of policies \
                there, while `{}` has those for `{}` already: put `{1}` first on the `search_path`",
                schema.home,
                self.home.0,
                schema.table_name(shared)
            ))),
            _ => Ok(()),
        }
    }
}
