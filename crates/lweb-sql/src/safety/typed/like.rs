//! LIKE and its kin, which can fail on a malformed pattern once some text has matched up to it.

use super::expr::Operands;
use super::types::Types;
use super::value::Value;
use crate::dialect::MAX_PATTERN;
use crate::error::Result;
use crate::ir::{Expr, Like, Literal, Operator, PatternLanguage, Safety};

impl Types<'_> {
    /// It also notes in `like` whether testing the pattern first would make it leakproof.
    pub fn like(&self, like: &mut Like, operands: Operands<'_>) -> Result<Safety> {
        let operator = Operator::named(match (like.language, like.negated) {
            (PatternLanguage::Like, false) => "~~",
            (PatternLanguage::Like, true) => "!~~",
            (PatternLanguage::ILike, false) => "~~*",
            (PatternLanguage::ILike, true) => "!~~*",
            (_, false) => "~",
            (_, true) => "!~",
        });
        let ([_, pattern, ..], [text, value, ..], None) =
            (operands.exprs, operands.values, like.quantifier)
        else {
            return self.quantified(&operator, operands).map(|_| Safety::Fallible);
        };
        let safety_if = |is_harmless_pattern: bool| -> Result<Safety> {
            let value = Value { is_harmless_pattern, ..value.clone() };
            Ok(self.operator(&operator, &[text.clone(), value])?.1)
        };
        let escape = Like::escape(operands.exprs);
        let is_harmless = escape.is_some_and(|escape| is_harmless(pattern, escape));
        let safety = safety_if(is_harmless)?;
        like.needs_only_pattern_test = safety != Safety::Leakproof
            && escape.is_some()
            && pattern.is_constant()
            && safety_if(true)? == Safety::Leakproof;
        Ok(if escape.is_some() { safety } else { Safety::Fallible })
    }
}

/// Whether this is a literal that LIKE cannot fail on, with this escape character.
pub(super) fn is_harmless(pattern: &Expr, escape: char) -> bool {
    matches!(pattern.bare(), Expr::Literal(Literal::Text(text))
        if !text.ends_with(escape) && text.len() <= MAX_PATTERN.into())
}
