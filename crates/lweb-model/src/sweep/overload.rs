//! What is swept: an overload, and its calls on concrete types.

use super::samples::Samples;

/// Stands for each type that has samples, in a form of syntax that takes any.
pub const EVERY: &str = "every";

/// What a polymorphic argument is tried as.
const ELEMENTS: [&str; 8] =
    ["bigint", "text", "json", "jsonb", "double precision", "numeric", "mood", "document"];

/// Each range, with its multirange and its element.
const RANGES: [[&str; 3]; 3] = [
    ["int4range", "int4multirange", "integer"],
    ["numrange", "nummultirange", "numeric"],
    ["tstzrange", "tstzmultirange", "timestamp with time zone"],
];

const COLLATABLE: [&str; 6] = ["text", "character varying", "bpchar", "name", "citext", "text[]"];

const COMPARISONS: [&str; 7] = ["=", "<>", "<", "<=", ">", ">=", "IS DISTINCT FROM"];

/// The time or memory that these take grows with an argument.
const GROWING: &str = "array_fill crypt factorial format gen_salt generate_series lpad printf \
    randomblob repeat rpad zeroblob";

/// A function, operator or cast on some types, or a form of syntax that stands for one.
#[derive(Clone, Debug, Default)]
pub struct Overload {
    /// As the catalogue prints it, such as `lower(text)`.
    pub name: String,
    /// A use of it, where `{0}` is the first argument.
    pub sql: String,
    pub arguments: Vec<String>,
    pub shape: Shape,
    /// Whether its result can differ between two runs on the same values.
    pub is_volatile: bool,
    /// Whether it is a form of syntax, which the catalogue does not list.
    pub is_syntax: bool,
}

/// Where in a statement an overload can stand.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub enum Shape {
    #[default]
    Scalar,
    /// It returns a set. In FROM, it needs this alias.
    Rows(&'static str),
    /// This many of its first arguments must be the same for all rows.
    Aggregate(usize),
    Window,
    /// It is the cast that storing a value in a column of this type applies.
    Assignment(String),
}

/// The columns that hold a call's arguments. Calls with the same signature share their tables.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Signature {
    pub types: Vec<String>,
    pub collation: Collation,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Collation {
    Default,
    /// Texts that differ can be equal.
    Loose,
    /// The arguments have different ones, so PostgreSQL cannot choose.
    Clashing,
}

/// An overload on concrete types.
#[derive(Clone, Debug)]
pub struct Call<'a> {
    pub overload: &'a Overload,
    /// The type of a column that can store its result as it is.
    pub result: String,
}

impl Overload {
    pub fn syntax(sql: &str, arguments: &[&str]) -> Self {
        Self {
            name: format!("{sql} on ({})", arguments.join(", ")),
            sql: sql.to_owned(),
            arguments: arguments.iter().map(|&name| name.to_owned()).collect(),
            is_syntax: true,
            ..Self::default()
        }
    }

    /// Its SQL, with these arguments.
    pub fn applied(&self, argument: impl FnMut(usize) -> String) -> String {
        let arguments: Vec<String> = (0..self.arguments.len()).map(argument).collect();
        let mut pieces = self.sql.split('{');
        let head = pieces.next().unwrap_or_default().to_owned();
        pieces.fold(head, |sql, piece| {
            let (position, rest) = piece.split_once('}').unwrap_or_default();
            let argument = position.parse().ok().and_then(|at: usize| arguments.get(at));
            sql + argument.map_or("", String::as_str) + rest
        })
    }

    /// Whether an extreme constant would keep it busy on a row that the caller may read.
    pub fn grows(&self) -> bool {
        GROWING.split_whitespace().any(|name| self.name.split('(').next() == Some(name))
    }

    /// Whether it is an operator that may take a pattern or a query, as no comparison does.
    pub fn may_match(&self) -> bool {
        let symbol = self.sql.strip_prefix("({0} ").and_then(|rest| rest.strip_suffix(" {1})"));
        symbol.is_some_and(|symbol| !COMPARISONS.contains(&symbol))
    }

    /// Its argument types, once for each choice of the polymorphic ones.
    pub fn instances(&self, samples: &Samples) -> Vec<Vec<String>> {
        let has = |part: &str| {
            self.arguments.iter().any(|name| name.starts_with("any") && name.ends_with(part))
        };
        let choices: Vec<[&str; 3]> = if has("range") {
            RANGES.into()
        } else {
            let elements: Vec<&str> = if self.arguments.iter().any(|name| name == EVERY) {
                let usable = samples.iter().filter(|(_, values)| !values.is_empty());
                usable.map(|(name, _)| name.as_str()).collect()
            } else if self.arguments.iter().any(|name| name == "record") {
                vec!["pair", "document"]
            } else if has("enum") {
                vec!["mood"]
            } else if has("array") {
                ELEMENTS.into()
            } else {
                ELEMENTS.into_iter().chain(["pair", "bigint[]", "json[]", "numrange"]).collect()
            };
            elements.into_iter().map(|element| ["", "", element]).collect()
        };
        let instance = |[range, multirange, element]: [&str; 3]| {
            let concrete = |name: &String| match name.as_str() {
                "anyrange" | "anycompatiblerange" => range.to_owned(),
                "anymultirange" | "anycompatiblemultirange" => multirange.to_owned(),
                "anyarray" | "anycompatiblearray" => format!("{element}[]"),
                "anyelement"
                | "anycompatible"
                | "anynonarray"
                | "anycompatiblenonarray"
                | "anyenum"
                | "\"any\""
                | "record"
                | EVERY => element.to_owned(),
                _ => name.clone(),
            };
            self.arguments.iter().map(concrete).collect()
        };
        let mut instances: Vec<Vec<String>> = choices.into_iter().map(instance).collect();
        instances.dedup();
        instances
    }
}

impl Signature {
    /// These types, under each collation that can matter to them.
    pub fn all(types: &[String], has_loose: bool) -> Vec<Self> {
        let texts = types.iter().filter(|name| is_collatable(name)).count();
        let collations = [
            Some(Collation::Default),
            (texts > 0 && has_loose).then_some(Collation::Loose),
            (texts > 1).then_some(Collation::Clashing),
        ];
        let signature = |collation| Self { types: types.to_vec(), collation };
        collations.into_iter().flatten().map(signature).collect()
    }

    /// The type and collation of the column at this position.
    pub fn definition(&self, position: usize) -> String {
        let name = &self.types[position];
        let is_first_text = !self.types[..position].iter().any(|name| is_collatable(name));
        match self.collation {
            _ if !is_collatable(name) => name.clone(),
            Collation::Default => name.clone(),
            Collation::Loose => format!("{name} COLLATE loose"),
            Collation::Clashing if is_first_text => format!("{name} COLLATE \"C\""),
            Collation::Clashing => format!("{name} COLLATE \"POSIX\""),
        }
    }
}

fn is_collatable(name: &str) -> bool {
    COLLATABLE.contains(&name)
}
