//! The shape of a database's lists of functions: which a request may call, and which are safe.

use crate::ir::{CallKind, Effect, Safety};

/// The built-in functions that a request may call.
///
/// None of them reads a table, a file or the state that another request left on the connection.
pub(crate) struct Functions {
    /// Groups of names, separated by white space, with what their calls do.
    pub(super) listed: &'static [(Builtin, &'static str)],
    /// Those aggregates that are plain functions when they have several arguments.
    pub(super) scalar_with_several: &'static [&'static str],
    /// The aggregates that also choose the row from which a group's other columns come.
    pub choose_row: &'static [&'static str],
    /// The functions that fail in an index or a generated column if a value asks for the time.
    pub fail_when_stored: &'static [&'static str],
    /// The columns that a built-in gives in FROM. Empty for one that is named after the call.
    pub columns: fn(&str) -> &'static [&'static str],
    /// Whether the application's functions are registered with each connection, so that no
    /// catalogue lists them, and their names ignore letter case.
    pub are_registered: bool,
}

/// What a call of a built-in function does.
#[derive(Clone, Copy)]
pub(crate) struct Builtin {
    pub kind: CallKind,
    pub effect: Effect,
}

impl Builtin {
    pub(super) const SCALAR: Self = Self::of(CallKind::Scalar);
    pub(super) const CHOICE: Self = Self::of(CallKind::Choice);
    pub(super) const AGGREGATE: Self = Self::of(CallKind::Aggregate);
    pub(super) const ROWS: Self = Self::of(CallKind::Rows);

    /// Whether a call does nothing but give one value.
    pub fn is_plain(self) -> bool {
        self.kind == CallKind::Scalar && self.effect == Effect::None
    }

    const fn of(kind: CallKind) -> Self {
        Self { kind, effect: Effect::None }
    }

    pub(super) const fn with(effect: Effect) -> Self {
        Self { kind: CallKind::Scalar, effect }
    }
}

impl Functions {
    /// What the built-in `name` does when it is called with this many arguments.
    pub fn find(&self, name: &str, arguments: usize) -> Option<Builtin> {
        if arguments > 1 && self.scalar_with_several.contains(&name) {
            return Some(Builtin::SCALAR);
        }
        self.listed.iter().find(|(_, names)| lists(names, name)).map(|(builtin, _)| *builtin)
    }
}

/// The routines that are known to be safe, although the catalogue does not call them leakproof.
pub(crate) struct SafeRoutines {
    /// Groups of entries. An entry is a routine's name, or `name(type,type)` for one overload.
    pub(super) listed: &'static [(Safety, Needs, &'static str)],
    /// The types whose routines can fail, although the catalogue marks some as leakproof.
    pub(super) mismarked: &'static str,
    /// The types that have equality but no order, so that an array of them cannot be sorted.
    pub(super) unordered: &'static str,
}

/// What must hold of a routine's arguments for its entry to apply.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Needs {
    Nothing,
    /// Their values, or their elements, can be compared safely.
    Comparable,
    /// Their values can be printed safely.
    Printable,
    /// They can be printed, and hold no `json`, whose text may not be valid as `jsonb`.
    PrintableAsJsonb,
    /// The second is a pattern that is known to be well formed.
    Pattern,
}

impl SafeRoutines {
    pub fn is_mismarked(&self, type_name: &str) -> bool {
        lists(self.mismarked, type_name)
    }

    pub fn is_unordered(&self, type_name: &str) -> bool {
        lists(self.unordered, type_name)
    }

    pub fn find(&self, name: &str, argument_types: &[&str]) -> Option<(Safety, Needs)> {
        let signature = format!("{name}({})", argument_types.join(","));
        let mut groups = self.listed.iter();
        let group = groups.find(|(.., names)| lists(names, name) || lists(names, &signature));
        group.map(|&(safety, needs, _)| (safety, needs))
    }
}

pub(super) fn lists(names: &str, name: &str) -> bool {
    names.split_whitespace().any(|listed| listed == name)
}
