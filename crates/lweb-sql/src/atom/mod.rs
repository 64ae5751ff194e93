//! What an atom of a policy means. A new kind starts as a variant of [`lweb_policy::Atom`], and the
//! compiler then leads to each match here. `label` reports a dependency as a key, a set of keys
//! or a flag.
//!
//! An atom is one alternative in a label: `admin`, `user(owner_id)` or `when(published)`. A plan
//! cannot know `owner_id`, so it puts a [`Variable`] in its place. Each file answers one question:
//!
//! | File | Question | For `user(owner_id)` |
//! |---|---|---|
//! | this one | What does it come to in a statement? | `user:7` for `VALUES (7)`, or else a variable |
//! | `condition` | When does it name the caller? | When the variable is one of the caller's `user` keys |
//! | `sql` | How is that asked of the database? | `t1."owner_id" = $2` |
//! | `report` | Whom did it name in a row that came back? | `user:7`, if the row reports 7 |

mod condition;
mod report;
mod sql;

use lweb_label::{Clause, Cnf, Formula, Principal};
use lweb_policy::schema::Column;
use lweb_policy::{Atom as PolicyAtom, Predicate};
use smol_str::SmolStr;

use crate::dialect::{Dialect, KeySql};
use crate::ir::{Expr, Literal};
pub(crate) use condition::{Condition, Step, Variables};
pub(crate) use report::{Named, Reported, Way};
pub use report::{Report, ReportKind, Reports};
pub(crate) use sql::{AND, OR, balanced};

/// An atom of a label, in one statement.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Atom {
    Known(Principal),
    /// The principal of this kind whose key is the variable.
    Keyed(SmolStr, VariableId),
    /// Anyone if the variable is true, and otherwise nobody.
    When(VariableId),
    /// It could be anybody, so it neither satisfies a clause nor is satisfied. Each is distinct.
    Unknown(usize),
}

/// Half of a label, whose atoms may have variables.
pub(crate) type Symbolic = Cnf<Atom>;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct VariableId(pub usize);

/// A value that only the database knows: a row's dependency, or what a column is pinned to.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Variable {
    /// A condition holds of the variable if it holds of each of these operands.
    pub sql: KeySql,
    /// A NULL pin matches no row, and so names no label. Any other NULL names nobody.
    pub is_pin: bool,
    pub is_nullable: bool,
    /// The position of its first operand among the reports, if it is reported.
    pub report: Option<usize>,
    pub route: Route,
}

/// The subqueries within which a variable's SQL has a meaning. It has none for a row's own column.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Route {
    /// The lookups, outermost first. The variable has a value for each row of the last.
    pub steps: Vec<Step>,
    /// The same variable under other aliases, so that one of its values can be sought among the rest.
    pub twin: Option<VariableId>,
    /// A lookup that has to find nothing for this flag to be true.
    pub unless: Option<Step>,
}

/// What an atom of a policy comes to, given what is known of its dependency.
#[derive(Clone)]
pub(crate) enum Meaning {
    Atom(Atom),
    Anyone,
    Nobody,
    /// Nothing pins the dependency, so it could hold any value. If it is a key, this is the kind of principal.
    Unpinned(Option<SmolStr>),
}

impl Meaning {
    /// Its meaning in every row, if it names no column.
    pub fn constant(atom: &PolicyAtom) -> Option<Self> {
        match atom {
            PolicyAtom::Known(principal) => Some(Self::Atom(Atom::Known(principal.clone()))),
            PolicyAtom::Keyed(..) | PolicyAtom::When(..) => None,
        }
    }

    /// Its meaning where nothing confines its dependency.
    pub fn unpinned(atom: &PolicyAtom) -> Self {
        Self::Unpinned(kind_of(atom).cloned())
    }

    /// Its meaning where its dependency is known only to be true.
    pub fn where_true(atom: &PolicyAtom) -> Self {
        match atom {
            PolicyAtom::When(_, Predicate::True | Predicate::Null { negated: true }) => {
                Self::Anyone
            }
            _ => Self::unpinned(atom),
        }
    }

    /// Its meaning where `column` holds `value`, if that is a literal whose meaning is certain.
    pub fn literal(
        atom: &PolicyAtom,
        value: &Expr,
        column: &Column,
        dialect: &Dialect,
    ) -> Option<Self> {
        let Expr::Literal(literal) = value.bare() else { return None };
        match (atom, literal) {
            (PolicyAtom::Known(_), _) => Self::constant(atom),
            (PolicyAtom::When(_, Predicate::Null { negated: false }), Literal::Null)
            | (PolicyAtom::When(_, Predicate::True), Literal::Boolean(true))
            | (PolicyAtom::When(_, Predicate::False), Literal::Boolean(false)) => {
                Some(Self::Anyone)
            }
            (_, Literal::Null)
            | (PolicyAtom::When(_, Predicate::True | Predicate::False), Literal::Boolean(_)) => {
                Some(Self::Nobody)
            }
            (PolicyAtom::When(..), _) => None,
            (PolicyAtom::Keyed(kind, _), _) => {
                let key = dialect.keys.literal_key(literal, column)?;
                Some(Self::Atom(Atom::Known(Principal::keyed(kind, key))))
            }
        }
    }

    /// Its meaning where its dependency is this variable.
    pub fn variable(atom: &PolicyAtom, variable: VariableId) -> Self {
        Self::Atom(match atom {
            PolicyAtom::Known(principal) => Atom::Known(principal.clone()),
            PolicyAtom::Keyed(kind, _) => Atom::Keyed(kind.clone(), variable),
            PolicyAtom::When(..) => Atom::When(variable),
        })
    }
}

/// Whether an atom reads its dependency as true or false, and not as a key.
pub(crate) fn is_flag(atom: &PolicyAtom) -> bool {
    predicate_of(atom).is_some()
}

/// What an atom asks of its dependency, if it is a flag.
pub(crate) fn predicate_of(atom: &PolicyAtom) -> Option<&Predicate> {
    match atom {
        PolicyAtom::When(_, predicate) => Some(predicate),
        PolicyAtom::Known(_) | PolicyAtom::Keyed(..) => None,
    }
}

/// The kind of principal that an atom's dependency is the key of.
pub(crate) fn kind_of(atom: &PolicyAtom) -> Option<&SmolStr> {
    match atom {
        PolicyAtom::Keyed(kind, _) => Some(kind),
        PolicyAtom::Known(_) | PolicyAtom::When(..) => None,
    }
}

impl Atom {
    pub fn variable(&self) -> Option<VariableId> {
        match self {
            Self::Keyed(_, variable) | Self::When(variable) => Some(*variable),
            Self::Known(_) | Self::Unknown(_) => None,
        }
    }

    /// The principal that it names in every row.
    pub fn constant(&self) -> Option<&Principal> {
        if let Self::Known(principal) = self { Some(principal) } else { None }
    }

    /// The kind of principal that its variable is the key of.
    pub fn kind(&self) -> Option<&SmolStr> {
        if let Self::Keyed(kind, _) = self { Some(kind) } else { None }
    }

    pub fn is_flag(&self) -> bool {
        match self {
            Self::When(_) => true,
            Self::Known(_) | Self::Keyed(..) | Self::Unknown(_) => false,
        }
    }

    pub fn is_unknown(&self) -> bool {
        matches!(self, Self::Unknown(_))
    }

    /// The principals of a clause that no row decides.
    pub fn constants(clause: &Clause<Self>) -> Clause<Principal> {
        clause.atoms().iter().filter_map(Self::constant).cloned().collect()
    }

    /// Whether `held` requires one of those principals.
    pub fn has_held(clause: &Clause<Self>, held: &Formula) -> bool {
        clause.atoms().iter().filter_map(Self::constant).any(|own| held.cnf().requires(own))
    }
}
