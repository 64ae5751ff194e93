/// A statement that the analysis refuses, whoever sends it.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{reason}")]
pub struct Unsupported {
    pub(crate) reason: String,
    /// The kind and the name of each entry of `lweb_trusted` for want of which it is refused.
    pub entries: Vec<(&'static str, String)>,
    /// Whether it is refused only until a lock has gone, and the schema has been read again.
    pub is_locked: bool,
}

impl Unsupported {
    pub(crate) fn new(reason: impl Into<String>) -> Self {
        Self { reason: reason.into(), entries: Vec::new(), is_locked: false }
    }

    /// The database has refused a plan's SQL for its size, in these words.
    pub fn past_limit(limit: &str) -> Self {
        Self::new(format!("with lweb's checks, the SQL is too large for the database ({limit})"))
    }

    /// Whether the reason lies in the policies and says how to mend them, and not in the statement.
    pub fn is_of_policy(&self) -> bool {
        let marks = ["no policy", "is refused", "lweb_trusted", "outside lweb", "lweb's own"];
        marks.iter().any(|mark| self.reason.contains(mark))
    }
}

pub(crate) type Result<T, E = Unsupported> = std::result::Result<T, E>;

/// Refuses a statement for a reason given in full.
pub(crate) fn refuse<T>(reason: impl Into<String>) -> Result<T> {
    Err(Unsupported::new(reason))
}

/// Refuses a statement until there are these entries.
pub(crate) fn refuse_for<T>(reason: String, entries: Vec<(&'static str, String)>) -> Result<T> {
    Err(Unsupported { entries, ..Unsupported::new(reason) })
}

/// Refuses a statement on a table or view that `awaits` the end of a lock on the relation named.
pub(crate) fn unless_locked(name: &str, awaits: Option<&str>) -> Result<()> {
    let Some(locked) = awaits else { return Ok(()) };
    let locked = if locked.is_empty() { "a table".to_owned() } else { format!("`{locked}`") };
    let reason = format!("lweb cannot read the definition of `{name}` while {locked} is locked");
    Err(Unsupported { is_locked: true, ..Unsupported::new(reason) })
}

/// Refuses a construct by name.
pub(crate) fn unsupported<T>(construct: impl std::fmt::Display) -> Result<T> {
    refuse(format!("{construct} is not supported"))
}

/// Refuses the first construct that is present.
pub(crate) fn without(constructs: &[(bool, &str)]) -> Result<()> {
    constructs.iter().find(|(present, _)| *present).map_or(Ok(()), |(_, name)| unsupported(name))
}
