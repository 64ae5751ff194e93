//! Questions about types: what converts to what, and what can be compared or printed safely.

use lweb_policy::Trusted;
use lweb_policy::catalogue::{
    Author, CastContext, CastMethod, Catalogue, FunctionName, Routine, TypeId, TypeKind,
};
use lweb_policy::schema::Column;

use super::value::{Collation, DATE, FLOAT4, FLOAT8, JSON, NUMERIC, TIMESTAMP, Ty, TypeIds, Value};
use crate::dialect::{Dialect, Needs, SafeRoutines};
use crate::ir::Safety;

/// The catalogue, as one snapshot's statements see it.
pub(super) struct Types<'a> {
    pub catalogue: &'a Catalogue,
    pub search_path: &'a [String],
    pub trusted: &'a Trusted,
    pub dialect: &'static Dialect,
    pub routines: &'static SafeRoutines,
    /// The casts that run a function of the application's.
    pub own_casts: Vec<OwnCast<'a>>,
}

pub(super) struct OwnCast<'a> {
    pub source: TypeId,
    pub target: TypeId,
    pub context: CastContext,
    pub function: &'a FunctionName,
}

impl<'a> Types<'a> {
    pub fn new(snapshot: &'a lweb_policy::Snapshot, routines: &'static SafeRoutines) -> Self {
        let schema = snapshot.schema();
        let mut own_casts = Vec::new();
        for (&(source, target), cast) in &schema.catalogue.casts {
            if let CastMethod::Function(routine) = &cast.method
                && routine.author == Author::Application
            {
                let context = cast.context;
                let function = &routine.name;
                own_casts.push(OwnCast { source, target, context, function });
            }
        }
        own_casts.sort_by_key(|cast| (cast.source, cast.target));
        Self {
            catalogue: &schema.catalogue,
            search_path: &schema.search_path,
            trusted: snapshot.trusted(),
            dialect: Dialect::of_schema(schema),
            routines,
            own_casts,
        }
    }

    pub fn name(&self, id: TypeId) -> &'a str {
        self.catalogue.types.get(&id).map_or("", |own| &own.name)
    }

    pub fn category(&self, id: TypeId) -> char {
        self.catalogue.types.get(&id).map_or('X', |own| own.category)
    }

    pub fn is_builtin(&self, id: TypeId) -> bool {
        self.catalogue.types.get(&id).is_some_and(|own| own.schema == "pg_catalog")
    }

    pub fn is_collatable(&self, id: TypeId) -> bool {
        self.catalogue.types.get(&id).is_none_or(|own| own.collation != 0)
    }

    /// What a type is made of, looking through any domain.
    pub fn kind(&self, id: TypeId) -> &'a TypeKind {
        self.catalogue.kind(self.catalogue.base(id))
    }

    pub fn column(&self, column: &Column) -> Value {
        // Of the types that are not exact, `citext`, `char` and `name` may yet be deterministic.
        let mut collation = Collation::numbered(column.collation, column.exact);
        // A literal takes the collation of its type. If that is not the default, as for `name`, it
        // clashes with any other.
        let base = self.catalogue.types.get(&self.catalogue.base(column.type_id));
        let of_type = base.map_or(0, |base| base.collation);
        if of_type != column.collation && Collation::numbered(of_type, true) != Collation::Default {
            collation = Collation::Unknown;
        }
        Value { collation, ..Value::of(column.type_id) }
    }

    /// The result of an operation on `operands`, which has this type.
    pub fn result(&self, ty: Ty, operands: &[Value]) -> Value {
        let mut result = Value::new(ty, Collation::of(operands));
        let Some(ids) = result.ids() else {
            if result.ty == Ty::Unknown {
                result.collation = Collation::Unknown;
            }
            result.inner_check = operands.iter().find_map(|own| self.unvouched_check(own));
            return result;
        };
        let own = |id: &TypeId| self.catalogue.types.get(id).map_or(0, |own| own.collation);
        let typed = ids.iter().map(own).max().unwrap_or(0);
        result.collation = match (result.collation, Collation::numbered(typed, false)) {
            _ if typed == 0 => Collation::Default,
            (given, Collation::Default) | (Collation::Default, given) => given,
            _ => Collation::Unknown,
        };
        result
    }

    /// Each of a value's types, changed by `change`. A value that adapts still does.
    pub fn map(&self, value: &Value, change: impl Fn(TypeId) -> Option<TypeId>) -> Value {
        let ty = match &value.ty {
            Ty::Untyped | Ty::Bound => value.ty.clone(),
            Ty::OneOf(ids) => {
                let changed: Option<TypeIds> = ids.iter().map(|&id| change(id)).collect();
                changed.map_or(Ty::Unknown, Ty::one_of)
            }
            Ty::Row(_) | Ty::Unknown => Ty::Unknown,
        };
        self.result(ty, std::slice::from_ref(value))
    }

    /// How safe it is to convert a value in this context, or `None` if it does not convert there.
    pub fn conversion(&self, from: TypeId, to: TypeId, context: CastContext) -> Option<Safety> {
        let source = self.catalogue.base(from);
        let target = self.catalogue.base(to);
        let safety = match self.catalogue.casts.get(&(source, target)) {
            _ if from == to => return Some(Safety::Leakproof),
            _ if source == target => Safety::Leakproof,
            Some(cast) if cast.context > context => return None,
            Some(cast) => match &cast.method {
                CastMethod::Relabel => Safety::Leakproof,
                CastMethod::Text => Safety::Fallible,
                CastMethod::Function(routine) => self.routine(routine, &[source], &[]),
            },
            None => match (self.kind(source), self.kind(target)) {
                (TypeKind::Array(ours), TypeKind::Array(theirs)) => {
                    self.conversion(*ours, *theirs, context)?
                }
                // A child table's row converts to its parent's.
                (TypeKind::Composite(_), TypeKind::Composite(_)) => Safety::Fallible,
                _ if context == CastContext::Implicit => return None,
                _ if self.category(target) == 'S' && self.is_printable(source, true) => {
                    Safety::Total
                }
                _ => Safety::Fallible,
            },
        };
        // A domain tests what it is given.
        Some(if to == target { safety } else { Safety::Fallible })
    }

    /// How safe a routine is, given the types that it declares and the values that it gets.
    pub fn routine(&self, routine: &Routine, declared: &[TypeId], values: &[Value]) -> Safety {
        let FunctionName { schema, name } = &routine.name;
        let names: Vec<&str> = declared.iter().map(|&id| self.name(id)).collect();
        let is_marked =
            routine.is_leakproof && !names.iter().any(|name| self.routines.is_mismarked(name));
        if is_marked || self.trusted.leakproof_function(schema, name) {
            return Safety::Leakproof;
        }
        let is_listable = match routine.author {
            Author::Server => true,
            Author::Extension => names.contains(&"citext") || names.is_empty(),
            Author::Application => false,
        };
        let Some((safety, needs)) = self.routines.find(name, &names).filter(|_| is_listable) else {
            return Safety::Fallible;
        };
        let is_met = match needs {
            Needs::Nothing => true,
            Needs::Comparable => self.are_comparable(values),
            Needs::Printable => values.iter().all(|value| self.can_print(value, true)),
            Needs::PrintableAsJsonb => values.iter().all(|value| self.can_print(value, false)),
            Needs::Pattern => values.last().is_some_and(|pattern| pattern.is_harmless_pattern),
        };
        if is_met { safety } else { Safety::Fallible }
    }

    /// Whether sorting, hashing or matching these values against each other never fails.
    pub fn are_comparable(&self, values: &[Value]) -> bool {
        let is_comparable = |value: &Value| match &value.ty {
            Ty::Untyped | Ty::Bound => true,
            Ty::OneOf(ids) => ids.iter().all(|&id| self.is_comparable(id)),
            Ty::Row(fields) => {
                // A string in a row keeps no type, which fails once the fields before it tie.
                fields.iter().all(|(_, own)| {
                    own.ty != Ty::Untyped && self.are_comparable(std::slice::from_ref(own))
                })
            }
            Ty::Unknown => false,
        };
        Collation::of(values) != Collation::Unknown && values.iter().all(is_comparable)
    }

    fn is_comparable(&self, id: TypeId) -> bool {
        let id = self.catalogue.base(id);
        match self.catalogue.kind(id) {
            TypeKind::Enum => true,
            TypeKind::Array(element) => self.is_comparable(*element),
            // The planner subtracts the bounds of sample ranges, and a `numeric` can overflow.
            TypeKind::Range(part) => {
                *part != NUMERIC && self.is_builtin(id) && self.is_comparable(*part)
            }
            TypeKind::Base => {
                self.has_safe_equality(id) && !self.routines.is_unordered(self.name(id))
            }
            TypeKind::Composite(_) | TypeKind::Domain(_) | TypeKind::Pseudo => false,
        }
    }

    fn has_safe_equality(&self, id: TypeId) -> bool {
        // `varchar` and `cidr` borrow the operators of a type that they are stored like.
        let borrows = |other: TypeId| {
            self.catalogue.casts.get(&(id, other)).is_some_and(|cast| {
                cast.method == CastMethod::Relabel && cast.context == CastContext::Implicit
            })
        };
        let all = self.catalogue.operators.get("=").map_or(&[][..], Vec::as_slice);
        let own = all.iter().find(|own| own.arguments == [id, id]);
        let own =
            own.or_else(|| all.iter().find(|own| own.arguments.iter().all(|&to| borrows(to))));
        own.is_some_and(|own| self.routine(&own.routine, &own.arguments, &[]) == Safety::Leakproof)
    }

    fn can_print(&self, value: &Value, may_hold_json: bool) -> bool {
        match &value.ty {
            Ty::Untyped | Ty::Bound => true,
            Ty::OneOf(ids) => ids.iter().all(|&id| self.is_printable(id, may_hold_json)),
            Ty::Row(fields) => fields.iter().all(|(_, own)| self.can_print(own, may_hold_json)),
            Ty::Unknown => false,
        }
    }

    fn is_printable(&self, id: TypeId, may_hold_json: bool) -> bool {
        self.catalogue.within(id).into_iter().all(|part| {
            let is_plain = match (self.catalogue.kind(part), self.name(part)) {
                (TypeKind::Pseudo, _) => false,
                (TypeKind::Base, "citext") => true,
                (TypeKind::Base, "bytea" | "jsonb" | "tsvector" | "uuid") => self.is_builtin(part),
                (TypeKind::Base, _) if part == JSON => may_hold_json,
                // Booleans, numbers, strings, times, intervals, addresses and bits.
                (TypeKind::Base, _) => {
                    self.is_builtin(part) && "BNSDTIV".contains(self.category(part))
                }
                _ => true,
            };
            // A cast to `json` is how a type chooses its own JSON.
            is_plain && self.own_casts.iter().all(|cast| cast.source != part)
        })
    }

    /// Whether a value could be a `numeric` or a float. A bound value may be the other of the two,
    /// and converting a `numeric` to a float can overflow.
    pub fn may_be_fraction(&self, value: &Value) -> bool {
        self.may_hold(value, &[NUMERIC, FLOAT4, FLOAT8])
    }

    /// Whether a value could be a date or a time with no zone. A bound value may have a zone, and
    /// converting to that type can overflow.
    pub fn may_lack_zone(&self, value: &Value) -> bool {
        self.may_hold(value, &[DATE, TIMESTAMP])
    }

    fn may_hold(&self, value: &Value, types: &[TypeId]) -> bool {
        let mut parts = value.ids().into_iter().flatten().flat_map(|&id| self.catalogue.within(id));
        parts.any(|part| types.contains(&part))
    }
}
