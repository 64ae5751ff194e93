//! Finds where trust starts: the uses of `lweb::tcb`, the authenticator, the labels of sinks, and the
//! statements that an entry vouches for. It reads tokens, so as to see into macros.

use anyhow::{Result, anyhow};
use proc_macro2::{Delimiter, TokenStream, TokenTree};
use syn::parse::Parser;
use syn::punctuated::Punctuated;
use syn::spanned::Spanned;
use syn::{Expr, Lit, Token};

use super::imports::Imports;
use super::pieces::{self, Piece};
use super::{Entry, Function, Source, Use, calls};

const AUTHENTICATES: &str = "it says who is calling";

#[derive(Default)]
pub(super) struct Found {
    pub uses: Vec<Use>,
    pub functions: Vec<Function>,
    pub total_lines: usize,
}

pub(super) fn scan(sources: &[Source], entries: &[Entry]) -> Result<Found> {
    let parse = |Source { name, text }: &Source| {
        syn::parse_file(text)
            .map_err(|error| anyhow!("{name}:{}: {error}", error.span().start().line))
    };
    let files = sources.iter().map(parse).collect::<Result<Vec<_>>>()?;
    let imports: Vec<Imports> = files.iter().map(|file| Imports::of(file, &files)).collect();
    let (mut found, mut pieces) = (Found::default(), Vec::new());
    for ((source, file), imports) in sources.iter().zip(&files).zip(&imports) {
        let test_lines = pieces::collect(&source.name, file, imports, &mut pieces);
        found.total_lines += source.text.lines().count().saturating_sub(test_lines);
    }
    let mut authenticators = Vec::new();
    for piece in &pieces {
        piece.search(piece.tokens.clone(), entries, &mut found.uses, &mut authenticators);
    }
    for (name, at) in authenticators {
        // A closure, or a function of another crate, makes the code that passes it the trusted one.
        let named =
            pieces.iter().map(|own| &own.function).filter(|own| Some(&own.name) == name.as_ref());
        let uses: Vec<Use> = named.map(|own| authenticator(&own.file, own.line)).collect();
        found.uses.extend(if uses.is_empty() { vec![at] } else { uses });
    }
    found
        .uses
        .sort_by(|a, b| (&a.file, a.line, &a.operation).cmp(&(&b.file, b.line, &b.operation)));
    found.uses.dedup_by(|a, b| {
        a.reason == AUTHENTICATES && (&a.file, a.line, &a.reason) == (&b.file, b.line, &b.reason)
    });
    let holds_one = |Function { file, line, lines, .. }: &Function| {
        found.uses.iter().any(|own| own.file == *file && (*line..line + lines).contains(&own.line))
    };
    found.functions = calls::reached(&pieces, holds_one);
    Ok(found)
}

fn authenticator(file: &str, line: usize) -> Use {
    Use {
        operation: "authenticator".to_owned(),
        reason: AUTHENTICATES.to_owned(),
        file: file.to_owned(),
        line,
    }
}

impl Piece<'_> {
    /// An authenticator is its function's name, if it has one, and the place that passes it.
    fn search(
        &self,
        tokens: TokenStream,
        entries: &[Entry],
        uses: &mut Vec<Use>,
        authenticators: &mut Vec<(Option<String>, Use)>,
    ) {
        let (tokens, file) = (tokens.into_iter().collect::<Vec<_>>(), &self.function.file);
        let text =
            |index: usize, back: usize| index.checked_sub(back).map(|at| tokens[at].to_string());
        for (index, token) in tokens.iter().enumerate() {
            let name = match token {
                TokenTree::Group(group) => {
                    self.search(group.stream(), entries, uses, authenticators);
                    continue;
                }
                TokenTree::Literal(literal) => {
                    let Lit::Str(sql) = Lit::new(literal.clone()) else { continue };
                    let entry = entries.iter().find(|entry| vouches_for(entry, &sql.value()));
                    uses.extend(entry.map(|entry| Use {
                        operation: "statement".to_owned(),
                        reason: entry.reason.clone(),
                        file: file.clone(),
                        line: literal.span().start().line,
                    }));
                    continue;
                }
                TokenTree::Ident(name) if text(index, 1).is_none_or(|own| own != ".") => {
                    name.to_string()
                }
                _ => continue,
            };
            let is_path =
                [1, 2].into_iter().all(|back| text(index, back).is_some_and(|own| own == ":"));
            let (qualifier, line) = (text(index, 3).filter(|_| is_path), token.span().start().line);
            let owner = qualifier.as_deref().and_then(|own| self.imports.meaning(own));
            let (operation, position) = match (owner, name.as_str()) {
                (Some("IfcLayer"), "new" | "responding") | (Some("Ifc"), "new") => {
                    let function = match arguments(&tokens[index..]).pop() {
                        Some(Expr::Path(own)) => {
                            own.path.segments.last().map(|own| own.ident.to_string())
                        }
                        _ => None,
                    };
                    authenticators.push((function, authenticator(file, line)));
                    continue;
                }
                (Some("Sink" | "GuardLayer" | "Shared"), "new" | "by_message" | "by_request") => {
                    ("sink", 0)
                }
                _ => match self.imports.operation(qualifier.as_deref(), &name) {
                    Some(operation) => operation,
                    None => continue,
                },
            };
            let reason = match arguments(&tokens[index..]).into_iter().nth(position) {
                Some(Expr::Lit(syn::ExprLit { lit: Lit::Str(text), .. })) => text.value(),
                Some(other) => other.span().source_text().unwrap_or_default(),
                None => "(not called here)".to_owned(),
            };
            uses.push(Use { operation: operation.to_owned(), reason, file: file.clone(), line });
        }
    }
}

/// Whether `entry` is a `statement` entry for `sql`, on any route.
fn vouches_for(entry: &Entry, sql: &str) -> bool {
    let squeezed =
        |sql: &str| sql.split_whitespace().collect::<String>().trim_end_matches(';').to_lowercase();
    let name = squeezed(&entry.name);
    let route = name.strip_suffix(&squeezed(sql));
    entry.kind == "statement"
        && route
            .is_some_and(|route| route.is_empty() || route.ends_with(':') && !route.ends_with("::"))
}

/// The arguments of the call that `tokens` start with.
fn arguments(tokens: &[TokenTree]) -> Vec<Expr> {
    let has_types = tokens.get(1).is_some_and(|own| own.to_string() == ":");
    let list =
        tokens.iter().skip(1).take(if has_types { usize::MAX } else { 1 }).find_map(|token| {
            match token {
                TokenTree::Group(group) if group.delimiter() == Delimiter::Parenthesis => {
                    Some(group.stream())
                }
                _ => None,
            }
        });
    let parsed =
        list.and_then(|list| Punctuated::<Expr, Token![,]>::parse_terminated.parse2(list).ok());
    parsed.into_iter().flatten().collect()
}
