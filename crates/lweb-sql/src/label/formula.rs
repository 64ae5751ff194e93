//! Puts what is known of a row's dependencies into the formulas of its policy.

use lweb_label::{Clause, Cnf};
use lweb_policy::Atom as PolicyAtom;
use lweb_policy::schema::{Class, Column};

use super::{Aspect, DependencyValue, Labeler, NewVariable, Row};
use crate::atom::{self, Atom, Meaning, Symbolic, VariableId};
use crate::error::Result;
use crate::ir::Expr;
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
    /// The label of something that is written in `row`.
    pub fn target_label(&mut self, aspect: Aspect, row: &Row) -> Result<SymbolicLabel> {
        let label = self.policy_label(row.table, aspect)?;
        let unmet = label.writers.clauses().iter().filter(|clause| !is_fresh(clause, row));
        let readers = self.formula(&label.readers, row);
        let writers = self.formula(&unmet.cloned().collect(), row);
        Ok(SymbolicLabel { origin: self.origin(row.table, aspect)?, readers, writers })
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
        let Some(id) = atom.dependency() else { return Vec::from_iter(Meaning::constant(atom)) };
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
        settled.unwrap_or_else(|| match self.variable(known, column, atom::is_flag(atom)) {
            Some(variable) => vec![Meaning::variable(atom, variable)],
            None => {
                self.additions.unknowns += 1;
                vec![Meaning::Atom(Atom::Unknown(self.additions.unknowns))]
            }
        })
    }

    /// The variable that stands for a dependency, if the database can know it.
    fn variable(
        &mut self,
        known: DependencyValue,
        column: &Column,
        is_flag: bool,
    ) -> Option<VariableId> {
        let syntax = self.dialect.keys;
        let operand = |value: Expr, is_array: bool| {
            (if is_flag { value } else { syntax.key(value, column, is_array) }, is_array)
        };
        let mut new = NewVariable {
            class: column.class,
            is_exact: column.exact,
            is_flag,
            ..flag(Vec::new())
        };
        let reports = match known {
            DependencyValue::Column { column: own, report } => {
                new.is_nullable = !column.is_never_null();
                new.column = Some((own.clone(), column.sql_type.clone()));
                new.operands = vec![operand(own, false)];
                report.map(|report| vec![operand(report, false)])
            }
            DependencyValue::Stored(value) => {
                new.operands = vec![operand(syntax.stored(value, column), false)];
                None
            }
            DependencyValue::Pinned { pin, is_reported } => {
                let pinned = |value, is_array| {
                    operand(syntax.pinned_value(value, column, is_array), is_array)
                };
                new.is_pin = true;
                new.operands = match pin {
                    Pin::Values(values) => {
                        values.into_iter().map(|value| pinned(value, false)).collect()
                    }
                    Pin::Array(array) => vec![pinned(array, true)],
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
        let operands = vec![(is_there, false)];
        self.additions.variable(self.statement, self.schema, flag(operands.clone()), Some(operands))
    }
}

fn flag(operands: Vec<(Expr, bool)>) -> NewVariable {
    NewVariable {
        class: Class::Boolean,
        is_exact: true,
        operands,
        column: None,
        is_pin: false,
        is_flag: true,
        is_nullable: true,
        report: None,
    }
}

/// Whether the principal that an INSERT creates meets this clause.
pub(super) fn is_fresh(clause: &Clause<PolicyAtom>, row: &Row) -> bool {
    row.fresh.iter().any(|atom| clause.contains(atom))
}
