//! What is known of an expression's type and collation.

use lweb_policy::catalogue::{FunctionName, TypeId};
use smallvec::{SmallVec, smallvec};

// The numbers of the server's own types never change.
pub(super) const BOOL: TypeId = TypeId(16);
pub(super) const INT8: TypeId = TypeId(20);
pub(super) const INT2: TypeId = TypeId(21);
pub(super) const INT4: TypeId = TypeId(23);
pub(super) const TEXT: TypeId = TypeId(25);
pub(super) const TID: TypeId = TypeId(27);
pub(super) const XID: TypeId = TypeId(28);
pub(super) const JSON: TypeId = TypeId(114);
pub(super) const FLOAT4: TypeId = TypeId(700);
pub(super) const FLOAT8: TypeId = TypeId(701);
pub(super) const DATE: TypeId = TypeId(1082);
pub(super) const TIME: TypeId = TypeId(1083);
pub(super) const TIMESTAMP: TypeId = TypeId(1114);
pub(super) const TIMESTAMPTZ: TypeId = TypeId(1184);
pub(super) const INTERVAL: TypeId = TypeId(1186);
pub(super) const TIMETZ: TypeId = TypeId(1266);
pub(super) const BIT: TypeId = TypeId(1560);
pub(super) const NUMERIC: TypeId = TypeId(1700);
pub(super) const TSVECTOR: TypeId = TypeId(3614);
pub(super) const TSQUERY: TypeId = TypeId(3615);
pub(super) const JSONB: TypeId = TypeId(3802);

pub(super) type TypeIds = SmallVec<[TypeId; 2]>;

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Value {
    pub ty: Ty,
    pub collation: Collation,
    /// A domain's check, which nobody has vouched for, in a part whose type `ty` does not tell.
    pub inner_check: Option<FunctionName>,
    /// Whether it is a literal on which LIKE cannot fail.
    pub is_harmless_pattern: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Ty {
    /// A string or NULL. It takes the type that its place asks for, before any row is read.
    Untyped,
    /// A bound value, whose type sqlx does not show.
    Bound,
    /// It has one of these types.
    OneOf(TypeIds),
    /// A row with these fields.
    Row(Vec<(String, Value)>),
    Unknown,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Collation {
    /// The database's own, or none.
    Default,
    /// That of a column or a type, by its number.
    Implicit { id: u32, is_deterministic: bool },
    /// One that COLLATE names.
    Explicit,
    /// Perhaps two that clash, which fails only when a value is compared.
    Unknown,
}

impl Value {
    pub const UNKNOWN: Self = Self::new(Ty::Unknown, Collation::Unknown);
    pub const BOUND: Self = Self::new(Ty::Bound, Collation::Default);
    pub const UNTYPED: Self = Self::new(Ty::Untyped, Collation::Default);

    pub const fn new(ty: Ty, collation: Collation) -> Self {
        Self { ty, collation, inner_check: None, is_harmless_pattern: false }
    }

    pub fn of(id: TypeId) -> Self {
        Self::new(Ty::OneOf(smallvec![id]), Collation::Default)
    }

    /// Its possible types, if they are known.
    pub fn ids(&self) -> Option<&[TypeId]> {
        match &self.ty {
            Ty::OneOf(ids) => Some(ids),
            _ => None,
        }
    }

    /// Whether its place decides its type.
    pub fn adapts(&self) -> bool {
        matches!(self.ty, Ty::Untyped | Ty::Bound)
    }

    /// This as the column of a subquery, where a string has become text and COLLATE no longer wins.
    pub fn as_column(&self) -> Self {
        let mut column = if self.ty == Ty::Untyped { Self::of(TEXT) } else { self.clone() };
        if column.collation == Collation::Explicit {
            column.collation = Collation::Unknown;
        }
        column
    }
}

impl Ty {
    pub fn one_of(mut ids: TypeIds) -> Self {
        ids.sort_unstable();
        ids.dedup();
        if ids.is_empty() { Self::Unknown } else { Self::OneOf(ids) }
    }
}

impl Collation {
    /// The collation with this number in the catalogue.
    pub fn numbered(id: u32, is_deterministic: bool) -> Self {
        match id {
            0 | 100 => Self::Default,
            _ => Self::Implicit { id, is_deterministic },
        }
    }

    /// The collation of an operation on these values.
    pub fn of<'v>(values: impl IntoIterator<Item = &'v Value>) -> Self {
        let merge = |ours: Self, value: &Value| match (ours, value.collation) {
            (Self::Explicit, _) | (_, Self::Explicit) => Self::Explicit,
            (Self::Default, only) | (only, Self::Default) => only,
            (ours, theirs) if ours == theirs => ours,
            _ => Self::Unknown,
        };
        values.into_iter().fold(Self::Default, merge)
    }

    /// Whether only identical strings are equal, which searching within a string needs.
    pub fn is_deterministic(self) -> bool {
        matches!(self, Self::Default | Self::Implicit { is_deterministic: true, .. })
    }
}
