//! The two demands that the rules are made of: that a label is readable, and that it flows to another.

use super::{Rules, Site};
use crate::plan::{
    Bound, Check, ClauseBound, Hole, Origin, Side, Subject, SymbolicLabel, Test, ValueLabel,
    Violation,
};

/// The checks that go in one place in the SQL.
#[derive(Default)]
pub(super) struct Group {
    /// Their positions in the ruling.
    pub in_sql: Vec<usize>,
    pub unsettled: Unsettled,
    /// A lookup, of whose every row they must hold.
    pub lookup: Option<usize>,
    /// A test under which they need not hold.
    pub unless: Option<Test>,
    /// The filter that each row has passed before they see it.
    pub given: Option<Test>,
}

/// What becomes of a check that the caller's principals alone may not settle.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Unsettled {
    #[default]
    GoesInSql,
    /// There is no place for it in the SQL, so it denies the statement.
    Denies,
    /// Another check covers it.
    IsDropped,
}

impl Group {
    pub fn new(unsettled: Unsettled) -> Self {
        Self { unsettled, ..Self::default() }
    }
}

impl Rules<'_> {
    /// Requires that the caller is among a label's readers.
    pub(super) fn require_readable(&mut self, group: &mut Group, label: &ValueLabel) {
        let is_readable = |bound: &Bound| {
            let unfiltered = bound.readers.iter().filter(|readers| !readers.is_enforced_elsewhere);
            Test::cleared(unfiltered.map(|readers| readers.clause.clone()).collect())
        };
        for bound in &label.bounds {
            let test = match &bound.otherwise {
                Some(otherwise) => Test::any(vec![is_readable(bound), is_readable(otherwise)]),
                None => is_readable(bound),
            };
            let violation =
                Violation::Clearance { target: bound.origin.clone(), unpinned: bound.is_unpinned };
            let finer = bound.finer.as_ref().map(|finer| finer.is_readable());
            self.require(group, either(test.over(bound), finer), violation);
        }
        for &number in &label.params {
            let test = Test::implies(Side::Clearance, Side::Readers(Subject::Param(number)));
            let violation =
                Violation::Clearance { target: Origin::bind(number, None), unpinned: false };
            self.require(group, test, violation);
        }
    }

    /// Requires that the current label, the influence and a value's readers sources flow to `target`.
    pub(super) fn require_flow(
        &mut self,
        group: &mut Group,
        influence: &ValueLabel,
        value: &ValueLabel,
        target: &SymbolicLabel,
    ) {
        self.ruling.written.push(target.origin.clone());
        self.subject_flows(group, Subject::Current, target);
        for label in [influence, value] {
            for bound in &label.bounds {
                self.bound_flows(group, bound, target);
            }
            for &number in &label.params {
                self.subject_flows(group, Subject::Param(number), target);
            }
        }
    }

    fn subject_flows(&mut self, group: &mut Group, subject: Subject, target: &SymbolicLabel) {
        let source = match subject {
            Subject::Current | Subject::Released(_) => None,
            Subject::Param(number) => Some(Origin::bind(number, None)),
        };
        // Outside strict mode the caller answers for what it writes, wherever that came from.
        if subject == Subject::Current || self.labeler.options.strict {
            let has_authority =
                Test::implies(Side::Writers(subject), Side::Symbolic(target.writers.clone()));
            let violation =
                Violation::Integrity { source: source.clone(), target: target.origin.clone() };
            self.require(group, has_authority, violation);
        }
        let subjects = match subject {
            Subject::Current => self.current_for(&target.origin),
            _ => vec![subject],
        };
        let flows = |own| Test::flows(target.readers.clone(), Side::Readers(own));
        let gains_no_reader = Test::all(subjects.into_iter().map(flows));
        let violation =
            Violation::Secrecy { source, target: target.origin.clone(), unpinned: false };
        self.require(group, gains_no_reader, violation);
    }

    fn bound_flows(&mut self, group: &mut Group, bound: &Bound, target: &SymbolicLabel) {
        let source = Some(bound.origin.clone());
        if let Some(writers) = &bound.writers {
            let has_authority = Test::implies(
                Side::Symbolic(writers.clone()),
                Side::Symbolic(target.writers.clone()),
            );
            let violation =
                Violation::Integrity { source: source.clone(), target: target.origin.clone() };
            self.require(group, has_authority.over(bound), violation);
        }
        // Which rows matched depends on every row that was examined, so whoever can read the target
        // must be able to read them all. For a caller with `org:1` and `org:2`, `EXISTS (SELECT
        // … FROM notes WHERE title = $1)` examines the rows of both. No row's `org(org_id)` implies
        // `org:1 & org:2`, so it is denied. Adding `org_id = $2` confines it to one.
        let target_implies = |source: Side| Test::flows(target.readers.clone(), source);
        let gains_no_reader = |readers: &ClauseBound| {
            let exactly = target_implies(Side::Symbolic(readers.formula())).over(bound);
            if !readers.is_enforced_elsewhere {
                return exactly;
            }
            // If a lookup finds nothing, every visible row was examined.
            let exactly = Test::all(bound.lookup.map(Test::SomeRow).into_iter().chain([exactly]));
            Test::any(vec![target_implies(Side::VisibleRows(Box::new(readers.clone()))), exactly])
        };
        let violation = Violation::Secrecy {
            source,
            target: target.origin.clone(),
            unpinned: bound.is_unpinned,
        };
        let coarse: Test = Test::all(bound.readers.iter().map(gains_no_reader));
        let finer = bound
            .finer
            .as_ref()
            .map(|finer| finer.flows_to(&target.readers, bound.is_checked_by_lookup()));
        self.require(group, either(coarse, finer), violation);
    }

    /// Adds a check, unless it always holds or is there already.
    pub(super) fn require(&mut self, group: &mut Group, test: Test, violation: Violation) {
        let test = match &group.unless {
            Some(unless) => Test::any(vec![unless.clone(), test]),
            None => test,
        };
        let Some(test) = Some(test).filter(is_needed) else { return };
        let test = match group.lookup {
            Some(lookup) => Test::EveryRow(lookup, Box::new(test)),
            None => test,
        };
        let in_sql = test.reads_rows() && group.unsettled != Unsettled::Denies;
        let check = Check { test, violation, in_sql };
        let checks = &mut self.ruling.checks;
        if is_repeat(&check, checks, group) || (in_sql && group.unsettled == Unsettled::IsDropped) {
            return;
        }
        group.in_sql.extend(in_sql.then_some(checks.len()));
        checks.push(check);
    }

    /// Has the database evaluate a group's checks at `site`.
    pub(super) fn place(&mut self, site: Site, group: Group) {
        if !group.in_sql.is_empty() {
            let hole = self.labeler.additions.hole(Hole::Checks(group.in_sql, group.given));
            self.ruling.placed.push((site, hole));
        }
    }
}

/// `test`, or else the one that a finer bound allows.
fn either(test: Test, finer: Option<Test>) -> Test {
    match finer {
        Some(finer) => Test::any(vec![test, finer]),
        None => test,
    }
}

fn is_needed(test: &Test) -> bool {
    *test != Test::TRUE
}

/// Whether the same test is already made, in the same place.
fn is_repeat(check: &Check, checks: &[Check], group: &Group) -> bool {
    match check.in_sql {
        true => group.in_sql.iter().any(|&index| checks[index].test == check.test),
        false => checks.iter().any(|other| !other.in_sql && other.test == check.test),
    }
}
