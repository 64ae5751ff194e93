//! Finds the uses of `lweb::tcb` and the authenticator. It reads tokens, so as to see into macros.

use anyhow::{Result, anyhow};
use proc_macro2::{Delimiter, TokenStream, TokenTree};
use quote::ToTokens;
use syn::parse::Parser;
use syn::punctuated::Punctuated;
use syn::spanned::Spanned;
use syn::{Attribute, Expr, ImplItem, Item, Lit, Token, TraitItem};

use super::imports::Imports;
use super::{Function, Source, Use};

const AUTHENTICATES: &str = "it says who is calling";

#[derive(Default)]
pub(super) struct Found {
    pub uses: Vec<Use>,
    pub functions: Vec<Function>,
    pub total_lines: usize,
}

/// A function, or another item that can hold code.
struct Piece<'a> {
    function: Function,
    tokens: TokenStream,
    imports: &'a Imports,
}

pub(super) fn scan(sources: &[Source]) -> Result<Found> {
    let parse = |Source { name, text }: &Source| {
        syn::parse_file(text)
            .map_err(|error| anyhow!("{name}:{}: {error}", error.span().start().line))
    };
    let files = sources.iter().map(parse).collect::<Result<Vec<_>>>()?;
    let imports: Vec<Imports> = files.iter().map(|file| Imports::of(file, &files)).collect();
    let (mut found, mut pieces) = (Found::default(), Vec::new());
    for ((source, file), imports) in sources.iter().zip(&files).zip(&imports) {
        let mut collector =
            Collector { file: &source.name, imports, pieces: &mut pieces, test_lines: 0 };
        collector.items(&file.items);
        found.total_lines += source.text.lines().count().saturating_sub(collector.test_lines);
    }
    let mut authenticators = Vec::new();
    for piece in &pieces {
        piece.search(piece.tokens.clone(), &mut found.uses, &mut authenticators);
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
    found.functions = pieces.into_iter().map(|piece| piece.function).filter(holds_one).collect();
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

struct Collector<'a, 'p> {
    file: &'a str,
    imports: &'a Imports,
    pieces: &'p mut Vec<Piece<'a>>,
    test_lines: usize,
}

impl Collector<'_, '_> {
    fn items(&mut self, items: &[Item]) {
        for item in items {
            match item {
                Item::Mod(own) if !self.is_test(&own.attrs, own) => {
                    own.content.iter().for_each(|(_, items)| self.items(items));
                }
                Item::Impl(own) if !self.is_test(&own.attrs, own) => {
                    for item in &own.items {
                        match item {
                            ImplItem::Fn(own) => self.add(&own.attrs, &own.sig.ident, own),
                            ImplItem::Const(own) => self.add(&own.attrs, &own.ident, own),
                            _ => {}
                        }
                    }
                }
                Item::Trait(own) => own.items.iter().for_each(|item| {
                    if let TraitItem::Fn(own) = item {
                        self.add(&own.attrs, &own.sig.ident, own);
                    }
                }),
                Item::Fn(own) => self.add(&own.attrs, &own.sig.ident, own),
                Item::Const(own) => self.add(&own.attrs, &own.ident, own),
                Item::Static(own) => self.add(&own.attrs, &own.ident, own),
                Item::Macro(own) => self.add(&own.attrs, &"a macro", own),
                _ => {}
            }
        }
    }

    /// Comments and attributes above it do not count.
    fn add(&mut self, attributes: &[Attribute], name: &dyn ToString, item: &impl ToTokens) {
        if self.is_test(attributes, item) {
            return;
        }
        let outer = attributes.iter().filter(|own| matches!(own.style, syn::AttrStyle::Outer));
        let tokens: TokenStream =
            item.to_token_stream().into_iter().skip(2 * outer.count()).collect();
        let (line, end) = (tokens.span().start().line, tokens.span().end().line);
        let function = Function {
            name: name.to_string(),
            file: self.file.to_owned(),
            line,
            lines: 1 + end - line,
        };
        self.pieces.push(Piece { function, tokens, imports: self.imports });
    }

    fn is_test(&mut self, attributes: &[Attribute], item: &impl ToTokens) -> bool {
        let is_test = attributes.iter().any(|attribute| {
            let is_marked = attribute.path().segments.last().is_some_and(|own| own.ident == "test");
            is_marked || attribute.meta.to_token_stream().to_string() == "cfg (test)"
        });
        self.test_lines +=
            if is_test { 1 + item.span().end().line - item.span().start().line } else { 0 };
        is_test
    }
}

impl Piece<'_> {
    /// An authenticator is its function's name, if it has one, and the place that passes it.
    fn search(
        &self,
        tokens: TokenStream,
        uses: &mut Vec<Use>,
        authenticators: &mut Vec<(Option<String>, Use)>,
    ) {
        let (tokens, file) = (tokens.into_iter().collect::<Vec<_>>(), &self.function.file);
        let text =
            |index: usize, back: usize| index.checked_sub(back).map(|at| tokens[at].to_string());
        for (index, token) in tokens.iter().enumerate() {
            let name = match token {
                TokenTree::Group(group) => {
                    self.search(group.stream(), uses, authenticators);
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
            let argument = |position: usize| arguments(&tokens[index..]).into_iter().nth(position);
            if let Some((operation, position)) = self.imports.operation(qualifier.as_deref(), &name)
            {
                let reason = match argument(position) {
                    Some(Expr::Lit(syn::ExprLit { lit: Lit::Str(text), .. })) => text.value(),
                    Some(other) => other.span().source_text().unwrap_or_default(),
                    None => "(not called here)".to_owned(),
                };
                uses.push(Use {
                    operation: operation.to_owned(),
                    reason,
                    file: file.clone(),
                    line,
                });
            } else if (name == "new" || name == "responding")
                && qualifier.is_some_and(|own| self.imports.meaning(&own) == Some("IfcLayer"))
            {
                let function = match argument(1) {
                    Some(Expr::Path(own)) => {
                        own.path.segments.last().map(|own| own.ident.to_string())
                    }
                    _ => None,
                };
                authenticators.push((function, authenticator(file, line)));
            }
        }
    }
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
