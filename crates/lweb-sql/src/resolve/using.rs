//! USING and NATURAL, which become ON. Each pair of columns is then shown as one, the *merged*
//! column.

use lweb_policy::schema::ColumnId;

use super::Resolver;
use super::infer::{Inferred, Typed};
use super::scope::{Field, Names, shown};
use crate::dialect::Typing;
use crate::error::{Result, refuse};
use crate::ir::{BlockId, Expr, JoinKind, Literal, Op, Operator, Quantifier};

/// A merged column that is not plainly one of its sides, because it may have the other's type.
pub(super) struct Converted {
    value: Expr,
    /// The side whose rows the join keeps.
    kept: Expr,
    /// Whether `kept` compares as `value` does.
    compares_alike: bool,
    /// The other side, where `value` has to name it to get its type.
    other: Option<Expr>,
}

impl Resolver<'_> {
    /// Equates the `shared` columns of two sides, and shows each pair as one.
    pub(super) fn merge(
        &mut self,
        kind: JoinKind,
        left: Names,
        right: Names,
        shared: &[String],
    ) -> Result<(Names, Vec<Expr>)> {
        let come_first = self.dialect.naming.using_columns_come_first;
        let mut merged = Vec::new();
        let mut on = Vec::new();
        for name in shared {
            let (Some(ours), Some(theirs)) =
                (self.field(shown(&left.fields), name)?, self.field(shown(&right.fields), name)?)
            else {
                return refuse(format!("the column `{name}` of USING is not on both sides"));
            };
            if come_first && self.field(&merged, name)?.is_some() {
                return refuse(format!("the column `{name}` is given twice in USING"));
            }
            on.push(self.unconverted(ours.value.clone().equals(theirs.value.clone())));
            let value = self.merged(kind, name, ours.value.clone(), theirs.value.clone())?;
            merged.push(Field { value, ..ours.clone() });
        }
        let twin = |field: &Field| {
            let is_twin = |other: &&Field| self.dialect.same_name(&other.name, &field.name);
            merged.iter().find(is_twin).filter(|_| field.is_shown())
        };
        let is_single = |field: &&Field| twin(field).is_none();
        let mut fields: Vec<Field> = if come_first {
            merged.iter().chain(left.fields.iter().filter(is_single)).cloned().collect()
        } else {
            left.fields.iter().map(|field| twin(field).unwrap_or(field).clone()).collect()
        };
        fields.extend(right.fields.iter().filter(is_single).cloned());
        Ok((Names { ranges: self.beside(left, right)?.ranges, fields }, on))
    }

    fn merged(&mut self, kind: JoinKind, name: &str, left: Expr, right: Expr) -> Result<Expr> {
        let is_typed = matches!(self.dialect.evaluation.typing, Typing::Static(_));
        Ok(match kind {
            JoinKind::Full if self.dialect.evaluation.has_affinity => {
                let is_chain = left.op() == Some(&Op::Merged);
                let mut sides = if is_chain { left.operands().to_vec() } else { vec![left] };
                sides.push(right);
                Expr::new(Op::Merged, sides)
            }
            JoinKind::Full => Expr::coalesce(left, right),
            _ if is_typed => match (self.infer(&left), self.infer(&right)) {
                (Inferred::Typed(ours), Inferred::Typed(theirs)) => {
                    let Some(common) = self.common_type(&ours, &theirs) else {
                        return refuse(format!(
                            "the column `{name}` of USING has types that do not match"
                        ));
                    };
                    // An inner join takes whichever side needs no conversion.
                    let takes_right = kind == JoinKind::Right
                        || (kind != JoinKind::Left && ours != common && theirs == common);
                    match takes_right {
                        true => self.converted(right, &theirs, &common),
                        false => self.converted(left, &ours, &common),
                    }
                }
                _ => self.converted_by_database(kind, left, right),
            },
            JoinKind::Right => right,
            JoinKind::Comma | JoinKind::Cross | JoinKind::Inner | JoinKind::Left => left,
        })
    }

    fn converted(&mut self, kept: Expr, own: &Typed, common: &Typed) -> Expr {
        if own == common {
            return kept;
        }
        let value = Expr::new(Op::Cast(self.catalogue_type(common.id)), [kept.clone()]);
        let compares_alike = self.schema.catalogue.base(own.id) == common.id
            || (self.is_integer(own.id) && self.is_integer(common.id));
        self.converted.push(Converted { value: value.clone(), kept, compares_alike, other: None });
        value
    }

    /// Where a side's type is not known, a CASE with a constant condition makes the database find
    /// the common type. It weighs the type of ELSE first, as USING does that of the left side.
    fn converted_by_database(&mut self, kind: JoinKind, left: Expr, right: Expr) -> Expr {
        let (kept, other) = match kind {
            JoinKind::Right => (right.clone(), left.clone()),
            _ => (left.clone(), right.clone()),
        };
        let is_integer =
            matches!(self.infer(&kept), Inferred::Typed(own) if self.is_integer(own.id));
        // Beside an integer, the right side either has the common type or is the same number.
        let takes_right = kind == JoinKind::Right || (kind != JoinKind::Left && is_integer);
        let value = Expr::choose(Expr::Literal(Literal::Boolean(takes_right)), right, left);
        self.converted.push(Converted {
            value: value.clone(),
            kept,
            compares_alike: is_integer,
            other: Some(other),
        });
        value
    }

    /// A term of WHERE or ON, with merged columns compared without their conversions, where that
    /// makes no difference. The term can then pin the column, and use its index.
    pub(super) fn unconverted(&self, mut term: Expr) -> Expr {
        let is_equality = matches!(
            term.op(),
            Some(
                Op::Binary(Operator::Equal)
                    | Op::InList { negated: false }
                    | Op::Quantified(Operator::Equal, Quantifier::Any)
            )
        );
        let is_string = |node: &Expr| matches!(node.bare(), Expr::Literal(Literal::Text(_)));
        if self.converted.is_empty() || !is_equality {
            return term;
        }
        // A string is read as the type that it is compared with, so it might not fit the narrower.
        let fits = |node: &Expr| match node.bare() {
            Expr::Literal(Literal::Text(text)) => text.parse::<i16>().is_ok(),
            _ => true,
        };
        let is_number = |own: &Converted| own.other.is_some() || self.is_integer_cast(&own.value);
        let all_fit = term.operands().iter().filter(|own| is_string(own)).all(fits);
        for operand in term.operands_mut() {
            while let Some(own) = self.converted.iter().find(|own| own.value == *operand.bare())
                && own.compares_alike
                && (all_fit || !is_number(own))
            {
                *operand = own.kept.clone();
            }
        }
        term
    }

    fn is_integer_cast(&self, value: &Expr) -> bool {
        matches!(value.op(), Some(Op::Cast(to)) if to.id.is_some_and(|id| self.is_integer(id)))
    }

    /// Grouping by a merged column, or by its kept side, lets a query use both. The CASE that
    /// stands for it names the other side too, so both sides become keys. No group is split.
    pub(super) fn group_by_both_sides(&mut self, block: BlockId) {
        let block = &mut self.statement[block];
        for Converted { value, kept, other, .. } in self.converted.iter().rev() {
            let Some(other) = other.as_ref().filter(|_| !block.has_grouping_sets) else { continue };
            let is_key = |key: &Expr| match key {
                Expr::Ordinal(at) => [value, kept].contains(&block.outputs[*at].value.bare()),
                key => [value, kept].contains(&key.bare()),
            };
            if block.group.iter().any(is_key) {
                block.group.extend([kept.clone(), other.clone()]);
            }
        }
    }

    /// On SQLite the merged column of a FULL JOIN has the collation of its left side, and nothing
    /// that lweb can print has that. So it is refused wherever a collation could matter.
    pub(super) fn refuse_lost_collations(&mut self) -> Result<()> {
        let mut uses = Vec::new();
        let is_merged = |node: &Expr| node.bare().op() == Some(&Op::Merged);
        self.statement.for_each_expr(|expr| {
            let matters = |node: &&Expr| {
                node.op() == Some(&Op::Merged) || node.operands().first().is_some_and(is_merged)
            };
            uses.extend(expr.nodes().filter(matters).cloned());
        });
        for returned in self.statement.only_returned() {
            if let Some(index) = uses.iter().position(|own| own == returned) {
                uses.swap_remove(index);
            }
        }
        let is_lost = |node: &Expr| match node.op() {
            Some(Op::Merged) => self.is_collated(&node.operands()[0]),
            // Its own collation, even the default one, would have won over the other operand's.
            _ => node.operands()[1..].iter().any(|own| !own.has_collate() && self.is_collated(own)),
        };
        if uses.iter().any(is_lost) {
            return refuse(
                "a FULL JOIN's USING column cannot be compared, sorted or grouped under a column's \
                collation: join with ON",
            );
        }
        Ok(())
    }

    /// Whether a value may have a collation other than the default.
    fn is_collated(&self, value: &Expr) -> bool {
        let mut pending = vec![value];
        let mut seen = std::collections::HashSet::new();
        while let Some(value) = pending.pop() {
            match value.as_column() {
                _ if value.has_collate() => return true,
                Some((relation, at)) if let Some(table) = self.statement.table_of(relation) => {
                    if !self.schema.table(table).column(ColumnId(at)).exact {
                        return true;
                    }
                }
                Some((relation, at)) => {
                    let query =
                        self.statement.query_of(relation).filter(|&id| seen.insert((id, at)));
                    pending
                        .extend(query.into_iter().flat_map(|id| self.statement.values_at(id, at)));
                }
                None => {
                    let passes_on = matches!(
                        value.op(),
                        Some(Op::Parens | Op::Cast(_) | Op::Prefix(Operator::Plus) | Op::Merged)
                    );
                    pending.extend(value.operands().first().filter(|_| passes_on));
                }
            }
        }
        false
    }
}
