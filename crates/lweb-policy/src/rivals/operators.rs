//! Which of the application's operators PostgreSQL could choose for a comparison of lweb's.
//!
//! lweb puts a column on one side. The other has a value of the same type or of a kindred one, as
//! `bigint` is to `int`. Only a right-hand side is ever a bare literal, and never against an enum.

use crate::catalogue::{Author, Catalogue, Overload, TypeId, TypeKind};
use crate::schema::Schema;

const SYMBOLS: [&str; 6] = ["=", "<>", "<", "<=", ">", ">="];
/// `bigint`, `smallint` and `int`, each pair of which has its operators.
const INTEGERS: [TypeId; 3] = [TypeId(20), TypeId(21), TypeId(23)];
const NUMBERS: char = 'N';
const STRINGS: char = 'S';
const TIMES: char = 'D';

pub(super) struct Operators<'a> {
    catalogue: &'a Catalogue,
    search_path: &'a [String],
    /// The application's comparisons that a bare symbol can find.
    found: Vec<(&'static str, &'a Overload)>,
}

impl<'a> Operators<'a> {
    pub fn of(schema: &'a Schema) -> Self {
        let mut this =
            Self { catalogue: &schema.catalogue, search_path: &schema.search_path, found: vec![] };
        for symbol in SYMBOLS {
            for own in this.by(symbol, |author| author == Author::Application) {
                let hiding = this.built_in(symbol, own).and_then(|own| this.place(&own.schema));
                if this.place(&own.schema).is_some_and(|at| hiding.is_none_or(|first| at < first)) {
                    this.found.push((symbol, own));
                }
            }
        }
        this
    }

    /// One that could compare a value of this type, and how to mend that.
    pub fn rival(&self, declared: TypeId) -> Option<String> {
        let (symbol, own) = self.found.iter().find(|&&(symbol, own)| {
            let [left, right] = own.arguments[..] else { return false };
            // Whatever a column's type, the SQL around it compares others too.
            self.built_in(symbol, own).is_some()
                || self.could_win(declared, [left, right], true)
                || self.could_win(declared, [right, left], false)
        })?;
        let types: Vec<String> = own.arguments.iter().map(|&id| self.catalogue.name(id)).collect();
        Some(format!(
            "PostgreSQL could take the operator `{}.{symbol}({})` for that: drop it, or move it to \
            a schema that is not on the `search_path`",
            own.schema,
            types.join(", ")
        ))
    }

    /// Whether some `=`, or with `only_own` one of the application's, takes values of these types.
    pub fn compares(&self, [a, b]: [TypeId; 2], only_own: bool) -> bool {
        let all =
            self.by("=", |_| true).filter(|own| !only_own || own.author == Author::Application);
        all.map(|own| &own.arguments[..]).any(|wanted| {
            let &[left, right] = wanted else { return false };
            [[a, b], [b, a]].iter().any(|&[a, b]| self.takes(left, a) && self.takes(right, b))
        })
    }

    /// Whether PostgreSQL or an extension has an `=` for just this type.
    pub fn has_own(&self, id: TypeId) -> bool {
        self.equality(id).is_some()
    }

    /// The schema of that `=`, if it is not on the search path.
    pub fn missing_schema(&self, id: TypeId) -> Option<&str> {
        self.equality(id).map(|own| own.schema.as_str()).filter(|own| self.place(own).is_none())
    }

    /// Whether an operator on `ours` and `theirs` could be chosen, with a `declared` on our side.
    fn could_win(&self, declared: TypeId, [ours, theirs]: [TypeId; 2], is_left: bool) -> bool {
        let base: TypeId = self.catalogue.base(declared);
        let category: Option<char> = self.category(base);
        let is_kin = |id: TypeId| match category {
            Some(NUMBERS | STRINGS | TIMES) => self.category(id) == category,
            _ => self.catalogue.base(id) == base,
        };
        let is_plain = |id: TypeId| self.catalogue.base(id) == id;
        let is_ours: bool = ours == declared || ours == base;
        if ours == declared && declared != base && is_kin(theirs) {
            return true;
        }
        let fits = |id: TypeId| is_kin(id) || self.takes(id, base);
        match category {
            // A `numeric` and a whole number have no operator, so any that takes both can fit best.
            Some(NUMBERS) if !INTEGERS.contains(&base) && self.has_own(base) => [ours, theirs]
                .into_iter()
                .all(|id| (is_kin(id) && is_plain(id)) || self.stands_for(id, base)),
            // It takes an exact fit to beat the type's own, if that is on the path.
            _ if self.has_own(base) && self.missing_schema(base).is_none() => {
                [ours, theirs] == [base; 2]
            }
            // The rest borrow another type's, as `varchar` does, and a bare literal fits any type.
            Some(STRINGS) => is_ours && (is_left || fits(theirs)),
            _ => {
                let is_enum: bool = *self.catalogue.kind(base) == TypeKind::Enum;
                (is_ours || self.takes(ours, base)) && ((is_left && !is_enum) || fits(theirs))
            }
        }
    }

    /// Whether an operand of type `wanted` takes a value of another type, with no CAST.
    fn takes(&self, wanted: TypeId, given: TypeId) -> bool {
        let kinds = [wanted, given].map(|id| self.catalogue.kind(self.catalogue.base(id)));
        self.catalogue.converts(given, wanted)
            || self.stands_for(wanted, given)
            || match kinds {
                // The row of a table converts to that of its parent.
                [TypeKind::Composite(_), TypeKind::Composite(_)] => true,
                [TypeKind::Array(wanted), TypeKind::Array(given)] => self.takes(*wanted, *given),
                _ => false,
            }
    }

    /// Whether `wanted` is a type such as `anyenum`, and covers `given`.
    fn stands_for(&self, wanted: TypeId, given: TypeId) -> bool {
        let kind: &TypeKind = self.catalogue.kind(given);
        match self.catalogue.name(wanted).as_str() {
            _ if *self.catalogue.kind(wanted) != TypeKind::Pseudo => false,
            "anyenum" => *kind == TypeKind::Enum,
            "anyarray" | "anycompatiblearray" => matches!(kind, TypeKind::Array(_)),
            "record" => matches!(kind, TypeKind::Composite(_)),
            name if name.ends_with("range") => matches!(kind, TypeKind::Range(_)),
            _ => true,
        }
    }

    fn equality(&self, id: TypeId) -> Option<&'a Overload> {
        self.by("=", |author| author != Author::Application).find(|own| own.arguments == [id, id])
    }

    /// PostgreSQL's operator with the same symbol and types.
    fn built_in(&self, symbol: &str, like: &Overload) -> Option<&'a Overload> {
        self.by(symbol, |author| author == Author::Server)
            .find(|own| own.arguments == like.arguments)
    }

    fn by(
        &self,
        symbol: &str,
        is_author: fn(Author) -> bool,
    ) -> impl Iterator<Item = &'a Overload> + use<'a> {
        let all = self.catalogue.operators.get(symbol).into_iter().flatten();
        all.filter(move |own| is_author(own.author))
    }

    fn category(&self, id: TypeId) -> Option<char> {
        self.catalogue.types.get(&id).map(|own| own.category)
    }

    fn place(&self, schema: &str) -> Option<usize> {
        self.search_path.iter().position(|own| own == schema)
    }
}
