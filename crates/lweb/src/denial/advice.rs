//! What most often fixes each kind of violation.

use lweb_sql::Violation;

const PIN: &str =
    "pin each column that the label names, or a unique key, with `=` in a top-level AND term";

/// `has_causes` is whether the request's earlier reads are to blame.
pub(super) fn fix(violation: &Violation, has_causes: bool) -> &'static str {
    let in_table = violation.target().table.is_some();
    match violation {
        Violation::Clearance { unpinned: true, .. } | Violation::Secrecy { unpinned: true, .. } => {
            PIN
        }
        Violation::Clearance { .. } if in_table => {
            "select only the rows and columns that the caller may read, or add it to the readers"
        }
        Violation::Clearance { .. } => "leave it unread, or add the caller to its readers",
        Violation::Secrecy { source: None, .. } => {
            "write before that read, make the read inside `lweb::to_labeled`, or give the target no \
            more readers than what was read"
        }
        Violation::Secrecy { .. } => {
            "leave that value out of the statement, or give the target no more readers than it has"
        }
        Violation::Integrity { source: None, .. } if !has_causes => {
            "write only what the caller may, see that the authenticator returns all its principals, \
            or add it to the writers"
        }
        Violation::Integrity { .. } => {
            "in strict mode, write before reading what others may write, or vouch for that with \
            `lweb::tcb::endorse`"
        }
        Violation::Reroute { .. } => {
            "add that entry to `lweb_trusted`, if whoever may make this write may also decide who \
            reads and writes those rows"
        }
        Violation::Relabel { .. } => {
            "overwrite those cells too, or add a `relabel` entry to `lweb_trusted`, which lets the \
            row's writers do this"
        }
    }
}
