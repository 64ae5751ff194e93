//! The labels of a table, for each operation and for reading.

use super::Label;

/// One set of labels. Each list has a label for each holder, and any other holder has the first.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Policy {
    pub table: Label,
    pub existence: Vec<Label>,
    pub dependency: Vec<Label>,
    pub cells: Vec<Vec<Label>>,
}

/// A table's link, and the labels that each kind of write is checked against.
#[derive(Clone, Debug)]
pub struct Relation {
    /// The parent table, then its parent, and so on.
    pub path: Vec<usize>,
    pub inserting: Policy,
    pub updating: Policy,
    pub deleting: Policy,
}

pub fn of(labels: &[Label], holder: usize) -> Label {
    labels.get(holder).or(labels.first()).copied().unwrap_or_default()
}

impl Relation {
    /// What is read is as trusted as the least trusted of those who may write it.
    pub fn reading(&self) -> Policy {
        self.inserting.join(&self.updating).join(&self.deleting)
    }

    /// Whether a row would have the same labels under these two holders, in every operation.
    pub fn has_same_labels(&self, old: usize, new: usize) -> bool {
        [&self.inserting, &self.updating, &self.deleting].into_iter().all(|policy| {
            let mut lists =
                [&policy.existence, &policy.dependency].into_iter().chain(&policy.cells);
            lists.all(|labels| of(labels, old) == of(labels, new))
        })
    }
}

/// A table with no link, and the same labels in every operation.
impl From<Policy> for Relation {
    fn from(policy: Policy) -> Self {
        Self {
            path: Vec::new(),
            inserting: policy.clone(),
            updating: policy.clone(),
            deleting: policy,
        }
    }
}

impl Policy {
    fn join(&self, other: &Self) -> Self {
        let join = |own: &Vec<Label>, other: &Vec<Label>| {
            own.iter().zip(other).map(|(own, &other)| own.join(other)).collect()
        };
        Self {
            table: self.table.join(other.table),
            existence: join(&self.existence, &other.existence),
            dependency: join(&self.dependency, &other.dependency),
            cells: self.cells.iter().zip(&other.cells).map(|(a, b)| join(a, b)).collect(),
        }
    }
}
