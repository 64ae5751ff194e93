//! The overloads that a call could mean, and the type of its result where they agree on it.

use lweb_policy::catalogue::{Overload, TypeId, TypeKind};

use super::Resolver;
use super::infer::Inferred;

/// What a pseudo-type in a function's signature stands for.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Generic {
    Element,
    NonArray,
    Array,
    Enum,
    Range,
    /// A row whose fields the type does not tell.
    Record,
    Other,
}

impl Resolver<'_> {
    /// The positions of the overloads that the database could choose for these arguments.
    pub(super) fn candidates(
        &self,
        overloads: &[Overload],
        schema: Option<&str>,
        arguments: &[Inferred],
    ) -> Vec<usize> {
        let is_viable = |own: &Overload| {
            let is_in_reach = match schema {
                Some(schema) => own.schema == schema,
                None => own.schema == "pg_catalog" || self.schema.search_path.contains(&own.schema),
            };
            let declared = own.arguments.len();
            is_in_reach
                && arguments.len() + own.defaults >= declared
                && (arguments.len() <= declared || own.is_variadic)
                && own.arguments.iter().zip(arguments).all(|(&to, from)| self.accepts(to, from))
        };
        let is_exact = |&at: &usize| {
            overloads[at]
                .arguments
                .iter()
                .map(|&id| Some(id))
                .eq(arguments.iter().map(Inferred::id))
        };
        let viable: Vec<usize> =
            (0..overloads.len()).filter(|&at| is_viable(&overloads[at])).collect();
        let exact: Vec<usize> = viable.iter().copied().filter(is_exact).collect();
        if exact.is_empty() { viable } else { exact }
    }

    pub(super) fn result_of(
        &self,
        overloads: &[Overload],
        schema: Option<&str>,
        arguments: &[Inferred],
    ) -> Inferred {
        let candidates = self.candidates(overloads, schema, arguments);
        let results: Vec<Inferred> =
            candidates.into_iter().map(|at| self.result(&overloads[at], arguments)).collect();
        match &results[..] {
            [] => self.made_from(arguments),
            [first, rest @ ..] if rest.iter().all(|other| other == first) => first.clone(),
            _ => self.made_from(&results),
        }
    }

    fn result(&self, overload: &Overload, arguments: &[Inferred]) -> Inferred {
        let Some(generic) = self.generic(overload.result) else {
            return Inferred::of(overload.result);
        };
        let mut elements = Vec::new();
        for (&declared, argument) in overload.arguments.iter().zip(arguments) {
            match self.generic(declared) {
                _ if *argument == Inferred::Untyped => {}
                None => {}
                Some(Generic::Array) => {
                    elements.push(argument.id().and_then(|id| self.schema.catalogue.element(id)))
                }
                Some(Generic::Element | Generic::NonArray | Generic::Enum) => {
                    elements.push(argument.id());
                }
                Some(Generic::Range | Generic::Record | Generic::Other) => elements.push(None),
            }
        }
        elements.dedup();
        let id = match (generic, &elements[..]) {
            (Generic::Record, _) => return Inferred::Unknown,
            (Generic::Element | Generic::NonArray | Generic::Enum, &[element]) => element,
            (Generic::Array, &[Some(element)]) => {
                self.schema.catalogue.types.get(&element).and_then(|own| own.array)
            }
            _ => None,
        };
        id.map_or_else(|| self.made_from(arguments), Inferred::of)
    }

    fn accepts(&self, declared: TypeId, argument: &Inferred) -> bool {
        let Some(id) = argument.id() else { return true };
        let kind = self.schema.catalogue.kind(self.schema.catalogue.base(id));
        match self.generic(declared) {
            None => self.schema.catalogue.converts(id, declared),
            Some(Generic::Array) => matches!(kind, TypeKind::Array(_)),
            Some(Generic::NonArray) => !matches!(kind, TypeKind::Array(_)),
            Some(Generic::Enum) => *kind == TypeKind::Enum,
            Some(Generic::Range) => matches!(kind, TypeKind::Range(_)),
            Some(Generic::Element | Generic::Record | Generic::Other) => true,
        }
    }

    fn generic(&self, id: TypeId) -> Option<Generic> {
        let own =
            self.schema.catalogue.types.get(&id).filter(|own| own.kind == TypeKind::Pseudo)?;
        Some(match own.name.as_str() {
            "void" => return None,
            "anyelement" | "anycompatible" => Generic::Element,
            "anynonarray" | "anycompatiblenonarray" => Generic::NonArray,
            "anyarray" | "anycompatiblearray" => Generic::Array,
            "anyenum" => Generic::Enum,
            "record" | "_record" => Generic::Record,
            name if name.ends_with("range") => Generic::Range,
            _ => Generic::Other,
        })
    }
}
