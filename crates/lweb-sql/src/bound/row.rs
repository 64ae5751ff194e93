//! A rule and what is known of a row's dependencies, to a symbolic label.

use std::collections::BTreeMap;

use lweb_label::{Clause, Cnf, Principal};
use lweb_policy::Atom as RuleAtom;
use lweb_policy::schema::{Column, ColumnId, TableId};
use smol_str::SmolStr;

use super::{Aspect, Labeler};
use crate::error::Result;
use crate::ir::{Expr, Literal, ROOT, RelId, form};
use crate::pins::Pin;
use crate::plan::{Atom, Limit, Operand, ReportKind, Symbolic, SymbolicLabel, Term, TermId};
use crate::{print, syntax};

/// The most clauses that a list of literals is expanded to. A longer list is left to the database.
const MAX_EXPANDED: usize = 256;
/// The most values of one pin that are reported, since a result has a limited number of columns.
const MAX_REPORTED: usize = 16;

/// What is known of the dependencies of one row, or of all that could take part.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Row {
    pub table: TableId,
    /// The relation whose columns stand for the dependencies that `values` leaves out.
    pub relation: Option<RelId>,
    pub values: BTreeMap<ColumnId, Value>,
    /// Atoms that name a brand-new principal, which the statement acts as.
    pub fresh: Vec<RuleAtom>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Value {
    /// A stored value, and the expression that reports it, if it is to be reported.
    Column {
        column: Expr,
        report: Option<Expr>,
    },
    /// What storing this expression gives.
    Stored(Expr),
    Pinned {
        pin: Pin,
        reported: bool,
    },
    /// Not pinned: it could name anybody.
    Open,
    /// One value, that cannot be had.
    Unknown,
}

/// What an atom of a rule comes to.
#[derive(Clone)]
enum Meaning {
    Atom(Atom),
    Anyone,
    Nobody,
    Open(Option<SmolStr>),
}

impl Row {
    pub fn of(table: TableId, relation: RelId) -> Self {
        Self { relation: Some(relation), ..Self::unknown(table) }
    }

    pub fn unknown(table: TableId) -> Self {
        Self { table, relation: None, values: BTreeMap::new(), fresh: Vec::new() }
    }

    pub fn value(&self, column: ColumnId) -> Value {
        let own = self.relation.map(|relation| Value::Column {
            column: Expr::Column(relation, column.0),
            report: None,
        });
        self.values.get(&column).cloned().or(own).unwrap_or(Value::Unknown)
    }
}

impl Labeler<'_> {
    /// The label of something that is written in `row`.
    pub fn label(&mut self, aspect: Aspect, row: &Row) -> Result<SymbolicLabel> {
        let rule = self.rule(row.table, aspect)?;
        let is_held =
            |clause: &&Clause<RuleAtom>| row.fresh.iter().any(|atom| clause.contains(atom));
        let writers =
            rule.writers.clauses().iter().filter(|clause| !is_held(clause)).cloned().collect();
        let (readers, writers) = (self.formula(&rule.readers, row), self.formula(&writers, row));
        Ok(SymbolicLabel { origin: self.origin(row.table, aspect)?, readers, writers })
    }

    /// Half of a rule in `row`. A clause with an open dependency is dropped, which bounds writers.
    pub fn formula(&mut self, half: &Cnf<RuleAtom>, row: &Row) -> Symbolic {
        let clauses = half.clauses().iter().flat_map(|clause| self.clause(clause, row, false));
        clauses.filter(|(_, is_open)| !is_open).map(|(limit, _)| limit.clause).collect()
    }

    /// A clause in `row`, and whether a dependency dropped out of it. With `expand`, a list of
    /// literals gives a clause for each.
    pub(super) fn clause(
        &mut self,
        clause: &Clause<RuleAtom>,
        row: &Row,
        expand: bool,
    ) -> Vec<(Limit, bool)> {
        let mut all: Vec<(Vec<Atom>, Vec<SmolStr>, bool)> = vec![Default::default()];
        for atom in clause.atoms() {
            let room = if expand { MAX_EXPANDED / all.len().max(1) } else { 1 };
            let meanings = self.meanings(atom, row, room);
            let combined = all.iter().flat_map(|so_far| {
                meanings.iter().map(move |meaning| (so_far.clone(), meaning.clone()))
            });
            let extend = |((mut atoms, mut open, mut is_open), meaning): (
                (Vec<Atom>, Vec<SmolStr>, bool),
                Meaning,
            )| {
                match meaning {
                    Meaning::Anyone => return None,
                    Meaning::Nobody => {}
                    Meaning::Atom(atom) => atoms.push(atom),
                    Meaning::Open(kind) => {
                        is_open = true;
                        open.extend(kind);
                    }
                }
                Some((atoms, open, is_open))
            };
            all = combined.filter_map(extend).collect();
        }
        let limit = |(atoms, open, is_open): (Vec<Atom>, _, _)| {
            (Limit { open, ..Limit::exact(atoms.into_iter().collect()) }, is_open)
        };
        all.into_iter().map(limit).collect()
    }

    fn meanings(&mut self, atom: &RuleAtom, row: &Row, room: usize) -> Vec<Meaning> {
        let (kind, id) = match atom {
            RuleAtom::Known(principal) => {
                return vec![Meaning::Atom(Atom::Known(principal.clone()))];
            }
            RuleAtom::Keyed(kind, column) => (Some(kind), *column),
            RuleAtom::When(column) => (None, *column),
        };
        let (column, value) = (self.column(row.table, id), row.value(id));
        let literal = |value: &Expr| self.literal(value, kind, column);
        let known = match (&value, kind) {
            (Value::Pinned { pin: Pin::True, .. }, None) => Some(vec![Meaning::Anyone]),
            (Value::Open | Value::Pinned { pin: Pin::True, .. }, _)
            | (Value::Pinned { pin: Pin::Array(_), .. }, None) => {
                Some(vec![Meaning::Open(kind.cloned())])
            }
            (Value::Stored(value), _) => literal(value).map(|meaning| vec![meaning]),
            (Value::Pinned { pin: Pin::Values(values), .. }, _) if values.len() <= room => values
                .iter()
                .filter(|value| **value != Expr::Literal(Literal::Null))
                .map(literal)
                .collect(),
            _ => None,
        };
        known.unwrap_or_else(|| {
            let atom = match (self.term(value, column, kind.is_none()), kind) {
                (Some(term), Some(kind)) => Atom::Keyed(kind.clone(), term),
                (Some(term), None) => Atom::When(term),
                (None, _) => {
                    self.unknowns += 1;
                    Atom::Unknown(self.unknowns)
                }
            };
            vec![Meaning::Atom(atom)]
        })
    }

    fn literal(&self, value: &Expr, kind: Option<&SmolStr>, column: &Column) -> Option<Meaning> {
        let Expr::Literal(literal) = value.bare() else { return None };
        match (literal, kind) {
            (Literal::Null, _) | (Literal::Boolean(false), None) => Some(Meaning::Nobody),
            (Literal::Boolean(true), None) => Some(Meaning::Anyone),
            (_, None) => None,
            (_, Some(kind)) => {
                let key = syntax::of(self.schema.dialect).literal_key(literal, column)?;
                Some(Meaning::Atom(Atom::Known(Principal::keyed(kind, key))))
            }
        }
    }

    fn term(&mut self, value: Value, column: &Column, flag: bool) -> Option<TermId> {
        let syntax = syntax::of(self.schema.dialect);
        let key =
            |value: Expr, array: bool| if flag { value } else { syntax.key(value, column, array) };
        let base = Term {
            class: column.class,
            exact: column.exact,
            operands: Vec::new(),
            pinned: false,
            flag,
            nullable: true,
            column: None,
            report: None,
        };
        let (term, operands, reports) = match value {
            Value::Column { column: own, report } => {
                let raw = Some((self.sql(&own), column.sql_type.clone()));
                let term = Term { nullable: !column.is_never_null(), column: raw, ..base };
                (
                    term,
                    vec![(key(own, false), false)],
                    report.map(|report| vec![(key(report, false), false)]),
                )
            }
            Value::Stored(value) => {
                (base, vec![(key(syntax.stored(value, column), false), false)], None)
            }
            Value::Pinned { pin, reported } => {
                let pinned = |value: Expr, array: bool| {
                    (key(syntax.pinned(value, column, array).1, array), array)
                };
                let operands: Vec<(Expr, bool)> = match pin {
                    Pin::Values(values) => {
                        values.into_iter().map(|value| pinned(value, false)).collect()
                    }
                    Pin::Array(array) => vec![pinned(array, true)],
                    Pin::True => return None,
                };
                let reports =
                    (reported && operands.len() <= MAX_REPORTED).then(|| operands.clone());
                (Term { pinned: true, ..base }, operands, reports)
            }
            Value::Open | Value::Unknown => return None,
        };
        let operands = operands
            .iter()
            .map(|(value, array)| Operand { sql: self.sql(value), array: *array })
            .collect();
        Some(self.intern(Term { operands, ..term }, reports))
    }

    /// A term for whether a row is there, which `report` tells.
    pub(super) fn presence(&mut self, sql: String, report: Expr) -> TermId {
        let operands = vec![Operand { sql, array: false }];
        let class = lweb_policy::schema::Class::Boolean;
        let term = Term {
            class,
            exact: true,
            operands,
            pinned: false,
            flag: true,
            nullable: true,
            column: None,
            report: None,
        };
        self.intern(term, Some(vec![(report, false)]))
    }

    /// Equal terms get one id, which is how a label is seen to imply itself.
    fn intern(&mut self, term: Term, reports: Option<Vec<(Expr, bool)>>) -> TermId {
        let terms = &mut self.plan.terms;
        let is_same = |other: &Term| {
            other.operands == term.operands
                && (other.flag, other.pinned, other.class) == (term.flag, term.pinned, term.class)
        };
        let id = terms.iter().position(is_same).unwrap_or_else(|| {
            terms.push(term.clone());
            terms.len() - 1
        });
        if let Some(reports) = reports.filter(|_| terms[id].report.is_none()) {
            terms[id].report = Some(self.plan.reports.len());
            for (value, array) in reports {
                let (kind, value) = match (term.flag, array) {
                    (true, _) if let Some(column) = self.stands_for(&value) => {
                        (ReportKind::IsSet, column)
                    }
                    (true, _) => (ReportKind::Flag, form!(value.enclosed(), " IS TRUE")),
                    (false, false) => (ReportKind::Key(term.class), value),
                    (false, true) => (ReportKind::Keys(term.class), value),
                };
                self.push_report(kind, value, term.pinned);
            }
        }
        TermId(id)
    }

    /// A column that the result already holds is not sent again.
    pub(super) fn push_report(&mut self, kind: ReportKind, value: Expr, is_pin: bool) {
        self.probe.push(is_pin.then(|| value.clone()));
        let known = self
            .sent()
            .position(|other| *other == value)
            .filter(|_| matches!(value, Expr::Column(..)));
        let next = self.statement.column_names(ROOT).len() + self.edits.reports.len();
        self.plan.reports.push((known.unwrap_or(next), kind));
        self.edits.reports.extend(known.is_none().then_some(value));
    }

    /// A column of the result that is NULL just when a row is not `present`.
    fn stands_for(&self, present: &Expr) -> Option<Expr> {
        let Expr::Present(relation) = *present else { return None };
        let table = self.schema.table(self.statement.table_of(relation)?);
        let is_it = |value: &&Expr| matches!(**value, Expr::Column(own, column) if own == relation && table.columns[column].is_never_null());
        self.sent().find(is_it).cloned()
    }

    /// The value of each column of the result so far, if it is that of one plain block.
    fn sent(&self) -> impl Iterator<Item = &Expr> {
        let block = self.statement.sole_block(ROOT).map(|block| &self.statement[block]);
        let plain = block.filter(|block| !block.grouped).into_iter();
        plain.flat_map(|block| {
            block.outputs.iter().map(|output| &output.value).chain(&self.edits.reports)
        })
    }

    pub fn sql(&self, expr: &Expr) -> String {
        print::expr(self.statement, self.schema, expr)
    }
}
