//! Pass 5: the rules. Each file states one, in terms of labels and apart from SQL syntax.

mod delete;
mod effects;
mod insert;
mod read;
mod update;

use lweb_label::Cnf;
use lweb_policy::Snapshot;

use crate::Options;
use crate::bound::{Labeler, View};
use crate::error::{Result, unsupported};
use crate::flow::Flows;
use crate::ir::{Expr, Literal, ROOT, Role, Statement, WriteKind};
use crate::pins::Pins;
use crate::plan::{
    Bound, Check, Hole, Limit, Origin, OutputLabel, Plan, Side, Subject, SymbolicLabel, Test,
    Violation,
};
use crate::rewrite::{Edits, Site};

/// The plan, apart from its SQL, and what has to be put in that SQL.
pub(crate) fn apply(
    statement: &mut Statement,
    snapshot: &Snapshot,
    flows: &Flows,
    pins: &Pins,
    options: Options,
) -> Result<(Plan, Edits)> {
    let writes: Vec<_> = statement.writes().map(|(block, write)| (block, write.clone())).collect();
    let root_write = statement.sole_block(ROOT).filter(|&block| statement[block].write.is_some());
    let returns_rows = root_write.is_none_or(|block| !statement[block].outputs.is_empty());
    let mut rules = Rules { labeler: Labeler::new(statement, snapshot, pins, options), flows };
    (rules.labeler.plan.writes, rules.labeler.plan.returns_rows) =
        (!writes.is_empty(), returns_rows);

    rules.labeler.hide_rows()?;
    rules.read_influence()?;
    for (block, write) in &writes {
        let statement = &rules.labeler.statement;
        let Some(query) =
            statement.query_ids().find(|&query| statement.sole_block(query) == Some(*block))
        else {
            return unsupported("a write within a set operation");
        };
        let table = snapshot.schema().table(write.table);
        let varies = rules
            .labeler
            .policy(write.table)?
            .labels()
            .any(|rule| rule.dependencies().next().is_some());
        if table.is_virtual && varies && write.insert().is_none() {
            return unsupported("changing a virtual table whose labels name columns");
        }
        // Its keys are its module's secret, so there is no telling which row a conflict deletes.
        if table.is_virtual && write.replaces && !rules.labeler.policy(write.table)?.is_uniform() {
            return unsupported("REPLACE on a virtual table whose policy is more than `@table`");
        }
        match &write.kind {
            WriteKind::Insert(insert) => rules.insert(write, insert, (*block, query))?,
            WriteKind::Update(_) => rules.plain_update(write, (*block, query))?,
            WriteKind::Delete => rules.delete(write, (*block, query))?,
        }
    }
    if flows.notifies {
        let influence = rules.labeler.influence(&flows.influence, View::Blind)?;
        rules.write(
            &mut Checks::new(When::Fails),
            &influence,
            &OutputLabel::default(),
            &notification(),
        );
    }
    rules.read_outputs()?;
    rules.labeler.report_mismatch();

    let Rules { mut labeler, .. } = rules;
    if labeler.probe.iter().any(Option::is_some) {
        let values = labeler
            .probe
            .iter()
            .map(|value| value.clone().unwrap_or(Expr::Literal(Literal::Null)))
            .collect();
        labeler.plan.probe =
            Some(labeler.sql(&Expr::list(Role::Plain, "SELECT ", values, ", ", "")).into());
    }
    Ok((labeler.plan, labeler.edits))
}

/// The one check of a `NOTIFY` statement, which reads nothing.
pub(crate) fn bare_notification() -> Check {
    let SymbolicLabel { origin, readers, .. } = notification();
    let test = Test::implies(Side::Symbolic(readers), Side::Readers(Subject::Current));
    Check {
        test,
        violation: Violation::Secrecy { source: None, target: origin, unpinned: false },
        in_sql: false,
    }
}

/// Anybody may listen, so a notification is a public write.
fn notification() -> SymbolicLabel {
    let origin =
        Origin::other("a notification".to_owned(), "anyone".to_owned(), "anyone".to_owned());
    SymbolicLabel { origin, readers: Cnf::anyone(), writers: Cnf::anyone() }
}

struct Rules<'a> {
    labeler: Labeler<'a>,
    flows: &'a Flows,
}

/// The checks that go in one place in the SQL.
#[derive(Default)]
struct Checks {
    in_sql: Vec<usize>,
    when: When,
    /// A lookup, of whose every row they must hold.
    lookup: Option<usize>,
}

/// What becomes of a check that it takes the database to settle.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum When {
    #[default]
    InSql,
    /// There is no place for it, so it fails unless the caller alone settles it.
    Fails,
    /// Another check covers it.
    Dropped,
}

impl Checks {
    fn new(when: When) -> Self {
        Self { when, ..Self::default() }
    }
}

impl Rules<'_> {
    /// The current label, the influence and a value's own sources flow to `target`.
    fn write(
        &mut self,
        checks: &mut Checks,
        influence: &OutputLabel,
        value: &OutputLabel,
        target: &SymbolicLabel,
    ) {
        self.labeler.plan.written.push(target.origin.clone());
        self.subject_flows(checks, Subject::Current, target);
        for label in [influence, value] {
            label.bounds.iter().for_each(|bound| self.bound_flows(checks, bound, target));
            label
                .params
                .iter()
                .for_each(|&number| self.subject_flows(checks, Subject::Param(number), target));
        }
    }

    fn subject_flows(&mut self, checks: &mut Checks, subject: Subject, target: &SymbolicLabel) {
        let source = match subject {
            Subject::Current => None,
            Subject::Param(number) => Some(Origin::bind(number, None)),
        };
        // Outside strict mode the caller vouches for what it writes, wherever that came from.
        if subject == Subject::Current || self.labeler.options.strict {
            let vouched =
                Test::implies(Side::Writers(subject), Side::Symbolic(target.writers.clone()));
            self.require(
                checks,
                vouched,
                Violation::Integrity { source: source.clone(), target: target.origin.clone() },
            );
        }
        let hidden = Test::implies(Side::Symbolic(target.readers.clone()), Side::Readers(subject));
        self.require(
            checks,
            hidden,
            Violation::Secrecy { source, target: target.origin.clone(), unpinned: false },
        );
    }

    fn bound_flows(&mut self, checks: &mut Checks, bound: &Bound, target: &SymbolicLabel) {
        let (source, origin) = (Some(bound.origin.clone()), target.origin.clone());
        if let Some(writers) = &bound.writers {
            let vouched = Test::implies(
                Side::Symbolic(writers.clone()),
                Side::Symbolic(target.writers.clone()),
            )
            .over(bound);
            self.require(
                checks,
                vouched,
                Violation::Integrity { source: source.clone(), target: origin.clone() },
            );
        }
        let hides = |source: Side| Test::implies(Side::Symbolic(target.readers.clone()), source);
        let hidden = |limit: &Limit| {
            let exactly = hides(Side::Symbolic(limit.formula())).over(bound);
            if !limit.filtered {
                return exactly;
            }
            // If a lookup finds nothing, every visible row was examined.
            let exactly = Test::all(bound.lookup.map(Test::SomeRow).into_iter().chain([exactly]));
            Test::any(vec![hides(Side::Held(Box::new(limit.clone()))), exactly])
        };
        self.require(
            checks,
            Test::all(bound.readers.iter().map(hidden)),
            Violation::Secrecy { source, target: origin, unpinned: bound.unpinned },
        );
    }

    /// The clearance meets a label's readers.
    fn read(&mut self, checks: &mut Checks, label: &OutputLabel) {
        for bound in &label.bounds {
            let readers = bound
                .readers
                .iter()
                .filter(|limit| !limit.filtered)
                .map(|limit| limit.clause.clone());
            let violation =
                Violation::Clearance { target: bound.origin.clone(), unpinned: bound.unpinned };
            self.require(checks, Test::cleared(readers.collect()).over(bound), violation);
        }
        for &number in &label.params {
            let violation =
                Violation::Clearance { target: Origin::bind(number, None), unpinned: false };
            self.require(
                checks,
                Test::implies(Side::Clearance, Side::Readers(Subject::Param(number))),
                violation,
            );
        }
    }

    fn require(&mut self, checks: &mut Checks, test: Test, violation: Violation) {
        let test = match checks.lookup {
            _ if test == Test::TRUE => return,
            Some(lookup) => Test::EveryRow(lookup, Box::new(test)),
            None => test,
        };
        let (all, in_sql) =
            (&mut self.labeler.plan.checks, test.reads_rows() && checks.when != When::Fails);
        let covers = |index: usize| all[index].test == test;
        let known = if in_sql {
            checks.in_sql.iter().copied().any(covers)
        } else {
            (0..all.len()).any(|index| !all[index].in_sql && covers(index))
        };
        let dropped = in_sql && checks.when == When::Dropped;
        if !known && !dropped {
            checks.in_sql.extend(in_sql.then_some(all.len()));
            all.push(Check { test, violation, in_sql });
        }
    }

    fn place(&mut self, site: Site, checks: Checks) {
        if !checks.in_sql.is_empty() {
            let hole = self.labeler.hole(Hole::Checks(checks.in_sql));
            self.labeler.edits.checks.push((site, hole));
        }
    }
}
