//! Monotone formulas in conjunctive normal form, over any kind of atom.
//!
//! Labels use them over principals, policies over columns, and plans over SQL terms.

use std::cmp::Ordering;
use std::fmt;
use std::sync::Arc;

use smallvec::{SmallVec, smallvec};

/// Up to this many clauses, testing each for equality costs less than a binary search.
pub(crate) const FEW: usize = 4;

/// An OR of atoms, sorted. The empty clause is false.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Clause<T>(SmallVec<[T; 2]>);

impl<T: Ord> Clause<T> {
    /// The atoms, in order.
    pub fn atoms(&self) -> &[T] {
        &self.0
    }

    /// Whether `atom` is one of the alternatives.
    pub fn contains(&self, atom: &T) -> bool {
        self.0.binary_search(atom).is_ok()
    }

    /// Whether every alternative here is one of `other`'s.
    pub fn implies(&self, other: &Self) -> bool {
        match self.0.len().cmp(&other.0.len()) {
            Ordering::Less => self.0.iter().all(|atom| other.contains(atom)),
            // Those of one policy differ at the end, where the keys are.
            Ordering::Equal => self.0.iter().rev().eq(other.0.iter().rev()),
            Ordering::Greater => false,
        }
    }
}

impl<T: Ord> FromIterator<T> for Clause<T> {
    fn from_iter<I: IntoIterator<Item = T>>(atoms: I) -> Self {
        let mut atoms: SmallVec<[T; 2]> = atoms.into_iter().collect();
        atoms.sort();
        atoms.dedup();
        Self(atoms)
    }
}

/// An AND of clauses, sorted, none of which implies another.
///
/// That form is unique, so formulas are equal exactly when they mean the same.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Cnf<T>(Arc<[Clause<T>]>);

impl<T: Ord + Clone> Cnf<T> {
    /// True.
    pub fn anyone() -> Self {
        Self(Arc::default())
    }

    /// False.
    pub fn nobody() -> Self {
        Self::any_of([])
    }

    /// The OR of `atoms`.
    pub fn any_of(atoms: impl IntoIterator<Item = T>) -> Self {
        Self(Arc::new([atoms.into_iter().collect()]))
    }

    /// The AND of `atoms`.
    pub fn all_of(atoms: impl IntoIterator<Item = T>) -> Self {
        let mut atoms: SmallVec<[T; 4]> = atoms.into_iter().collect();
        atoms.sort_unstable();
        atoms.dedup();
        // A slice's length is known, so this allocates once.
        Self(atoms.iter().map(|atom| Clause(smallvec![atom.clone()])).collect())
    }

    /// Whether `atom` is a clause by itself.
    pub fn requires(&self, atom: &T) -> bool {
        if self.0.len() <= FEW {
            return self.0.iter().any(|clause| matches!(clause.atoms(), [only] if only == atom));
        }
        self.0.binary_search_by(|clause| clause.atoms().cmp(std::slice::from_ref(atom))).is_ok()
    }

    /// The clauses, in order.
    pub fn clauses(&self) -> &[Clause<T>] {
        &self.0
    }

    /// Every atom, once for each clause that it stands in.
    pub fn atoms(&self) -> impl Iterator<Item = &T> {
        self.0.iter().flat_map(Clause::atoms)
    }

    /// Whether this is true.
    pub fn is_anyone(&self) -> bool {
        self.0.is_empty()
    }

    /// Both formulas.
    pub fn and(&self, other: &Self) -> Self {
        self.0.iter().chain(other.clauses()).cloned().collect()
    }

    /// Either formula. The result can have the product of their clause counts.
    pub fn or(&self, other: &Self) -> Self {
        let pairs = self.0.iter().flat_map(|a| other.0.iter().map(move |b| (a, b)));
        pairs.map(|(a, b)| a.0.iter().chain(&b.0).cloned().collect()).collect()
    }

    /// Whether whoever satisfies this satisfies `other`.
    pub fn implies(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0) || other.0.iter().all(|clause| self.implies_clause(clause))
    }

    /// Whether whoever satisfies this satisfies `clause`.
    pub fn implies_clause(&self, clause: &Clause<T>) -> bool {
        any_implies(&self.0, clause)
    }
}

/// Searches only the clauses that start with an atom of `clause`, so that a caller
/// with thousands of principals is checked in logarithmic time.
fn any_implies<T: Ord>(sorted: &[Clause<T>], clause: &Clause<T>) -> bool {
    sorted.first().is_some_and(|first| first.0.is_empty())
        || clause.0.iter().any(|atom| {
            let start = sorted.partition_point(|other| other.0.first() < Some(atom));
            let mut candidates = sorted[start..].iter().take_while(|c| c.0.first() == Some(atom));
            candidates.any(|other| other.implies(clause))
        })
}

impl<T: Ord + Clone> FromIterator<Clause<T>> for Cnf<T> {
    fn from_iter<I: IntoIterator<Item = Clause<T>>>(clauses: I) -> Self {
        let mut clauses: Vec<Clause<T>> = clauses.into_iter().collect();
        clauses.sort_by(|a, b| a.0.len().cmp(&b.0.len()).then_with(|| a.cmp(b)));
        clauses.dedup();
        // A clause can be absorbed only by a shorter one.
        let mut kept: Vec<Clause<T>> = Vec::with_capacity(clauses.len());
        for same_length in clauses.chunk_by(|a, b| a.0.len() == b.0.len()) {
            let shorter = kept.len();
            for clause in same_length {
                if !any_implies(&kept[..shorter], clause) {
                    kept.push(clause.clone());
                }
            }
            kept.sort();
        }
        Self(kept.into())
    }
}

impl<T: fmt::Display> fmt::Display for Cnf<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.0.is_empty() {
            return f.write_str("anyone");
        }
        for (index, clause) in self.0.iter().enumerate() {
            let and = if index == 0 { "" } else { " & " };
            let atoms: Vec<String> = clause.0.iter().map(T::to_string).collect();
            match atoms.len() {
                0 => f.write_str("nobody")?,
                2.. if self.0.len() > 1 => write!(f, "{and}({})", atoms.join(" | "))?,
                _ => write!(f, "{and}{}", atoms.join(" | "))?,
            }
        }
        Ok(())
    }
}
