//! The one query that finds all of a caller's grants.
//!
//! ```text
//! WITH lweb_grant_0 (c0, c1, c2) AS (SELECT 1, team_id, person_id FROM members WHERE person_id = $1),
//!      lweb_grant_1 (c0, c1, c2) AS (SELECT 1, id, team_id FROM boards
//!                                    WHERE team_id IN (SELECT c1 FROM lweb_grant_0))
//! SELECT … FROM (VALUES (0), (1)) AS n LEFT JOIN lweb_grant_0 ON n.column1 = 0 LEFT JOIN …
//! ```
//!
//! The SQL only finds candidates. Each row reports its holders, and gives nothing unless the
//! caller is then seen to satisfy them. The outer joins let each grant keep its own column types.

use std::collections::HashSet;

use lweb_label::Formula;
use lweb_policy::Snapshot;
use smallvec::SmallVec;

use super::Granted;
use super::part::Part;
use crate::atom::{Report, ReportKind, Reports};
use crate::dialect::Binding;
use crate::error::Result;
use crate::request::{Caller, Request};

/// How to read the grants of any caller.
#[derive(Debug, Default)]
pub struct GrantQuery {
    parts: Vec<Part>,
}

/// A row that may give the caller something.
pub struct Candidate {
    part: usize,
    reports: Reports,
}

impl GrantQuery {
    pub(crate) fn new(snapshot: &Snapshot) -> Result<Self> {
        let mut query = Self::default();
        for grant in snapshot.grants() {
            let part = Part::new(grant, snapshot, &query.parts)?;
            query.parts.push(part);
        }
        Ok(query)
    }

    /// Whether there are no grants.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.parts.is_empty()
    }

    /// Whether holding this kind of principal can lead to another.
    pub fn follows(&self, kind: &str) -> bool {
        self.parts.iter().any(|part| part.grant.follows(kind))
    }

    /// The query for a caller, or `None` if no row could give it anything.
    pub fn request(&self, held: &Formula, is_prepared: bool) -> Option<Request> {
        let caller = Caller::new(held);
        self.parts.iter().find(|part| part.plan.may_pass(&part.holds_directly, caller))?;
        let mut params = SmallVec::new();
        let [mut ctes, mut lists, mut numbers, mut joins] = [const { Vec::new() }; 4];
        for (index, part) in self.parts.iter().enumerate() {
            let binding = if is_prepared { Binding::After(params.len()) } else { Binding::Inline };
            let request = part.plan.preview(caller, binding);
            params.extend(request.params);
            let columns: Vec<String> = (0..part.width).map(|at| format!("c{at}")).collect();
            ctes.push(format!("lweb_grant_{index} ({}) AS ({})", columns.join(", "), request.sql));
            lists.push(format!("lweb_grant_{index}.*"));
            numbers.push(format!("({index})"));
            joins.push(format!(" LEFT JOIN lweb_grant_{index} ON n.column1 = {index}"));
        }
        let [ctes, lists, numbers] = [ctes, lists, numbers].map(|all| all.join(", "));
        let sql =
            format!("WITH {ctes} SELECT {lists} FROM (VALUES {numbers}) AS n{}", joins.concat());
        Some(Request { gate: None, sql: sql.into(), params })
    }

    /// Decodes a row of that query, whose columns `report` reads.
    pub fn candidate<E>(
        &self,
        report: impl Fn(usize, ReportKind) -> Result<Report, E>,
    ) -> Result<Option<Candidate>, E> {
        let mut start = 0;
        for (index, part) in self.parts.iter().enumerate() {
            if report(start, ReportKind::IsSet)? == Report::Flag(true) {
                let reports =
                    part.plan.reports().iter().map(|&(at, kind)| report(start + at, kind));
                return Ok(Some(Candidate {
                    part: index,
                    reports: reports.collect::<Result<_, E>>()?,
                }));
            }
            start += part.width;
        }
        Ok(None)
    }

    /// What those rows give to a caller who holds these principals without them.
    pub fn granted(&self, candidates: &[Candidate], held: &Formula) -> Vec<Granted> {
        let mut granted: Vec<Granted> = Vec::new();
        for (index, part) in self.parts.iter().enumerate() {
            let earlier = granted.iter().map(|own| &own.principal);
            let earlier = earlier.filter(|own| part.grant.follows(own.name()));
            let earlier = Formula::all_of(earlier.cloned());
            let rows = candidates.iter().filter(|row| row.part == index);
            rows.for_each(|row| part.giving.give(&row.reports, &[held, &earlier], &mut granted));
        }
        let mut seen = HashSet::new();
        granted.retain(|own| seen.insert(own.clone()));
        granted
    }
}
