//! The keys of ORDER BY, GROUP BY and DISTINCT ON, which may be an output's name or position.

use sqlparser::ast;

use super::Resolver;
use super::query::ArmScope;
use crate::error::{Result, refuse, unsupported};
use crate::ir::{BlockId, Expr, Grouping, Literal, Op, Operator};

/// What a key sorts or groups.
pub(super) enum Keyed<'k> {
    /// One SELECT. A bare name is first looked for among its outputs.
    Sorted(BlockId),
    /// One SELECT. A bare name is first looked for in its FROM clause.
    Grouped(BlockId),
    /// Rows that have only these columns.
    Columns(&'k [String]),
    /// The result of these arms. The key must match an output of one of them.
    Arms(&'k mut [ArmScope], usize),
}

impl Resolver<'_> {
    pub(super) fn group_by(
        &mut self,
        group_by: &ast::GroupByExpr,
        block: BlockId,
    ) -> Result<Vec<Expr>> {
        match group_by {
            ast::GroupByExpr::Expressions(keys, modifiers) if modifiers.is_empty() => {
                keys.iter().map(|key| self.group_key(key, block)).collect()
            }
            ast::GroupByExpr::Expressions(..) | ast::GroupByExpr::All(_) => {
                unsupported("GROUP BY ALL or WITH")
            }
        }
    }

    fn group_key(&mut self, key: &ast::Expr, block: BlockId) -> Result<Expr> {
        let (grouping, sets) = match key {
            ast::Expr::Rollup(sets) => (Grouping::Rollup, sets),
            ast::Expr::Cube(sets) => (Grouping::Cube, sets),
            ast::Expr::GroupingSets(sets) => (Grouping::Sets, sets),
            ast::Expr::Nested(inner) => return self.nested(|this| this.group_key(inner, block)),
            // PostgreSQL reads the items of a list here as keys of their own, positions included.
            ast::Expr::Tuple(keys) => return self.nested(|this| this.group_keys(keys, block)),
            _ => return self.key(key, &mut Keyed::Grouped(block)),
        };
        self.statement[block].has_grouping_sets = true;
        let sets: Vec<Expr> =
            sets.iter().map(|keys| self.group_keys(keys, block)).collect::<Result<_>>()?;
        Ok(Expr::new(Op::Grouping(grouping), sets))
    }

    fn group_keys(&mut self, keys: &[ast::Expr], block: BlockId) -> Result<Expr> {
        let keys: Vec<Expr> =
            keys.iter().map(|key| self.group_key(key, block)).collect::<Result<_>>()?;
        Ok(Expr::new(Op::Grouping(Grouping::List), keys))
    }

    pub(super) fn key(&mut self, key: &ast::Expr, keyed: &mut Keyed<'_>) -> Result<Expr> {
        match (key, &mut *keyed) {
            (ast::Expr::Nested(inner), _) => self.nested(|this| this.key(inner, keyed)),
            (ast::Expr::Collate { expr, collation }, _)
                if self.dialect.naming.collate_keeps_position =>
            {
                let value = self.nested(|this| this.key(expr, keyed))?;
                Ok(Expr::new(Op::Collate(self.path(collation)?), [value]))
            }
            (ast::Expr::Identifier(ident), Keyed::Grouped(_)) if self.is_input(ident)? => {
                self.expr(key)
            }
            (_, Keyed::Sorted(block) | Keyed::Grouped(block)) => self.block_key(key, *block),
            (ast::Expr::Identifier(ident), Keyed::Columns(names)) => {
                let name = self.name(ident);
                let is_named = |&index: &usize| self.dialect.same_name(&names[index], &name);
                match (0..names.len()).filter(is_named).collect::<Vec<_>>()[..] {
                    [] => no_output(),
                    [only] => Ok(Expr::Ordinal(only)),
                    _ => ambiguous(&name),
                }
            }
            (_, Keyed::Columns(names)) => self.position(key, names.len()),
            (ast::Expr::Value(_), Keyed::Arms(_, width)) => self.position(key, *width),
            (_, Keyed::Arms(arms, _)) => {
                for ArmScope { block, frame } in arms.iter_mut() {
                    let Some(block) = *block else { continue };
                    let matched = self
                        .in_isolation(|this| this.within(frame, |this| this.matched(key, block)))?;
                    if let Some(position) = matched {
                        return Ok(Expr::Ordinal(position));
                    }
                }
                no_output()
            }
        }
    }

    fn is_input(&self, ident: &ast::Ident) -> Result<bool> {
        let fields = self.frames.last().map_or(&[][..], |frame| &frame.names.fields);
        Ok(self.field(fields, &self.name(ident))?.is_some())
    }

    fn block_key(&mut self, key: &ast::Expr, block: BlockId) -> Result<Expr> {
        if let Some(position) = self.output_named(key, block)? {
            return Ok(Expr::Ordinal(position));
        }
        let value = self.expr(key)?;
        let outputs = &self.statement[block].outputs;
        if let Some(digits) = ordinal(&value) {
            return numbered_output(digits, outputs.len());
        }
        let is_name = matches!(key, ast::Expr::Identifier(_));
        Ok(match outputs.iter().position(|output| is_name && output.value == value) {
            Some(position) => Expr::Ordinal(position),
            // SQLite's parser folds `5 IS NOT NULL` and the like to a number, which is then a
            // position.
            None if self.dialect.naming.folds_sort_keys && may_fold(&value) => {
                Expr::coalesce(value, Expr::NULL)
            }
            None => value,
        })
    }

    fn position(&mut self, key: &ast::Expr, width: usize) -> Result<Expr> {
        ordinal(&self.expr(key)?).map_or_else(no_output, |digits| numbered_output(digits, width))
    }

    /// The output that a key names, if it is a bare name.
    fn output_named(&self, key: &ast::Expr, block: BlockId) -> Result<Option<usize>> {
        let (ast::Expr::Identifier(ident), Some(frame)) = (key, self.frames.last()) else {
            return Ok(None);
        };
        let name = self.name(ident);
        let is_named = |&index: &usize| {
            frame.sort_names[index].as_ref().is_some_and(|own| self.dialect.same_name(own, &name))
        };
        let mut named = (0..frame.sort_names.len()).filter(is_named);
        let Some(first) = named.next() else { return Ok(None) };
        let outputs = &self.statement[block].outputs;
        let differs = |other: usize| !outputs[other].value.is_same(&outputs[first].value);
        if !self.dialect.naming.sort_key_takes_first_match && named.any(differs) {
            return ambiguous(&name);
        }
        Ok(Some(first))
    }

    /// The output of one arm that a key names, or that is the same expression.
    fn matched(&mut self, key: &ast::Expr, block: BlockId) -> Result<Option<usize>> {
        if let Some(position) = self.output_named(key, block)? {
            return Ok(Some(position));
        }
        let queries = self.statement.queries.len();
        // A name that this arm does not know may be a later arm's.
        let value = self.expr(key).ok();
        if self.statement.queries.len() > queries {
            return no_output();
        }
        let mut outputs = self.statement[block].outputs.iter();
        Ok(value.and_then(|value| outputs.position(|output| output.value.is_same(&value))))
    }
}

fn numbered_output(digits: &str, width: usize) -> Result<Expr> {
    match digits.parse::<usize>() {
        Ok(number) if (1..=width).contains(&number) => Ok(Expr::Ordinal(number - 1)),
        _ => refuse("a position in ORDER BY or GROUP BY is not that of an output"),
    }
}

fn no_output<T>() -> Result<T> {
    refuse("a set operation can be ordered only by an output's name or position")
}

fn ambiguous<T>(name: &str) -> Result<T> {
    refuse(format!("`{name}` is ambiguous, since several outputs have that name"))
}

/// The digits of a constant that the database would take for an output's position.
///
/// Both databases see through signs here. A signed constant gives no digits, and is refused,
/// or `ORDER BY - -2` would sort by an output that the analysis did not count.
fn ordinal(value: &Expr) -> Option<&str> {
    match value.bare() {
        Expr::Literal(Literal::Number(digits)) => {
            (digits.starts_with("0x") || !digits.contains(['.', 'e', 'E'])).then_some(digits)
        }
        signed if is_sign_or_collation(signed) => {
            signed.operands().iter().find_map(ordinal).map(|_| "")
        }
        _ => None,
    }
}

fn is_sign_or_collation(value: &Expr) -> bool {
    matches!(value.op(), Some(Op::Prefix(Operator::Plus | Operator::Minus) | Op::Collate(_)))
}

fn may_fold(key: &Expr) -> bool {
    let bare = key.bare();
    let is_logic =
        matches!(bare.op(), Some(Op::And | Op::Or | Op::InList { .. } | Op::Between { .. }));
    let is_signed = is_sign_or_collation(bare) && bare.operands().iter().any(may_fold);
    is_logic || is_signed || !key.nodes().any(|node| matches!(node, Expr::Column(..)))
}
