use std::fmt;
use std::ops::AddAssign;

use crate::Counts;

/// What a run of [`tenancy`](crate::tenancy()) covered, so that no rule can pass by going unused.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tenancy {
    /// Cases, each with one request that ran on two databases.
    pub cases: u64,
    /// The statements of the first runs that only read.
    pub reads: Counts,
    /// Those that write.
    pub writes: Counts,
    /// Those that lweb denied, though with exact labels and hindsight the rules permit them.
    pub cautious: u64,
    /// Cases in which some statement gave another reply in the second run.
    pub distinct_replies: u64,
    /// Cases compared only until an entry let out something in which the runs differ.
    pub declassified: u64,
    /// Cases cut short at a declared channel: the caller's or observer's grants, or a key.
    pub cut_short: u64,
    /// In the order of [`Rule::ALL`].
    pub(super) rules: [Decided; Rule::ALL.len()],
}

/// The statements that one rule decided.
#[derive(Clone, Copy, Debug, Default)]
pub struct Decided {
    /// Without the rule, each would have been denied or found fewer rows.
    pub allowed: u64,
    /// With a careless form of the rule, each would have been allowed or found more.
    pub denied: u64,
}

#[derive(Clone, Copy, Debug)]
pub enum Rule {
    Grant,
    Condition,
    Chain,
    ActsFor,
    OwnGrant,
    NewPrincipal,
    Founder,
    Upsert,
    Transaction,
    ToLabeled,
    Statement,
    Release,
    ColumnRelease,
}

impl Rule {
    pub const ALL: [Self; 13] = [
        Self::Grant,
        Self::Condition,
        Self::Chain,
        Self::ActsFor,
        Self::OwnGrant,
        Self::NewPrincipal,
        Self::Founder,
        Self::Upsert,
        Self::Transaction,
        Self::ToLabeled,
        Self::Statement,
        Self::Release,
        Self::ColumnRelease,
    ];

    fn name(self) -> &'static str {
        match self {
            Self::Grant => "a grant",
            Self::Condition => "a grant's condition",
            Self::Chain => "a chain of grants",
            Self::ActsFor => "acts-for",
            Self::OwnGrant => "a granting row that the request wrote",
            Self::NewPrincipal => "a generated key",
            Self::Founder => "`founder`",
            Self::Upsert => "founding by upsert or REPLACE",
            Self::Transaction => "a commit or rollback",
            Self::ToLabeled => "a gain inside `to_labeled`",
            Self::Statement => "`statement`",
            Self::Release => "`release`",
            Self::ColumnRelease => "`release` of or to a column",
        }
    }
}

impl Tenancy {
    /// Each rule's name, and the statements that it decided.
    pub fn rules(&self) -> impl Iterator<Item = (&'static str, Decided)> {
        Rule::ALL.into_iter().map(Rule::name).zip(self.rules)
    }
}

impl AddAssign for Tenancy {
    fn add_assign(&mut self, other: Self) {
        self.cases += other.cases;
        self.reads += other.reads;
        self.writes += other.writes;
        self.cautious += other.cautious;
        self.distinct_replies += other.distinct_replies;
        self.declassified += other.declassified;
        self.cut_short += other.cut_short;
        for (own, other) in self.rules.iter_mut().zip(other.rules) {
            own.allowed += other.allowed;
            own.denied += other.denied;
        }
    }
}

impl fmt::Display for Tenancy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { cases, reads, writes, cautious, distinct_replies, .. } = self;
        writeln!(
            f,
            "{cases} cases of tenancy passed, {distinct_replies} with replies that differ"
        )?;
        writeln!(f, "  reads {reads}\n  writes {writes}")?;
        writeln!(f, "  {cautious} statements were denied that exact labels would permit")?;
        writeln!(f, "  {} cases were compared until an entry declassified", self.declassified)?;
        write!(f, "  {} cases were cut short at a declared channel", self.cut_short)?;
        self.rules().try_for_each(|(name, Decided { allowed, denied })| {
            write!(f, "\n  {name} allowed {allowed}, and denied {denied}")
        })
    }
}
