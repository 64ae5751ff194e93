//! WITH, set operations, VALUES, ORDER BY, LIMIT and locking clauses.

use sqlparser::ast;
use sqlparser::tokenizer::Location;

use super::Resolver;
use super::scope::{CteName, Frame};
use crate::error::{Result, refuse, unsupported, without};
use crate::ir::{
    Arm, Body, CallKind, Cte, Expr, Lock, LockWait, Op, QueryId, SetOperation, Traversal,
    distinct_names,
};

impl Resolver<'_> {
    pub(super) fn query(&mut self, query: &ast::Query) -> Result<QueryId> {
        let id = self.new_query();
        self.query_into(id, query)?;
        Ok(id)
    }

    pub(super) fn query_into(&mut self, id: QueryId, query: &ast::Query) -> Result<()> {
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
            let frame = this.arms(id, body)?;
            this.within(frame, |this| {
                if let Some(order_by) = order_by {
                    this.order_by(id, order_by)?;
                }
                this.statement[id].locks =
                    locks.iter().map(|lock| this.lock(lock)).collect::<Result<_>>()?;
                Ok(())
            })?;
            this.limit(id, limit_clause.as_ref(), fetch.as_ref())?;
            this.ctes.truncate(outer_ctes);
            Ok(())
        })
    }

    fn with(&mut self, id: QueryId, with: &ast::With) -> Result<()> {
        let ast::With { with_token: _, recursive, cte_tables } = with;
        let sees_itself = *recursive || self.dialect.naming.cte_sees_itself;
        let first = self.ctes.len();
        let declare = |this: &mut Self, cte: &ast::Cte, query: QueryId| {
            this.ctes.push(CteName {
                name: this.name(&cte.alias.name),
                query,
                columns: None,
                finished: false,
            });
        };
        let queries: Vec<QueryId> = cte_tables.iter().map(|_| self.new_query()).collect();
        if sees_itself {
            cte_tables.iter().zip(&queries).for_each(|(cte, &query)| declare(self, cte, query));
        }
        for (index, (cte, &query)) in cte_tables.iter().zip(&queries).enumerate() {
            let ast::Cte { alias, query: tree, from, materialized, closing_paren_token } = cte;
            without(&[(from.is_some(), "FROM after a CTE")])?;
            self.statement[query].exposed = Some(self.alias_names(alias)?);
            self.query_into(query, tree)?;
            if !sees_itself {
                declare(self, cte, query);
            }
            if self.ctes[first + index].columns.is_none() {
                self.ctes[first + index].columns = Some(self.expose(query)?);
            }
            let traversals = self.traversals(first + index, closing_paren_token.0.span.start)?;
            self.ctes[first + index].finished = true;
            let materialized = materialized.as_ref().map(|hint| match hint {
                ast::CteAsMaterialized::Materialized => true,
                ast::CteAsMaterialized::NotMaterialized => false,
            });
            let lifted = self
                .lifted
                .materialized
                .iter()
                .find(|(at, _)| *at == closing_paren_token.0.span.start);
            let materialized = materialized.or(lifted.map(|(_, hint)| *hint));
            self.statement[id].with.push(Cte { query, materialized, traversals });
        }
        Ok(())
    }

    /// The SEARCH and CYCLE clauses of a CTE. The columns that they add come from the others,
    /// which are all influence in a recursion.
    fn traversals(&mut self, cte: usize, end: Location) -> Result<Vec<Traversal>> {
        let query = self.ctes[cte].query;
        let mut traversals = Vec::new();
        for (_, clause) in self.lifted.traversals.iter().filter(|(at, _)| *at == end) {
            without(&[(!self.statement[query].recursive, "SEARCH or CYCLE outside a recursion")])?;
            let columns = clause.columns.iter().map(|ident| self.name(ident)).collect();
            let added: Vec<String> = clause.added.iter().map(|ident| self.name(ident)).collect();
            self.ctes[cte].columns.get_or_insert_default().extend(added.clone());
            self.statement[query].exposed.get_or_insert_default().extend(added.clone());
            traversals.push(Traversal { kind: clause.kind, columns, added });
        }
        Ok(traversals)
    }

    /// Settles the columns by which FROM knows a query, after any aliases in `exposed`.
    pub(super) fn expose(&mut self, query: QueryId) -> Result<Vec<String>> {
        let mut names = self.statement[query].exposed.take().unwrap_or_default();
        let own = self.statement.column_names(query);
        if names.len() > own.len() {
            return refuse(format!(
                "{} column aliases are given for {} columns",
                names.len(),
                own.len()
            ));
        }
        names.extend(own.into_iter().skip(names.len()));
        self.statement[query].exposed = Some(distinct_names(&names));
        Ok(names)
    }

    /// Resolves the arms in the order written, and returns the scope of ORDER BY.
    fn arms(&mut self, id: QueryId, body: &ast::SetExpr) -> Result<Frame> {
        let mut frame = Frame::default();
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
                    let (block, own) = self.select(select)?;
                    frame = own;
                    Body::Block(block)
                }
                ast::SetExpr::Query(query) => Body::Nested(self.query(query)?),
                ast::SetExpr::Values(values) => Body::Values(self.values(values)?),
                ast::SetExpr::Insert(write)
                | ast::SetExpr::Update(write)
                | ast::SetExpr::Delete(write) => Body::Block(self.write(write)?),
                ast::SetExpr::Merge(_) => return unsupported("MERGE"),
                ast::SetExpr::Table(_) => return unsupported("TABLE as a query"),
            };
            self.statement[id].arms.push(Arm { operation, body });
            // The first arm names the columns, so later arms of a CTE can now read it.
            let unnamed = self.ctes.iter().position(|cte| cte.query == id && cte.columns.is_none());
            if let Some(index) = unnamed {
                self.ctes[index].columns = Some(self.expose(id)?);
            }
        }
        Ok(if self.statement.sole_block(id).is_some() { frame } else { Frame::default() })
    }

    fn values(&mut self, values: &ast::Values) -> Result<Vec<Vec<Expr>>> {
        let ast::Values { explicit_row, value_keyword, rows } = values;
        without(&[(*explicit_row, "VALUES ROW"), (*value_keyword, "VALUE")])?;
        let width = rows.first().map_or(0, |row| row.content.len());
        if width == 0 || rows.iter().any(|row| row.content.len() != width) {
            return refuse("the rows of VALUES are empty or differ in length");
        }
        rows.iter().map(|row| self.exprs(&row.content)).collect()
    }

    fn order_by(&mut self, id: QueryId, order_by: &ast::OrderBy) -> Result<()> {
        let ast::OrderBy { kind: ast::OrderByKind::Expressions(keys), interpolate: None } =
            order_by
        else {
            return unsupported("ORDER BY ALL or INTERPOLATE");
        };
        let (names, block) = (self.statement.column_names(id), self.statement.sole_block(id));
        for key in keys {
            let value = self.sort_key(&key.expr, &names, block)?;
            let key = Self::directed(value, key)?;
            if let Some(block) = block {
                self.statement[block].grouped |= key.has_call(CallKind::Aggregate);
                self.statement[block].windowed |= key.has_call(CallKind::Window);
            }
            self.statement[id].order.push(key);
        }
        Ok(())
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

    fn limit(
        &mut self,
        id: QueryId,
        clause: Option<&ast::LimitClause>,
        fetch: Option<&ast::Fetch>,
    ) -> Result<()> {
        let (limit, offset) = match clause {
            None => (None, None),
            Some(ast::LimitClause::LimitOffset { limit, offset, limit_by }) => {
                without(&[(!limit_by.is_empty(), "LIMIT BY")])?;
                (limit.as_ref(), offset.as_ref().map(|ast::Offset { value, rows: _ }| value))
            }
            Some(ast::LimitClause::OffsetCommaLimit { offset, limit }) => {
                (Some(limit), Some(offset))
            }
        };
        self.statement[id].limit = self.optional(limit)?;
        self.statement[id].offset = self.optional(offset)?;
        if let Some(ast::Fetch { with_ties, percent, quantity }) = fetch {
            without(&[(*percent, "FETCH … PERCENT"), (limit.is_some(), "FETCH beside LIMIT")])?;
            let one = || Expr::number(1);
            self.statement[id].limit = Some(self.optional(quantity.as_ref())?.unwrap_or_else(one));
            self.statement[id].with_ties = *with_ties;
        }
        Ok(())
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
