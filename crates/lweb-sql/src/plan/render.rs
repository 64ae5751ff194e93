//! Fills a plan's holes for one caller.

use std::ops::Range;

use smallvec::{SmallVec, smallvec};
use uuid::Uuid;

use super::decide::{Condition, Decider};
use super::{Hole, Operand, Request, TermId};
use crate::print::{Piece, Template};
use crate::syntax::{self, Syntax};

/// An operator, and what it makes of no operands.
const AND: (&str, &str) = (" AND ", "TRUE");
const OR: (&str, &str) = (" OR ", "FALSE");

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
    params: SmallVec<[Param; 2]>,
}

impl Binder<'_> {
    /// The SQL that stands for `param`.
    pub fn bind(&mut self, param: Param) -> String {
        let mut sql = String::new();
        self.write(param, &mut sql);
        sql
    }

    /// [`bind`](Self::bind), on the end of `out`.
    pub fn write(&mut self, param: Param, out: &mut String) {
        let Binding::After(own) = self.binding else {
            return out.push_str(&self.syntax.inline(&param));
        };
        // Only sets are shared. Sharing equal keys would make the SQL depend on their values.
        let is_set =
            !matches!(param, Param::Integer(_) | Param::Text(_) | Param::Bytes(_) | Param::Uuid(_));
        let index =
            self.params.iter().position(|other| is_set && *other == param).unwrap_or_else(|| {
                self.params.push(param);
                self.params.len() - 1
            });
        out.extend([self.syntax.placeholder(), itoa::Buffer::new().format(own + index + 1)]);
    }
}

pub(super) fn request(
    decider: &Decider<'_, '_>,
    checks: &[Condition],
    binding: Binding,
) -> Request {
    let plan = decider.plan;
    if let Some(sql) = &plan.fixed {
        return Request { gate: None, sql: sql.clone(), params: SmallVec::new() };
    }
    let binder = Binder { syntax: syntax::of(plan.dialect), binding, params: SmallVec::new() };
    let (out, filled) =
        (String::with_capacity(plan.sql_bytes() + 192), smallvec![None; plan.holes.len()]);
    let mut renderer = Renderer { decider, checks, binder, out, filled };
    renderer.template(&plan.sql);
    let end = renderer.out.len();
    plan.gate.iter().for_each(|gate| renderer.template(gate));
    let (sql, gate) = renderer.out.split_at(end);
    let gate = (!matches!(gate, "" | "SELECT TRUE")).then(|| gate.into());
    Request { gate, sql: sql.into(), params: renderer.binder.params }
}

struct Renderer<'a, 'p, 'c> {
    decider: &'a Decider<'p, 'c>,
    checks: &'a [Condition],
    binder: Binder<'a>,
    out: String,
    /// Where each hole was first filled. It can stand in several places, and is bound once.
    filled: SmallVec<[Option<Range<usize>>; 4]>,
}

impl Renderer<'_, '_, '_> {
    fn template(&mut self, template: &Template) {
        for piece in &template.0 {
            match piece {
                Piece::Text(text) => self.out.push_str(text),
                Piece::Hole(hole) => match self.filled[*hole].clone() {
                    Some(earlier) => self.out.extend_from_within(earlier),
                    None => {
                        let start = self.out.len();
                        self.hole(*hole);
                        self.filled[*hole] = Some(start..self.out.len());
                    }
                },
            }
        }
    }

    fn hole(&mut self, hole: usize) {
        let (plan, checks) = (self.decider.plan, self.checks);
        let listed = match &plan.holes[hole] {
            Hole::Filter(test) => return self.condition(&self.decider.test(test)),
            Hole::Lookup(lookup) => return self.template(&plan.lookups[*lookup]),
            Hole::Checks(listed) => listed,
        };
        let mut is_first = true;
        for &check in listed.iter().filter(|&&check| !checks[check].is_true()) {
            self.out.push_str(if std::mem::take(&mut is_first) {
                "CASE WHEN ("
            } else {
                " WHEN ("
            });
            self.condition(&checks[check]);
            self.out.extend([") IS NOT TRUE THEN ", &plan.denials[check]]);
        }
        self.out.push_str(if is_first { "TRUE" } else { " ELSE TRUE END" });
    }

    fn condition(&mut self, condition: &Condition) {
        let (plan, syntax) = (self.decider.plan, self.binder.syntax);
        let mut is = |term: &TermId, what: &str| {
            self.each(*term, &|this, operand| this.out.extend(["(", &operand.sql, what]));
        };
        match condition {
            Condition::Null(term) => is(term, ") IS NULL"),
            Condition::True(term) => is(term, ") IS TRUE"),
            Condition::NotTrue(term) => is(term, ") IS NOT TRUE"),
            Condition::And(all) => self.balanced(all, AND, &Self::condition),
            Condition::Or(any) => self.balanced(any, OR, &Self::condition),
            Condition::Among(term, keys) => self.each(*term, &|this, operand| {
                syntax.member(
                    (&plan.terms[term.0], operand),
                    keys,
                    &mut this.binder,
                    &mut this.out,
                );
            }),
            Condition::Same(a, b) => {
                let (single, other) = (&plan.terms[a.0], &plan.terms[b.0]);
                self.each(*b, &|this, operand| {
                    this.out += &syntax.same((single, &single.operands[0]), (other, operand));
                });
            }
            Condition::EveryRow(lookup, condition) => {
                self.out += "NOT EXISTS (SELECT 1";
                self.template(&plan.lookups[*lookup]);
                self.out += " AND (";
                self.condition(condition);
                self.out += ") IS NOT TRUE)";
            }
            Condition::SomeRow(lookup) => {
                self.out += "EXISTS (SELECT 1";
                self.template(&plan.lookups[*lookup]);
                self.out += ")";
            }
        }
    }

    /// That `holds` is true of every operand of a term, apart from NULL pins.
    fn each(&mut self, term: TermId, holds: &dyn Fn(&mut Self, &Operand)) {
        let term = &self.decider.plan.terms[term.0];
        self.balanced(&term.operands, AND, &|this, operand| {
            if !term.pinned {
                return holds(this, operand);
            }
            this.out += "(";
            holds(this, operand);
            this.out.extend([" OR (", &operand.sql, ") IS NULL)"]);
        });
    }

    /// Joins items as a balanced tree, since SQLite limits the depth of an expression.
    fn balanced<T>(&mut self, items: &[T], joint: (&str, &str), write: &dyn Fn(&mut Self, &T)) {
        let size = match items {
            [] => return self.out.push_str(joint.1),
            [only] => return write(self, only),
            few if few.len() <= 16 => 1,
            many => many.len().div_ceil(2),
        };
        for (index, part) in items.chunks(size).enumerate() {
            self.out += if index == 0 { "(" } else { joint.0 };
            self.balanced(part, joint, write);
        }
        self.out += ")";
    }
}
