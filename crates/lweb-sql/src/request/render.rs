//! Fills a plan's holes for one caller.

use std::ops::Range;

use smallvec::{SmallVec, smallvec};

use super::Request;
use super::decide::Decider;
use crate::atom::{AND, Condition, OR, VariableId, balanced};
use crate::dialect::{Binder, Binding};
use crate::plan::{Hole, LookupSql, Test};
use crate::template::{Piece, Template};

/// Room for what fills the holes of a usual statement.
const HOLE_BYTES: usize = 192;

pub(super) fn request(
    decider: &Decider<'_, '_>,
    checks: &[Condition],
    binding: Binding,
) -> Request {
    let sql = &decider.plan.sql;
    if let Some(fixed) = &sql.fixed {
        return Request { gate: None, sql: fixed.clone(), params: SmallVec::new() };
    }
    let mut renderer = Renderer::new(decider, checks, binding);
    let mut out = String::with_capacity(sql.bytes + HOLE_BYTES);
    renderer.template(&sql.statement, &mut out);
    let end = out.len();
    let gate = sql.gate.as_ref().filter(|gate| !renderer.is_settled(gate));
    gate.into_iter().for_each(|gate| renderer.template(gate, &mut out));
    let (statement, gate_sql) = out.split_at(end);
    Request {
        gate: gate.map(|_| gate_sql.into()),
        sql: statement.into(),
        params: renderer.binder.params,
    }
}

/// The query that follows an empty result. It binds values of its own.
pub(super) fn probe(decider: &Decider<'_, '_>, probe: &Template, binding: Binding) -> Request {
    let mut renderer = Renderer::new(decider, &[], binding);
    let mut out = String::new();
    renderer.template(probe, &mut out);
    Request { gate: None, sql: out.into(), params: renderer.binder.params }
}

/// What a condition is for, which decides how its subqueries are best written.
#[derive(Clone, Copy, PartialEq)]
enum Use {
    /// It tests rows that are found in some other way.
    Tests,
    /// An index is to find the rows that meet it.
    Finds,
    /// The same, as one arm of an OR.
    FindsSome,
}

struct Renderer<'a, 'p, 'c> {
    decider: &'a Decider<'p, 'c>,
    /// What is left of each check.
    checks: &'a [Condition],
    binder: Binder,
    /// Where each hole was first filled. It can stand in several places, and is bound once.
    filled: SmallVec<[Option<Range<usize>>; 4]>,
    /// The lookups whose tables are in the statement's own FROM.
    parents: Vec<usize>,
}

impl<'a, 'p, 'c> Renderer<'a, 'p, 'c> {
    fn new(decider: &'a Decider<'p, 'c>, checks: &'a [Condition], binding: Binding) -> Self {
        let (holes, mut parents) = (&decider.plan.sql.holes, Vec::new());
        for hole in holes {
            if let Hole::Parents(own) = hole {
                decider.settle(&own.test).needed_lookups(&own.lookups, &mut parents);
            }
        }
        let binder = Binder::new(decider.variables.syntax, binding);
        Self { decider, checks, binder, filled: smallvec![None; holes.len()], parents }
    }

    /// Whether a gate is nothing but checks that this caller is known to pass.
    fn is_settled(&self, gate: &Template) -> bool {
        let [Piece::Text(_select), Piece::Hole(hole)] = &gate.0[..] else { return false };
        matches!(&self.decider.plan.sql.holes[*hole], Hole::Checks(listed, _)
            if listed.iter().all(|&check| self.checks[check].is_true()))
    }

    fn template(&mut self, template: &Template, out: &mut String) {
        for piece in &template.0 {
            match piece {
                Piece::Text(text) => out.push_str(text),
                Piece::Hole(hole) => match self.filled[*hole].clone() {
                    Some(earlier) => out.extend_from_within(earlier),
                    None => {
                        let start = out.len();
                        self.hole(*hole, out);
                        self.filled[*hole] = Some(start..out.len());
                    }
                },
            }
        }
    }

    fn hole(&mut self, hole: usize, out: &mut String) {
        let sql = &self.decider.plan.sql;
        let checks = self.checks;
        let (listed, given) = match &sql.holes[hole] {
            Hole::Filter(test) => {
                return self.condition(&self.decider.settle(test), Use::Tests, out);
            }
            Hole::Scan(test) => return self.condition(&self.decider.settle(test), Use::Finds, out),
            Hole::Lookups(lookups) => return self.lookups(lookups, out),
            Hole::Optional(test, index) => {
                let [wanted, otherwise] = &sql.optional[*index];
                let is_wanted: bool = self.decider.settle(test).is_true();
                return self.template(if is_wanted { wanted } else { otherwise }, out);
            }
            Hole::Recheck(recheck) => return out.push_str(&sql.rechecks[*recheck]),
            Hole::Key(variable, passed) => return self.key(*variable, passed, out),
            Hole::Parents(parents) => return self.parents(parents.keyword, out),
            Hole::Joined(hole) => return self.joined(*hole, out),
            Hole::Checks(listed, given) => (listed, given),
        };
        let given = given.as_ref().map_or(Condition::TRUE, |test| self.decider.settle(test));
        let mut is_first = true;
        for &check in listed.iter().filter(|&&check| !given.includes(&checks[check])) {
            out.push_str(if std::mem::take(&mut is_first) { "CASE WHEN (" } else { " WHEN (" });
            self.condition(&checks[check], Use::Tests, out);
            out.extend([") IS NOT TRUE THEN ", &sql.denials[check]]);
        }
        out.push_str(if is_first { "TRUE" } else { " ELSE TRUE END" });
    }

    /// A caller in one team sees only that team's rows, so the database need not be asked whose they are.
    fn key(&mut self, id: VariableId, passed: &Test, out: &mut String) {
        let variables = self.decider.variables;
        let variable = &variables.all[id.0];
        if let Some(key) = self.decider.settle(passed).only_key(id) {
            return variables.syntax.write_key(variable.sql.class, key, &mut self.binder, out);
        }
        out.extend(["(SELECT ", &variable.sql.operands[0].sql]);
        self.lookups(&variable.route.steps.iter().map(|step| step.lookup).collect::<Vec<_>>(), out);
        *out += ")";
    }

    fn parents(&mut self, keyword: &str, out: &mut String) {
        for (place, id) in self.parents.clone().into_iter().enumerate() {
            *out += if place == 0 { keyword } else { ", " };
            self.template(&self.decider.plan.sql.lookups[id].source, out);
        }
    }

    /// Fills a hole from the parents in FROM, as far as it can.
    fn joined(&mut self, hole: usize, out: &mut String) {
        let decider = self.decider;
        let is_joined = |id: &VariableId| {
            let mut steps = decider.variables.all[id.0].route.steps.iter();
            steps.all(|step| self.parents.contains(&step.lookup))
        };
        match &decider.plan.sql.holes[hole] {
            Hole::Filter(test) => self.join_terms(&decider.settle(test), Use::Tests, out),
            Hole::Scan(test) => self.join_terms(&decider.settle(test), Use::Finds, out),
            Hole::Key(id, _) if is_joined(id) => {
                *out += &decider.variables.all[id.0].sql.operands[0].sql;
            }
            _ => self.hole(hole, out),
        }
    }

    fn join_terms(&mut self, condition: &Condition, usage: Use, out: &mut String) {
        match condition {
            Condition::And(all) => {
                balanced(all, AND, out, &mut |own, out| self.join_terms(own, usage, out))
            }
            Condition::SomeRow(step, inner) if self.parents.contains(&step.lookup) => {
                *out += "(";
                self.template(&self.decider.plan.sql.lookups[step.lookup].terms, out);
                *out += " AND ";
                self.join_terms(inner, usage, out);
                *out += ")";
            }
            _ => self.condition(condition, usage, out),
        }
    }

    /// ` FROM … WHERE …`.
    fn lookups(&mut self, ids: &[usize], out: &mut String) {
        for (keyword, part) in LookupSql::joined(&self.decider.plan.sql.lookups, ids) {
            *out += keyword;
            self.template(part, out);
        }
    }

    fn condition(&mut self, condition: &Condition, usage: Use, out: &mut String) {
        match condition {
            Condition::And(all) => {
                balanced(all, AND, out, &mut |own, out| self.condition(own, usage, out))
            }
            Condition::Or(any) => {
                let usage = if usage == Use::Tests { usage } else { Use::FindsSome };
                balanced(any, OR, out, &mut |own, out| self.condition(own, usage, out))
            }
            Condition::Value(test) => self.decider.variables.write(test, &mut self.binder, out),
            Condition::EveryRow(step, condition) => {
                *out += "NOT EXISTS (SELECT 1";
                self.lookups(&[step.lookup], out);
                if !condition.is_false() {
                    *out += " AND (";
                    self.condition(condition, Use::Tests, out);
                    *out += ") IS NOT TRUE";
                }
                *out += ")";
            }
            Condition::SomeRow(step, condition) => {
                self.some_row(step.lookup, condition, usage, out)
            }
        }
    }

    fn some_row(&mut self, lookup: usize, condition: &Condition, usage: Use, out: &mut String) {
        let plan = self.decider.plan;
        let collects = match usage {
            Use::Tests => false,
            Use::Finds => !plan.dialect.evaluation.joins_subqueries,
            Use::FindsSome => true,
        };
        // Collecting every row of a table would narrow nothing.
        let collects = collects && !condition.is_true();
        let end = match plan.sql.lookups[lookup].collected.as_ref().filter(|_| collects) {
            Some(start) => {
                self.template(start, out);
                plan.dialect.paths.collected()[1]
            }
            None => {
                *out += "EXISTS (SELECT 1";
                self.lookups(&[lookup], out);
                ")"
            }
        };
        if !condition.is_true() {
            *out += " AND ";
            self.condition(condition, if usage == Use::Tests { usage } else { Use::Finds }, out);
        }
        *out += end;
    }
}
