//! Function calls, and the clauses within them.

use super::Printer;
use crate::dialect::quote_name;
use crate::ir::{Call, CallClause, Expr, FrameEdge, FrameUnits, KeywordCall, Op, TrimSide};

impl Printer<'_> {
    pub(super) fn call(&mut self, call: &Call, operands: &[Expr]) {
        if let Some(schema) = &call.schema {
            self.text(&format!("{}.", quote_name(schema)));
        }
        // Some built-ins are keywords, such as `coalesce`, and so cannot be quoted.
        self.text(&if call.is_builtin { call.name.clone() } else { quote_name(&call.name) });
        let Some(count) = call.arguments else { return };
        let (arguments, clauses) = operands.split_at(count.min(operands.len()));
        let is_inside = |clause: &&Expr| clause.op() == Some(&Op::Clause(CallClause::OrderBy));
        self.bracketed(if call.is_distinct { "(DISTINCT " } else { "(" }, arguments, "");
        self.list(" ", clauses.iter().filter(is_inside), " ", Self::expr);
        self.text(")");
        self.list(" ", clauses.iter().filter(|clause| !is_inside(clause)), " ", Self::expr);
    }

    pub(super) fn keyword_call(&mut self, call: &KeywordCall, operands: &[Expr]) {
        match call {
            KeywordCall::Extract(field) => {
                self.pattern(&[&format!("EXTRACT({field} FROM ")], operands, ")");
            }
            KeywordCall::Position => self.pattern(&["POSITION(", " IN "], operands, ")"),
            KeywordCall::Substring { has_from } => {
                let second = if *has_from { " FROM " } else { " FOR " };
                self.pattern(&["substring(", second, " FOR "], operands, ")");
            }
            KeywordCall::Trim { side, has_characters_first } => {
                self.text(match side {
                    None => "trim(",
                    Some(TrimSide::Both) => "trim(BOTH ",
                    Some(TrimSide::Leading) => "trim(LEADING ",
                    Some(TrimSide::Trailing) => "trim(TRAILING ",
                });
                let (characters, rest) =
                    operands.split_at(usize::from(*has_characters_first).min(operands.len()));
                self.exprs("", characters);
                self.bracketed(if *has_characters_first { " FROM " } else { "" }, rest, ")");
            }
            KeywordCall::Overlay => {
                self.pattern(&["OVERLAY(", " PLACING ", " FROM ", " FOR "], operands, ")");
            }
            KeywordCall::AtTimeZone => self.pattern(&["", " AT TIME ZONE "], operands, ""),
        }
    }

    pub(super) fn clause(&mut self, clause: &CallClause, operands: &[Expr]) {
        match clause {
            CallClause::Star => self.text("*"),
            CallClause::Named(name) => self.exprs(&format!("{} => ", quote_name(name)), operands),
            CallClause::OrderBy => self.exprs("ORDER BY ", operands),
            CallClause::WithinGroup => self.bracketed("WITHIN GROUP (", operands, ")"),
            CallClause::Filter => self.bracketed("FILTER (WHERE ", operands, ")"),
            CallClause::Over => {
                self.text("OVER (");
                self.list("", operands, " ", Self::expr);
                self.text(")");
            }
            CallClause::PartitionBy => self.exprs("PARTITION BY ", operands),
            CallClause::Frame(units) => {
                let open = match units {
                    FrameUnits::Rows => "ROWS BETWEEN ",
                    FrameUnits::Range => "RANGE BETWEEN ",
                    FrameUnits::Groups => "GROUPS BETWEEN ",
                };
                self.pattern(&[open, " AND "], operands, "");
            }
            CallClause::Edge(FrameEdge::CurrentRow) => self.text("CURRENT ROW"),
            CallClause::Edge(edge) => {
                self.text_if(operands.is_empty(), "UNBOUNDED");
                let side = if *edge == FrameEdge::Preceding { " PRECEDING" } else { " FOLLOWING" };
                self.pattern(&[""], operands, side);
            }
        }
    }
}
