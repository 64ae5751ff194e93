//! Cuts a file into the items that can hold code, and leaves out its tests.

use std::path::Path;

use proc_macro2::TokenStream;
use quote::ToTokens;
use syn::spanned::Spanned;
use syn::visit::Visit;
use syn::{Attribute, Block, ImplItem, Item, PatIdent, Signature, TraitItem, Type};

use super::Function;
use super::imports::Imports;

/// A function, or another item that can hold code.
pub(super) struct Piece<'a> {
    pub function: Function,
    pub owner: Owner,
    /// The names of its parameters and variables, which hide functions of the same name.
    pub variables: Vec<String>,
    pub tokens: TokenStream,
    pub imports: &'a Imports,
}

/// What a path names just before the piece.
#[derive(Clone, PartialEq)]
pub(super) enum Owner {
    Module(String),
    /// A type or a trait.
    Type(String),
}

/// Adds the pieces of `file`, and returns how many of its lines are tests.
pub(super) fn collect<'a>(
    name: &'a str,
    file: &syn::File,
    imports: &'a Imports,
    pieces: &mut Vec<Piece<'a>>,
) -> usize {
    let path = Path::new(name).with_extension("");
    let module = path.iter().rfind(|part| *part != "mod").unwrap_or_default();
    let mut collector = Collector { file: name, imports, pieces, test_lines: 0 };
    collector.items(&Owner::Module(module.to_string_lossy().into_owned()), &file.items);
    collector.test_lines
}

struct Collector<'a, 'p> {
    file: &'a str,
    imports: &'a Imports,
    pieces: &'p mut Vec<Piece<'a>>,
    test_lines: usize,
}

impl Collector<'_, '_> {
    fn items(&mut self, module: &Owner, items: &[Item]) {
        for item in items {
            match item {
                Item::Mod(own) if !self.is_test(&own.attrs, own) => {
                    let inner = Owner::Module(own.ident.to_string());
                    own.content.iter().for_each(|(_, items)| self.items(&inner, items));
                }
                Item::Impl(own) if !self.is_test(&own.attrs, own) => {
                    let owner = Owner::Type(name_of(&own.self_ty));
                    for item in &own.items {
                        match item {
                            ImplItem::Fn(own) => {
                                self.function(&owner, &own.attrs, &own.sig, Some(&own.block), own)
                            }
                            ImplItem::Const(own) => {
                                self.add(&owner, &own.attrs, &own.ident, Vec::new(), own)
                            }
                            _ => {}
                        }
                    }
                }
                Item::Trait(own) => {
                    let owner = Owner::Type(own.ident.to_string());
                    for item in &own.items {
                        if let TraitItem::Fn(own) = item {
                            self.function(&owner, &own.attrs, &own.sig, own.default.as_ref(), own);
                        }
                    }
                }
                Item::Fn(own) => self.function(module, &own.attrs, &own.sig, Some(&own.block), own),
                Item::Const(own) => self.add(module, &own.attrs, &own.ident, Vec::new(), own),
                Item::Static(own) => self.add(module, &own.attrs, &own.ident, Vec::new(), own),
                Item::Macro(own) => {
                    let name = own.ident.as_ref().map_or("a macro".to_owned(), ToString::to_string);
                    self.add(module, &own.attrs, &name, Vec::new(), own);
                }
                _ => {}
            }
        }
    }

    fn function(
        &mut self,
        owner: &Owner,
        attributes: &[Attribute],
        signature: &Signature,
        body: Option<&Block>,
        item: &impl ToTokens,
    ) {
        let mut variables = Variables(Vec::new());
        variables.visit_signature(signature);
        body.into_iter().for_each(|body| variables.visit_block(body));
        self.add(owner, attributes, &signature.ident, variables.0, item);
    }

    /// Comments and attributes above it do not count.
    fn add(
        &mut self,
        owner: &Owner,
        attributes: &[Attribute],
        name: &dyn ToString,
        variables: Vec<String>,
        item: &impl ToTokens,
    ) {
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
            called_by: None,
        };
        self.pieces.push(Piece {
            function,
            owner: owner.clone(),
            variables,
            tokens,
            imports: self.imports,
        });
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

struct Variables(Vec<String>);

impl Visit<'_> for Variables {
    fn visit_pat_ident(&mut self, pattern: &PatIdent) {
        self.0.push(pattern.ident.to_string());
    }
}

fn name_of(own: &Type) -> String {
    match own {
        Type::Path(own) => own.path.segments.last().map(|own| own.ident.to_string()),
        _ => None,
    }
    .unwrap_or_default()
}
