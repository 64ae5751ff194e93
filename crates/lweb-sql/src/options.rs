/// What, beside its text, decides a statement's plan.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Options {
    /// Whether reading weakens the writers half of the current label.
    pub strict: bool,
    /// Whether a parameter may carry a label.
    pub labeled_binds: bool,
    /// Whether each cell is returned with its label. Fetching it then does not raise the current label.
    pub labeled_cells: bool,
    /// Whether trusted code has waived an update's predicate and relabel checks.
    pub waived: bool,
}
