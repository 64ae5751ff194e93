//! Fills a plan's holes for one caller.

use std::borrow::Cow;
use std::fmt::Write;

use uuid::Uuid;

use super::decide::{Condition, Decider};
use super::{Hole, Operand, Request, TermId};
use crate::print::{Piece, Template};
use crate::syntax::{self, Syntax};

/// How the caller's principals reach the database.
#[derive(Clone, Copy, Debug)]
pub enum Binding {
    /// As parameters, after this many of the caller's own. The SQL is then the same for most
    /// callers.
    After(usize),
    /// As literals, for a statement that is not prepared.
    Inline,
}

/// A value that lweb binds. SQLite is given only the first three kinds.
#[derive(Clone, Debug, PartialEq)]
#[allow(missing_docs)]
pub enum Param {
    Integer(i64),
    Text(String),
    Bytes(Vec<u8>),
    Uuid(Uuid),
    Integers(Vec<i64>),
    Texts(Vec<String>),
    Blobs(Vec<Vec<u8>>),
    Uuids(Vec<Uuid>),
}

pub(crate) struct Binder<'a> {
    syntax: &'a dyn Syntax,
    binding: Binding,
    params: Vec<Param>,
}

impl Binder<'_> {
    /// The SQL that stands for `param`.
    pub fn bind(&mut self, param: Param) -> String {
        let Binding::After(own) = self.binding else { return self.syntax.inline(&param) };
        // Only sets are shared. Sharing equal keys would make the SQL depend on their values.
        let is_set =
            !matches!(param, Param::Integer(_) | Param::Text(_) | Param::Bytes(_) | Param::Uuid(_));
        let index =
            self.params.iter().position(|other| is_set && *other == param).unwrap_or_else(|| {
                self.params.push(param);
                self.params.len() - 1
            });
        self.syntax.placeholder(own + index + 1)
    }
}

pub(super) fn request<'p>(
    decider: &Decider<'p, '_>,
    checks: &[Condition],
    binding: Binding,
) -> Request<'p> {
    if let ([Piece::Text(sql)], None) = (&decider.plan.sql.0[..], &decider.plan.gate) {
        return Request { gate: None, sql: Cow::Borrowed(sql), params: Vec::new() };
    }
    let syntax = syntax::of(decider.plan.dialect);
    let binder = Binder { syntax, binding, params: Vec::new() };
    let mut renderer =
        Renderer { decider, checks, binder, filled: vec![None; decider.plan.holes.len()] };
    let sql = Cow::Owned(renderer.template(&decider.plan.sql));
    let gate = decider.plan.gate.as_ref().map(|gate| renderer.template(gate));
    Request { gate: gate.filter(|gate| gate != "SELECT TRUE"), sql, params: renderer.binder.params }
}

struct Renderer<'a, 'p, 'c> {
    decider: &'a Decider<'p, 'c>,
    checks: &'a [Condition],
    binder: Binder<'a>,
    /// A hole can stand in several places, and is bound once.
    filled: Vec<Option<String>>,
}

impl Renderer<'_, '_, '_> {
    fn template(&mut self, template: &Template) -> String {
        let mut out = String::with_capacity(256);
        for piece in &template.0 {
            match piece {
                Piece::Text(text) => out.push_str(text),
                Piece::Hole(hole) => {
                    let text = self.filled[*hole].take().unwrap_or_else(|| self.hole(*hole));
                    out.push_str(&text);
                    self.filled[*hole] = Some(text);
                }
            }
        }
        out
    }

    fn hole(&mut self, hole: usize) -> String {
        let plan = self.decider.plan;
        let listed = match &plan.holes[hole] {
            Hole::Filter(test) => return self.condition(&self.decider.test(test)),
            Hole::Lookup(lookup) => return self.lookup(*lookup),
            Hole::Checks(listed) => listed,
        };
        let (mut out, checks) = (String::new(), self.checks);
        for &check in listed.iter().filter(|&&check| checks[check] != Condition::TRUE) {
            let (condition, deny) =
                (self.condition(&checks[check]), self.binder.syntax.deny(&plan.home, check));
            let _ = write!(out, " WHEN ({condition}) IS NOT TRUE THEN {deny}");
        }
        if out.is_empty() { "TRUE".to_owned() } else { format!("CASE{out} ELSE TRUE END") }
    }

    fn condition(&mut self, condition: &Condition) -> String {
        let plan = self.decider.plan;
        let syntax = self.binder.syntax;
        match condition {
            Condition::And(all) => balanced(&self.conditions(all), " AND ", "TRUE"),
            Condition::Or(any) => balanced(&self.conditions(any), " OR ", "FALSE"),
            Condition::Among(term, keys) => self.each(*term, |this, operand| {
                syntax.member(&plan.terms[term.0], operand, keys, &mut this.binder)
            }),
            Condition::Same(a, b) => {
                let (single, other) = (&plan.terms[a.0], &plan.terms[b.0]);
                self.each(*b, |_, operand| {
                    syntax.same((single, &single.operands[0]), (other, operand))
                })
            }
            Condition::Null(term) => {
                self.each(*term, |_, operand| format!("({}) IS NULL", operand.sql))
            }
            Condition::True(term) => {
                self.each(*term, |_, operand| format!("({}) IS TRUE", operand.sql))
            }
            Condition::NotTrue(term) => {
                self.each(*term, |_, operand| format!("({}) IS NOT TRUE", operand.sql))
            }
            Condition::EveryRow(lookup, condition) => {
                format!(
                    "NOT EXISTS (SELECT 1{} AND ({}) IS NOT TRUE)",
                    self.lookup(*lookup),
                    self.condition(condition)
                )
            }
            Condition::SomeRow(lookup) => format!("EXISTS (SELECT 1{})", self.lookup(*lookup)),
        }
    }

    fn conditions(&mut self, conditions: &[Condition]) -> Vec<String> {
        conditions.iter().map(|condition| self.condition(condition)).collect()
    }

    /// That `holds` is true of every operand of a term, apart from NULL pins.
    fn each(
        &mut self,
        term: TermId,
        mut holds: impl FnMut(&mut Self, &Operand) -> String,
    ) -> String {
        let term = &self.decider.plan.terms[term.0];
        let all = term.operands.iter().map(|operand| match holds(self, operand) {
            condition if term.pinned => format!("({condition} OR ({}) IS NULL)", operand.sql),
            condition => condition,
        });
        balanced(&all.collect::<Vec<_>>(), " AND ", "TRUE")
    }

    fn lookup(&mut self, lookup: usize) -> String {
        self.template(&self.decider.plan.lookups[lookup])
    }
}

/// Joins conditions as a balanced tree, since SQLite limits the depth of an expression.
fn balanced(conditions: &[String], operator: &str, neutral: &str) -> String {
    match conditions {
        [] => neutral.to_owned(),
        [only] => only.clone(),
        few if few.len() <= 16 => format!("({})", few.join(operator)),
        many => {
            let (left, right) = many.split_at(many.len() / 2);
            format!(
                "({}{operator}{})",
                balanced(left, operator, neutral),
                balanced(right, operator, neutral)
            )
        }
    }
}
