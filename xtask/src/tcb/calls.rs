//! Follows trusted code into the functions and constants of the project that it names.
//!
//! It knows no types, so where a name could mean several items it takes them all. It misses what is
//! reached with no name of its own: through an operator, a `?`, a drop or an import's alias.

use proc_macro2::{Delimiter, Spacing, TokenStream, TokenTree};

use super::Function;
use super::pieces::{Owner, Piece};

/// How code names something.
enum Mention {
    /// `name`
    Bare(String),
    /// `qualifier::name`
    Path { qualifier: String, name: String },
    /// `.name(…)`
    Method(String),
}

/// The pieces where trust starts, and then all that they lead to, nearest first.
pub(super) fn reached(pieces: &[Piece], is_start: impl Fn(&Function) -> bool) -> Vec<Function> {
    let (starts, mut rest): (Vec<_>, Vec<_>) =
        pieces.iter().partition(|own| is_start(&own.function));
    let mut reached: Vec<_> = starts.into_iter().map(|piece| (piece, None)).collect();
    let mut next = 0;
    while let Some(&(caller, _)) = reached.get(next) {
        let mut mentions = Vec::new();
        caller.mentions(caller.tokens.clone(), &mut mentions);
        let meant: Vec<&Piece> =
            mentions.iter().flat_map(|own| own.meanings(caller, pieces)).collect();
        let called =
            rest.extract_if(.., |own| meant.iter().any(|other| std::ptr::eq(*own, *other)));
        reached.extend(called.map(|piece| (piece, Some(caller.function.name.clone()))));
        next += 1;
    }
    reached
        .into_iter()
        .map(|(piece, called_by)| Function { called_by, ..piece.function.clone() })
        .collect()
}

impl Piece<'_> {
    fn mentions(&self, tokens: TokenStream, mentions: &mut Vec<Mention>) {
        let tokens: Vec<TokenTree> = tokens.into_iter().collect();
        for (index, token) in tokens.iter().enumerate() {
            let name = match token {
                TokenTree::Group(group) => {
                    self.mentions(group.stream(), mentions);
                    continue;
                }
                TokenTree::Ident(name) => name.to_string(),
                _ => continue,
            };
            let before = |back: usize| index.checked_sub(back).map(|at| tokens[at].to_string());
            let is_after = |back: usize, text: &str| before(back).is_some_and(|own| own == text);
            let (is_called, is_field) = match tokens.get(index + 1) {
                Some(TokenTree::Group(next)) => (next.delimiter() == Delimiter::Parenthesis, false),
                Some(TokenTree::Punct(next)) if next.as_char() == ':' => {
                    let has_types = tokens.get(index + 3).is_some_and(|own| own.to_string() == "<");
                    (
                        has_types && next.spacing() == Spacing::Joint,
                        next.spacing() == Spacing::Alone,
                    )
                }
                _ => (false, false),
            };
            if is_after(1, ":") && is_after(2, ":") {
                let qualifier = before(3).unwrap_or_default();
                // A stand-in for one of lweb's own functions belongs to a build without lweb.
                if self.imports.operation(Some(&qualifier), &name).is_none() {
                    mentions.push(Mention::Path { qualifier, name });
                }
            } else if is_after(1, ".") && !is_after(2, ".") {
                mentions.extend(is_called.then_some(Mention::Method(name)));
            } else if !is_field
                && !is_after(1, "fn")
                && (is_called || !self.variables.contains(&name))
            {
                mentions.push(Mention::Bare(name));
            }
        }
    }
}

impl Mention {
    fn meanings<'p, 'a>(&self, caller: &Piece, pieces: &'p [Piece<'a>]) -> Vec<&'p Piece<'a>> {
        let (Self::Bare(name) | Self::Path { name, .. } | Self::Method(name)) = self;
        let named = |test: &dyn Fn(&Piece) -> bool| -> Vec<_> {
            pieces.iter().filter(|own| own.function.name == *name && test(own)).collect()
        };
        let is_free = |own: &Piece| matches!(own.owner, Owner::Module(_));
        let nearest = match self {
            Self::Method(_) => return named(&|own| !is_free(own)),
            Self::Path { qualifier, .. } if qualifier == "Self" => {
                return named(&|own| own.owner == caller.owner);
            }
            Self::Path { qualifier, .. } if qualifier.starts_with(char::is_uppercase) => {
                return named(&|own| own.owner == Owner::Type(qualifier.clone()));
            }
            // As in `Vec::<T>::new`, or `<T as Trait>::new`.
            Self::Path { qualifier, .. } if qualifier == ">" => return named(&|own| !is_free(own)),
            Self::Path { qualifier, .. } => {
                named(&|own| own.owner == Owner::Module(qualifier.clone()))
            }
            Self::Bare(_) => {
                named(&|own| is_free(own) && own.function.file == caller.function.file)
            }
        };
        // An import, a re-export or a `#[path]` can lead to any module.
        if nearest.is_empty() { named(&is_free) } else { nearest }
    }
}
