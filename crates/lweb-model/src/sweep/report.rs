//! What a sweep covered, and what it found.

use std::collections::BTreeMap;
use std::fmt;

use crate::Counts;

/// What a sweep covered, so that passing over everything cannot pass for safety.
#[derive(Clone, Debug, Default)]
pub struct Report {
    /// The functions, operators and casts that the database lists.
    pub catalogue: Coverage,
    /// Forms of syntax that run one of those without naming it, such as LIKE or an assignment.
    pub syntax: Coverage,
    /// The allowed overloads that cannot be swept, by the reason.
    pub passed_over: BTreeMap<&'static str, Vec<String>>,
    /// The swept overloads, once for each choice of types and collations.
    pub calls: u64,
    /// How the statements ended on harmless values.
    pub statements: Counts,
    /// For each overload that leaks, a statement whose two runs differ.
    pub leaks: BTreeMap<String, String>,
}

/// Numbers of overloads.
#[derive(Clone, Copy, Debug, Default)]
pub struct Coverage {
    /// All that there are.
    pub listed: u64,
    /// Those in the share that was asked for.
    pub selected: u64,
    /// Those of them that lweb does not refuse as unsupported.
    pub allowed: u64,
    /// Those that were run.
    pub swept: u64,
}

impl fmt::Display for Coverage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { listed, selected, allowed, swept } = self;
        write!(f, "{listed} listed, {selected} selected, {allowed} allowed, {swept} swept")
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "overloads in the catalogue: {}", self.catalogue)?;
        writeln!(f, "  forms of syntax: {}", self.syntax)?;
        for (reason, names) in &self.passed_over {
            writeln!(f, "  {} passed over, because {reason}: {}", names.len(), names.join(" "))?;
        }
        writeln!(f, "  {} calls, in statements {}", self.calls, self.statements)?;
        for (name, leak) in &self.leaks {
            writeln!(f, "LEAK in {name}\n{leak}")?;
        }
        write!(f, "  {} overloads leak", self.leaks.len())
    }
}
