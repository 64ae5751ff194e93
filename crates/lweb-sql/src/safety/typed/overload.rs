//! Which overloads of an operator or function a use of it may run.
//!
//! This follows the steps in the chapter "Type Conversion" of PostgreSQL's manual. Where those
//! leave several overloads, or a type is not known, every one that remains has to be safe.

use lweb_policy::catalogue::{CastContext, Overload, TypeId, TypeKind};

use super::types::Types;
use super::value::{Ty, Value};
use crate::ir::Safety;

/// Past this many combinations of possible types, the arguments are taken to be unknown.
const MAX_COMBINATIONS: usize = 128;

/// One argument, with one of its possible types.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Argument {
    Is(TypeId),
    Untyped,
    Bound,
    Row,
    Unknown,
}

/// An overload that a use may run.
pub(super) struct Candidate<'a> {
    pub overload: &'a Overload,
    pub arguments: Vec<Argument>,
    /// Whether it runs if each bound value has a type that suits the other arguments. One that is
    /// not expected still counts for the type of the result, and for who wrote it.
    pub is_expected: bool,
}

impl Candidate<'_> {
    /// Each argument, with the type that the overload declares for it.
    pub fn pairs(&self) -> impl Iterator<Item = (Argument, TypeId)> {
        let last = self.overload.arguments.last().into_iter().cycle();
        let declared = self.overload.arguments.iter().chain(last);
        self.arguments.iter().copied().zip(declared.copied())
    }
}

impl<'a> Types<'a> {
    pub fn candidates(
        &self,
        overloads: &[&'a Overload],
        values: &[Value],
        is_operator: bool,
    ) -> Vec<Candidate<'a>> {
        let each = |arguments: Vec<Argument>| self.choose(overloads, &arguments, is_operator);
        combinations(values).into_iter().flat_map(each).collect()
    }

    fn choose(
        &self,
        overloads: &[&'a Overload],
        arguments: &[Argument],
        is_operator: bool,
    ) -> Vec<Candidate<'a>> {
        let takes_count = |own: &&&Overload| {
            let most = if own.is_variadic { usize::MAX } else { own.arguments.len() };
            (own.arguments.len().saturating_sub(own.defaults)..=most).contains(&arguments.len())
        };
        let mut possible: Vec<Candidate<'a>> = overloads
            .iter()
            .filter(takes_count)
            .map(|&overload| Candidate {
                overload,
                arguments: arguments.to_vec(),
                is_expected: true,
            })
            .filter(|own| own.pairs().all(|(given, to)| self.passing(given, to).is_some()))
            .collect();
        if arguments.iter().any(|own| matches!(own, Argument::Unknown | Argument::Row)) {
            return possible;
        }
        let best = self.best(&possible, is_operator);
        let has_bound = arguments.contains(&Argument::Bound);
        let has_typed = arguments.iter().any(|own| matches!(own, Argument::Is(_)));
        for (index, candidate) in possible.iter_mut().enumerate() {
            let suits_others = candidate.pairs().all(|(given, to)| match given {
                Argument::Is(id) => self.catalogue.base(id) == to,
                _ => true,
            });
            candidate.is_expected =
                best.contains(&index) || (has_bound && has_typed && suits_others);
        }
        possible.retain(|candidate| has_bound || candidate.is_expected);
        possible
    }

    /// The positions of the candidates that the database prefers, if bound values were strings.
    fn best(&self, possible: &[Candidate<'_>], is_operator: bool) -> Vec<usize> {
        let mut kept: Vec<usize> = (0..possible.len()).collect();
        let mut keep_most = |score: &dyn Fn(Argument, TypeId) -> bool| {
            let total = |&index: &usize| {
                possible[index].pairs().filter(|&(given, to)| score(given, to)).count()
            };
            let most = kept.iter().map(total).max().unwrap_or(0);
            kept.retain(|index| total(index) == most);
        };
        let is_base = |given: Argument, to: TypeId| matches!(given, Argument::Is(id) if self.catalogue.base(id) == to);
        // An operator's untyped side is first taken to have the type of the other.
        let sides = possible.first().map_or(&[][..], |first| &first.arguments);
        let other = sides.iter().copied().find(|own| is_operator && matches!(own, Argument::Is(_)));
        let assumed = |given: Argument| match given {
            Argument::Untyped | Argument::Bound => other.unwrap_or(given),
            _ => given,
        };
        let exactly = |test: &dyn Fn(Argument, TypeId) -> bool| -> Vec<usize> {
            let is_exact = |&index: &usize| {
                let own = &possible[index];
                !own.overload.is_variadic && own.pairs().all(|(given, to)| test(assumed(given), to))
            };
            (0..possible.len()).filter(is_exact).collect()
        };
        let exact = exactly(&|given, to| given == Argument::Is(to));
        let exact = if exact.is_empty() { exactly(&is_base) } else { exact };
        if !exact.is_empty() {
            return exact;
        }
        let is_preferred = |id| self.catalogue.types.get(&id).is_some_and(|own| own.is_preferred);
        let adapts = |given| matches!(given, Argument::Untyped | Argument::Bound);
        keep_most(&is_base);
        keep_most(&|given, to| match given {
            Argument::Is(id) => {
                is_base(given, to) || (is_preferred(to) && self.category(to) == self.category(id))
            }
            _ => false,
        });
        // An untyped argument is taken for a string wherever some candidate wants one.
        for place in (0..sides.len()).filter(|&place| adapts(sides[place])) {
            let declared = |index: usize| possible[index].pairs().nth(place).map(|(_, to)| to);
            let is_string =
                |&index: &usize| declared(index).is_some_and(|to| self.category(to) == 'S');
            let strings: Vec<usize> = kept.iter().copied().filter(is_string).collect();
            if !strings.is_empty() {
                kept = strings;
            }
        }
        kept
    }

    /// How safe it is to pass an argument as this type, or `None` if it cannot be passed.
    pub fn passing(&self, given: Argument, to: TypeId) -> Option<Safety> {
        let is_pseudo = *self.catalogue.kind(to) == TypeKind::Pseudo;
        let kind = match given {
            Argument::Untyped | Argument::Bound if self.catalogue.base(to) == to => {
                return Some(Safety::Leakproof);
            }
            Argument::Unknown if is_pseudo => return Some(Safety::Leakproof),
            Argument::Untyped | Argument::Bound | Argument::Unknown => {
                return Some(Safety::Fallible);
            }
            Argument::Is(id) if !is_pseudo => {
                return self.conversion(id, to, CastContext::Implicit);
            }
            Argument::Row if !is_pseudo => {
                return matches!(self.kind(to), TypeKind::Composite(_)).then_some(Safety::Fallible);
            }
            Argument::Is(id) => self.kind(id),
            Argument::Row => &TypeKind::Composite(Vec::new()),
        };
        let is_accepted = match self.name(to) {
            "any" | "anyelement" | "anycompatible" => true,
            "anynonarray" | "anycompatiblenonarray" => !matches!(kind, TypeKind::Array(_)),
            "anyarray" | "anycompatiblearray" => matches!(kind, TypeKind::Array(_)),
            "anyenum" => *kind == TypeKind::Enum,
            "anyrange" | "anycompatiblerange" => self.range_depth(kind) == 1,
            "anymultirange" | "anycompatiblemultirange" => self.range_depth(kind) == 2,
            "record" => matches!(kind, TypeKind::Composite(_)),
            _ => false,
        };
        is_accepted.then_some(Safety::Leakproof)
    }

    /// 1 for a range, and 2 for a set of ranges.
    fn range_depth(&self, kind: &TypeKind) -> usize {
        match kind {
            TypeKind::Range(part) => 1 + self.range_depth(self.kind(*part)).min(1),
            _ => 0,
        }
    }

    /// Whether a declared type stands for one that its arguments have to agree on.
    pub fn is_polymorphic(&self, id: TypeId) -> bool {
        *self.catalogue.kind(id) == TypeKind::Pseudo && self.name(id) != "any"
    }

    /// The type of a candidate's result.
    pub fn result_type(&self, candidate: &Candidate<'_>) -> Ty {
        let declared = candidate.overload.result;
        if *self.catalogue.kind(declared) != TypeKind::Pseudo {
            return Ty::one_of([declared].into_iter().collect());
        }
        let is_array = |id: TypeId| matches!(self.name(id), "anyarray" | "anycompatiblearray");
        let is_element = |id: TypeId| {
            matches!(self.name(id), "anyelement" | "anycompatible" | "anynonarray" | "anyenum")
        };
        let deciding = || candidate.pairs().filter(|&(_, to)| self.is_polymorphic(to));
        let from = |(given, to): (Argument, TypeId)| match given {
            Argument::Is(id) if to == declared && self.name(to) != "record" => Some(Some(id)),
            Argument::Is(id) if is_array(to) && is_element(declared) => {
                Some(self.catalogue.element(id))
            }
            Argument::Is(id) if is_element(to) && is_array(declared) => {
                Some(self.catalogue.array(id))
            }
            Argument::Untyped | Argument::Bound => None,
            _ => Some(None),
        };
        let ids: Option<super::value::TypeIds> = deciding().filter_map(from).collect();
        match ids {
            Some(ids) if ids.is_empty() && deciding().any(|(own, _)| own == Argument::Bound) => {
                Ty::Bound
            }
            Some(ids) => Ty::one_of(ids),
            None => Ty::Unknown,
        }
    }
}

/// Each way to give every value one of its possible types.
fn combinations(values: &[Value]) -> Vec<Vec<Argument>> {
    let mut all = vec![Vec::new()];
    for value in values {
        let choices = match &value.ty {
            Ty::OneOf(ids) if ids.len() * all.len() <= MAX_COMBINATIONS => {
                ids.iter().map(|&id| Argument::Is(id)).collect()
            }
            Ty::Untyped => vec![Argument::Untyped],
            Ty::Bound => vec![Argument::Bound],
            Ty::Row(_) => vec![Argument::Row],
            Ty::OneOf(_) | Ty::Unknown => vec![Argument::Unknown],
        };
        if let [only] = choices[..] {
            all.iter_mut().for_each(|arguments| arguments.push(only));
            continue;
        }
        let extend = |so_far: &Vec<Argument>| {
            choices.iter().map(|&choice| [&so_far[..], &[choice]].concat()).collect::<Vec<_>>()
        };
        all = all.iter().flat_map(extend).collect();
    }
    all
}
