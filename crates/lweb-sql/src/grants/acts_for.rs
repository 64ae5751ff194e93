//! A holder acts for what it is granted.
//!
//! ```text
//! user:3 holds team:1 by a grant
//! a source with the readers `team:1` counts as having the readers `team:1 | user:3`
//! ```

use std::collections::{BTreeSet, HashMap};
use std::sync::OnceLock;

use lweb_label::{Clause, Cnf, Formula, Principal};

use super::Granted;

/// The most clauses that one clause of readers is widened to. Further holders are passed over.
const MAX_CLAUSES: usize = 16;
/// The most granting rows that are followed for one clause.
const MAX_STEPS: usize = 256;

/// One caller's grants, as facts about who may read what.
#[derive(Debug, Default)]
pub struct ActsFor {
    granted: Vec<Granted>,
    /// Most requests write nothing, and so never make this.
    index: OnceLock<Index>,
}

#[derive(Debug)]
struct Index {
    /// The positions in `granted` of the rows that give each principal.
    rows: HashMap<Principal, Vec<usize>>,
    groups: Vec<Group>,
    /// The kinds that some holders name, or `None` if some row gives to anyone.
    holder_kinds: Option<BTreeSet<String>>,
    granted_kinds: BTreeSet<String>,
}

/// Some holders, and all that they hold.
#[derive(Debug)]
pub(crate) struct Group {
    pub holders: Formula,
    held: OnceLock<Formula>,
}

impl ActsFor {
    /// The facts in these grants.
    pub fn new(granted: Vec<Granted>) -> Self {
        Self { granted, index: OnceLock::new() }
    }

    /// The grants.
    pub fn granted(&self) -> &[Granted] {
        &self.granted
    }

    /// `readers`, with the holders of each granted principal as alternatives to it.
    pub fn widen(&self, readers: &Formula) -> Formula {
        let widened = |clause| self.widen_clause(clause, &mut { MAX_STEPS });
        let all: Vec<Cnf<Principal>> = readers.cnf().clauses().iter().map(widened).collect();
        Formula::from_cnf(all.iter().flat_map(Cnf::clauses).cloned().collect())
    }

    /// Whether readers of only these kinds could be the holders of something.
    pub(crate) fn may_be_holders<'a>(&self, mut kinds: impl Iterator<Item = &'a str>) -> bool {
        !self.granted.is_empty()
            && self
                .index()
                .holder_kinds
                .as_ref()
                .is_none_or(|all| kinds.any(|own| all.contains(own)))
    }

    pub(crate) fn gives(&self, kind: &str) -> bool {
        self.index().granted_kinds.contains(kind)
    }

    /// Each distinct formula of holders, those at the start of a chain first.
    pub(crate) fn groups(&self) -> &[Group] {
        &self.index().groups
    }

    /// All the granted principals that each member of a group holds.
    pub(crate) fn held_by<'a>(&self, group: &'a Group) -> &'a Formula {
        group.held.get_or_init(|| {
            let mut held = Formula::anyone();
            // Each round takes one more step along the chains.
            loop {
                let known = group.holders.and(&held);
                let given = self.granted.iter().filter(|own| known.implies(&own.holders));
                let next = Formula::all_of(given.map(|own| own.principal.clone()));
                if next == held {
                    return held;
                }
                held = next;
            }
        })
    }

    fn widen_clause(&self, clause: &Clause<Principal>, steps: &mut usize) -> Cnf<Principal> {
        let mut widened = Cnf::from_iter([clause.clone()]);
        for &row in clause.atoms().iter().filter_map(|own| self.index().rows.get(own)).flatten() {
            let Some(fewer) = steps.checked_sub(1) else { break };
            *steps = fewer;
            let holders = self.granted[row].holders.cnf().clauses().iter();
            let holders = holders.fold(Cnf::anyone(), |all: Cnf<Principal>, own| {
                all.and(&self.widen_clause(own, steps))
            });
            if widened.clauses().len() * holders.clauses().len() <= MAX_CLAUSES {
                widened = widened.or(&holders);
            }
        }
        widened
    }

    fn index(&self) -> &Index {
        self.index.get_or_init(|| {
            let mut rows: HashMap<Principal, Vec<usize>> = HashMap::new();
            let mut seen = std::collections::HashSet::new();
            let mut groups = Vec::new();
            for (row, Granted { principal, holders }) in self.granted.iter().enumerate() {
                rows.entry(principal.clone()).or_default().push(row);
                if seen.insert(holders) {
                    groups.push(Group { holders: holders.clone(), held: OnceLock::new() });
                }
            }
            let kinds = |principals: &mut dyn Iterator<Item = &Principal>| -> BTreeSet<String> {
                let names: BTreeSet<&str> = principals.map(Principal::name).collect();
                names.into_iter().map(str::to_owned).collect()
            };
            let is_for_anyone = seen.iter().any(|holders| holders.cnf().is_anyone());
            Index {
                holder_kinds: (!is_for_anyone)
                    .then(|| kinds(&mut seen.iter().flat_map(|own| own.cnf().atoms()))),
                granted_kinds: kinds(&mut rows.keys()),
                rows,
                groups,
            }
        })
    }
}
