//! The clauses of queries and writes, each of which uses its expressions in its own way.

use std::mem::take;
use std::rc::Rc;

use lweb_policy::catalogue::{CastContext, TypeId, TypeKind};
use lweb_policy::schema::{ColumnId, TableId};

use super::Typer;
use super::implicit_calls::Place;
use super::value::{INT8, Ty, Value};
use crate::error::Result;
use crate::ir::{
    Arm, Block, BlockId, Body, Expr, From, QueryId, RelId, RelKind, Safety, Write, WriteKind,
};
use crate::safety::store::Destination;

/// For each column of a query, its value in each arm and each row of VALUES.
type Columns = Vec<Vec<Value>>;

impl Typer<'_> {
    /// Judges a query once, and gives the type of each of its columns.
    pub(super) fn query(&mut self, id: QueryId) -> Result<Rc<[Value]>> {
        if let Some(known) = self.queries.get(&id) {
            return Ok(known.clone());
        }
        self.queries.insert(id, Rc::default());
        let (columns, mut safety) = self.arms(id)?;
        let mut outputs = Vec::new();
        for values in &columns {
            let (value, converting) = match &values[..] {
                [only] => (only.clone(), Safety::Leakproof),
                several => {
                    several
                        .iter()
                        .try_for_each(|own| self.types.refuse_use(own, Place::Operand))?;
                    self.types.common(several)?
                }
            };
            outputs.push(value);
            safety = safety.max(converting);
        }
        let outputs: Rc<[Value]> = outputs.into();
        self.queries.insert(id, outputs.clone());
        if self.statement[id].compares_rows() {
            safety = safety.max(self.comparing(&outputs)?);
        }
        let mut order = take(&mut self.statement[id].order);
        safety = safety.max(self.keys(&mut order, &outputs)?);
        let mut counts = [self.statement[id].limit.take(), self.statement[id].offset.take()];
        for count in counts.iter_mut().flatten() {
            self.used(count, Place::Assigned)?;
        }
        let query = &mut self.statement[id];
        [query.limit, query.offset] = counts;
        query.order = order;
        // SEARCH and CYCLE compare rows of their own making.
        query.safety = if query.recursive { Safety::Fallible } else { safety };
        Ok(outputs)
    }

    fn arms(&mut self, id: QueryId) -> Result<(Columns, Safety)> {
        let mut arms = take(&mut self.statement[id].arms);
        let mut columns = Columns::new();
        let mut safety = Safety::Leakproof;
        for (position, arm) in arms.iter_mut().enumerate() {
            let rows = match &mut arm.body {
                Body::Block(block) => {
                    let (outputs, own) = self.block(*block)?;
                    safety = safety.max(own);
                    vec![outputs.to_vec()]
                }
                Body::Values(rows) => {
                    rows.iter_mut().map(|row| self.exprs(row)).collect::<Result<_>>()?
                }
                Body::Nested(inner) => vec![self.query(*inner)?.to_vec()],
            };
            for (index, value) in rows.into_iter().flat_map(|row| row.into_iter().enumerate()) {
                columns.resize_with(columns.len().max(index + 1), Vec::new);
                columns[index].push(value);
            }
            // The later arms of a recursion read the types of the first.
            if position == 0 && self.statement[id].recursive {
                let first = columns.iter().map(|values| Ok(self.types.common(values)?.0));
                self.queries.insert(id, first.collect::<Result<_>>()?);
            }
        }
        self.statement[id].arms = arms;
        Ok((columns, safety))
    }

    fn exprs(&mut self, exprs: &mut [Expr]) -> Result<Vec<Value>> {
        exprs.iter_mut().map(|expr| self.expr(expr)).collect()
    }

    /// The types of a block's outputs, and how safe its grouping is.
    fn block(&mut self, id: BlockId) -> Result<(Rc<[Value]>, Safety)> {
        let mut block: Block = take(&mut self.statement[id]);
        for relation in block.from.iter().flat_map(From::relations) {
            self.function_in_from(relation)?;
        }
        let outputs = block.outputs.iter_mut().map(|output| self.expr(&mut output.value));
        let outputs: Rc<[Value]> = outputs.collect::<Result<_>>()?;
        for term in block.predicates_mut() {
            self.used(term, Place::Assigned)?;
        }
        for term in &mut block.having {
            self.used(term, Place::Assigned)?;
        }
        let mut safety = self.keys(&mut block.group, &outputs)?;
        safety = safety.max(self.keys(&mut block.distinct_on, &outputs)?);
        if block.distinct {
            safety = safety.max(self.comparing(&outputs)?);
        }
        if let Some(write) = &mut block.write {
            self.write(write)?;
        }
        self.statement[id] = block;
        Ok((outputs, safety))
    }

    /// How safe it is to sort or group by these keys.
    fn keys(&mut self, keys: &mut [Expr], outputs: &Rc<[Value]>) -> Result<Safety> {
        self.ordinals.push(outputs.clone());
        let values = self.exprs(keys);
        self.ordinals.pop();
        self.comparing(&values?)
    }

    fn comparing(&self, values: &[Value]) -> Result<Safety> {
        values.iter().try_for_each(|value| self.types.refuse_use(value, Place::Operand))?;
        let is_safe = values.chunks(1).all(|value| self.types.are_comparable(value));
        Ok(if is_safe { Safety::Leakproof } else { Safety::Fallible })
    }

    fn function_in_from(&mut self, relation: RelId) -> Result<()> {
        let RelKind::Function { call, has_ordinality, columns, types } =
            &self.statement[relation].kind
        else {
            return Ok(());
        };
        let mut call = call.clone();
        let declared = types.clone();
        let width = columns.len().saturating_sub(usize::from(*has_ordinality));
        let result = self.used(&mut call, Place::Json)?;
        let mut values = Vec::new();
        if !declared.is_empty() {
            for name in &declared {
                values.push(self.types.cast(&Value::UNTYPED, name)?.0);
            }
        } else if call.as_call().is_some_and(|call| call.is_builtin && call.name == "unnest") {
            let arrays = self.exprs(call.operands_mut())?;
            values = arrays
                .iter()
                .map(|array| self.types.map(array, |id| self.types.catalogue.element(id)))
                .collect();
        } else {
            values.push(result.clone());
        }
        // A function that gives rows has a column for each of their fields.
        let is_row = |&id: &TypeId| matches!(self.types.kind(id), TypeKind::Composite(_));
        if values.len() != width || values.iter().filter_map(Value::ids).flatten().any(is_row) {
            values = vec![self.types.result(Ty::Unknown, &values); width];
        }
        values.push(Value::of(INT8));
        self.functions.insert(relation, values.iter().map(Value::as_column).collect());
        if let RelKind::Function { call: own, .. } = &mut self.statement[relation].kind {
            *own = call;
        }
        Ok(())
    }

    fn write(&mut self, write: &mut Write) -> Result<()> {
        let table = write.table;
        if let WriteKind::Insert(insert) = &mut write.kind {
            if let Some(source) = insert.source {
                insert.conversions = self.inserted(table, &insert.columns, source)?;
            }
            let upserts = insert.conflict.iter_mut().flat_map(|conflict| &mut conflict.update);
            for filter in upserts.flat_map(|upsert| &mut upsert.filter) {
                self.used(filter, Place::Assigned)?;
            }
        }
        for assignment in write.assignments_mut() {
            let value = self.expr(&mut assignment.value)?;
            let values = match value.ty {
                Ty::Row(fields) if assignment.columns.len() > 1 => {
                    fields.into_iter().map(|(_, field)| field).collect()
                }
                _ => vec![value],
            };
            let mut worst = Safety::Leakproof;
            for (index, &column) in assignment.columns.iter().enumerate() {
                let value = &values.get(index).cloned().unwrap_or(Value::UNKNOWN);
                worst = worst.max(self.store((table, column), &assignment.value, value)?);
            }
            assignment.conversion = worst;
        }
        Ok(())
    }

    /// How safe it is to store each column of an INSERT's source.
    fn inserted(
        &mut self,
        table: TableId,
        columns: &[ColumnId],
        source: QueryId,
    ) -> Result<Vec<Safety>> {
        // Each row of a plain VALUES is converted by itself, and not to a type that all share.
        let query = &self.statement[source];
        let is_values = matches!(query.arms[..], [Arm { body: Body::Values(_), .. }])
            && query.with.is_empty()
            && query.order.is_empty()
            && query.limit.is_none()
            && query.offset.is_none();
        let values: Columns = if is_values {
            self.queries.insert(source, Rc::default());
            self.statement[source].safety = Safety::Leakproof;
            self.arms(source)?.0
        } else {
            self.query(source)?.iter().map(|value| vec![value.clone()]).collect()
        };
        let mut conversions = vec![Safety::Fallible; columns.len()];
        for (index, (&column, values)) in columns.iter().zip(&values).enumerate() {
            let exprs = self.statement.values_at(source, index);
            let mut worst = Safety::Leakproof;
            for (expr, value) in exprs.into_iter().zip(values.iter().cycle()) {
                worst = worst.max(self.store((table, column), expr, value)?);
            }
            conversions[index] = worst;
        }
        Ok(conversions)
    }

    fn store(&self, id: (TableId, ColumnId), expr: &Expr, value: &Value) -> Result<Safety> {
        let types = &self.types;
        let column = self.schema.table(id.0).column(id.1);
        let base = types.catalogue.base(column.type_id);
        let is_same = value.ids() == Some(&[column.type_id]);
        if !is_same && value.ty != Ty::Untyped {
            types.refuse_use(value, Place::Assigned)?;
            types.refuse_use(&types.column(column), Place::Assigned)?;
        }
        let converts = |&from: &TypeId| {
            let safety = types.conversion(from, base, CastContext::Assignment);
            safety.is_some_and(|safety| safety != Safety::Fallible)
        };
        let type_converts =
            value.adapts() || value.ids().is_some_and(|ids| ids.iter().all(converts));
        let destination = Destination {
            id,
            is_limited: column.limited || base != column.type_id,
            is_number: types.category(base) == 'N',
        };
        Ok(destination.safety(&self.statement, expr, type_converts))
    }
}
