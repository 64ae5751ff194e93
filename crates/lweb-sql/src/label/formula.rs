//! Puts what is known of a row's dependencies into the formulas of its policy.

use std::sync::Arc;

use lweb_label::{Clause, Cnf};
use lweb_policy::schema::Column;
use lweb_policy::{Atom as PolicyAtom, Operation, PolicyLabel, Predicate};

use super::{Aspect, DependencyValue, Labeler, NewVariable, Row};
use crate::atom::{self, Atom, Meaning, Symbolic, VariableId};
use crate::error::Result;
use crate::ir::{Expr, IsTest};
use crate::pins::Pin;
use crate::plan::{Bound, ClauseBound, SymbolicLabel};

/// The most clauses that a list of literals is expanded to. A longer list is left to the database.
const MAX_EXPANDED: usize = 256;
/// The most values of one pin that are reported, since a result has a limited number of columns.
const MAX_REPORTED: usize = 16;

/// One clause of a policy, in a row.
#[derive(Clone, Default)]
struct Instance {
    atoms: Vec<Atom>,
    unpinned_kinds: Vec<smol_str::SmolStr>,
    /// Whether an atom was removed from it, because nothing pins its dependency.
    is_unpinned: bool,
}

impl Instance {
    /// This with one more alternative, or `None` if that lets anyone in.
    fn with(mut self, meaning: Meaning) -> Option<Self> {
        match meaning {
            Meaning::Anyone => return None,
            Meaning::Nobody => {}
            Meaning::Atom(atom) => self.atoms.push(atom),
            Meaning::Unpinned(kind) => {
                self.is_unpinned = true;
                self.unpinned_kinds.extend(kind);
            }
        }
        Some(self)
    }
}

impl Labeler<'_> {
    /// The label of something that an operation writes in `row`.
    pub fn target_label(
        &mut self,
        aspect: Aspect,
        row: &Row,
        operation: Operation,
    ) -> Result<SymbolicLabel> {
        let label = self.written_label(row.table, aspect, operation)?;
        let mut target = self.target_under(aspect, row, &label)?;
        let policy = self.policy(row.table)?;
        let has_entry =
            matches!(aspect, Aspect::Cell(column) if policy.columns.contains_key(&column));
        if !policy.operations.is_empty() && !has_entry {
            Arc::make_mut(&mut target.origin).what += &format!(" (in `{}`)", operation.scope());
        }
        Ok(target)
    }

    /// The same, where this label guards it.
    pub fn target_under(
        &mut self,
        aspect: Aspect,
        row: &Row,
        label: &PolicyLabel,
    ) -> Result<SymbolicLabel> {
        let readers = self.stored_readers(&label.readers, row);
        let writers = self.formula(&unmet(&label.writers, row), row);
        Ok(SymbolicLabel { origin: self.origin_under(row.table, aspect, label)?, readers, writers })
    }

    /// All who may come to read what is stored in `row` under these readers.
    pub fn stored_readers(&mut self, readers: &Cnf<PolicyAtom>, row: &Row) -> Symbolic {
        let mut clauses = Vec::new();
        for clause in readers.clauses() {
            let known = self.formula(&Cnf::from_iter([clause.clone()]), row);
            clauses.extend_from_slice(known.or(&Cnf::any_of(self.dangling(clause, row))).clauses());
        }
        clauses.into_iter().collect()
    }

    /// Half of a label in `row`. A clause with an unpinned dependency is left out. For the writers
    /// of a source that is safe, since it assumes that more principals could have written it.
    pub fn formula(&mut self, half: &Cnf<PolicyAtom>, row: &Row) -> Symbolic {
        let instances = half.clauses().iter().flat_map(|clause| self.instances(clause, row, 1));
        instances
            .filter(|own| !own.is_unpinned)
            .map(|own| own.atoms.into_iter().collect())
            .collect()
    }

    /// The bound that these readers and writers have over `row`, which may stand for many rows.
    pub fn bound_over(
        &mut self,
        aspect: Aspect,
        readers: &Cnf<PolicyAtom>,
        writers: Option<&Cnf<PolicyAtom>>,
        row: &Row,
    ) -> Result<Bound> {
        let mut bounds = Vec::new();
        let mut is_unpinned = false;
        for clause in readers.clauses() {
            // An INSERT reads its own row back as the principal that it created.
            let is_enforced_elsewhere = is_fresh(clause, row);
            for Instance { atoms, unpinned_kinds, is_unpinned: is_cut } in
                self.instances(clause, row, MAX_EXPANDED)
            {
                is_unpinned |= is_cut;
                bounds.push(ClauseBound {
                    clause: atoms.into_iter().collect(),
                    is_enforced_elsewhere,
                    unpinned_kinds,
                });
            }
        }
        Ok(Bound {
            origin: self.origin(row.table, aspect)?,
            readers: bounds,
            writers: writers.map(|writers| self.formula(writers, row)),
            lookup: None,
            present: None,
            is_unpinned,
            is_masked: false,
            otherwise: None,
            finer: None,
        })
    }

    /// A clause in `row`. A list of literals gives one instance for each, up to `most` in all.
    fn instances(&mut self, clause: &Clause<PolicyAtom>, row: &Row, most: usize) -> Vec<Instance> {
        let mut all = vec![Instance::default()];
        for atom in clause.atoms() {
            let meanings = self.meanings(atom, row, (most / all.len().max(1)).max(1));
            let extend = |so_far: &Instance| {
                let each =
                    meanings.iter().filter_map(|meaning| so_far.clone().with(meaning.clone()));
                each.collect::<Vec<_>>()
            };
            all = all.iter().flat_map(extend).collect();
        }
        all
    }

    fn meanings(&mut self, atom: &PolicyAtom, row: &Row, most: usize) -> Vec<Meaning> {
        let Some(path) = atom.path() else { return Vec::from_iter(Meaning::constant(atom)) };
        match Self::of_parent(atom, row) {
            Some((Some(rest), parent)) => return self.meanings(&rest, parent, most),
            Some((None, _)) => return vec![Meaning::Anyone],
            None if row.settled.contains(atom) => return vec![Meaning::Anyone],
            None if self.is_linked(row.table, atom) => {
                return vec![self.linked_meaning(atom, row).unwrap_or_else(|| self.unknown())];
            }
            None => {}
        }
        let id = path.column;
        let column = self.column(row.table, id);
        let known = row.value(id);
        let literal = |value: &Expr| Meaning::literal(atom, value, column, self.dialect);
        let settled = match &known {
            DependencyValue::Unpinned => Some(vec![Meaning::unpinned(atom)]),
            DependencyValue::Pinned { pin: Pin::True, .. } => Some(vec![Meaning::where_true(atom)]),
            DependencyValue::Pinned { pin: Pin::Array(_), .. } if atom::is_flag(atom) => {
                Some(vec![Meaning::unpinned(atom)])
            }
            DependencyValue::Stored(value) => literal(value).map(|meaning| vec![meaning]),
            DependencyValue::Pinned { pin: Pin::Values(values), .. } if values.len() <= most => {
                values.iter().filter(|value| **value != Expr::NULL).map(literal).collect()
            }
            _ => None,
        };
        settled.unwrap_or_else(|| match self.variable(known, column, atom::predicate_of(atom)) {
            Some(variable) => vec![Meaning::variable(atom, variable)],
            None => vec![self.unknown()],
        })
    }

    fn unknown(&mut self) -> Meaning {
        self.additions.unknowns += 1;
        Meaning::Atom(Atom::Unknown(self.additions.unknowns))
    }

    /// The variable that stands for a dependency, or for a test of it, if the database can know it.
    fn variable(
        &mut self,
        known: DependencyValue,
        column: &Column,
        predicate: Option<&Predicate>,
    ) -> Option<VariableId> {
        let syntax = self.dialect.keys;
        let operand = |value: Expr, is_array: bool| match predicate {
            None => Some((syntax.key(value, column, is_array), is_array)),
            Some(Predicate::True) => Some((value, is_array)),
            // A NULL would be taken for a pin that matches no row.
            Some(predicate) => {
                let test = self.dialect.paths.passes((value, column), predicate)?.enclosed();
                let is_pin = matches!(known, DependencyValue::Pinned { .. });
                Some((if is_pin { test.is(IsTest::True) } else { test }, is_array))
            }
        };
        let mut new = NewVariable {
            class: column.class,
            is_exact: column.exact,
            is_flag: predicate.is_some(),
            ..NewVariable::flag(Expr::NULL)
        };
        let reports = match known.clone() {
            DependencyValue::Column { column: own, report } => {
                new.is_nullable = !column.is_never_null();
                new.column = Some((own.clone(), column.sql_type.clone()));
                new.operands = vec![operand(own, false)?];
                report.and_then(|report| Some(vec![operand(report, false)?]))
            }
            DependencyValue::Stored(value) => {
                new.operands = vec![operand(syntax.stored(value, column), false)?];
                None
            }
            DependencyValue::Pinned { pin, is_reported } => {
                let pinned = |value, is_array| {
                    operand(syntax.pinned_value(value, column, is_array), is_array)
                };
                new.is_pin = true;
                new.operands = match pin {
                    Pin::Values(values) => values
                        .into_iter()
                        .map(|value| pinned(value, false))
                        .collect::<Option<_>>()?,
                    Pin::Array(array) => vec![pinned(array, true)?],
                    Pin::True => return None,
                };
                (is_reported && new.operands.len() <= MAX_REPORTED).then(|| new.operands.clone())
            }
            DependencyValue::Unpinned | DependencyValue::Unavailable => return None,
        };
        Some(self.additions.variable(self.statement, self.schema, new, reports))
    }

    /// A variable for whether a row is there, which each row of the result reports.
    pub(super) fn presence(&mut self, is_there: Expr) -> VariableId {
        let flag = NewVariable::flag(is_there);
        let reports = Some(flag.operands.clone());
        self.additions.variable(self.statement, self.schema, flag, reports)
    }
}

/// The clauses that the principal which an INSERT creates does not meet.
pub(crate) fn unmet(half: &Cnf<PolicyAtom>, row: &Row) -> Cnf<PolicyAtom> {
    half.clauses().iter().filter(|clause| !is_fresh(clause, row)).cloned().collect()
}

fn is_fresh(clause: &Clause<PolicyAtom>, row: &Row) -> bool {
    row.fresh.iter().any(|atom| clause.contains(atom))
}
