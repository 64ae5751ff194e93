//! A finer bound, for rows that a list of keys, a link or a join confines.
//!
//! ```text
//! cards: `@row` readers `team(board_id.team_id)`
//! SELECT count(*) FROM cards WHERE board_id = $1
//! bound:  each `team` that the caller holds
//! finer:  team(t2.team_id), within FROM boards AS t2 WHERE t2.id = $1, if that finds a board
//! ```
//!
//! It stands in for the coarse bound only where it is no higher. Whoever may read the coarse label
//! may then read all that decided which of the two applies, so that choice tells nothing.

use std::sync::Arc;

use lweb_label::{Clause, Cnf};
use lweb_policy::Atom as PolicyAtom;
use lweb_policy::schema::TableId;

use super::cell::dependencies;
use super::chain::Chain;
use super::leaders::Leaders;
use super::way::{Read, Way};
use super::{Aspect, DependencyValue, Labeler, Row, Vantage};
use crate::atom::{Atom, ReportKind};
use crate::error::Result;
use crate::ir::{Expr, RelId};
use crate::plan::{Bound, ClauseBound, Coarse, Finer, Test};

/// Past this many tables, a statement has only coarse bounds.
pub(super) const MAX_TABLES: usize = 24;

/// What a finer bound is asked for.
#[derive(Clone, PartialEq)]
pub(super) struct Question {
    pub relation: RelId,
    pub readers: Cnf<PolicyAtom>,
    pub vantage: Vantage,
    /// Whether these are the readers of the rows, and not of a column.
    pub is_existence: bool,
    /// Whether the caller has to be among them, in every row that is examined.
    pub is_checked: bool,
}

impl Labeler<'_> {
    /// A finer bound than `bound`, if there is one.
    pub(super) fn finer(
        &mut self,
        question: Question,
        bound: &Bound,
    ) -> Result<Option<Arc<Finer>>> {
        let is_exact: bool =
            !bound.is_unpinned && (bound.lookup.is_none() || !question.is_existence);
        if is_exact
            || question.vantage == Vantage::NoRow
            || self.statement.tables().nth(MAX_TABLES).is_some()
            || self.statement.is_insert_target(question.relation)
        {
            return Ok(None);
        }
        if let Some((_, known)) = self.finer_bounds.iter().find(|(own, _)| *own == question) {
            return Ok(known.clone());
        }
        let finer: Option<Arc<Finer>> = self.new_finer(&question, bound)?.map(Arc::new);
        self.finer_bounds.push((question, finer.clone()));
        Ok(finer)
    }

    fn new_finer(&mut self, question: &Question, bound: &Bound) -> Result<Option<Finer>> {
        let &Question { relation, ref readers, vantage, is_existence, .. } = question;
        let pinned: Row = self.pinned_row(relation, readers)?;
        let leaders: Leaders = match vantage {
            Vantage::OldRow(target) if self.can_lead_from(target) => self.leaders_from(target),
            _ => self.leaders.clone(),
        };
        // A check takes the raise's own way if there is one, so that the raise covers its verdict.
        let whole: Option<Way> = self.way(relation, &pinned, readers, self.leaders.of(relation));
        let is_for_one_row: bool = whole.is_none();
        let way = whole.or_else(|| self.way(relation, &pinned, readers, leaders.of(relation)));
        let Some(way) = way else { return Ok(None) };
        let is_led: bool = leaders.of(relation).is_some_and(|led| way.is_led(led));
        let needs_filter: bool = is_led && !is_for_one_row && self.can_fail_early();
        if !self.adds_to(bound, question, &way)
            || (needs_filter && !self.can_filter_by_leader(relation))
            || (is_led && self.meets_changed_leader(relation, &leaders))
        {
            return Ok(None);
        }
        let mut chain: Chain =
            if is_led { self.chain_of_leader(relation, &leaders)? } else { Chain::default() };
        let coarse: Arc<Coarse> = Arc::new(self.coarse(question, &pinned, &way)?);
        let (row, read) = self.rows_of_way(&way, relation, pinned, &mut chain, readers)?;
        if !self.can_look_during_write(&chain, vantage) {
            return Ok(None);
        }

        self.additions.gather();
        let clauses: Vec<ClauseBound> = self.finer_clauses(readers, &row, &read)?;
        let reports: Vec<(ReportKind, Expr)> = self.additions.gathered();
        let is_lower = clauses.iter().filter(|own| !own.is_enforced_elsewhere);
        let is_lower: Test = Test::all(is_lower.map(|own| is_within(&own.clause, &coarse)));
        // A missing key has no cells. But its absence depends on every row that the caller can see.
        if matches!(way, Way::Key(_)) && !is_existence {
            chain.finds_all.clear();
        }
        let finds_all: Test = self.found_before(&chain, Test::IsLoose(coarse.clone()), vantage);
        let mut finer = Finer {
            holds: Test::all([finds_all, is_lower.in_each(&chain.lookups)]),
            lookups: chain.lookups.clone(),
            readers: clauses,
            coarse,
            gathered: Vec::new(),
        };
        if vantage == Vantage::Gate {
            finer.gathered =
                self.report_finer((&finer, reports), &chain, (question, bound), &way)?;
        }
        self.confine(question, &finer, &way, needs_filter)?;
        if is_led && !is_for_one_row {
            self.hold_leaders(question, &finer)?;
        }
        Ok(Some(finer))
    }

    /// What the pins alone tell of the rows of `relation`.
    fn pinned_row(&mut self, relation: RelId, readers: &Cnf<PolicyAtom>) -> Result<Row> {
        let atoms: Vec<&PolicyAtom> = readers.atoms().collect();
        Ok(self
            .scanned(relation, self.table_of(relation)?, Aspect::Row, &atoms, Vantage::NoRow)?
            .row)
    }

    /// The label to fall back on. A parent's label may be as high as that of the rows themselves.
    fn coarse(&mut self, question: &Question, pinned: &Row, way: &Way) -> Result<Coarse> {
        let mut readers: Cnf<PolicyAtom> = question.readers.clone();
        if matches!(way, Way::Values { read, .. } if !read.is_empty()) {
            let hiding = self.policy(pinned.table)?.row.iter();
            readers = hiding.fold(readers, |all, own| all.and(&own.readers));
        }
        let row: Row = self.pinned_row(question.relation, &readers)?;
        let has_others = |clause: &Clause<PolicyAtom>| {
            clause.atoms().iter().any(|atom| {
                let is_set: bool = atom.path().is_some_and(|path| {
                    path.links.iter().any(|link| link.is_reverse)
                        || path.definition(self.schema, row.table).element.is_some()
                });
                is_set || (atom.path().is_some() && clause.atoms().len() > 1)
            })
        };
        let has_other_readers: bool = readers.clauses().iter().any(has_others);
        Ok(Coarse { has_other_readers, clauses: self.enforced(&readers, &row)? })
    }

    /// Ends the chain with the rows that `way` reads. Returns the row whose label is wanted, and
    /// those whose existence it reads.
    fn rows_of_way(
        &mut self,
        way: &Way,
        relation: RelId,
        mut row: Row,
        chain: &mut Chain,
        readers: &Cnf<PolicyAtom>,
    ) -> Result<(Row, Vec<Row>)> {
        let (read, given) = match way {
            Way::Values { read, given } => (read, given),
            Way::Key(key) => {
                let found: RelId = self.find_by_key(chain, relation, key)?;
                let values = dependencies(readers, None).into_iter();
                row.values = values
                    .map(|own| (own, DependencyValue::reported(Expr::Column(found, own.0))))
                    .collect();
                return Ok((row, Vec::new()));
            }
        };
        for value in row.values.values_mut() {
            if let DependencyValue::Pinned { is_reported, .. } = value {
                *is_reported = true;
            }
        }
        let mut found: Vec<(RelId, TableId)> = Vec::new();
        for Read { from, link } in read {
            let next: RelId = match from.and_then(|position| found.get(position)) {
                None => self.find_parents(chain, relation, link)?,
                Some(&(own, _)) => self.find_linked(chain, own, link),
            };
            found.push((next, link.to));
        }
        let values = given.iter().filter_map(|own| Some((*own, chain.values.get(own)?.clone())));
        row.values.extend(values.map(|(own, value)| (own, DependencyValue::reported(value))));
        let rows: Vec<Row> =
            found.into_iter().map(|(own, table)| self.reported_row(own, table)).collect();
        row.parent = read
            .first()
            .zip(rows.first())
            .map(|(own, parent)| Box::new((own.link.clone(), parent.clone())));
        Ok((row, rows))
    }

    /// A row of `relation`, each of whose columns is reported if a label asks for it.
    pub(super) fn reported_row(&self, relation: RelId, table: TableId) -> Row {
        let columns = self.schema.table(table).all_columns();
        let values =
            columns.map(|(id, _)| (id, DependencyValue::reported(Expr::Column(relation, id.0))));
        Row { values: values.collect(), ..Row::unknown(table) }
    }

    /// The existence labels of the rows that are read, and then what `readers` add in `row`.
    fn finer_clauses(
        &mut self,
        readers: &Cnf<PolicyAtom>,
        row: &Row,
        read: &[Row],
    ) -> Result<Vec<ClauseBound>> {
        let raised_anyway: &Cnf<PolicyAtom> = &self.policy(row.table)?.table.readers;
        let mut all: Vec<ClauseBound> = Vec::new();
        for parent in read {
            let existence: Cnf<PolicyAtom> = self.policy(parent.table)?.existence().readers;
            let rest = existence.clauses().iter().filter(|own| !raised_anyway.implies_clause(own));
            all.extend(
                self.bound_over(Aspect::Row, &rest.cloned().collect(), None, parent)?.readers,
            );
        }
        for own in self.enforced(readers, row)? {
            if !all
                .iter()
                .any(|other| other.clause.implies(&own.clause) && !other.is_enforced_elsewhere)
            {
                all.push(own);
            }
        }
        Ok(all)
    }

    /// The bound on `readers` over those rows like `row` that the caller may read.
    pub(super) fn enforced(
        &mut self,
        readers: &Cnf<PolicyAtom>,
        row: &Row,
    ) -> Result<Vec<ClauseBound>> {
        let mut clauses: Vec<ClauseBound> =
            self.bound_over(Aspect::Row, readers, None, row)?.readers;
        clauses.iter_mut().for_each(|own| own.is_enforced_elsewhere = true);
        Ok(clauses)
    }
}

/// The test that a clause is no higher than the coarse label, and so within the clearance too.
fn is_within(clause: &Clause<Atom>, coarse: &Coarse) -> Test {
    let below: Vec<&ClauseBound> =
        coarse.clauses.iter().filter(|own| own.clause.implies(clause)).collect();
    let counts = |atom: &&Atom| {
        atom.is_flag()
            || below.iter().any(|own| {
                own.clause.contains(atom)
                    || atom.kind().is_some_and(|kind| own.unpinned_kinds.contains(kind))
            })
    };
    Test::cleared(Cnf::any_of(clause.atoms().iter().filter(counts).cloned()))
}
