use std::fmt;
use std::ops::AddAssign;

use super::engine::Reply;

/// What a run covered, so that refusing everything cannot pass for safety.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tally {
    /// Cases, each with one request in generated SQL.
    pub cases: u64,
    /// The statements of those requests that only read.
    pub reads: Counts,
    /// Those that write.
    pub writes: Counts,
    /// Allowed statements that returned or changed a row.
    pub with_rows: u64,
    /// Cases whose two databases differed.
    pub distinct_twins: u64,
    /// Cases in which a secret default differed between the two runs.
    pub distinct_tokens: u64,
    /// Cases cut short at a declared channel: a conflict, the order of rows, or a rollback.
    pub cut_short: u64,
    /// Cases cut short where a row that the observer cannot read undid the write of another.
    pub undone: u64,
    /// The statements that are confined by a list of keys, a link or a join.
    pub handlers: Counts,
    /// Those of them that were run twice more, for an observer who could only just see their outcome.
    pub least_observers: u64,
    /// Cases whose two runs were compared only until one used a `relabel` or `cascade` entry.
    pub relabeled: u64,
    /// Statements on which only lweb, or only plain sqlx, reached an expression that fails.
    pub failed_apart: u64,
    /// Operations that were also run in the model.
    pub modelled: Counts,
    /// Statements that send known cells out by an indirect route, one for each case.
    pub routes: Counts,
    /// The cells that they sent out which somebody may not read.
    pub secrets_sent: u64,
    /// The part of all this whose policies have the whole language.
    pub paths: Paths,
}

/// What a run covered with paths, conditions, rules for each operation, and masks.
#[derive(Clone, Copy, Debug, Default)]
pub struct Paths {
    /// Cases.
    pub cases: u64,
    /// Those whose two databases differed in a row's existence, or in a column that labels name.
    pub distinct_twins: u64,
    /// Their statements that only read.
    pub reads: Counts,
    /// Those that write.
    pub writes: Counts,
    /// Statements that changed a row, after which the labels of the others were compared.
    pub changes: u64,
    /// Those of them that set off a cascade.
    pub cascades: u64,
    /// Statements that were compared with plain sqlx while some cell was masked.
    pub masked: u64,
}

/// How statements ended.
#[derive(Clone, Copy, Debug, Default)]
pub struct Counts {
    /// With a result.
    pub allowed: u64,
    /// With a denial.
    pub denied: u64,
    /// Refused for every caller.
    pub unsupported: u64,
    /// With an error of the database.
    pub failed: u64,
}

impl Counts {
    /// All of them.
    pub fn total(self) -> u64 {
        self.allowed + self.denied + self.unsupported + self.failed
    }

    pub(crate) fn count(&mut self, reply: &Reply) {
        *match reply {
            Reply::Done { .. } => &mut self.allowed,
            Reply::Denied(_) => &mut self.denied,
            Reply::Unsupported(_) => &mut self.unsupported,
            Reply::Failed(_) => &mut self.failed,
        } += 1;
    }
}

macro_rules! add_fields {
    ($type:ty: $($field:ident)*) => {
        impl AddAssign for $type {
            fn add_assign(&mut self, other: Self) {
                $(self.$field += other.$field;)*
            }
        }
    };
}

add_fields!(Counts: allowed denied unsupported failed);
add_fields!(Tally: cases reads writes with_rows distinct_twins distinct_tokens cut_short undone handlers least_observers relabeled
    failed_apart modelled routes secrets_sent paths);
add_fields!(Paths: cases distinct_twins reads writes changes cascades masked);

impl fmt::Display for Counts {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [allowed, denied, unsupported, failed] =
            [self.allowed, self.denied, self.unsupported, self.failed]
                .map(|count| format!("{:.1}%", 100.0 * count as f64 / self.total().max(1) as f64));
        write!(
            f,
            "{}: {allowed} allowed, {denied} denied, {unsupported} unsupported, {failed} failed",
            self.total()
        )
    }
}

impl fmt::Display for Tally {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{} cases passed, {} with twins that differ", self.cases, self.distinct_twins)?;
        writeln!(f, "  reads {}\n  writes {}", self.reads, self.writes)?;
        writeln!(f, "  operations of the model {}", self.modelled)?;
        writeln!(f, "  routes {}", self.routes)?;
        writeln!(f, "  confined as handlers confine them {}", self.handlers)?;
        writeln!(f, "  {} of those were run again for the least observer", self.least_observers)?;
        writeln!(f, "  {} secret cells left by those routes", self.secrets_sent)?;
        writeln!(f, "  {} cases had a secret default that differed", self.distinct_tokens)?;
        writeln!(f, "  {} allowed statements returned or changed a row", self.with_rows)?;
        writeln!(f, "  {} cases were cut short at a declared channel", self.cut_short)?;
        writeln!(f, "  {} cases had a write that another of its rows undid", self.undone)?;
        writeln!(f, "  {} cases used a `relabel` or `cascade` entry", self.relabeled)?;
        writeln!(f, "  {} statements failed only with lweb, or only without", self.failed_apart)?;
        write!(f, "{}", self.paths)
    }
}

impl fmt::Display for Paths {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { cases, distinct_twins, reads, writes, changes, cascades, masked } = self;
        writeln!(f, "  {cases} cases had paths, {distinct_twins} with twins whose paths differ")?;
        writeln!(f, "    reads {reads}\n    writes {writes}")?;
        writeln!(f, "    {changes} statements changed a row, {cascades} with a cascade")?;
        write!(f, "    {masked} statements were compared while a cell was masked")
    }
}
