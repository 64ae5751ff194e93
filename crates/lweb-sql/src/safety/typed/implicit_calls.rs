//! The application's functions that run although a statement does not name them: behind an
//! operator, a cast, a domain or an operator class. Each could read any table, so each needs a
//! `function` entry in `lweb_trusted`, as it would if it were called.

use lweb_policy::catalogue::{Author, CastContext, FunctionName, TypeId, TypeKind};
use lweb_policy::schema::spell;

use super::overload::Candidate;
use super::types::{OwnCast, Types};
use super::value::{JSON, JSONB, Ty, Value};
use crate::error::{Result, refuse};
use crate::ir::Call;

/// Where a value is used, which decides the casts that can apply to it unasked.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Place {
    /// As the operand of an operator or function, or as a key to sort or group by.
    Operand,
    /// As the operand of a function that makes JSON.
    Json,
    /// Anywhere else: as a condition, a subscript or a limit, or as a value to store.
    Assigned,
}

impl Types<'_> {
    pub fn refuse_unvouched_operators(
        &self,
        symbol: &str,
        candidates: &[Candidate<'_>],
    ) -> Result<()> {
        for overload in candidates.iter().map(|candidate| candidate.overload) {
            let routine = &overload.routine;
            if routine.author == Author::Application && !self.is_vouched(&routine.name) {
                return unvouched(&format!("`{symbol}`"), &routine.name);
            }
            let is_borrowed = routine.author == Author::Server && overload.schema != "pg_catalog";
            if is_borrowed && !routine.is_leakproof && !self.is_listed(&routine.name.name) {
                return refuse(format!(
                    "`{symbol}` may run the function `{}`, which is not on the list of built-ins \
                    that touch no other data",
                    routine.name.name
                ));
            }
        }
        Ok(())
    }

    /// Refuses a call unless the types of its arguments, in order, leave only overloads that a
    /// request may call.
    pub fn refuse_unsafe_overloads(&self, call: &Call, arguments: Option<&[Value]>) -> Result<()> {
        let all = self.in_reach(self.catalogue.functions.get(&call.name), call.schema.as_deref());
        let candidates = arguments.map(|values| self.candidates(&all, values, false));
        let is_safe = |Candidate { overload, .. }: &Candidate<'_>| {
            let routine = &overload.routine;
            (routine.author == Author::Extension && routine.is_immutable)
                || self.is_vouched(&routine.name)
        };
        if candidates.is_some_and(|own| !own.is_empty() && own.iter().all(is_safe)) {
            return Ok(());
        }
        refuse(format!(
            "the function `{}` is refused, because this call may run an overload that is not \
            immutable: give its arguments in order and cast them to their types, or review it and \
            add it to `lweb_trusted`",
            call.name
        ))
    }

    /// Refuses `CAST(value AS target)` if a cast or a domain within it runs such a function.
    pub fn refuse_unvouched_casts(&self, value: &Value, target: TypeId) -> Result<()> {
        let what = || format!("a cast to `{}`", self.name(target));
        if let Some(check) = self.unvouched_check(&Value::of(target)) {
            return unvouched(&what(), &check);
        }
        let applies = |cast: &&OwnCast<'_>| {
            let may_be_source = match &value.ty {
                Ty::Untyped => false,
                Ty::OneOf(ids) => {
                    ids.iter().any(|&id| self.catalogue.within(id).contains(&cast.source))
                }
                Ty::Bound | Ty::Row(_) | Ty::Unknown => true,
            };
            may_be_source && self.catalogue.within(target).contains(&cast.target)
        };
        self.unvouched_casts()
            .find(applies)
            .map_or(Ok(()), |cast| unvouched(&what(), cast.function))
    }

    /// Refuses a name that the database could take for a cast to a type of the application's.
    pub fn refuse_type_named(&self, name: &str) -> Result<()> {
        let named = self.catalogue.types.iter().filter(|(_, own)| own.name == name);
        named
            .filter(|(id, _)| !self.is_builtin(**id))
            .try_for_each(|(&id, _)| self.refuse_unvouched_casts(&Value::UNKNOWN, id))
    }

    /// Refuses a value whose type could bring such a function in, if it is used in this place.
    ///
    /// A cast between two of the server's own types is not looked for. Only a superuser can make one.
    pub fn refuse_use(&self, value: &Value, place: Place) -> Result<()> {
        if let Ty::Row(fields) = &value.ty {
            return fields.iter().try_for_each(|(_, field)| self.refuse_use(field, place));
        }
        let ids = value.ids().into_iter().flatten();
        let is_plain = |&&id: &&TypeId| self.is_builtin(id) && self.comparator(id).is_none();
        for part in ids.filter(|id| !is_plain(id)).flat_map(|&id| self.catalogue.within(id)) {
            let applies = |cast: &&OwnCast<'_>| {
                let is_unasked = match (cast.context, place) {
                    (CastContext::Implicit, _) | (CastContext::Assignment, Place::Assigned) => true,
                    (_, Place::Json) => [JSON, JSONB].contains(&cast.target),
                    _ => false,
                };
                is_unasked && !self.is_builtin(part) && [cast.source, cast.target].contains(&part)
            };
            let cast = self.unvouched_casts().find(applies).map(|cast| cast.function);
            if let Some(function) = cast.or_else(|| self.comparator(part)) {
                return unvouched(&format!("this use of the type `{}`", self.name(part)), function);
            }
        }
        Ok(())
    }

    /// Refuses to give a literal or a bound value the type of an array or row that has such a
    /// check within it, as `emails = '{x}'` would.
    pub fn refuse_new_containers(&self, values: &[Value]) -> Result<()> {
        let is_scalar = |&id: &TypeId| matches!(self.kind(id), TypeKind::Base | TypeKind::Enum);
        let containers =
            values.iter().filter(|own| !own.ids().is_some_and(|ids| ids.iter().all(is_scalar)));
        match containers.filter_map(|own| self.unvouched_check(own)).next() {
            Some(check) if values.iter().any(Value::adapts) => {
                unvouched("making such a value", &check)
            }
            _ => Ok(()),
        }
    }

    /// The same for a function whose arguments must agree in type, where a plain domain counts too.
    pub fn refuse_new_values(&self, function: &str, values: &[Value]) -> Result<()> {
        let makes_value = values.iter().any(Value::adapts) || function.contains("populate");
        match values.iter().find_map(|own| self.unvouched_check(own)) {
            Some(check) if makes_value => unvouched(&format!("`{function}`"), &check),
            _ => Ok(()),
        }
    }

    /// A function that making a value of this type runs, and that nobody has vouched for.
    pub fn unvouched_check(&self, value: &Value) -> Option<FunctionName> {
        let ids = value.ids().into_iter().flatten().filter(|&&id| !self.is_builtin(id));
        let parts = ids.flat_map(|&id| self.catalogue.within(id));
        let mut checks =
            parts.filter_map(|id| self.catalogue.types.get(&id)).flat_map(|own| &own.checks);
        checks.find(|check| !self.is_vouched(check)).or(value.inner_check.as_ref()).cloned()
    }

    /// Refuses `(value).name` where that is no field, and so may be the call `name(value)`.
    pub fn refuse_call_by_field(&self, name: &str) -> Result<()> {
        self.refuse_type_named(name)?;
        let overloads = self.catalogue.functions.get(name).into_iter().flatten();
        for routine in overloads.filter(|own| !own.arguments.is_empty()).map(|own| &own.routine) {
            let is_safe = match routine.author {
                // The built-in `name` is only a cast.
                Author::Server => name == "name" || self.is_listed(name),
                Author::Extension | Author::Application => self.is_vouched(&routine.name),
            };
            if !is_safe {
                return refuse(format!(
                    "`.{name}` may be a call of the function `{name}`, which lweb cannot see into: \
                    cast the value to its composite type"
                ));
            }
        }
        Ok(())
    }

    fn comparator(&self, id: TypeId) -> Option<&FunctionName> {
        self.catalogue.types.get(&id)?.comparators.iter().find(|own| !self.is_vouched(own))
    }

    fn unvouched_casts(&self) -> impl Iterator<Item = &OwnCast<'_>> {
        self.own_casts.iter().filter(|cast| !self.is_vouched(cast.function))
    }

    fn is_vouched(&self, function: &FunctionName) -> bool {
        self.trusted.function_named(&function.schema, &function.name)
    }

    /// Whether a request may call this built-in, and the call does nothing but give one value.
    fn is_listed(&self, name: &str) -> bool {
        self.dialect.functions.find(name, 1).is_some_and(|builtin| builtin.is_plain())
    }
}

fn unvouched<T>(what: &str, function: &FunctionName) -> Result<T> {
    refuse(format!(
        "{what} may run the function `{}`, which lweb cannot see into: review it, and add it to \
        `lweb_trusted`",
        match function.schema.as_str() {
            "public" | "pg_catalog" => spell(&function.name),
            // An entry with no schema means only what the migration's search path finds.
            other => format!("{}.{}", spell(other), spell(&function.name)),
        }
    ))
}
