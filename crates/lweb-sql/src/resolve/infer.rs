//! The types that decide what a name means: those of a USING column, and of a function in FROM.
//!
//! It gives a type only where there is no doubt. Otherwise it says whether the value could be a row.

use std::collections::HashMap;

use lweb_policy::catalogue::{TypeId, TypeKind};
use lweb_policy::schema::ColumnId;

use super::Resolver;
use crate::ir::{
    CallClause, CallKind, Expr, Literal, Op, QueryId, RelId, RelKind, RowShape, Subquery, TypeName,
};
use crate::limits;

/// What is known of an expression's type.
#[derive(Clone, PartialEq)]
pub(super) enum Inferred {
    Typed(Typed),
    /// A string or NULL, which takes the type that its place asks for.
    Untyped,
    /// Some type that has no fields, nor elements with fields.
    Flat,
    Unknown,
}

#[derive(Clone, PartialEq)]
pub(super) struct Typed {
    pub id: TypeId,
    /// Its length or precision, if it has one.
    modifiers: Option<String>,
}

impl Inferred {
    pub fn of(id: TypeId) -> Self {
        Self::Typed(Typed { id, modifiers: None })
    }

    /// A type whose modifiers are in the parentheses of `spelling`.
    fn spelled(id: TypeId, spelling: &str) -> Self {
        let within = spelling.split_once('(').and_then(|(_, rest)| rest.split_once(')'));
        Self::Typed(Typed { id, modifiers: within.map(|(list, _)| list.replace(' ', "")) })
    }

    pub fn named(name: &TypeName) -> Self {
        name.id.map_or(Self::Unknown, |id| Self::spelled(id, &name.spelling))
    }

    pub fn id(&self) -> Option<TypeId> {
        match self {
            Self::Typed(typed) => Some(typed.id),
            _ => None,
        }
    }
}

impl Resolver<'_> {
    pub(super) fn infer(&mut self, value: &Expr) -> Inferred {
        if self.work.depth >= limits::DEPTH {
            return Inferred::Unknown;
        }
        self.work.depth += 1;
        let inferred = match value {
            Expr::Column(relation, column) => self.infer_column(*relation, *column),
            Expr::Literal(Literal::Null | Literal::Text(_)) => Inferred::Untyped,
            Expr::Literal(Literal::Boolean(_)) => self.builtin_type("bool"),
            Expr::Literal(Literal::Number(digits)) if digits.parse::<i32>().is_ok() => {
                self.builtin_type("int4")
            }
            Expr::Literal(Literal::Number(digits)) if digits.contains('.') => {
                self.builtin_type("numeric")
            }
            Expr::Subquery(Subquery::Scalar | Subquery::Set, query) => self.infer_output(*query, 0),
            Expr::Apply(apply) => self.infer_operation(&apply.op, &apply.operands),
            Expr::Row(_) => Inferred::Unknown,
            _ => Inferred::Flat,
        };
        self.work.depth -= 1;
        inferred
    }

    fn infer_column(&mut self, relation: RelId, column: usize) -> Inferred {
        if let Some(table) = self.statement.table_of(relation) {
            let column = self.schema.table(table).column(ColumnId(column));
            return Inferred::spelled(column.type_id, &column.declared_type);
        }
        match self.statement[relation].kind {
            RelKind::Derived { query, .. } | RelKind::Cte(query) => {
                self.infer_output(query, column)
            }
            _ => {
                let types = self.inferences.functions.get(&relation);
                types.and_then(|types| types.get(column)).cloned().unwrap_or(Inferred::Unknown)
            }
        }
    }

    fn infer_output(&mut self, query: QueryId, column: usize) -> Inferred {
        if let Some(known) = self.inferences.outputs.get(&(query, column)) {
            return known.clone();
        }
        // The first arm of a recursion decides its types.
        let count = if self.statement[query].recursive { 1 } else { usize::MAX };
        let values = self.statement.values_at(query, column).into_iter().take(count);
        let values: Vec<Expr> = values.cloned().collect();
        let types: Vec<Inferred> = values.iter().map(|value| self.infer(value)).collect();
        let inferred = if types.is_empty() { Inferred::Unknown } else { self.common(&types) };
        self.inferences.outputs.insert((query, column), inferred.clone());
        inferred
    }

    fn infer_operation(&mut self, op: &Op, operands: &[Expr]) -> Inferred {
        match op {
            Op::Cast(name) | Op::TypedLiteral(name) | Op::RowAs(RowShape::Type(name)) => {
                return Inferred::named(name);
            }
            Op::TableRow(table) => {
                let table = self.schema.table(*table);
                return self
                    .type_in(&table.schema, &table.name)
                    .map_or(Inferred::Unknown, Inferred::of);
            }
            Op::Tuple { .. } => return Inferred::Unknown,
            _ => {}
        }
        let mut types: Vec<Inferred> = operands.iter().map(|own| self.infer(own)).collect();
        let catalogue = &self.schema.catalogue;
        let first = types.first().and_then(Inferred::id);
        let known = match op {
            Op::Parens | Op::Old | Op::Collate(_) | Op::Slice { .. } => types.first().cloned(),
            Op::Case(case) => {
                // The database weighs the type of ELSE first.
                let mut results: Vec<usize> =
                    (0..types.len()).filter(|&at| case.is_result(at, types.len())).collect();
                results.rotate_right(usize::from(case.has_else));
                let mut results: Vec<Inferred> =
                    results.iter().map(|&at| types[at].clone()).collect();
                results.extend((!case.has_else).then_some(Inferred::Untyped));
                Some(self.common(&results))
            }
            Op::Array { .. } | Op::ArrayOfQuery => {
                self.common(&types).id().map(|id| Inferred::of(catalogue.array(id).unwrap_or(id)))
            }
            Op::Index => first.and_then(|id| catalogue.element(id)).map(Inferred::of),
            Op::Field(name) => {
                let mut fields = first.and_then(|id| self.fields_of(id)).into_iter().flatten();
                fields.find(|(own, _)| own == name).map(|(_, id)| Inferred::of(*id))
            }
            Op::Call(call) if call.kind == CallKind::Choice => Some(self.common(&types)),
            Op::Call(call) => {
                let is_star =
                    operands.first().and_then(Expr::op) == Some(&Op::Clause(CallClause::Star));
                types.truncate(if is_star { 0 } else { call.arguments.unwrap_or(0) });
                let overloads = catalogue.functions.get(&call.name);
                overloads.map(|all| self.result_of(all, call.schema.as_deref(), &types))
            }
            Op::Binary(operator) | Op::Prefix(operator) => catalogue
                .operators
                .get(operator.name())
                .map(|all| self.result_of(all, None, &types)),
            _ => None,
        };
        known.unwrap_or_else(|| self.made_from(&types))
    }

    /// The one type of several arms or results.
    fn common(&self, types: &[Inferred]) -> Inferred {
        let mut common: Option<Typed> = None;
        for inferred in types {
            common = match (inferred, &common) {
                (Inferred::Untyped, _) => continue,
                (Inferred::Typed(first), None) => Some(first.clone()),
                (Inferred::Typed(next), Some(so_far)) => self.common_type(so_far, next),
                _ => None,
            };
            if common.is_none() {
                return self.made_from(types);
            }
        }
        match common {
            Some(typed) if types.contains(&Inferred::Untyped) => Inferred::of(typed.id),
            Some(typed) => Inferred::Typed(typed),
            None => self.builtin_type("text"),
        }
    }

    /// The type to which PostgreSQL converts two values, by the rule that it has for UNION.
    pub(super) fn common_type(&self, first: &Typed, second: &Typed) -> Option<Typed> {
        if first == second {
            return Some(first.clone());
        }
        if first.id == second.id {
            return Some(Typed { id: first.id, modifiers: None });
        }
        let catalogue = &self.schema.catalogue;
        let first = catalogue.base(first.id);
        let second = catalogue.base(second.id);
        let ours = catalogue.types.get(&first)?;
        let theirs = catalogue.types.get(&second)?;
        let widens = catalogue.converts(first, second);
        let narrows = catalogue.converts(second, first);
        let id = if !ours.is_preferred && widens && !narrows { second } else { first };
        let is_reached = id == second || narrows;
        (ours.category == theirs.category && is_reached).then_some(Typed { id, modifiers: None })
    }

    /// What can be said of a value that is made from these in some unknown way.
    pub(super) fn made_from(&self, types: &[Inferred]) -> Inferred {
        let catalogue = &self.schema.catalogue;
        let is_flat = |inferred: &Inferred| match inferred {
            Inferred::Typed(typed) => {
                self.fields_of(catalogue.element(typed.id).unwrap_or(typed.id)).is_none()
            }
            Inferred::Untyped | Inferred::Flat => true,
            Inferred::Unknown => false,
        };
        if types.iter().all(is_flat) { Inferred::Flat } else { Inferred::Unknown }
    }

    pub(super) fn fields_of(&self, row: TypeId) -> Option<&[(String, TypeId)]> {
        match self.schema.catalogue.kind(self.schema.catalogue.base(row)) {
            TypeKind::Composite(fields) => Some(fields),
            _ => None,
        }
    }

    pub(super) fn builtin_type(&self, name: &str) -> Inferred {
        self.type_in("pg_catalog", name).map_or(Inferred::Flat, Inferred::of)
    }
}

/// The types that have been worked out so far.
#[derive(Default)]
pub(super) struct Inferences {
    outputs: HashMap<(QueryId, usize), Inferred>,
    /// The columns of each function in FROM.
    pub functions: HashMap<RelId, Vec<Inferred>>,
}
