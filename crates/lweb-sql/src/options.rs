/// What, beside its text, decides a statement's plan.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Options {
    /// Whether reading weakens the writers half of the current label.
    pub strict: bool,
    /// Whether a bound value may carry a label.
    pub labeled_binds: bool,
    /// Whether cells are handed over with their labels, and not read.
    pub labeled_cells: bool,
    /// Whether trusted code has waived an update's predicate and relabel checks.
    pub waived: bool,
}
