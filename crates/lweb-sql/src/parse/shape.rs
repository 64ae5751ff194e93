use lweb_policy::schema;
use sqlparser::tokenizer::{Token, Tokenizer};

use crate::dialect::Dialect;
use crate::limits;

/// How much of a statement its shape keeps.
const MAX_BYTES: usize = 1000;

/// A statement on one line, with `?` for each literal, so that it holds no data.
pub fn shape(sql: &str, dialect: schema::Dialect) -> String {
    let parser = (Dialect::of(dialect).grammar.parser)();
    let tokenize = |sql| Tokenizer::new(parser, sql).tokenize().ok();
    let Some(tokens) = Some(sql).filter(|sql| sql.len() <= limits::SQL_BYTES).and_then(tokenize)
    else {
        return "(SQL that cannot be read)".to_owned();
    };
    let mut shape = String::new();
    for token in tokens {
        let text = token.to_string();
        match token {
            Token::Whitespace(_) if shape.is_empty() || shape.ends_with(' ') => {}
            Token::Whitespace(_) => shape.push(' '),
            Token::Number(..) | Token::DollarQuotedString(_) => shape.push('?'),
            _ if text.contains('\'') => shape.push('?'),
            _ => shape.push_str(&text),
        }
        if shape.len() > MAX_BYTES {
            shape.truncate(shape.floor_char_boundary(MAX_BYTES));
            return shape + "…";
        }
    }
    shape.trim_end().to_owned()
}
