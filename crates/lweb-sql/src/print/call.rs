//! Function calls, and the clauses within them.

use super::Printer;
use crate::dialect::quote_name;
use crate::ir::{
    Call, CallClause, Exclusion, Expr, FrameEdge, FrameUnits, JsonPart, KeywordCall, Op, TrimSide,
};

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
        if let Some(parts) = clauses.iter().find_map(Expr::json_parts) {
            self.json(parts, arguments, clauses.iter().find(is_inside));
        } else {
            self.bracketed(if call.is_distinct { "(DISTINCT " } else { "(" }, arguments, "");
            self.list(" ", clauses.iter().filter(is_inside), " ", Self::expr);
        }
        self.text(")");
        let is_outside = |clause: &&Expr| !is_inside(clause) && clause.json_parts().is_none();
        self.list(" ", clauses.iter().filter(is_outside), " ", Self::expr);
    }

    fn json(&mut self, parts: &[JsonPart], arguments: &[Expr], order: Option<&Expr>) {
        let mut arguments = arguments.iter();
        self.list("(", parts, " ", |this, part| match part {
            // The parentheses keep an operand from running on into the words after it.
            JsonPart::Operand => match arguments.next() {
                Some(literal @ Expr::Literal(_)) => this.expr(literal),
                other => this.bracketed("(", other.map_or(&[], std::slice::from_ref), ")"),
            },
            JsonPart::Order => order.into_iter().for_each(|keys| this.expr(keys)),
            JsonPart::Words(words) => this.text(words),
            JsonPart::Name(name) => this.text(&quote_name(name)),
            JsonPart::Type(name) => this.text(&name.spelling),
        });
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
            CallClause::Frame(units, exclusion) => {
                let open = match units {
                    FrameUnits::Rows => "ROWS BETWEEN ",
                    FrameUnits::Range => "RANGE BETWEEN ",
                    FrameUnits::Groups => "GROUPS BETWEEN ",
                };
                let end = match exclusion {
                    None => "",
                    Some(Exclusion::CurrentRow) => " EXCLUDE CURRENT ROW",
                    Some(Exclusion::Group) => " EXCLUDE GROUP",
                    Some(Exclusion::Ties) => " EXCLUDE TIES",
                    Some(Exclusion::NoOthers) => " EXCLUDE NO OTHERS",
                };
                self.pattern(&[open, " AND "], operands, end);
            }
            // `call` prints it, with the arguments in their places.
            CallClause::Json(_) => {}
            CallClause::Edge(FrameEdge::CurrentRow) => self.text("CURRENT ROW"),
            CallClause::Edge(edge) => {
                self.text_if(operands.is_empty(), "UNBOUNDED");
                let side = if *edge == FrameEdge::Preceding { " PRECEDING" } else { " FOLLOWING" };
                self.pattern(&[""], operands, side);
            }
        }
    }
}
