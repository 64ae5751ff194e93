//! Set operations, VALUES, ORDER BY, LIMIT and locking clauses.

use sqlparser::ast;

use super::Resolver;
use super::keys::Keyed;
use super::row::unparenthesised;
use super::scope::{Frame, Names};
use crate::error::{Result, refuse, unsupported, without};
use crate::ir::{Arm, BlockId, Body, CallKind, Expr, Lock, LockWait, Op, QueryId, SetOperation};

/// The scope of one SELECT or VALUES in a query, which the query's ORDER BY may consult.
#[derive(Default)]
pub(super) struct ArmScope {
    /// `None` unless it is a SELECT.
    pub block: Option<BlockId>,
    pub frame: Frame,
}

impl Resolver<'_> {
    pub(super) fn query(&mut self, query: &ast::Query) -> Result<QueryId> {
        let id = self.new_query();
        self.query_into(id, query)?;
        Ok(id)
    }

    pub(super) fn query_into(&mut self, id: QueryId, query: &ast::Query) -> Result<Vec<ArmScope>> {
        let ast::Query {
            with,
            body,
            order_by,
            limit_clause,
            fetch,
            locks,
            for_clause,
            settings,
            format_clause,
            pipe_operators,
        } = query;
        without(&[
            (for_clause.is_some(), "FOR XML, JSON or BROWSE"),
            (settings.is_some(), "SETTINGS"),
            (format_clause.is_some(), "FORMAT"),
            (!pipe_operators.is_empty(), "a pipe operator"),
        ])?;
        self.nested(|this| {
            let outer_ctes = this.ctes.len();
            if let Some(with) = with {
                this.with(id, with)?;
            }
            let mut scopes = this.arms(id, body)?;
            if let Some(order_by) = order_by {
                this.order_by(id, order_by, &mut scopes)?;
            }
            let mut none = Frame::default();
            let frame = match &mut scopes[..] {
                [only] if this.statement.sole_block(id).is_some() => &mut only.frame,
                _ => &mut none,
            };
            if limit_clause.is_some() || fetch.is_some() {
                this.limit(id, &frame.names, limit_clause.as_ref(), fetch.as_ref())?;
            }
            this.statement[id].locks =
                this.within(frame, |this| locks.iter().map(|lock| this.lock(lock)).collect())?;
            if this.dialect.naming.checks_unused_windows {
                for scope in &mut scopes {
                    this.within(&mut scope.frame, Self::check_unused_windows)?;
                }
            }
            this.ctes.truncate(outer_ctes);
            Ok(scopes)
        })
    }

    /// Resolves the arms in the order written.
    fn arms(&mut self, id: QueryId, body: &ast::SetExpr) -> Result<Vec<ArmScope>> {
        let mut scopes = Vec::new();
        let mut pending = vec![(None, body)];
        while let Some((operation, arm)) = pending.pop() {
            let body = match arm {
                ast::SetExpr::SetOperation { left, op, set_quantifier, right } => {
                    pending.extend([
                        (Some(set_operation(*op, *set_quantifier)?), &**right),
                        (operation, &**left),
                    ]);
                    continue;
                }
                ast::SetExpr::Select(select) => {
                    let (block, frame) = self.select(select)?;
                    scopes.push(ArmScope { block: Some(block), frame });
                    Body::Block(block)
                }
                ast::SetExpr::Query(query) => {
                    let inner = self.new_query();
                    scopes.extend(self.query_into(inner, query)?);
                    Body::Nested(inner)
                }
                ast::SetExpr::Values(values) => {
                    scopes.push(ArmScope::default());
                    Body::Values(self.seeing(Names::default(), |this| this.values(values))?)
                }
                ast::SetExpr::Insert(write)
                | ast::SetExpr::Update(write)
                | ast::SetExpr::Delete(write) => Body::Block(self.write(write)?),
                ast::SetExpr::Merge(_) => return unsupported("MERGE"),
                ast::SetExpr::Table(_) => return unsupported("TABLE as a query"),
            };
            self.statement[id].arms.push(Arm { operation, body });
            self.name_cte_columns(id)?;
        }
        Ok(scopes)
    }

    fn values(&mut self, values: &ast::Values) -> Result<Vec<Vec<Expr>>> {
        let ast::Values { explicit_row, value_keyword, rows } = values;
        without(&[(*explicit_row, "VALUES ROW"), (*value_keyword, "VALUE")])?;
        let rows: Vec<Vec<Expr>> =
            rows.iter().map(|row| self.row_items(&row.content)).collect::<Result<_>>()?;
        let width = rows.first().map_or(0, Vec::len);
        if width == 0 || rows.iter().any(|row| row.len() != width) {
            return refuse("the rows of VALUES are empty or differ in length");
        }
        Ok(rows)
    }

    fn order_by(
        &mut self,
        id: QueryId,
        order_by: &ast::OrderBy,
        scopes: &mut [ArmScope],
    ) -> Result<()> {
        let ast::OrderBy { kind: ast::OrderByKind::Expressions(keys), interpolate: None } =
            order_by
        else {
            return unsupported("ORDER BY ALL or INTERPOLATE");
        };
        let sorted = |this: &mut Self, mut keyed: Keyed<'_>| -> Result<Vec<Expr>> {
            keys.iter().map(|key| Self::directed(this.key(&key.expr, &mut keyed)?, key)).collect()
        };
        let names = self.statement.column_names(id);
        let matches_arms = self.dialect.naming.set_order_matches_arms;
        let has_collate =
            keys.iter().any(|key| matches!(unparenthesised(&key.expr), ast::Expr::Collate { .. }));
        if matches_arms && has_collate && self.statement[id].compares_rows() {
            self.rename_as_subquery(id);
        }
        self.statement[id].order = match (self.statement.sole_block(id), scopes) {
            (Some(block), [only]) => {
                let order =
                    self.within(&mut only.frame, |this| sorted(this, Keyed::Sorted(block)))?;
                let has = |kind: CallKind| order.iter().any(|key| key.has_call(kind));
                self.statement[block].grouped |= has(CallKind::Aggregate);
                self.statement[block].windowed |= has(CallKind::Window);
                order
            }
            (Some(_), _) => return unsupported("ORDER BY after a write"),
            // One SELECT in parentheses is sorted as if it had none.
            (None, arms) if matches_arms || matches!(arms, [ArmScope { block: Some(_), .. }]) => {
                sorted(self, Keyed::Arms(arms, names.len()))?
            }
            (None, _) => sorted(self, Keyed::Columns(&names))?,
        };
        Ok(())
    }

    /// To sort a set operation by a collation of its own, SQLite makes a subquery of it. The
    /// result then has the names of that subquery's columns.
    fn rename_as_subquery(&mut self, id: QueryId) {
        let names = self.numbered(self.names_as_subquery(id));
        if let Some(&Arm { body: Body::Block(block), .. }) = self.statement[id].arms.first() {
            for (output, name) in self.statement[block].outputs.iter_mut().zip(names) {
                output.name = Some(name);
            }
        }
    }

    /// A sort key with its direction.
    pub(super) fn directed(value: Expr, key: &ast::OrderByExpr) -> Result<Expr> {
        let ast::OrderByExpr {
            expr: _,
            options: ast::OrderByOptions { sort, nulls_first },
            with_fill,
        } = key;
        without(&[(with_fill.is_some(), "WITH FILL")])?;
        let descending = match sort {
            None | Some(ast::OrderBySort::Asc) => false,
            Some(ast::OrderBySort::Desc) => true,
            Some(ast::OrderBySort::Using(_)) => return unsupported("ORDER BY … USING"),
        };
        Ok(Expr::new(Op::SortKey { descending, nulls_first: *nulls_first }, [value]))
    }

    /// `own` is what the query's FROM clause offers.
    fn limit(
        &mut self,
        id: QueryId,
        own: &Names,
        clause: Option<&ast::LimitClause>,
        fetch: Option<&ast::Fetch>,
    ) -> Result<()> {
        let (limit, offset) = match clause {
            None => (None, None),
            Some(ast::LimitClause::LimitOffset { limit, offset, limit_by }) => {
                without(&[(!limit_by.is_empty(), "LIMIT BY")])?;
                let is_standard =
                    |offset: &ast::Offset| limit.is_none() || offset.rows != ast::OffsetRows::None;
                let is_foreign = self.dialect.grammar.offset_needs_limit
                    && offset.as_ref().is_some_and(is_standard);
                without(&[(is_foreign, "OFFSET without LIMIT, or with ROWS,")])?;
                (limit.as_ref(), offset.as_ref().map(|ast::Offset { value, rows: _ }| value))
            }
            Some(ast::LimitClause::OffsetCommaLimit { offset, limit }) => {
                (Some(limit), Some(offset))
            }
        };
        self.statement[id].limit = self.count(own, limit)?;
        self.statement[id].offset = self.count(own, offset)?;
        if let Some(ast::Fetch { with_ties, percent, quantity }) = fetch {
            without(&[(*percent, "FETCH … PERCENT"), (limit.is_some(), "FETCH beside LIMIT")])?;
            let one = || Expr::number(1);
            self.statement[id].limit =
                Some(self.count(own, quantity.as_ref())?.unwrap_or_else(one));
            self.statement[id].with_ties = *with_ties;
        }
        Ok(())
    }

    /// The number after LIMIT or OFFSET.
    fn count(&mut self, own: &Names, tree: Option<&ast::Expr>) -> Result<Option<Expr>> {
        let is_plain = matches!(tree, None | Some(ast::Expr::Value(_)));
        if is_plain || !self.dialect.naming.limit_sees_columns {
            return self.in_isolation(|this| this.optional(tree));
        }
        let mut own = own.clone();
        own.all_fields_mut()
            .for_each(|field| field.refusal = Some("cannot be used in LIMIT or OFFSET"));
        self.seeing(own, |this| this.optional(tree))
    }

    fn lock(&self, lock: &ast::LockClause) -> Result<Lock> {
        let ast::LockClause { lock_type: _, of, nonblock } = lock;
        let position =
            of.as_ref().and_then(|of| self.path(of).ok()?.first()?.parse::<usize>().ok());
        let Some(clause) = position.and_then(|position| self.lifted.locks.get(position)) else {
            return unsupported("this locking clause");
        };
        let relation = |ident: &ast::Ident| match self.range(&[self.name(ident)])?.relation {
            Some(relation) => Ok(relation),
            None => unsupported("locking a join"),
        };
        let wait = match nonblock {
            None => LockWait::Wait,
            Some(ast::NonBlock::Nowait) => LockWait::Fail,
            Some(ast::NonBlock::SkipLocked) => LockWait::Skip,
        };
        Ok(Lock {
            strength: clause.strength,
            of: clause.of.iter().map(relation).collect::<Result<_>>()?,
            wait,
        })
    }
}

fn set_operation(
    operator: ast::SetOperator,
    quantifier: ast::SetQuantifier,
) -> Result<SetOperation> {
    use ast::SetQuantifier as Q;
    let (distinct, all) = match operator {
        ast::SetOperator::Union => (SetOperation::Union, SetOperation::UnionAll),
        ast::SetOperator::Except => (SetOperation::Except, SetOperation::ExceptAll),
        ast::SetOperator::Intersect => (SetOperation::Intersect, SetOperation::IntersectAll),
        ast::SetOperator::Minus => return unsupported("MINUS"),
    };
    match quantifier {
        Q::All => Ok(all),
        Q::Distinct | Q::None => Ok(distinct),
        Q::ByName | Q::AllByName | Q::DistinctByName => unsupported("a set operation BY NAME"),
    }
}
