//! Reports a finer bound. Its rows need not be those of the result, so one text lists them all.
//!
//! ```text
//! SELECT title FROM cards WHERE id IN (1, 3)
//! SELECT title, CASE WHEN ⟨each key is found⟩ THEN '[[1, false], [2, true]]' END FROM cards WHERE …
//! ```

use super::chain::Chain;
use super::finer::Question;
use super::lookup::MAX_ARMS;
use super::way::Way;
use super::{Labeler, Vantage};
use crate::atom::{Atom, ReportKind};
use crate::error::Result;
use crate::ir::{Expr, ROOT, RelId};
use crate::plan::{Bound, ClauseBound, Finer, Gathered, Hole, Test};

/// A function takes only so many arguments.
const MAX_REPORTS: usize = 64;

impl Labeler<'_> {
    /// Whether a way tells anything that the lookup of a single key does not.
    pub(super) fn adds_to(&self, bound: &Bound, question: &Question, way: &Way) -> bool {
        let is_at_hand: bool = question.vantage == Vantage::OldRow(question.relation);
        if is_at_hand && self.rows_steer_themselves(question.relation) {
            return false;
        }
        if bound.lookup.is_none() || !matches!(way, Way::Key(_)) {
            return true;
        }
        // With no other term, an empty result means that the row is missing. A plain SELECT also
        // returns a row that does not match.
        let block = &self.statement[self.statement[question.relation].block];
        let key: usize = if let Way::Key(key) = way { key.len() } else { 0 };
        let may_not_match: bool = self.statement.tables().nth(1).is_some()
            || (block.write.is_some() && block.filter.len() > key);
        question.vantage == Vantage::Gate && (may_not_match || !self.is_reported(bound))
    }

    /// Has the statement, and the query that follows an empty result, report the rows of `finer`.
    pub(super) fn report_finer(
        &mut self,
        (finer, reports): (&Finer, Vec<(ReportKind, Expr)>),
        chain: &Chain,
        (question, bound): (&Question, &Bound),
        way: &Way,
    ) -> Result<Vec<Gathered>> {
        // SQLite has no RETURNING for a virtual table.
        let writes_virtual =
            self.statement.writes().any(|(_, own)| self.schema.table(own.table).is_virtual);
        if reports.len() > MAX_REPORTS
            || self.statement[ROOT].arms.len() > MAX_ARMS
            || writes_virtual
        {
            return Ok(Vec::new());
        }
        let kinds: Vec<ReportKind> = reports.iter().map(|(kind, _)| *kind).collect();
        let from: Expr = self.additions.hole(Hole::Lookups(chain.lookups.clone()));
        let mut rows: Expr = self.dialect.paths.listed(reports, Some(from));
        if !chain.finds_all.is_empty() {
            rows =
                rows.only_if(self.additions.hole(Hole::Filter(Test::all(chain.finds_all.clone()))));
        }
        let rows: Expr = self.additions.optional(finer.is_wanted(), rows, Expr::NULL);
        let is_by_key: bool = matches!(way, Way::Key(_));
        let each_row_tells: bool = bound.lookup.is_some()
            && self.is_reported(bound)
            && (is_by_key || bound.present.is_none());
        let in_result: Expr = if each_row_tells {
            Expr::NULL
        } else {
            self.as_it_was_before(rows.clone(), finer, chain)
        };
        // With a write in a CTE, an empty result does not mean that nothing has changed.
        let is_probed: bool = self
            .statement
            .writes()
            .all(|(block, _)| self.statement.sole_block(ROOT) == Some(block));
        let report: usize =
            self.additions.report_rows(self.statement, in_result, is_probed.then_some(rows));
        let mut all: Vec<Gathered> =
            vec![Gathered { report, kinds, readers: finer.readers.clone(), is_probed }];
        if is_by_key && !each_row_tells {
            all.extend(self.newer_row(question, finer)?);
        }
        Ok(all)
    }

    /// Whether each row of the result reports every variable of a bound.
    fn is_reported(&self, bound: &Bound) -> bool {
        let atoms = bound.readers.iter().flat_map(|own| own.clause.atoms());
        atoms.filter_map(Atom::variable).all(|id| self.additions.variables[id.0].report.is_some())
    }

    /// `rows`, evaluated before the first change if RETURNING would see the write.
    fn as_it_was_before(&mut self, rows: Expr, finer: &Finer, chain: &Chain) -> Expr {
        let is_written = |table| {
            self.has_disturbed_paths(table)
                || self.statement.writes().any(|(_, own)| self.reaches(own, table))
        };
        if !self.dialect.evaluation.returning_sees_new_rows
            || !self.tables_of(chain).into_iter().any(is_written)
        {
            return rows;
        }
        let kept: Expr = self.early(rows, finer.is_wanted());
        self.additions.optional(finer.is_wanted(), kept, Expr::NULL)
    }

    /// A write or a lock may go on to a newer version of a row than its lookup found. That one may
    /// be another tenant's, so it reports its own label too.
    fn newer_row(&mut self, question: &Question, finer: &Finer) -> Result<Option<Gathered>> {
        let relation: RelId = question.relation;
        let mut columns = question.readers.atoms().flat_map(|atom| atom.dependencies());
        if !self.may_be_newer(relation) || !columns.all(|&own| self.is_returned(relation, own)) {
            return Ok(None);
        }
        let row = self.reported_row(relation, self.table_of(relation)?);
        self.additions.gather();
        let readers: Vec<ClauseBound> = self.enforced(&question.readers, &row)?;
        let reports: Vec<(ReportKind, Expr)> = self.additions.gathered();
        let kinds: Vec<ReportKind> = reports.iter().map(|(kind, _)| *kind).collect();
        let own: Expr = self.additions.optional(
            finer.is_wanted(),
            self.dialect.paths.listed(reports, None),
            Expr::NULL,
        );
        let report: usize = self.additions.report_rows(self.statement, own, None);
        Ok(Some(Gathered { report, kinds, readers, is_probed: false }))
    }
}
