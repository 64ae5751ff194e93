//! Expressions.
//!
//! Apart from AND and OR, no parentheses are added. The database then groups operators as it
//! would have in the original, even where the parser ranks them differently.

use super::Printer;
use crate::dialect::{quote_name, quote_table};
use crate::ir::{
    AddedSelect, Case, Expr, Grouping, IsTest, JsonKind, Like, Literal, Op, PatternLanguage,
    Quantifier, RowShape,
};
use crate::limits;
use crate::template::Piece;

impl Printer<'_> {
    pub(super) fn expr(&mut self, expr: &Expr) {
        if self.length > limits::SQL_BYTES {
            return;
        }
        match expr {
            Expr::Column(relation, column) => {
                let name = quote_name(self.column_name(*relation, *column));
                self.text(&format!("{}.{name}", self.alias(*relation)));
            }
            // A bare alias could be taken for a column, and a bare `.*` would be expanded.
            Expr::Row(relation)
                if self.statement.query_of(*relation).is_some()
                    || self.statement.printed_names(*relation).len() > 1 =>
            {
                self.text(&format!("CAST({}.* AS pg_catalog.record)", self.alias(*relation)));
            }
            // The row of a function with one column may be a plain value, which that cast refuses.
            Expr::Row(relation) => self.text(&format!("coalesce({}.*)", self.alias(*relation))),
            Expr::Present(relation) => {
                let table = self.statement.table_of(*relation).map(|id| self.schema.table(id));
                let column = quote_name(table.map_or("", |table| &table.never_null));
                self.text(&format!("({}.{column} IS NOT NULL)", self.alias(*relation)));
            }
            Expr::System(relation, column) => {
                self.text(&format!("{}.{}", self.alias(*relation), column.name()));
            }
            Expr::Literal(literal) => self.text(&self.literal(literal)),
            Expr::Param(number) => {
                self.text(&format!("{}{number}", self.dialect.keys.placeholder()));
            }
            Expr::Ordinal(index) => self.text(&(index + 1).to_string()),
            Expr::Proposed(index) => self.text(&format!("proposed.column{}", index + 1)),
            Expr::Apply(apply) => {
                let unseen = self.unseen_operands(&apply.op, &apply.operands);
                self.apply(&apply.op, unseen.as_ref().unwrap_or(&apply.operands));
            }
            Expr::Subquery(_, query) => self.enclosed_query(*query, None),
            Expr::Hole(hole) => self.out.0.push(Piece::Hole(*hole)),
        }
    }

    /// Prints each operand after the text in its place, and then `end`.
    pub(super) fn pattern(&mut self, before: &[&str], operands: &[Expr], end: &str) {
        for (text, operand) in before.iter().zip(operands) {
            self.text(text);
            self.expr(operand);
        }
        self.text(end);
    }

    /// Prints a list that keeps its brackets when it is empty.
    pub(super) fn bracketed(&mut self, open: &str, operands: &[Expr], close: &str) {
        self.text(open);
        self.exprs("", operands);
        self.text(close);
    }

    fn apply(&mut self, op: &Op, operands: &[Expr]) {
        let (first, rest) = operands.split_at(operands.len().min(1));
        match op {
            Op::Parens => self.pattern(&["("], operands, ")"),
            Op::And | Op::Or => {
                self.list("(", operands, if *op == Op::And { " AND " } else { " OR " }, Self::expr);
                self.text(")");
            }
            Op::Not => self.pattern(&["NOT "], operands, ""),
            Op::Binary(operator) => self.infix(operator.name(), operands),
            // The space keeps two minus signs from starting a comment.
            Op::Prefix(operator) => self.pattern(&[&format!("{} ", operator.name())], operands, ""),
            Op::Quantified(operator, quantifier) => {
                self.infix(&format!("{} {}", operator.name(), keyword(*quantifier)), operands);
            }
            Op::Is { test, negated } => {
                self.pattern(&[""], operands, &format!(" IS{} {}", not(*negated), tested(*test)));
                self.text_if(
                    matches!(test, IsTest::Json { has_unique_keys: true, .. }),
                    " WITH UNIQUE KEYS",
                );
            }
            Op::DistinctFrom { negated } => {
                self.infix(&format!("IS{} DISTINCT FROM", not(*negated)), operands);
            }
            Op::Same { negated } => self.infix(&format!("IS{}", not(*negated)), operands),
            Op::Between { negated } => {
                self.pattern(&["", &format!("{} BETWEEN ", not(*negated)), " AND "], operands, "");
            }
            Op::InList { negated } => {
                self.pattern(&[""], first, not(*negated));
                self.bracketed(" IN (", rest, ")");
            }
            Op::InQuery { negated } => self.infix(if *negated { "NOT IN" } else { "IN" }, operands),
            Op::Exists { negated } => {
                self.pattern(&[if *negated { "NOT EXISTS " } else { "EXISTS " }], operands, "");
            }
            Op::Like(like) => self.like(*like, operands),
            Op::Match => self.infix("MATCH", operands),
            Op::Overlaps => self.infix("OVERLAPS", operands),
            Op::Case(case) => self.case(*case, operands),
            Op::Cast(name) => {
                self.pattern(&["CAST("], operands, &format!(" AS {})", name.spelling))
            }
            Op::TypedLiteral(name) => self.pattern(&[&format!("{} ", name.spelling)], operands, ""),
            Op::Interval { from, to } => {
                self.pattern(&["INTERVAL "], operands, "");
                self.list(" ", from.iter().chain(to), " TO ", |this, field| this.text(field));
            }
            Op::Collate(name) => {
                self.pattern(&[""], operands, "");
                self.names(" COLLATE ", name, ".");
            }
            Op::Tuple { has_keyword } => {
                self.bracketed(if *has_keyword { "ROW(" } else { "(" }, operands, ")");
            }
            Op::TableRow(table) => {
                let close = format!(") AS {})", quote_table(self.schema.table(*table)));
                self.bracketed("CAST(ROW(", operands, &close);
            }
            Op::RowAs(shape) => self.row_as(shape, first),
            // The first row gives the value, and the last arm the affinity. COLLATE hides the
            // column's declared type, which the merged column does not have.
            Op::Merged => {
                self.bracketed("(SELECT coalesce(", operands, ")");
                self.pattern(&[" UNION ALL SELECT "], first, " COLLATE BINARY)");
            }
            Op::Array { has_keyword } => {
                self.bracketed(if *has_keyword { "ARRAY[" } else { "[" }, operands, "]");
            }
            Op::ArrayOfQuery => self.pattern(&["ARRAY"], operands, ""),
            Op::Field(name) => {
                self.accessed(first);
                self.text(&format!(".{}", quote_name(name)));
            }
            Op::Index => {
                self.accessed(first);
                self.bracketed("[", rest, "]");
            }
            Op::Slice { has_lower, has_upper: _ } => {
                let (lower, upper) = rest.split_at(usize::from(*has_lower).min(rest.len()));
                self.accessed(first);
                self.bracketed("[", lower, " : ");
                self.bracketed("", upper, "]");
            }
            Op::Call(call) => self.call(call, operands),
            Op::KeywordCall(call) => self.keyword_call(call, operands),
            Op::Clause(clause) => self.clause(clause, operands),
            Op::SortKey { descending, nulls_first } => {
                self.pattern(&[""], operands, if *descending { " DESC" } else { "" });
                self.text_if(*nulls_first == Some(true), " NULLS FIRST");
                self.text_if(*nulls_first == Some(false), " NULLS LAST");
            }
            Op::Grouping(grouping) => self.bracketed(opening(*grouping), operands, ")"),
            Op::Select(AddedSelect::Value) => self.pattern(&["(SELECT "], operands, ")"),
            Op::Select(AddedSelect::ValueIf) => {
                self.pattern(&["(SELECT ", " WHERE "], operands, ")");
            }
            Op::Select(AddedSelect::FromLookup) => self.pattern(&["(SELECT ", ""], operands, ")"),
            Op::Select(AddedSelect::FromCte(query)) => {
                self.text(&format!("(SELECT * FROM w{})", query.0))
            }
            Op::Select(AddedSelect::FromLookupIf) => {
                self.pattern(&["(SELECT 1", " AND "], operands, ")");
            }
            Op::Old => {
                let was_old = std::mem::replace(&mut self.is_old, true);
                self.exprs("", operands);
                self.is_old = was_old;
            }
            // None is left by now. If one were, this would fail closed.
            Op::OrNull => self.text("NULL"),
        }
    }

    /// The test keeps the row NULL on the empty side of an outer join. `IS NOT NULL` would test
    /// each field.
    fn row_as(&mut self, shape: &RowShape, row: &[Expr]) {
        match shape {
            RowShape::Names(names) => {
                self.bracketed(
                    "(SELECT CAST(r.* AS pg_catalog.record) FROM (SELECT (",
                    row,
                    ").*)",
                );
                self.names(" AS r(", names, ", ");
                self.bracketed(") WHERE ", row, " IS DISTINCT FROM NULL)");
            }
            RowShape::Type(name) => {
                self.bracketed("CASE WHEN ", row, " IS DISTINCT FROM NULL");
                self.bracketed(" THEN CAST(", row, &format!(" AS {}) END", name.spelling));
            }
        }
    }

    fn infix(&mut self, words: &str, operands: &[Expr]) {
        self.pattern(&["", &format!(" {words} ")], operands, "");
    }

    fn like(&mut self, Like { language, negated, quantifier, .. }: Like, operands: &[Expr]) {
        let word = match language {
            PatternLanguage::Like => "LIKE",
            PatternLanguage::ILike => "ILIKE",
            PatternLanguage::SimilarTo => "SIMILAR TO",
            PatternLanguage::Glob => "GLOB",
            PatternLanguage::Regexp => "REGEXP",
        };
        let quantifier = quantifier.map(|own| format!("{} ", keyword(own))).unwrap_or_default();
        let middle = format!("{} {word} {quantifier}", not(negated));
        self.pattern(&["", &middle, " ESCAPE "], operands, "");
    }

    fn case(&mut self, case: Case, operands: &[Expr]) {
        self.text("CASE");
        for (index, operand) in operands.iter().enumerate() {
            self.text(match case.is_result(index, operands.len()) {
                true if case.has_else && index + 1 == operands.len() => " ELSE ",
                true => " THEN ",
                false if case.has_subject && index == 0 => " ",
                false => " WHEN ",
            });
            self.expr(operand);
        }
        self.text(" END");
    }

    /// What a subscript or a field is taken from. `a[1][2]` is one access, unlike `(a[1])[2]`.
    fn accessed(&mut self, value: &[Expr]) {
        match value.first().and_then(Expr::op) {
            Some(Op::Field(_) | Op::Index | Op::Slice { .. }) => self.exprs("", value),
            _ => self.bracketed("(", value, ")"),
        }
    }

    fn literal(&self, literal: &Literal) -> String {
        match literal {
            Literal::Null => "NULL".to_owned(),
            Literal::Default => "DEFAULT".to_owned(),
            Literal::Boolean(true) => "TRUE".to_owned(),
            Literal::Boolean(false) => "FALSE".to_owned(),
            Literal::Number(digits) => digits.clone(),
            Literal::Text(text) => self.dialect.quote_text(text),
            Literal::Hex(digits) => format!("X'{digits}'"),
            Literal::Bits(digits) => format!("B'{digits}'"),
        }
    }
}

fn not(negated: bool) -> &'static str {
    if negated { " NOT" } else { "" }
}

fn keyword(quantifier: Quantifier) -> &'static str {
    match quantifier {
        Quantifier::Any => "ANY",
        Quantifier::All => "ALL",
    }
}

fn tested(test: IsTest) -> &'static str {
    match test {
        IsTest::Null => "NULL",
        IsTest::True => "TRUE",
        IsTest::False => "FALSE",
        IsTest::Unknown => "UNKNOWN",
        IsTest::Json { kind: None, .. } => "JSON",
        IsTest::Json { kind: Some(JsonKind::Value), .. } => "JSON VALUE",
        IsTest::Json { kind: Some(JsonKind::Scalar), .. } => "JSON SCALAR",
        IsTest::Json { kind: Some(JsonKind::Array), .. } => "JSON ARRAY",
        IsTest::Json { kind: Some(JsonKind::Object), .. } => "JSON OBJECT",
    }
}

fn opening(grouping: Grouping) -> &'static str {
    match grouping {
        Grouping::Rollup => "ROLLUP (",
        Grouping::Cube => "CUBE (",
        Grouping::Sets => "GROUPING SETS (",
        Grouping::List => "(",
    }
}
