//! Literals and placeholders.

use sqlparser::ast;

use crate::error::{Result, refuse, unsupported, without};
use crate::ir::{Expr, Literal};

pub(super) fn literal(value: &ast::Value) -> Result<Expr> {
    use ast::Value as V;
    Ok(Expr::Literal(match value {
        V::Null => Literal::Null,
        V::Boolean(boolean) => Literal::Boolean(*boolean),
        V::Number(digits, false) if is_number(digits) => Literal::Number(digits.clone()),
        V::HexStringLiteral(digits) if digits.chars().all(|c| c.is_ascii_hexdigit()) => {
            Literal::Hex(digits.clone())
        }
        V::SingleQuotedString(text)
        | V::EscapedStringLiteral(text)
        | V::UnicodeStringLiteral(text)
        | V::DollarQuotedString(ast::DollarQuotedString { value: text, tag: _ }) => {
            without(&[(text.contains('\0'), "a NUL character in a string")])?;
            Literal::Text(text.clone())
        }
        V::SingleQuotedByteStringLiteral(bits)
            if bits.chars().all(|bit| matches!(bit, '0' | '1')) =>
        {
            Literal::Bits(bits.clone())
        }
        V::Placeholder(text) => {
            return match text.strip_prefix('$').and_then(|digits| digits.parse().ok()) {
                Some(number) => Ok(Expr::Param(number)),
                None => {
                    refuse(format!("sqlx cannot bind the placeholder `{text}`: use `$1` or `?`"))
                }
            };
        }
        V::Number(..)
        | V::HexStringLiteral(_)
        | V::TripleSingleQuotedString(_)
        | V::TripleDoubleQuotedString(_)
        | V::SingleQuotedByteStringLiteral(_)
        | V::DoubleQuotedByteStringLiteral(_)
        | V::TripleSingleQuotedByteStringLiteral(_)
        | V::TripleDoubleQuotedByteStringLiteral(_)
        | V::SingleQuotedRawStringLiteral(_)
        | V::DoubleQuotedRawStringLiteral(_)
        | V::TripleSingleQuotedRawStringLiteral(_)
        | V::TripleDoubleQuotedRawStringLiteral(_)
        | V::NationalStringLiteral(_)
        | V::QuoteDelimitedStringLiteral(_)
        | V::NationalQuoteDelimitedStringLiteral(_)
        | V::DoubleQuotedString(_) => {
            return unsupported("this kind of literal");
        }
    }))
}

fn is_number(digits: &str) -> bool {
    match digits.strip_prefix("0x") {
        Some(hex) => !hex.is_empty() && hex.chars().all(|c| c.is_ascii_hexdigit()),
        None => {
            digits.starts_with(|c: char| c.is_ascii_digit() || c == '.')
                && digits.replace('_', "").parse::<f64>().is_ok_and(f64::is_finite)
        }
    }
}
