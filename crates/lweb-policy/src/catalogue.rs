//! PostgreSQL's types, operators, functions and casts. The analysis reads them to find which
//! overload an expression runs, and so whether it can fail. On SQLite the catalogue is empty.

use std::collections::HashMap;

/// A type's number in the catalogue. Those that come with the server never change.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct TypeId(pub u32);

/// The types, and what can be done with their values.
#[derive(Debug, Default, PartialEq)]
pub struct Catalogue {
    /// Every type that an expression can have.
    pub types: HashMap<TypeId, Type>,
    /// The overloads of each operator, by its symbol.
    pub operators: HashMap<String, Vec<Overload>>,
    /// The overloads of each function, by its name.
    pub functions: HashMap<String, Vec<Overload>>,
    /// The casts, by source and target.
    pub casts: HashMap<(TypeId, TypeId), Cast>,
}

/// A type.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Type {
    /// The schema that holds it.
    pub schema: String,
    /// Its name, such as `int4`.
    pub name: String,
    /// What it is made of.
    pub kind: TypeKind,
    /// Whether PostgreSQL prefers it to the other types of its category.
    pub is_preferred: bool,
    /// The letter of that category: `N` for numbers, `S` for strings, and so on.
    pub category: char,
    /// The type of arrays of it.
    pub array: Option<TypeId>,
    /// The collation of its values where no column gives one, or 0 if they have none.
    pub collation: u32,
    /// The application's functions that run when a value is made: a domain's checks, and a
    /// range's canonical function.
    pub checks: Vec<FunctionName>,
    /// The application's functions that sort, hash or index its values.
    pub comparators: Vec<FunctionName>,
}

/// What a type is made of.
#[derive(Clone, Debug, Default, PartialEq)]
pub enum TypeKind {
    /// Nothing else.
    #[default]
    Base,
    /// A list of labels.
    Enum,
    /// Values of another type, perhaps with checks.
    Domain(TypeId),
    /// Elements of another type.
    Array(TypeId),
    /// Ranges of another type, or sets of such ranges.
    Range(TypeId),
    /// Fields, each with a name and a type.
    Composite(Vec<(String, TypeId)>),
    /// It stands for other types, as `anyarray` and `record` do.
    Pseudo,
}

/// A function's schema and name.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct FunctionName {
    /// The schema that holds it.
    pub schema: String,
    /// Its name.
    pub name: String,
}

/// Who made a function or an operator.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Author {
    /// It came with the server.
    Server,
    /// An extension installed it.
    Extension,
    /// The application defined it, so it could read any table.
    #[default]
    Application,
}

/// The function behind an operator, a call or a cast.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Routine {
    /// Its name.
    pub name: FunctionName,
    /// Who wrote it.
    pub author: Author,
    /// Whether the catalogue says that it reveals nothing of its arguments but by its result.
    pub is_leakproof: bool,
    /// Whether it is declared to depend on its arguments alone.
    pub is_immutable: bool,
}

/// One meaning of an operator's symbol, or of a function's name.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Overload {
    /// The schema that holds the operator or function.
    pub schema: String,
    /// Who made it. An operator may run a function that another made.
    pub author: Author,
    /// The types of its arguments. For a variadic function, the last is that of each further one.
    pub arguments: Vec<TypeId>,
    /// How many of the last arguments have defaults.
    pub defaults: usize,
    /// Whether its last argument can be repeated.
    pub is_variadic: bool,
    /// Whether an index can give rows in the order of its result, as for a distance.
    pub orders_index: bool,
    /// The type of its result.
    pub result: TypeId,
    /// What it runs.
    pub routine: Routine,
}

/// A conversion from one type to another.
#[derive(Clone, Debug, PartialEq)]
pub struct Cast {
    /// Where it applies without being asked for.
    pub context: CastContext,
    /// How it converts.
    pub method: CastMethod,
}

/// Where a cast applies. Each also applies wherever the later ones do.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum CastContext {
    /// In any expression.
    Implicit,
    /// When a value is stored.
    Assignment,
    /// Only in `CAST`.
    Explicit,
}

/// How a cast converts.
#[derive(Clone, Debug, PartialEq)]
pub enum CastMethod {
    /// The two types are stored alike, so nothing runs.
    Relabel,
    /// The value is printed, and read back as the other type.
    Text,
    /// A function converts it.
    Function(Routine),
}

impl Catalogue {
    /// What a type is made of. One that is not listed is taken to be made of nothing.
    pub fn kind(&self, id: TypeId) -> &TypeKind {
        self.types.get(&id).map_or(&TypeKind::Base, |own| &own.kind)
    }

    /// A type's name, for a message.
    pub fn name(&self, id: TypeId) -> String {
        match self.kind(id) {
            TypeKind::Array(element) => self.name(*element) + "[]",
            _ => self.types.get(&id).map(|own| own.name.clone()).unwrap_or_default(),
        }
    }

    /// The type of the elements of an array, or of a domain over one.
    pub fn element(&self, array: TypeId) -> Option<TypeId> {
        match self.kind(self.base(array)) {
            TypeKind::Array(element) => Some(*element),
            _ => None,
        }
    }

    /// The type of arrays of a type.
    pub fn array(&self, element: TypeId) -> Option<TypeId> {
        self.types.get(&element)?.array
    }

    /// Whether a value of one type converts to another without being asked to.
    pub fn converts(&self, from: TypeId, to: TypeId) -> bool {
        let (from, to) = (self.base(from), self.base(to));
        match (self.casts.get(&(from, to)), self.kind(from), self.kind(to)) {
            _ if from == to => true,
            (Some(cast), ..) => cast.context == CastContext::Implicit,
            (None, TypeKind::Array(ours), TypeKind::Array(theirs)) => self.converts(*ours, *theirs),
            (None, ..) => false,
        }
    }

    /// A type without any domain over it.
    pub fn base(&self, id: TypeId) -> TypeId {
        match self.kind(id) {
            TypeKind::Domain(base) => self.base(*base),
            _ => id,
        }
    }

    /// A type, and every type within it: its base, its elements and its fields, to any depth.
    pub fn within(&self, id: TypeId) -> Vec<TypeId> {
        let mut found = vec![id];
        let mut next = 0;
        while let Some(&id) = found.get(next) {
            next += 1;
            let parts = match self.kind(id) {
                TypeKind::Domain(part) | TypeKind::Array(part) | TypeKind::Range(part) => {
                    vec![*part]
                }
                TypeKind::Composite(fields) => fields.iter().map(|(_, part)| *part).collect(),
                TypeKind::Base | TypeKind::Enum | TypeKind::Pseudo => Vec::new(),
            };
            for part in parts {
                if !found.contains(&part) {
                    found.push(part);
                }
            }
        }
        found
    }
}
