//! The four things that an expression can ask of the catalogue: an operator, a function, a cast,
//! or one type for several values. Each gives the type of the result, and how safe it is.

use lweb_policy::catalogue::{CastContext, Overload, TypeId};

use super::overload::Candidate;
use super::types::Types;
use super::value::{BOOL, Collation, TEXT, Ty, TypeIds, Value};
use crate::error::Result;
use crate::ir::{Operator, Safety, TypeName};

/// An operation's result, and how safe the operation is.
pub(super) type Judged = (Value, Safety);

impl<'a> Types<'a> {
    pub fn operator(&self, operator: &Operator, values: &[Value]) -> Result<Judged> {
        if let [Value { ty: Ty::Row(left), .. }, Value { ty: Ty::Row(right), .. }] = values {
            // Two rows that are written out are compared field by field, with this operator.
            for ((_, ours), (_, theirs)) in left.iter().zip(right) {
                self.operator(operator, &[ours.clone(), theirs.clone()])?;
            }
        }
        let symbol = operator.name();
        let overloads = self.in_reach(self.catalogue.operators.get(symbol), None);
        let candidates = self.candidates(&overloads, values, true);
        self.refuse_unvouched_operators(symbol, &candidates)?;
        self.refuse_new_containers(values)?;
        let is_vouched = |own: &Overload| self.trusted.leakproof_operator(&own.schema, symbol);
        let (value, mut safety) =
            self.run(&candidates, values, operator.is_comparison(), is_vouched);
        let has_bound = values.iter().any(|own| own.ty == Ty::Bound);
        if has_bound && values.iter().any(|own| self.may_be_fraction(own)) {
            let is_vouched = candidates.iter().all(|own| is_vouched(own.overload));
            safety = if is_vouched { safety } else { safety.max(Safety::Total) };
        }
        Ok((value, safety))
    }

    /// Whether this operator can give an index's rows in order, and so run within its scan.
    pub fn orders_index(&self, operator: &Operator) -> bool {
        self.catalogue
            .operators
            .get(operator.name())
            .into_iter()
            .flatten()
            .any(|own| own.orders_index)
    }

    pub fn function(&self, schema: Option<&str>, name: &str, values: &[Value]) -> Result<Judged> {
        let overloads = self.in_reach(self.catalogue.functions.get(name), schema);
        let candidates = self.candidates(&overloads, values, false);
        let unifies = |own: &Candidate<'_>| own.pairs().any(|(_, to)| self.is_polymorphic(to));
        if candidates.iter().any(unifies) {
            self.refuse_new_values(name, values)?;
        }
        // A call that finds no function of exactly its types can be a cast to a type of that name.
        self.refuse_type_named(name)?;
        Ok(self.run(&candidates, values, matches!(name, "min" | "max"), |_| false))
    }

    pub fn in_reach(
        &self,
        all: Option<&'a Vec<Overload>>,
        schema: Option<&str>,
    ) -> Vec<&'a Overload> {
        let is_in_reach = |own: &&Overload| match schema {
            Some(schema) => own.schema == schema,
            None => self.search_path.contains(&own.schema),
        };
        all.into_iter().flatten().filter(is_in_reach).collect()
    }

    /// What running one of the candidates gives, and the least safe that it could be.
    fn run(
        &self,
        candidates: &[Candidate<'_>],
        values: &[Value],
        only_compares: bool,
        is_vouched: impl Fn(&Overload) -> bool,
    ) -> Judged {
        let collation = Collation::of(values);
        let safety = |candidate: &Candidate<'_>| {
            let Overload { routine, arguments, .. } = candidate.overload;
            let own = match is_vouched(candidate.overload) {
                true => Safety::Leakproof,
                false => self.routine(routine, arguments, values),
            };
            // Even a leakproof routine fails if collations clash, and some if one is not exact.
            let collates = arguments.iter().any(|&id| self.is_collatable(id));
            let is_settled =
                collation.is_deterministic() || (only_compares && collation != Collation::Unknown);
            let conversions = candidate.pairs().filter_map(|(given, to)| self.passing(given, to));
            conversions
                .fold(if collates && !is_settled { Safety::Fallible } else { own }, Safety::max)
        };
        let expected = candidates.iter().filter(|candidate| candidate.is_expected);
        // `'%' || $1` is text if the bound value is, and otherwise as unknown as that value.
        let is_like_bound = values.iter().all(Value::adapts)
            && values.iter().any(|value| value.ty == Ty::Bound)
            && candidates.iter().any(|candidate| candidate.overload.result != TEXT)
            && expected.clone().map(|candidate| candidate.overload.result).eq([TEXT]);
        let ty = match is_like_bound {
            true => Ty::Bound,
            false => union(candidates.iter().map(|candidate| self.result_type(candidate))),
        };
        (self.result(ty, values), expected.map(safety).max().unwrap_or_default())
    }

    pub fn cast(&self, value: &Value, to: &TypeName) -> Result<Judged> {
        let Some(target) = to.id else { return Ok((Value::UNKNOWN, Safety::Fallible)) };
        self.refuse_unvouched_casts(value, target)?;
        let convert = |&id: &TypeId| self.conversion(id, target, CastContext::Explicit);
        let has_domain =
            self.catalogue.within(target).iter().any(|&id| self.catalogue.base(id) != id);
        let safety = match &value.ty {
            _ if to.has_modifiers || has_domain => Safety::Fallible,
            // The literal is converted when the statement is parsed.
            Ty::Untyped => Safety::Leakproof,
            Ty::Bound if target == TEXT => Safety::Total,
            Ty::OneOf(ids) => {
                ids.iter().map(|id| convert(id).unwrap_or_default()).max().unwrap_or_default()
            }
            Ty::Bound | Ty::Row(_) | Ty::Unknown => Safety::Fallible,
        };
        let mut result = self.result(Value::of(target).ty, std::slice::from_ref(value));
        result.is_harmless_pattern = value.is_harmless_pattern && target == TEXT;
        Ok((result, safety))
    }

    /// The one type of the results of a CASE, or of the arms of a set operation. It is one of
    /// theirs, so every conversion between two of those has to be safe.
    pub fn common(&self, values: &[Value]) -> Result<Judged> {
        self.refuse_new_containers(values)?;
        let typed: Vec<&Value> = values.iter().filter(|own| !own.adapts()).collect();
        let ty = match typed[..] {
            [] if values.iter().any(|own| own.ty == Ty::Bound) => Ty::Bound,
            [] => Value::of(TEXT).ty,
            [only] => only.ty.clone(),
            _ => union(typed.iter().map(|own| own.ty.clone())),
        };
        let safety = match &ty {
            _ if values.len() == 1 => Safety::Leakproof,
            Ty::Untyped | Ty::Bound => Safety::Leakproof,
            Ty::OneOf(ids) => {
                let bases = || ids.iter().map(|&id| self.catalogue.base(id));
                let pairs = bases().flat_map(|from| bases().map(move |to| (from, to)));
                let all =
                    pairs.filter_map(|(from, to)| self.conversion(from, to, CastContext::Implicit));
                let is_loose = values.iter().any(|own| own.ty == Ty::Bound)
                    && typed.iter().any(|own| self.may_be_fraction(own) || self.may_lack_zone(own));
                all.fold(if is_loose { Safety::Total } else { Safety::Leakproof }, Safety::max)
            }
            Ty::Row(_) | Ty::Unknown => Safety::Fallible,
        };
        Ok((self.result(ty, values), safety))
    }

    /// How safe it is to use a value as a condition.
    pub fn condition(&self, value: &Value) -> Safety {
        let is_boolean = |ids: &[TypeId]| ids.iter().all(|&id| self.catalogue.base(id) == BOOL);
        // Any other type is refused when the statement is parsed, unless the application casts it.
        match value.adapts() || value.ids().is_some_and(is_boolean) || self.own_casts.is_empty() {
            true => Safety::Leakproof,
            false => Safety::Fallible,
        }
    }
}

/// A type that covers all of these.
fn union(all: impl Iterator<Item = Ty>) -> Ty {
    let mut ids = TypeIds::new();
    let mut has_bound = false;
    for ty in all {
        match ty {
            Ty::OneOf(own) => ids.extend(own),
            Ty::Untyped | Ty::Bound => has_bound = true,
            Ty::Row(_) | Ty::Unknown => return Ty::Unknown,
        }
    }
    if has_bound && ids.is_empty() { Ty::Bound } else { Ty::one_of(ids) }
}
