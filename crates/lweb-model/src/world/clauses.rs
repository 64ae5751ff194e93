//! Formulas of AND and OR, in a form in which equivalent ones are equal.

/// What a formula can come to: whether one caller meets it, or all who do.
pub trait Outcome: Sized {
    fn constant(is_met: bool) -> Self;
    fn and(self, other: Self) -> Self;
    fn or(self, other: Self) -> Self;
}

impl Outcome for bool {
    fn constant(is_met: bool) -> Self {
        is_met
    }

    fn and(self, other: Self) -> Self {
        self && other
    }

    fn or(self, other: Self) -> Self {
        self || other
    }
}

/// One name of each clause is needed. Both levels are sorted, and no clause contains another.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Clauses(pub Vec<Vec<String>>);

impl Clauses {
    pub fn one(name: String) -> Self {
        Self(vec![vec![name]])
    }

    pub fn implies(&self, other: &Self) -> bool {
        other.0.iter().all(|clause| self.0.iter().any(|own| is_within(own, clause)))
    }

    fn reduced(mut all: Vec<Vec<String>>) -> Self {
        if all.len() < 2 {
            return Self(all);
        }
        all.sort();
        all.dedup();
        let is_needed =
            |clause: &&Vec<String>| !all.iter().any(|own| own != *clause && is_within(own, clause));
        Self(all.iter().filter(is_needed).cloned().collect())
    }
}

impl Outcome for Clauses {
    fn constant(is_met: bool) -> Self {
        Self(if is_met { Vec::new() } else { vec![Vec::new()] })
    }

    fn and(mut self, other: Self) -> Self {
        self.0.extend(other.0);
        Self::reduced(self.0)
    }

    fn or(self, other: Self) -> Self {
        let union = |(a, b): (&Vec<String>, &Vec<String>)| {
            let mut both = [&a[..], b].concat();
            both.sort();
            both.dedup();
            both
        };
        let pairs = self.0.iter().flat_map(|a| other.0.iter().map(move |b| (a, b)));
        Self::reduced(pairs.map(union).collect())
    }
}

fn is_within(clause: &[String], other: &[String]) -> bool {
    clause.iter().all(|name| other.contains(name))
}
