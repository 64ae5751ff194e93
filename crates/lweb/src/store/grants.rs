//! `lweb_grant`, which a database of an earlier format lacks.

use lweb_policy::GrantRow;

use super::home::Home;
use crate::db::Backend;

pub(super) const TABLE: &str = "lweb_grant";

/// The whole table, which is short.
pub(super) fn query(home: &Home) -> String {
    format!("SELECT table_name, principal, holders FROM {} ORDER BY 1, 2, 3", home.table(TABLE))
}

pub(super) async fn read<DB: Backend>(
    connection: &mut DB::Connection,
    home: &Home,
) -> sqlx::Result<Vec<GrantRow>> {
    let grant =
        |[table_name, principal, holders]: [String; 3]| GrantRow { table_name, principal, holders };
    Ok(super::rows::<DB, 3>(connection, &query(home)).await?.map(grant).collect())
}
