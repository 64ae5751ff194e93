//! The one query that finds all of a caller's grants.
//!
//! ```text
//! WITH lweb_grant_0 (c0, c1, c2) AS (SELECT 1, team_id, person_id FROM members WHERE person_id = $1),
//!      lweb_grant_1 (c0, c1, c2) AS (SELECT 1, id, team_id FROM boards
//!                                    WHERE team_id IN (SELECT c1 FROM lweb_grant_0))
//! SELECT *, NULL, NULL, NULL FROM lweb_grant_0 UNION ALL SELECT NULL, NULL, NULL, * FROM lweb_grant_1
//! ```
//!
//! The SQL only finds candidates. Each row reports its holders, and gives nothing unless the
//! caller is then seen to satisfy them. Each grant has columns of its own, with their types.

use std::collections::HashSet;

use lweb_label::Formula;
use lweb_policy::Snapshot;
use smallvec::SmallVec;

use super::Granted;
use super::part::Part;
use crate::atom::{Report, ReportKind, Reports};
use crate::dialect::Binding;
use crate::error::{Result, refuse};
use crate::request::{Caller, Request};

/// The query grows with the square of the grants, and PostgreSQL returns at most 1,664 columns.
const MAX_GRANTS: usize = 60;
const MAX_COLUMNS: usize = 1600;

/// How to read the grants of any caller.
#[derive(Debug, Default)]
pub struct GrantQuery {
    parts: Vec<Part>,
    /// The text before each part's query, and that after the last. It is the same for every caller.
    frame: Vec<String>,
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
        if query.parts.len() > MAX_GRANTS
            || query.parts.iter().map(|own| own.width).sum::<usize>() > MAX_COLUMNS
        {
            return refuse(format!(
                "one query reads all the grants, so there can be at most {MAX_GRANTS}, and they can \
                 name at most {MAX_COLUMNS} columns in all"
            ));
        }
        query.frame = frame(&query.parts);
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
        let bytes = self.parts.iter().map(|part| 2 * part.plan.sql_bytes());
        let mut sql = String::with_capacity(bytes.chain(self.frame.iter().map(String::len)).sum());
        let mut params = SmallVec::new();
        for (part, before) in self.parts.iter().zip(&self.frame) {
            let binding = if is_prepared { Binding::After(params.len()) } else { Binding::Inline };
            let request = part.plan.preview(caller, binding);
            params.extend(request.params);
            sql.extend([before, &*request.sql]);
        }
        sql += self.frame.last()?;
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

/// The query, cut where each part's own goes.
fn frame(parts: &[Part]) -> Vec<String> {
    let (mut frame, mut arms, mut types) = (Vec::new(), Vec::new(), Vec::new());
    let (mut before, width): (usize, usize) = (0, parts.iter().map(|own| own.width).sum());
    for (index, part) in parts.iter().enumerate() {
        let columns: Vec<String> = (0..part.width).map(|at| format!("c{at}")).collect();
        let start = if index == 0 { "WITH" } else { ")," };
        frame.push(format!("{start} lweb_grant_{index} ({}) AS (", columns.join(", ")));
        let nulls = |count: usize| std::iter::repeat_n("NULL", count);
        let list: Vec<&str> =
            nulls(before).chain(["*"]).chain(nulls(width - before - part.width)).collect();
        arms.push(format!("SELECT {} FROM lweb_grant_{index}", list.join(", ")));
        types.extend(columns.iter().map(|own| format!("(SELECT {own} FROM lweb_grant_{index})")));
        before += part.width;
    }
    // PostgreSQL would take a column that is NULL in the first two arms for text.
    if arms.len() > 2 && parts[0].plan.dialect.kind.enforces_types() {
        arms.insert(0, format!("SELECT {} WHERE FALSE", types.join(", ")));
    }
    frame.push(format!(") {}", arms.join(" UNION ALL ")));
    frame
}
