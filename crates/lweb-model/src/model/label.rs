//! DC labels over six principals, as truth tables.

pub const PRINCIPALS: [&str; 6] = ["admin", "user:1", "user:2", "user:3", "org:1", "org:2"];

/// A set of principals, as bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Caller(pub u8);

impl Caller {
    pub const EVERYBODY: Self = Self(63);

    pub fn all() -> impl Iterator<Item = Self> {
        (0..=Self::EVERYBODY.0).map(Self)
    }

    pub fn principals(self) -> impl Iterator<Item = &'static str> {
        PRINCIPALS
            .into_iter()
            .enumerate()
            .filter(move |(bit, _)| self.0 >> bit & 1 == 1)
            .map(|(_, name)| name)
    }

    pub fn holds(self, principal: &str) -> bool {
        self.principals().any(|own| own == principal)
    }

    pub fn starting_label(self) -> Label {
        Label::of(|_| true, |other| other.0 & self.0 == self.0)
    }

    pub fn clearance(self) -> Label {
        Label::of(|other| other.0 & self.0 == self.0, |_| true)
    }
}

/// Each half is a set of callers, and grows as the label rises.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Label {
    /// Those who may not read.
    pub barred: u64,
    /// Those who may write.
    pub writers: u64,
}

impl Label {
    pub const BOTTOM: Self = Self { barred: 0, writers: 0 };

    pub fn of(reads: impl Fn(Caller) -> bool, writes: impl Fn(Caller) -> bool) -> Self {
        let set = |has: &dyn Fn(Caller) -> bool| {
            Caller::all().map(|caller| u64::from(has(caller)) << caller.0).sum()
        };
        Self { barred: set(&|caller| !reads(caller)), writers: set(&writes) }
    }

    pub fn flows_to(self, other: Self) -> bool {
        self.join(other) == other
    }

    pub fn join(self, other: Self) -> Self {
        Self { barred: self.barred | other.barred, writers: self.writers | other.writers }
    }

    pub fn join_all(labels: impl IntoIterator<Item = Self>) -> Self {
        labels.into_iter().fold(Self::BOTTOM, Self::join)
    }

    pub fn is_read_by(self, caller: Caller) -> bool {
        self.barred >> caller.0 & 1 == 0
    }

    pub fn is_written_by(self, caller: Caller) -> bool {
        self.writers >> caller.0 & 1 == 1
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    Vouched,
    Strict,
}

impl Mode {
    /// The part of a label that reading adds to the current one.
    pub fn carried(self, label: Label) -> Label {
        match self {
            Self::Vouched => Label { writers: 0, ..label },
            Self::Strict => label,
        }
    }
}
