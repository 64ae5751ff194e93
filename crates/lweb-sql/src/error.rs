/// A statement that the analysis refuses, whoever sends it.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Unsupported(pub(crate) String);

impl Unsupported {
    /// Whether the reason lies in the policies and says how to mend them, and not in the statement.
    pub fn is_of_policy(&self) -> bool {
        let marks = ["no policy", "is refused", "lweb_trusted", "outside lweb", "lweb's own"];
        marks.iter().any(|mark| self.0.contains(mark))
    }
}

pub(crate) type Result<T, E = Unsupported> = std::result::Result<T, E>;

/// Refuses a statement for a reason given in full.
pub(crate) fn refuse<T>(reason: impl Into<String>) -> Result<T> {
    Err(Unsupported(reason.into()))
}

/// Refuses a construct by name.
pub(crate) fn unsupported<T>(construct: impl std::fmt::Display) -> Result<T> {
    refuse(format!("{construct} is not supported"))
}

/// Refuses the first construct that is present.
pub(crate) fn without(constructs: &[(bool, &str)]) -> Result<()> {
    constructs.iter().find(|(present, _)| *present).map_or(Ok(()), |(_, name)| unsupported(name))
}
