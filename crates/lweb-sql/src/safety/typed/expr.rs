//! The type and the safety of each kind of operation, given those of its operands.

use lweb_policy::catalogue::{TypeId, TypeKind};

use super::operation::Judged;
use super::types::Types;
use super::value::{
    BOOL, Collation, DATE, INT2, INT4, INTERVAL, NUMERIC, TIME, TIMESTAMP, TIMESTAMPTZ, TIMETZ, Ty,
    Value,
};
use crate::error::Result;
use crate::ir::{
    Call, CallClause, Case, Expr, IsTest, JSON_FUNCTIONS, KeywordCall, Op, Operator, RowShape,
    Safety, Subquery, TrimSide,
};

/// An operation's operands, with what is known of each.
#[derive(Clone, Copy)]
pub(super) struct Operands<'a> {
    pub exprs: &'a [Expr],
    pub values: &'a [Value],
}

impl Types<'_> {
    pub fn apply(&self, op: &mut Op, operands: Operands<'_>) -> Result<Judged> {
        use Safety::{Fallible, Leakproof};
        let values = operands.values;
        let unknown = Value::UNKNOWN;
        let first = values.first().unwrap_or(&unknown);
        let test = |safety: Safety| (Value::of(BOOL), safety);
        let keys = || {
            let are_comparable = values.chunks(1).all(|key| self.are_comparable(key));
            (Value::of(BOOL), if are_comparable { Leakproof } else { Fallible })
        };
        Ok(match op {
            Op::Parens | Op::Old => (first.clone(), Leakproof),
            Op::Is { test: IsTest::Null, .. } | Op::Exists { .. } => test(Leakproof),
            Op::Is { test: IsTest::Json { .. }, .. } | Op::Overlaps => test(Fallible),
            Op::And | Op::Or | Op::Not | Op::Is { .. } | Op::Clause(CallClause::Filter) => {
                test(values.iter().map(|own| self.condition(own)).max().unwrap_or_default())
            }
            Op::Binary(operator) if operator.is_comparison() => {
                self.compare(operator, operands, 1)?
            }
            Op::Prefix(Operator::Minus) if matches!(operands.exprs, [Expr::Literal(_)]) => {
                (first.clone(), Leakproof)
            }
            Op::Binary(operator) | Op::Prefix(operator) => self.operator(operator, values)?,
            Op::DistinctFrom { .. } => test(self.compare(&Operator::Equal, operands, 1)?.1),
            Op::Between { negated } => {
                let (low, high) = match negated {
                    false => (Operator::GreaterOrEqual, Operator::LessOrEqual),
                    true => (Operator::Less, Operator::Greater),
                };
                test(self.compare(&low, operands, 1)?.1.max(self.compare(&high, operands, 2)?.1))
            }
            Op::InList { negated } => test(self.in_list(*negated, operands)?),
            Op::InQuery { .. } => test(self.compare(&Operator::Equal, operands, 1)?.1),
            Op::Quantified(operator, _) => test(self.quantified(operator, operands)?),
            Op::Like(like) => test(self.like(like, operands)?),
            Op::Case(case) => self.case(*case, values)?,
            Op::Cast(name) | Op::TypedLiteral(name) => self.cast(first, name)?,
            Op::Interval { from, .. } => {
                (Value::of(INTERVAL), if from.is_none() { Leakproof } else { Fallible })
            }
            Op::Collate(_) => {
                (Value { collation: Collation::Explicit, ..first.clone() }, Leakproof)
            }
            Op::Tuple { .. } => {
                let name =
                    |(index, value): (usize, &Value)| (format!("f{}", index + 1), value.clone());
                let mut row =
                    self.result(Ty::Row(values.iter().enumerate().map(name).collect()), values);
                row.collation = Collation::Default;
                (row, Leakproof)
            }
            Op::Array { .. } => {
                let (element, safety) = self.common(values)?;
                // Arrays within an array must agree in their dimensions.
                let may_nest = match &element.ty {
                    Ty::OneOf(ids) => ids.iter().any(|&id| self.catalogue.element(id).is_some()),
                    other => *other == Ty::Unknown,
                };
                (self.array_of(&element), if may_nest { Fallible } else { safety })
            }
            Op::ArrayOfQuery => (self.array_of(first), Fallible),
            Op::Field(name) => self.field(first, name)?,
            Op::Index | Op::Slice { .. } => self.subscript(op, operands),
            Op::Call(call) => self.call(call, operands)?,
            Op::KeywordCall(call) => self.keyword_call(call, values)?,
            Op::SortKey { .. } | Op::Grouping(_) | Op::Clause(CallClause::PartitionBy) => keys(),
            Op::Clause(CallClause::Named(_)) => (self.result(Ty::Unknown, values), Leakproof),
            Op::Clause(CallClause::Edge(_)) if !values.is_empty() => test(Fallible),
            Op::Clause(_) => test(Leakproof),
            Op::RowAs(RowShape::Type(name)) => {
                (name.id.map_or(Value::UNKNOWN, Value::of), Leakproof)
            }
            Op::RowAs(RowShape::Names(names)) => {
                let mut row = first.clone();
                if let Ty::Row(fields) = &mut row.ty {
                    fields.iter_mut().zip(names).for_each(|((own, _), name)| own.clone_from(name));
                }
                (row, Leakproof)
            }
            Op::TableRow(_)
            | Op::Merged
            | Op::Same { .. }
            | Op::Match
            | Op::Select(_)
            | Op::OrNull => (self.result(Ty::Unknown, values), Fallible),
        })
    }

    /// Compares the first operand with the one at `index`. Rows that are written out, or that a
    /// subquery gives, are compared field by field.
    fn compare(&self, operator: &Operator, operands: Operands<'_>, index: usize) -> Result<Judged> {
        let Operands { exprs, values } = operands;
        let (Some(left), Some(right)) = (values.first(), values.get(index)) else {
            return Ok((Value::UNKNOWN, Safety::Fallible));
        };
        let is_listed =
            |expr: &Expr| expr.as_tuple().is_some() || matches!(expr.bare(), Expr::Subquery(..));
        if let (Ty::Row(ours), Ty::Row(theirs)) = (&left.ty, &right.ty)
            && exprs[0].as_tuple().is_some()
            && is_listed(&exprs[index])
        {
            let mut safety = Safety::Leakproof;
            for ((_, ours), (_, theirs)) in ours.iter().zip(theirs) {
                safety = safety.max(self.operator(operator, &[ours.clone(), theirs.clone()])?.1);
            }
            return Ok((Value::of(BOOL), safety));
        }
        if let Ty::Row(fields) = &left.ty {
            // `ROW(a) = (SELECT b)` compares `a` with `b`.
            for (_, field) in fields.iter().filter(|_| fields.len() == 1) {
                self.operator(operator, &[field.clone(), right.clone()])?;
            }
        }
        self.operator(operator, &[left.clone(), right.clone()])
    }

    /// The items are converted to one type if they can be, and are otherwise compared one by one.
    fn in_list(&self, negated: bool, operands: Operands<'_>) -> Result<Safety> {
        let operator = if negated { Operator::NotEqual } else { Operator::Equal };
        let values = operands.values;
        let mut safety = Safety::Leakproof;
        for index in (1..values.len()).filter(|&at| at == 1 || values[at] != values[at - 1]) {
            safety = safety.max(self.compare(&operator, operands, index)?.1);
        }
        if values.len() > 2 && !matches!(values[0].ty, Ty::Row(_)) {
            let (common, converting) = self.common(values)?;
            let comparing = self.operator(&operator, &[values[0].clone(), common])?.1;
            safety = safety.max(converting).max(comparing);
        }
        Ok(safety)
    }

    pub fn quantified(&self, operator: &Operator, operands: Operands<'_>) -> Result<Safety> {
        match (operands.exprs, operands.values) {
            ([_, Expr::Subquery(Subquery::Set, _)], _) => {
                Ok(self.compare(operator, operands, 1)?.1)
            }
            (_, [left, array, ..]) => {
                let element = self.map(array, |id| self.catalogue.element(id));
                Ok(self.operator(operator, &[left.clone(), element])?.1)
            }
            _ => Ok(Safety::Fallible),
        }
    }

    fn case(&self, case: Case, values: &[Value]) -> Result<Judged> {
        let mut results = Vec::new();
        let mut safety = Safety::Leakproof;
        for (index, value) in values.iter().enumerate() {
            if case.is_result(index, values.len()) {
                results.push(value.clone());
            } else if !case.has_subject {
                safety = safety.max(self.condition(value));
            } else if index > 0 {
                let sides = [values[0].as_column(), value.clone()];
                safety = safety.max(self.operator(&Operator::Equal, &sides)?.1);
            }
        }
        let (value, converting) = self.common(&results)?;
        Ok((value, safety.max(converting)))
    }

    fn array_of(&self, element: &Value) -> Value {
        self.map(element, |id| {
            if self.catalogue.element(id).is_some() { Some(id) } else { self.catalogue.array(id) }
        })
    }

    fn field(&self, row: &Value, name: &str) -> Result<Judged> {
        let declared = |id: TypeId| match self.kind(id) {
            TypeKind::Composite(fields) => {
                fields.iter().find(|(own, _)| own == name).map(|own| own.1)
            }
            _ => None,
        };
        let found = match &row.ty {
            Ty::Row(fields) => {
                fields.iter().find(|(own, _)| own == name).map(|own| own.1.as_column())
            }
            // A field has a collation of its own, which the catalogue here does not hold.
            _ => Some(self.map(&Value { collation: Collation::Unknown, ..row.clone() }, declared))
                .filter(|field| field.ids().is_some()),
        };
        match found {
            Some(field) => Ok((field, Safety::Leakproof)),
            None => {
                self.refuse_call_by_field(name)?;
                Ok((self.result(Ty::Unknown, std::slice::from_ref(row)), Safety::Fallible))
            }
        }
    }

    fn subscript(&self, op: &Op, Operands { exprs, values }: Operands<'_>) -> Judged {
        let [array, bounds @ ..] = values else { return (Value::UNKNOWN, Safety::Fallible) };
        // In `a[1][2]` the second subscript belongs to the same access as the first.
        let is_chained = matches!(exprs[0].op(), Some(Op::Index | Op::Slice { .. }));
        let value = match op {
            _ if is_chained || array.adapts() => self.result(Ty::Unknown, values),
            Op::Index => self.map(array, |id| self.catalogue.element(id)),
            _ => self.map(array, |id| self.catalogue.element(id).map(|_| id)),
        };
        // A subscript is cast to a 32-bit integer.
        let is_small = |bound: &Value| matches!(bound.ids(), Some([INT2 | INT4]));
        let safety = match op {
            _ if value.ids().is_none() || !bounds.iter().all(is_small) => Safety::Fallible,
            Op::Index => Safety::Leakproof,
            _ => Safety::Total,
        };
        (value, safety)
    }

    fn call(&self, call: &Call, Operands { exprs, values }: Operands<'_>) -> Result<Judged> {
        let is_clause = |expr: &Expr, clause: CallClause| expr.op() == Some(&Op::Clause(clause));
        let is_star = exprs.first().is_some_and(|first| is_clause(first, CallClause::Star));
        let count = if is_star { 0 } else { call.arguments.unwrap_or(0) };
        let arguments = values.get(..count).unwrap_or_default();
        let constant = |id: TypeId| (Value::of(id), Safety::Leakproof);
        let keyword =
            if call.is_builtin && call.schema.is_none() { call.name.as_str() } else { "" };
        let syntax = exprs.iter().find_map(Expr::json_parts);
        let (value, safety) = match keyword {
            // These are syntax, and are not in the catalogue.
            "coalesce" => self.common(arguments)?,
            "greatest" | "least" => {
                let (value, safety) = self.common(arguments)?;
                (value, if self.are_comparable(arguments) { safety } else { Safety::Fallible })
            }
            "nullif" => {
                let comparing = self.operator(&Operator::Equal, arguments)?.1;
                let (value, converting) = self.common(arguments)?;
                (value, comparing.max(converting))
            }
            // With only commas, `json_object` is an ordinary function.
            name if JSON_FUNCTIONS.contains(&name)
                && (name != "json_object" || syntax.is_some()) =>
            {
                (self.sql_json(name, syntax.unwrap_or_default(), arguments)?, Safety::Fallible)
            }
            "grouping" => constant(INT4),
            "current_date" => constant(DATE),
            "current_time" => constant(TIMETZ),
            "current_timestamp" => constant(TIMESTAMPTZ),
            "localtime" => constant(TIME),
            "localtimestamp" => constant(TIMESTAMP),
            _ => self.function(call.schema.as_deref(), &call.name, arguments)?,
        };
        let is_named = |expr: &Expr| matches!(expr.op(), Some(Op::Clause(CallClause::Named(_))));
        // With these, the arguments are not in the places that the overloads declare.
        let is_reordered =
            exprs.iter().any(|expr| is_named(expr) || is_clause(expr, CallClause::WithinGroup));
        if call.has_unsafe_overload {
            self.refuse_unsafe_overloads(call, Some(arguments).filter(|_| !is_reordered))?;
        }
        if is_reordered {
            return Ok((self.result(Ty::Unknown, values), Safety::Fallible));
        }
        let can_deduplicate =
            !call.is_distinct || arguments.chunks(1).all(|own| self.are_comparable(own));
        Ok((value, if can_deduplicate { safety } else { Safety::Fallible }))
    }

    /// Each of these is a call of a function in `pg_catalog`, with its arguments in another order.
    fn keyword_call(&self, call: &KeywordCall, values: &[Value]) -> Result<Judged> {
        let mut arguments = values.to_vec();
        let name = match call {
            KeywordCall::Extract(_) => return Ok((Value::of(NUMERIC), Safety::Fallible)),
            KeywordCall::Overlay => "overlay",
            KeywordCall::Substring { .. } => "substring",
            KeywordCall::Position | KeywordCall::AtTimeZone => {
                arguments.reverse();
                if *call == KeywordCall::Position { "position" } else { "timezone" }
            }
            KeywordCall::Trim { side, has_characters_first } => {
                arguments.rotate_left(usize::from(*has_characters_first));
                match side {
                    None | Some(TrimSide::Both) => "btrim",
                    Some(TrimSide::Leading) => "ltrim",
                    Some(TrimSide::Trailing) => "rtrim",
                }
            }
        };
        self.function(Some("pg_catalog"), name, &arguments)
    }
}
