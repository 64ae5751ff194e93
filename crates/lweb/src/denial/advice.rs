//! What fixes each kind of violation, as policy text where there is any.

use std::sync::Arc;

use lweb_label::{Clause, Principal};
use lweb_sql::{Origin, Violation};

use super::{Entry, Scene};

/// The earlier reads that made the current label what it is.
#[derive(Default)]
pub(crate) struct Blame {
    /// The last few that changed it.
    pub latest: Vec<Arc<Origin>>,
    /// Each read of a table.
    pub reads: Vec<Note>,
}

/// What is kept of a read for the sake of advice.
#[derive(Clone)]
pub(crate) struct Note {
    pub origin: Arc<Origin>,
    /// The first clause that it raised by.
    pub clause: Clause<Principal>,
    /// Whether it also raised by another of the same kinds, as a read of two tenants' rows does.
    pub spans: bool,
}

/// What to do about a denial.
#[derive(Debug, Default)]
pub(super) struct Advice {
    /// What can be done without weakening the policy.
    pub plain: String,
    /// When the entries would be right, as in "if the statement has to search every row".
    pub condition: &'static str,
    pub entries: Vec<Entry>,
}

impl Advice {
    pub fn plain(text: impl Into<String>) -> Self {
        Self { plain: text.into(), ..Self::default() }
    }

    pub fn or(self, condition: &'static str, entries: impl IntoIterator<Item = Entry>) -> Self {
        Self { condition, entries: entries.into_iter().collect(), ..self }
    }

    /// SQL is left out if it has literals, or unless `shows_sql`.
    pub fn text(&self, shows_sql: bool) -> String {
        let row = |entry: &Entry| match shows_sql && !entry.has_literals {
            true => entry.row("<why>"),
            false => entry.without_sql().row("<why>"),
        };
        let rows: Vec<String> = self.entries.iter().map(row).collect();
        let Self { plain, condition, .. } = self;
        let add = format!("{condition}, add to `lweb_trusted` {}", rows.join(", "));
        match (plain.is_empty(), rows.is_empty()) {
            (_, true) => plain.clone(),
            (true, false) => add,
            (false, false) => format!("{plain}; or, {add}"),
        }
    }
}

pub(super) fn fix(violation: &Violation, blame: &Blame, scene: Option<Scene<'_>>) -> Advice {
    let target = violation.target();
    let statement = || scene.and_then(Scene::statement);
    match violation {
        _ if let Some(key) = &target.cascade => Advice::plain("change those rows first").or(
            "if whoever may make this write may also change the rows that refer to it",
            [Entry::new("cascade", key.clone())],
        ),
        Violation::Clearance { unpinned: true, target: read }
        | Violation::Secrecy { unpinned: true, source: Some(read), .. }
            if target == &**read || target.readers != "anyone" =>
        {
            Advice::plain(scene.and_then(|own| own.pin(read)).unwrap_or_else(|| PIN.to_owned()))
                .or(SEARCHES, statement())
        }
        // No choice of rows would help, and NULL in place of a password's hash would break a login.
        Violation::Clearance { .. } if target.column.is_some() && target.readers == "nobody" => {
            Advice::plain("leave that column out, or give it some readers")
                .or("if any caller may run this statement, as with a login", statement())
        }
        Violation::Clearance { .. } if target.table.is_some() => {
            let plain = "select only the rows and columns that the caller may read, or add it to \
                         the readers";
            let mask = scene.and_then(|own| own.mask(target)).unwrap_or_default();
            Advice::plain(format!("{plain}{mask}"))
        }
        Violation::Clearance { .. } => Advice::plain(
            "leave it unread, or add the caller to its readers; if a grant makes it one, and no \
             statement has needed that yet, first await `Pool::load_grants`",
        ),
        Violation::Secrecy { source: None, .. } => Advice::plain(format!(
            "finish the write before that read begins, make the read in the authenticator or inside \
             `lweb::to_labeled`, or {} (if a `join!` runs the two, their order is chance, so this \
             denial comes at random)",
            scene.and_then(|own| own.narrowing(blame, target)).unwrap_or_else(|| {
                "give the target no more readers than what was read".to_owned()
            })
        ))
        .or(
            "if the write reveals nothing of what was read",
            scene.map_or(Vec::new(), |own| own.releases(blame, target)),
        ),
        Violation::Secrecy { .. } => Advice::plain(
            "leave that value out of the statement, or give the target no more readers than it has",
        )
        .or("if the statement is meant to reveal it, and checks its caller itself", statement()),
        Violation::Integrity { source: None, .. } if blame.latest.is_empty() => Advice::plain(
            "write only what the caller may, see that the authenticator or a grant gives it all \
             its principals, or add it to the writers",
        )
        .or(
            "if whoever adds a row may choose its key, and found what it names",
            scene.and_then(|own| own.founder(target)),
        ),
        Violation::Integrity { .. } => Advice::plain(
            "in strict mode, write before reading what others may write, or vouch for that with \
             `lweb::tcb::endorse`",
        ),
        Violation::Reroute { entry, .. } => Advice::default().or(
            "if whoever may make this write may also decide who reads and writes those rows",
            [Entry::new("relabel", entry.clone())],
        ),
        Violation::Relabel { dependency, .. } => Advice::plain("assign those cells new values in the same UPDATE, or delete the row and insert another")
            .or("if the row's writers may hand it to anybody at all, even to a stranger's team", [Entry::new("relabel", dependency.clone())]),
    }
}

const SEARCHES: &str =
    "if it has to examine other people's rows, as a login does, and any caller may see its result";
const PIN: &str =
    "confine the statement to rows whose labels it names, with `=` in a top-level AND term";
