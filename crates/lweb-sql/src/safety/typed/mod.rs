//! Safety in a database that picks an overload by the types of its operands. It relies on
//! PostgreSQL's catalogue, type ids and function names.
//!
//! This file walks the statement, and gives each column and subquery its type. `expr` judges each
//! operation from the types of its operands.

mod expr;
mod implicit_calls;
mod json;
mod like;
mod operation;
mod overload;
mod precedence;
mod query;
mod types;
mod value;

use std::collections::HashMap;
use std::rc::Rc;

use lweb_policy::Snapshot;
use lweb_policy::schema::{ColumnId, Schema, TableId};

use crate::dialect::SafeRoutines;
use crate::error::Result;
use crate::ir::{
    Apply, Expr, IsTest, Literal, Op, QueryId, RelId, Safety, Statement, Subquery, SystemColumn,
};
use expr::Operands;
use implicit_calls::Place;
use types::Types;
use value::{BIT, BOOL, Collation, INT4, INT8, NUMERIC, TID, TSQUERY, TSVECTOR, Ty, Value, XID};

pub(super) fn judge(
    statement: Statement,
    snapshot: &Snapshot,
    routines: &'static SafeRoutines,
) -> Result<Statement> {
    let mut typer = Typer {
        statement,
        schema: snapshot.schema(),
        types: Types::new(snapshot, routines),
        queries: HashMap::new(),
        functions: HashMap::new(),
        ordinals: Vec::new(),
    };
    // The root comes first, so an outer query's FROM is known before any subquery that reads it.
    for query in typer.statement.query_ids() {
        typer.query(query)?;
    }
    Ok(typer.statement)
}

struct Typer<'a> {
    statement: Statement,
    schema: &'a Schema,
    types: Types<'a>,
    /// The columns of each query that has been judged.
    queries: HashMap<QueryId, Rc<[Value]>>,
    /// The columns of each function in FROM.
    functions: HashMap<RelId, Vec<Value>>,
    /// The outputs that a position in ORDER BY or GROUP BY refers to, innermost last.
    ordinals: Vec<Rc<[Value]>>,
}

impl Typer<'_> {
    fn expr(&mut self, expr: &mut Expr) -> Result<Value> {
        Ok(match expr {
            Expr::Column(relation, column) => self.column(*relation, *column)?,
            Expr::Row(relation) => self.row(*relation)?,
            Expr::Present(_) | Expr::Hole(_) => Value::of(BOOL),
            Expr::System(_, SystemColumn::Ctid) => Value::of(TID),
            Expr::System(_, SystemColumn::Xmax | SystemColumn::Table) => Value::of(XID),
            Expr::Param(_) => Value::BOUND,
            Expr::Proposed(_) => Value::UNKNOWN,
            Expr::Literal(literal) => {
                let value = literal_value(literal);
                Value { is_harmless_pattern: like::is_harmless(expr, '\\'), ..value }
            }
            Expr::Ordinal(index) => {
                let output = self.ordinals.last().and_then(|outputs| outputs.get(*index));
                output.cloned().unwrap_or(Value::UNKNOWN)
            }
            Expr::Subquery(Subquery::Exists, query) => {
                self.query(*query).map(|_| Value::of(BOOL))?
            }
            Expr::Subquery(_, query) => match &self.query(*query)?[..] {
                [only] => only.as_column(),
                several => self.fields(std::iter::repeat(String::new()), several),
            },
            Expr::Apply(apply) => {
                let value = self.apply(apply)?;
                // Running out of memory on a constant tells nothing of any row.
                if apply.safety == Safety::Total && expr.is_constant() {
                    expr.set_safety(Safety::Leakproof);
                }
                value
            }
        })
    }

    /// Judges an expression, and refuses it if its use here may run a function that is not vouched for.
    fn used(&mut self, expr: &mut Expr, place: Place) -> Result<Value> {
        let value = self.expr(expr)?;
        self.types.refuse_use(&value, place)?;
        Ok(value)
    }

    fn apply(&mut self, apply: &mut Apply) -> Result<Value> {
        let place = place(&apply.op);
        let judge = |operand: &mut Expr| match place {
            Some(place) => self.used(operand, place),
            None => self.expr(operand),
        };
        let values = apply.operands.iter_mut().map(judge).collect::<Result<Vec<_>>>()?;
        let (value, safety) = match apply.op {
            Op::TableRow(table) => (self.table_row(table), Safety::Leakproof),
            _ if !precedence::is_grouped_alike(&apply.op, &apply.operands) => {
                self.judge_blind(apply)?;
                (self.types.result(Ty::Unknown, &values), Safety::Fallible)
            }
            _ => self
                .types
                .apply(&mut apply.op, Operands { exprs: &apply.operands, values: &values })?,
        };
        apply.safety = safety;
        apply.orders_index =
            matches!(&apply.op, Op::Binary(operator) if self.types.orders_index(operator));
        apply.is_text_search = matches!(&apply.op, Op::Binary(operator) if operator.name() == "@@")
            && values.iter().map(Value::ids).eq([Some(&[TSVECTOR][..]), Some(&[TSQUERY])])
            && value.ids() == Some(&[BOOL]);
        Ok(value)
    }

    /// Judges a chain of operators again, as if any types could meet in it.
    fn judge_blind(&self, apply: &mut Apply) -> Result<()> {
        let values = vec![Value::UNKNOWN; apply.operands.len()];
        self.types.apply(&mut apply.op, Operands { exprs: &apply.operands, values: &values })?;
        apply.safety = Safety::Fallible;
        for operand in &mut apply.operands {
            if let Expr::Apply(inner) = operand
                && precedence::has_rank(&inner.op)
            {
                self.judge_blind(inner)?;
            }
        }
        Ok(())
    }

    fn column(&mut self, relation: RelId, column: usize) -> Result<Value> {
        if let Some(table) = self.statement.table_of(relation) {
            return Ok(self.types.column(self.schema.table(table).column(ColumnId(column))));
        }
        let value = match self.statement.query_of(relation) {
            Some(query) => self.query(query)?.get(column).map(Value::as_column),
            None => self.functions.get(&relation).and_then(|columns| columns.get(column)).cloned(),
        };
        Ok(value.unwrap_or(Value::UNKNOWN))
    }

    fn row(&mut self, relation: RelId) -> Result<Value> {
        let Some(query) = self.statement.query_of(relation) else {
            let columns = self.functions.get(&relation).map_or(&[][..], Vec::as_slice);
            return Ok(self.types.result(Ty::Unknown, columns));
        };
        let columns = self.query(query)?;
        let names = self.statement[query].exposed.clone().unwrap_or_default();
        // SEARCH and CYCLE add columns that no arm gives.
        let is_whole = names.len() == columns.len();
        Ok(if is_whole {
            self.fields(names, &columns)
        } else {
            self.types.result(Ty::Unknown, &columns)
        })
    }

    fn fields(&self, names: impl IntoIterator<Item = String>, columns: &[Value]) -> Value {
        let fields = names.into_iter().zip(columns.iter().map(Value::as_column)).collect();
        Value { collation: Collation::Default, ..self.types.result(Ty::Row(fields), columns) }
    }

    /// Each table is also a type, of the same name.
    fn table_row(&self, table: TableId) -> Value {
        let table = self.schema.table(table);
        let mut types = self.schema.catalogue.types.iter();
        let own = types.find(|(_, own)| own.name == table.name && own.schema == table.schema);
        own.map_or(Value::UNKNOWN, |(&id, _)| Value::of(id))
    }
}

/// How an operation uses its operands, or `None` if it cannot convert or compare them.
fn place(op: &Op) -> Option<Place> {
    match op {
        Op::Parens
        | Op::Old
        | Op::Is { test: IsTest::Null, .. }
        | Op::Cast(_)
        | Op::TableRow(_) => None,
        Op::Call(call) if call.name.contains("json") => Some(Place::Json),
        Op::Binary(_)
        | Op::Quantified(..)
        | Op::DistinctFrom { .. }
        | Op::Between { .. }
        | Op::InList { .. }
        | Op::InQuery { .. }
        | Op::Tuple { .. }
        | Op::Field(_)
        | Op::Call(_)
        | Op::SortKey { .. } => Some(Place::Operand),
        _ => Some(Place::Assigned),
    }
}

fn literal_value(literal: &Literal) -> Value {
    match literal {
        Literal::Null | Literal::Default | Literal::Text(_) => Value::UNTYPED,
        Literal::Boolean(_) => Value::of(BOOL),
        Literal::Hex(_) | Literal::Bits(_) => Value::of(BIT),
        Literal::Number(digits) if digits.parse::<i32>().is_ok() => Value::of(INT4),
        Literal::Number(digits) if digits.contains('.') => Value::of(NUMERIC),
        // With a minus sign before it, or in hexadecimal, it could be of any of these types.
        Literal::Number(digits) => {
            let types = if digits.parse::<i64>().is_ok() {
                &[INT4, INT8][..]
            } else {
                &[INT4, INT8, NUMERIC]
            };
            Value::new(Ty::one_of(types.into()), Collation::Default)
        }
    }
}
