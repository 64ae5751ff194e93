//! Follows one link from a row, with a subquery.
//!
//! ```text
//! board_id            FROM boards AS t2 WHERE t2.id = t1.board_id
//! shares[doc_id, ok]  FROM shares AS t2 WHERE t1.id = t2.doc_id AND t2.ok
//! ```
//!
//! It sees every row, whatever the caller may see, as the rows were before the statement.

use lweb_policy::schema::{ColumnId, TableId};
use lweb_policy::{Atom as PolicyAtom, Link};

use super::additions::{LinkStep, Start, name_by_target};
use super::{Labeler, Lookup, NewRows, Rows};
use crate::atom::{self, Step};
use crate::ir::{AddedSelect, Expr, Op, ROOT, RelId, Write};
use crate::plan::Hole;

/// How a path is followed.
#[derive(Clone, Copy, Default)]
pub(super) struct Manner {
    /// The target of the INSERT that adds the row at its start, if one does.
    pub inserted_by: Option<RelId>,
    /// Whether its subqueries are a second set, with aliases of their own.
    pub is_twin: bool,
}

impl Labeler<'_> {
    /// Follows `links` from a row that has these `roots`. Returns a step for each, and `column` of
    /// the rows at their end.
    pub(super) fn follow(
        &mut self,
        (links, column): (&[Link], ColumnId),
        mut roots: Vec<Expr>,
        manner: Manner,
    ) -> Option<(Vec<Step>, Expr)> {
        let mut steps = Vec::new();
        for (index, link) in links.iter().enumerate() {
            let step = self.step(link, roots, manner)?;
            let next = links.get(index + 1).map_or(std::slice::from_ref(&column), |own| &own.near);
            roots = columns(self.additions.lookups[step.lookup].relation, next);
            steps.push(step);
        }
        Some((steps, roots.pop()?))
    }

    pub(super) fn step(
        &mut self,
        link: &Link,
        mut roots: Vec<Expr>,
        manner: Manner,
    ) -> Option<Step> {
        roots.iter_mut().for_each(|root| name_by_target(self.statement, root));
        let write = manner.inserted_by.and_then(|target| self.statement.write_to(target));
        let sees_itself = |write: &&Write| {
            self.dialect.evaluation.returning_sees_new_rows && write.table == link.to
        };
        let without = write.filter(sees_itself).map(|write| write.target);
        let new_rows =
            write.filter(|_| !link.is_reverse).and_then(|own| self.new_parents(own, link.to));
        let rows = Rows::Table(link.to, new_rows);
        let start = Start { link: Some(link.clone()), roots, without, is_twin: manner.is_twin };
        let is_single = !link.is_reverse;
        if let Some(lookup) = self.known_step(&start, &rows) {
            return Some(Step { lookup, is_single });
        }

        let relation = self.additions.next_relation(self.statement);
        let mut terms = Vec::new();
        let mut joined = Vec::new();
        for ((root, &near), &far) in start.roots.iter().zip(&link.near).zip(&link.far) {
            let near = (root.clone(), self.column(link.from, near));
            let far = (Expr::Column(relation, far.0), self.column(link.to, far));
            let is_plain = near.1.exact && far.1.exact && near.1.class == far.1.class;
            joined.extend(
                (is_plain && far.1.class.holds_keys()).then(|| (near.0.clone(), far.0.clone())),
            );
            let (child, parent) = if link.is_reverse { (far, near) } else { (near, far) };
            terms.push(self.dialect.paths.refers(child, parent)?);
        }
        // A database with arrays collects the keys in one, and so takes only keys of one column.
        if joined.len() < terms.len() || (self.dialect.grammar.has_arrays && terms.len() > 1) {
            joined.clear();
        }
        if let Some(target) = without {
            terms.push(self.is_another_row(link.to, relation, target)?);
        }
        let step = Some(LinkStep { start, joined });
        // Until its conditions are added, it finds nothing.
        let lookup = Lookup { relation, rows, terms: vec![Expr::FALSE], of: None, step: None };
        let lookup = self.additions.lookup(lookup);
        for condition in &link.conditions {
            let roots = columns(relation, condition.dependencies());
            terms.push(self.is_met(condition, link.to, roots, manner)?);
        }
        self.additions.lookups[lookup].terms = terms;
        self.additions.lookups[lookup].step = step;
        Some(Step { lookup, is_single })
    }

    /// A step to the elements of an array, and one of those.
    pub(super) fn elements(&mut self, mut array: Expr, manner: Manner) -> (Step, Expr) {
        name_by_target(self.statement, &mut array);
        let start = Start { link: None, roots: Vec::new(), without: None, is_twin: manner.is_twin };
        let rows = Rows::Elements(array);
        let lookup = self.known_step(&start, &rows).unwrap_or_else(|| {
            let relation = self.additions.next_relation(self.statement);
            let step = Some(LinkStep { start, joined: Vec::new() });
            self.additions.lookup(Lookup { relation, rows, terms: Vec::new(), of: None, step })
        });
        (Step::of(lookup), Expr::Column(self.additions.lookups[lookup].relation, 0))
    }

    /// Whether a `when` atom names anyone in a row of `table` that has these `roots`.
    pub(super) fn is_met(
        &mut self,
        atom: &PolicyAtom,
        table: TableId,
        roots: Vec<Expr>,
        manner: Manner,
    ) -> Option<Expr> {
        let path = atom.path()?;
        let (steps, value) = self.follow((&path.links, path.column), roots, manner)?;
        let column = path.definition(self.schema, table);
        let test =
            self.dialect.paths.passes((value, column), atom::predicate_of(atom)?)?.enclosed();
        if steps.is_empty() {
            return Some(test);
        }
        let rows = Expr::new(Op::Select(AddedSelect::FromLookupIf), [self.joining(&steps), test]);
        Some(Expr::new(Op::Exists { negated: false }, [rows]))
    }

    /// The FROM and WHERE that join some steps.
    pub(super) fn joining(&mut self, steps: &[Step]) -> Expr {
        self.additions.hole(Hole::Lookups(steps.iter().map(|step| step.lookup).collect()))
    }

    fn known_step(&self, start: &Start, rows: &Rows) -> Option<usize> {
        self.additions.lookups.iter().position(|own| {
            own.rows == *rows && own.step.as_ref().is_some_and(|step| step.start == *start)
        })
    }

    /// Whether the row of `relation` is not the one that an INSERT has just stored. Otherwise a new
    /// membership could authorise itself.
    fn is_another_row(&self, table: TableId, relation: RelId, target: RelId) -> Option<Expr> {
        let table = self.schema.table(table);
        let primary = || Some(table.unique_keys.iter().find(|key| key.primary)?.columns.clone());
        let key = table.rowid.map(|rowid| vec![rowid]).or_else(primary)?;
        let is_same = |column: &ColumnId| {
            let sides = [Expr::Column(relation, column.0), Expr::Column(target, column.0)];
            Expr::new(Op::DistinctFrom { negated: false }, sides)
        };
        Some(Expr::new(Op::Or, key.iter().map(is_same).collect::<Vec<_>>()))
    }

    /// The rows that an earlier CTE adds to `table`, if that is all that the statement does there.
    /// A child that `write` inserts may refer to one of them.
    fn new_parents(&mut self, write: &Write, table: TableId) -> Option<NewRows> {
        let statement = self.statement;
        let mut writes = statement.writes().filter(|(_, own)| self.reaches(own, table));
        let (Some((block, parent)), None) = (writes.next(), writes.next()) else { return None };
        let is_of = |block, query| statement.sole_block(query) == Some(block);
        let ctes = statement[ROOT].with.iter().map(|cte| cte.query);
        let mut earlier = ctes.take_while(|&query| !is_of(statement[write.target].block, query));
        let query = earlier.find(|&query| is_of(block, query) && !statement[query].sealed)?;
        if parent.table != table || parent.insert().is_none() || parent.upsert().is_some() {
            return None;
        }
        let followed = self.snapshot.policy(table)?.followed.iter();
        let output = |&column: &ColumnId| {
            (
                column,
                self.additions.output(statement, query, Expr::Column(parent.written, column.0)),
            )
        };
        Some(NewRows { query, columns: followed.map(output).collect() })
    }
}

fn columns(relation: RelId, ids: &[ColumnId]) -> Vec<Expr> {
    ids.iter().map(|column| Expr::Column(relation, column.0)).collect()
}
