//! A view, which lweb replaces by its query.

/// A view.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct View {
    /// The schema that holds it.
    pub schema: String,
    /// Its name.
    pub name: String,
    /// The names of its columns.
    pub columns: Vec<String>,
    /// Its query.
    pub sql: String,
    /// The relation whose lock kept its query from being read.
    pub awaits: Option<String>,
}
