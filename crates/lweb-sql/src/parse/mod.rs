//! The `parse` pass: text becomes syntax trees, one for each statement.
//!
//! The tokens are mended first, wherever the parser and the database would read them differently:
//!
//! ```text
//! REPLACE INTO notes VALUES (?, ? ISNULL)
//! INSERT OR REPLACE INTO notes VALUES ($1, $2 IS NULL)
//! ```

pub mod ddl;
mod json;
mod lifted;
mod misread;
mod placeholders;
mod shape;
mod source;
mod tokens;

use sqlparser::ast;
use sqlparser::parser::{Parser, ParserError};
use sqlparser::tokenizer::{Token, TokenWithSpan};

use crate::dialect::Dialect;
use crate::error::{Result, Unsupported};
use crate::limits;
pub(crate) use lifted::{Lifted, marked};
pub use shape::shape;
pub(crate) use source::Source;
pub(crate) use tokens::is_word;

/// One statement's tokens, mended where the parser and the databases disagree.
pub(crate) struct Tokens {
    pub tokens: Vec<TokenWithSpan>,
    pub lifted: Lifted,
    /// The highest placeholder number.
    pub parameters: usize,
    /// Why it is not to be parsed. It can still run under a `statement` entry.
    refusal: Option<Unsupported>,
}

/// Splits SQL into its statements.
pub(crate) fn split(source: &Source<'_>) -> Result<Vec<Tokens>> {
    let mut anonymous = 0;

    let mend = |statement: &[TokenWithSpan]| {
        misread::check(statement, source)?;
        let mut tokens = tokens::mend(statement, source)?;
        let parameters = placeholders::number(&mut tokens, source.dialect, &mut anonymous)?;
        let (mut tokens, mut lifted) = lifted::lift(&tokens, source.dialect);
        let mut refusal = None;
        if source.dialect.grammar.has_sql_json {
            refusal = misread::lacking(statement).map(Unsupported::new);
            match json::lift(&tokens, &mut lifted.json) {
                Ok(plain) => tokens = plain,
                Err(reason) => refusal = refusal.or(Some(reason)),
            }
        }
        Ok(Tokens { tokens, lifted, parameters, refusal })
    };
    source.statements().map(mend).collect()
}

pub(crate) fn statement(tokens: &Tokens, dialect: &Dialect) -> Result<ast::Statement> {
    match &tokens.refusal {
        Some(refusal) => Err(refusal.clone()),
        None => whole(&tokens.tokens, dialect, Parser::parse_statement),
    }
}

pub(crate) fn expressions(tokens: &[TokenWithSpan], dialect: &Dialect) -> Result<Vec<ast::Expr>> {
    whole(tokens, dialect, |parser| parser.parse_comma_separated(Parser::parse_expr))
}

pub(crate) fn data_type(tokens: &[TokenWithSpan], dialect: &Dialect) -> Result<ast::DataType> {
    whole(tokens, dialect, Parser::parse_data_type)
}

fn whole<T>(
    tokens: &[TokenWithSpan],
    dialect: &Dialect,
    parse: impl FnOnce(&mut Parser<'static>) -> Result<T, ParserError>,
) -> Result<T> {
    let mut parser = Parser::new((dialect.grammar.parser)())
        .with_recursion_limit(limits::DEPTH)
        .with_tokens_with_locations(tokens.to_vec());
    let parsed = parse(&mut parser).map_err(|error| match error {
        ParserError::RecursionLimitExceeded => too_deep(),
        ParserError::TokenizerError(message) | ParserError::ParserError(message) => {
            unparsed(&message)
        }
    })?;
    match parser.peek_token() {
        TokenWithSpan { token: Token::EOF, .. } => Ok(parsed),
        TokenWithSpan { token, span } => {
            Err(unparsed(&format!("unexpected {token}{}", span.start)))
        }
    }
}

pub(crate) fn too_deep() -> Unsupported {
    Unsupported::new(format!("the statement nests more than {} levels deep", limits::DEPTH))
}

fn unparsed(message: &str) -> Unsupported {
    Unsupported::new(format!("the statement cannot be parsed: {message}"))
}
