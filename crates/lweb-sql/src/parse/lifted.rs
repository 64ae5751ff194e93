//! Clauses that the parser does not know. They are lifted out of the tokens before it sees them.

use sqlparser::ast::{self, Ident};
use sqlparser::tokenizer::{Location, Token, TokenWithSpan};

use super::json;
use super::tokens::{is_word, nesting};
use crate::dialect::Dialect;
use crate::ir::{Exclusion, LockStrength, TraversalKind};

/// What was lifted out of one statement.
#[derive(Default)]
pub(crate) struct Lifted {
    /// The tree names each by its position here, as the table after `FOR UPDATE OF`.
    pub locks: Vec<LockClause>,
    /// The tokens of each `ON CONFLICT (expression, …)`, by the place of the one name left in it.
    pub conflict_targets: Vec<(Location, Vec<TokenWithSpan>)>,
    /// Each SEARCH and CYCLE, by the place of the parenthesis that closes its CTE.
    pub traversals: Vec<(Location, Traversal)>,
    /// Whether each of SQLite's CTEs that says so is materialized, by its closing parenthesis.
    pub materialized: Vec<(Location, bool)>,
    /// The alias of the table in SQLite's INSERT.
    pub insert_alias: Option<Ident>,
    /// Each EXCLUDE of a window. The tree has its [`marker`] in the frame's last bound.
    pub exclusions: Vec<Excluding>,
    /// The keywords of each call of SQL/JSON. The tree has its [`marker`] as the first argument.
    pub json: Vec<json::Syntax>,
}

/// `… CURRENT ROW EXCLUDE TIES` becomes `… ⟨marker⟩ PRECEDING`, and `… 2 FOLLOWING EXCLUDE TIES`
/// becomes `… 2 OR ⟨marker⟩ FOLLOWING`.
pub(crate) struct Excluding {
    pub exclusion: Exclusion,
    pub ends_at_current_row: bool,
}

/// It starts a placeholder that no statement can hold, since those have been numbered by now.
const MARKER: &str = "lifted ";

/// A value that stands in the tree for what was lifted, by its position in a list.
pub(super) fn marker(index: usize) -> Token {
    Token::Placeholder(format!("{MARKER}{index}"))
}

/// The position that a marker stands for.
pub(crate) fn marked(tree: &ast::Expr) -> Option<usize> {
    let ast::Expr::Value(ast::ValueWithSpan { value: ast::Value::Placeholder(text), .. }) = tree
    else {
        return None;
    };
    text.strip_prefix(MARKER)?.parse().ok()
}

/// A locking clause. The parser knows two of the four strengths, and one table after `OF`.
pub(crate) struct LockClause {
    pub strength: LockStrength,
    pub of: Vec<Ident>,
}

/// `SEARCH … BY columns SET added`, or `CYCLE columns SET added USING added`.
pub(crate) struct Traversal {
    pub kind: TraversalKind,
    pub columns: Vec<Ident>,
    pub added: Vec<Ident>,
}

type Tokens<'a> = &'a [TokenWithSpan];

pub(super) fn lift(mut rest: Tokens<'_>, dialect: &Dialect) -> (Vec<TokenWithSpan>, Lifted) {
    let mut kept = Vec::with_capacity(rest.len());
    let mut lifted = Lifted::default();
    while let [token, after @ ..] = rest {
        kept.push(token.clone());
        rest = after;
        let at = |kind: Token| TokenWithSpan::new(kind, token.span);
        if let Some((lock, after)) = lock_clause(after).filter(|_| is_word(token, "FOR")) {
            let position = Token::make_word(&lifted.locks.len().to_string(), Some('"'));
            kept.extend(
                [Token::make_keyword("UPDATE"), Token::make_keyword("OF"), position].map(at),
            );
            lifted.locks.push(lock);
            rest = after;
        } else if let Some((inner, after)) =
            is_word(token, "CONFLICT").then(|| expression_list(after)).flatten()
        {
            kept.extend(
                [Token::LParen, Token::make_word("lifted", Some('"')), Token::RParen].map(at),
            );
            lifted.conflict_targets.push((token.span.start, inner.to_vec()));
            rest = after;
        }
        if let Some((exclusion, after)) = exclusion(rest)
            && let Some(ends_at_current_row) = mark_bound(&mut kept, lifted.exclusions.len())
        {
            lifted.exclusions.push(Excluding { exclusion, ends_at_current_row });
            rest = after;
        }
        if let Some((alias, after)) = one_of(&["AS"], rest)
            .filter(|_| dialect.grammar.parser_lacks_hints && ends_with_target(&kept))
            .and_then(|(_, rest)| name(rest))
        {
            lifted.insert_alias = Some(alias);
            rest = after;
        }
        if dialect.grammar.parser_lacks_hints
            && is_word(token, "AS")
            && let Some((hint, after)) = one_of(&["MATERIALIZED", "NOT MATERIALIZED"], rest)
            && let Some(close) = closing(after)
        {
            lifted.materialized.push((after[close].span.start, hint == "MATERIALIZED"));
            rest = after;
        }
        while let Some((traversal, after)) =
            traversal(rest).filter(|_| token.token == Token::RParen)
        {
            lifted.traversals.push((token.span.start, traversal));
            rest = after;
        }
    }
    (kept, lifted)
}

/// The EXCLUDE that ends a window.
fn exclusion(tokens: Tokens<'_>) -> Option<(Exclusion, Tokens<'_>)> {
    let exclusions = [
        ("EXCLUDE CURRENT ROW", Exclusion::CurrentRow),
        ("EXCLUDE GROUP", Exclusion::Group),
        ("EXCLUDE TIES", Exclusion::Ties),
        ("EXCLUDE NO OTHERS", Exclusion::NoOthers),
    ];
    let is_last = |rest: Tokens<'_>| rest.first().is_some_and(|next| next.token == Token::RParen);
    meaning(&exclusions, tokens).filter(|(_, rest)| is_last(rest))
}

/// Puts a marker in the bound that the tokens end with, and gives whether that was CURRENT ROW.
fn mark_bound(kept: &mut Vec<TokenWithSpan>, index: usize) -> Option<bool> {
    let [.., first, last] = &kept[..] else { return None };
    let is_current = is_word(first, "CURRENT") && is_word(last, "ROW");
    let bound = match () {
        () if is_current => vec![marker(index), Token::make_keyword("PRECEDING")],
        () if !is_word(last, "PRECEDING") && !is_word(last, "FOLLOWING") => return None,
        () if is_word(first, "UNBOUNDED") => vec![marker(index), last.token.clone()],
        () => {
            vec![first.token.clone(), Token::make_keyword("OR"), marker(index), last.token.clone()]
        }
    };
    let span = first.span;
    kept.truncate(kept.len() - 2);
    kept.extend(bound.into_iter().map(|token| TokenWithSpan::new(token, span)));
    Some(is_current)
}

fn ends_with_target(tokens: Tokens<'_>) -> bool {
    match tokens {
        [.., into, _, TokenWithSpan { token: Token::Period, .. }, _] | [.., into, _] => {
            is_word(into, "INTO")
        }
        _ => false,
    }
}

fn lock_clause(tokens: Tokens<'_>) -> Option<(LockClause, Tokens<'_>)> {
    let strengths = [
        ("UPDATE", LockStrength::Update),
        ("SHARE", LockStrength::Share),
        ("NO KEY UPDATE", LockStrength::NoKeyUpdate),
        ("KEY SHARE", LockStrength::KeyShare),
    ];
    let (strength, rest) = meaning(&strengths, tokens)?;
    let (of, rest) =
        one_of(&["OF"], rest).and_then(|(_, rest)| names(rest)).unwrap_or((Vec::new(), rest));
    Some((LockClause { strength, of }, rest))
}

fn traversal(tokens: Tokens<'_>) -> Option<(Traversal, Tokens<'_>)> {
    let kinds = [
        ("CYCLE", TraversalKind::Cycle),
        ("SEARCH DEPTH FIRST BY", TraversalKind::DepthFirst),
        ("SEARCH BREADTH FIRST BY", TraversalKind::BreadthFirst),
    ];
    let (kind, rest) = meaning(&kinds, tokens)?;
    let (columns, mut rest) = names(rest)?;
    let mut added = Vec::new();
    for keyword in if kind == TraversalKind::Cycle { &["SET", "USING"][..] } else { &["SET"] } {
        let (column, after) = name(one_of(&[keyword], rest)?.1)?;
        added.push(column);
        rest = after;
    }
    Some((Traversal { kind, columns, added }, rest))
}

/// What is in the parentheses at the start, if it is more than a list of names.
fn expression_list(tokens: Tokens<'_>) -> Option<(Tokens<'_>, Tokens<'_>)> {
    let close = closing(tokens)?;
    let is_plain = names(&tokens[1..close]).is_some_and(|(_, rest)| rest.is_empty());
    (!is_plain).then(|| (&tokens[1..close], &tokens[close + 1..]))
}

/// Where the parenthesis at the start is closed.
fn closing(tokens: Tokens<'_>) -> Option<usize> {
    let mut depth = 0;
    let close = tokens.iter().position(|token| {
        depth += nesting(token);
        depth <= 0
    });
    close.filter(|&close| close > 0)
}

/// What the phrase at the start means, and what follows it.
fn meaning<'t, T: Copy>(
    phrases: &[(&'static str, T)],
    tokens: Tokens<'t>,
) -> Option<(T, Tokens<'t>)> {
    phrases.iter().find_map(|&(phrase, meaning)| Some((meaning, one_of(&[phrase], tokens)?.1)))
}

pub(super) fn one_of<'t>(
    phrases: &[&'static str],
    tokens: Tokens<'t>,
) -> Option<(&'static str, Tokens<'t>)> {
    phrases.iter().find_map(|&phrase| {
        let (words, rest) = tokens.split_at_checked(phrase.split(' ').count())?;
        words
            .iter()
            .zip(phrase.split(' '))
            .all(|(token, word)| is_word(token, word))
            .then_some((phrase, rest))
    })
}

pub(super) fn name(tokens: Tokens<'_>) -> Option<(Ident, Tokens<'_>)> {
    match tokens {
        [TokenWithSpan { token: Token::Word(word), span }, rest @ ..] => {
            Some((word.to_ident(*span), rest))
        }
        _ => None,
    }
}

fn names(tokens: Tokens<'_>) -> Option<(Vec<Ident>, Tokens<'_>)> {
    let (first, mut rest) = name(tokens)?;
    let mut all = vec![first];
    while let [TokenWithSpan { token: Token::Comma, .. }, after @ ..] = rest {
        let (next, after) = name(after)?;
        all.push(next);
        rest = after;
    }
    Some((all, rest))
}
