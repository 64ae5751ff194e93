//! Says which privilege is missing, where the server says only "permission denied for table t".

use lweb_policy::Snapshot;
use sqlx::postgres::PgDatabaseError;

const INSUFFICIENT_PRIVILEGE: &str = "42501";
/// The server's routines whose message holds nothing but the name of an object.
const ROUTINES: [&str; 2] = ["aclcheck_error", "nextval_internal"];

pub(super) fn message(error: &PgDatabaseError, snapshot: &Snapshot) -> Option<String> {
    if error.code() != INSUFFICIENT_PRIVILEGE || !ROUTINES.contains(&error.routine()?) {
        return None;
    }
    let object = error.message().strip_prefix("permission denied for ")?;
    // Within a function of the application's, data can choose the object.
    if error.r#where().is_some() && object != "function lweb_read_anew" {
        return None;
    }
    let role = &snapshot.schema().role.name;
    let lacks = |privilege: &str| format!("the role `{role}` lacks {privilege} on it");
    let kinds = ["table ", "materialized view ", "foreign table "];
    let advice = match object.split_once(' ')? {
        ("function", name) => snapshot.closed_function(name).unwrap_or_else(|| lacks("EXECUTE")),
        ("sequence", _) => lacks("USAGE"),
        // With no position, the name came from a value that was cast.
        ("schema", _) => error.position().map(|_| lacks("USAGE"))?,
        ("view", _) => lacks("the privilege for this statement"),
        _ => snapshot.closed_table(kinds.iter().find_map(|kind| object.strip_prefix(kind))?),
    };
    Some(format!("{}: {advice}", error.message()))
}
