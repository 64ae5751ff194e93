//! What a denial is about, and how it reads.

use std::fmt;
use std::sync::Arc;

use lweb_label::Label;

/// Something that a label guards. It is policy text, and holds no value of any row.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Origin {
    /// The table, if it is in one.
    pub table: Option<String>,
    /// The column, if it is a cell.
    pub column: Option<String>,
    /// What it is, such as `` `users.email` `` or ``the table `reports` ``.
    pub what: String,
    /// Who may read it. Empty if the plan does not know.
    pub readers: String,
    /// Who may write it. Empty if the plan does not know.
    pub writers: String,
    /// The columns of its table that a read of it can tell of. With none, it tells of the rows
    /// themselves. A `release` entry has to cover them all.
    pub tells: Arc<[String]>,
    /// Whether some `release` entry has its table as the source.
    pub is_releasable: bool,
    /// The foreign key by whose cascade it is written, as `table.column`, if it is.
    pub cascade: Option<String>,
}

impl Origin {
    /// Something outside the database.
    pub fn other(what: String, readers: String, writers: String) -> Arc<Self> {
        Arc::new(Self {
            table: None,
            column: None,
            what,
            readers,
            writers,
            tells: Arc::default(),
            is_releasable: false,
            cascade: None,
        })
    }

    /// Something outside the database, under a label.
    pub fn labeled(what: String, label: &Label) -> Arc<Self> {
        Self::other(what, label.readers().to_string(), label.writers().to_string())
    }

    /// A labeled value that is bound to a statement. A plan does not know its label.
    pub(crate) fn bind(number: usize, label: Option<&Label>) -> Arc<Self> {
        let what = format!("the labeled value bound to ${number}");
        match label {
            Some(label) => Self::labeled(what, label),
            None => Self::other(what, String::new(), String::new()),
        }
    }
}

/// A rule that a statement breaks. A `source` of `None` is the current label.
///
/// `lweb::Denial` adds the name of the rule, as in "denied by the clearance rule", and the likely fix.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Violation {
    /// A read past the clearance.
    Clearance {
        /// What is read.
        target: Arc<Origin>,
        /// Whether it is read in rows that the statement does not confine to any reader.
        unpinned: bool,
    },
    /// A write that would show data to new readers.
    Secrecy {
        /// Where the data is from.
        source: Option<Arc<Origin>>,
        /// What is written.
        target: Arc<Origin>,
        /// Whether the source is read in rows that the statement does not confine to any reader.
        unpinned: bool,
    },
    /// A write without the authority of the target's writers.
    Integrity {
        /// What lacks the authority.
        source: Option<Arc<Origin>>,
        /// What is written.
        target: Arc<Origin>,
    },
    /// A change to a dependency that would move a cell to a label that it does not flow to.
    Relabel {
        /// The dependency, as `table.column`.
        dependency: String,
        /// What is relabeled.
        target: Arc<Origin>,
    },
    /// A write that would change where the path in other rows' labels leads.
    Reroute {
        /// What the write does, such as ``changing `boards.team_id` ``.
        cause: String,
        /// The column for which it would need a `relabel` entry, as `table.column`.
        entry: String,
        /// That column, and the rows whose labels follow the path.
        target: Arc<Origin>,
    },
}

impl Violation {
    /// What is read or written.
    pub fn target(&self) -> &Origin {
        match self {
            Self::Clearance { target, .. }
            | Self::Secrecy { target, .. }
            | Self::Integrity { target, .. }
            | Self::Relabel { target, .. }
            | Self::Reroute { target, .. } => target,
        }
    }
}

impl fmt::Display for Violation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Origin { what, readers, writers, .. } = self.target();
        match self {
            Self::Clearance { unpinned: false, .. } => {
                write!(
                    f,
                    "the caller may not read {what}{}",
                    known(", whose readers are", readers, "")
                )
            }
            Self::Clearance { unpinned: true, .. } => write!(
                f,
                "the statement examines {what} in rows that could be anybody's, and its readers \
                are `{readers}`"
            ),
            Self::Secrecy { source: None, .. } => {
                write!(
                    f,
                    "what the request has read may not flow to {what}, whose readers are \
                    `{readers}`"
                )
            }
            Self::Secrecy { source: Some(source), unpinned, .. } => {
                let rows = if *unpinned { " in every row examined" } else { "" };
                let from = &source.what;
                let under = known(", under", &source.readers, ",");
                write!(
                    f,
                    "what is read of {from}{rows}{under} may not flow to {what}, whose \
                    readers are `{readers}`"
                )
            }
            Self::Integrity { source: None, .. } => {
                write!(f, "the request may not write {what}, whose writers are `{writers}`")
            }
            Self::Integrity { source: Some(source), .. } => write!(
                f,
                "{}{} may not decide {what}, whose writers are `{writers}`",
                source.what,
                known(", whose writers are", &source.writers, ",")
            ),
            Self::Relabel { dependency, .. } => write!(
                f,
                "changing `{dependency}` would give {what} new readers or writers, since its \
                readers are `{readers}` and its writers `{writers}`"
            ),
            Self::Reroute { cause, entry, .. } => write!(
                f,
                "{cause} could give {what} new readers or writers, and there is no `relabel` entry \
                for `{entry}`"
            ),
        }
    }
}

fn known(before: &str, formula: &str, after: &str) -> String {
    if formula.is_empty() { String::new() } else { format!("{before} `{formula}`{after}") }
}
