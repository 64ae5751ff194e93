//! Principals as bits, and formulas as the least sets of them that will do.

use anyhow::{Context, Result};

/// A set of principals.
pub type Principals = u128;

/// Every key is below this. Key 0 stands for NULL.
pub const KEYS: usize = 32;
pub const ADMIN: Principals = 1;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Kind {
    #[default]
    User,
    Team,
    Boss,
    Board,
}

/// Whoever holds all the principals of one of these sets.
#[derive(Clone, PartialEq, Eq)]
pub struct Who(Vec<Principals>);

impl Kind {
    pub const ALL: [Self; 4] = [Self::User, Self::Team, Self::Boss, Self::Board];

    pub fn name(self) -> &'static str {
        ["user", "team", "boss", "board"][self as usize]
    }

    /// The principal with this key, or none for NULL.
    pub fn keyed(self, key: usize) -> Principals {
        Principals::from(key > 0) << (self as usize * KEYS + key)
    }

    pub fn every(self) -> Principals {
        ((1 << KEYS) - 2) << (self as usize * KEYS)
    }

    pub fn keys_in(self, principals: Principals) -> impl Iterator<Item = usize> {
        (1..KEYS).filter(move |&key| principals & self.keyed(key) != 0)
    }
}

impl Who {
    pub fn anyone() -> Self {
        Self(vec![0])
    }

    pub fn nobody() -> Self {
        Self(Vec::new())
    }

    pub fn all_of(principals: Principals) -> Self {
        Self(vec![principals])
    }

    pub fn any_of(principals: Principals) -> Self {
        Self(each(principals).collect())
    }

    /// What one of lweb's formulas means, taken from its clauses alone.
    pub fn of(formula: &lweb::Formula) -> Result<Self> {
        formula.cnf().clauses().iter().try_fold(Self::anyone(), |all, clause| {
            let principals = clause.atoms().iter().map(|own| parse(&own.to_string()));
            Ok(all.and(&Self::any_of(principals.sum::<Result<_>>()?)))
        })
    }

    pub fn or(&self, other: &Self) -> Self {
        Self::least([&self.0[..], &other.0].concat())
    }

    pub fn and(&self, other: &Self) -> Self {
        Self::least(self.0.iter().flat_map(|a| other.0.iter().map(move |b| a | b)).collect())
    }

    /// What is left to ask of somebody who holds these.
    pub fn given(&self, held: Principals) -> Self {
        Self::least(self.0.iter().map(|set| set & !held).collect())
    }

    pub fn admits(&self, held: Principals) -> bool {
        self.0.iter().any(|set| set & !held == 0)
    }

    pub fn implies(&self, other: &Self) -> bool {
        self.0.iter().all(|&set| other.admits(set))
    }

    pub fn sets(&self) -> impl Iterator<Item = Principals> {
        self.0.iter().copied()
    }

    /// All that it names.
    pub fn principals(&self) -> Principals {
        self.sets().fold(0, |all, set| all | set)
    }

    fn least(mut sets: Vec<Principals>) -> Self {
        // A subset is a smaller number, so it comes first.
        sets.sort_unstable();
        let mut least = Self::nobody();
        for set in sets {
            if !least.admits(set) {
                least.0.push(set);
            }
        }
        least
    }
}

impl std::fmt::Debug for Who {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let set = |own| if own == 0 { "anyone".to_owned() } else { names(own).join(" & ") };
        let sets: Vec<String> = self.sets().map(set).collect();
        write!(f, "`{}`", if sets.is_empty() { "nobody".to_owned() } else { sets.join(" | ") })
    }
}

pub fn each(mut principals: Principals) -> impl Iterator<Item = Principals> {
    std::iter::from_fn(move || {
        let lowest = principals & principals.wrapping_neg();
        principals ^= lowest;
        (lowest != 0).then_some(lowest)
    })
}

pub fn names(principals: Principals) -> Vec<String> {
    let name = |own: Principals| match own.trailing_zeros() as usize {
        0 => "admin".to_owned(),
        bit => format!("{}:{}", Kind::ALL[bit / KEYS].name(), bit % KEYS),
    };
    each(principals).map(name).collect()
}

fn parse(name: &str) -> Result<Principals> {
    let keyed = name.split_once(':').and_then(|(kind, key)| {
        let kind = Kind::ALL.into_iter().find(|own| own.name() == kind)?;
        Some(kind.keyed(key.parse().ok().filter(|key| (1..KEYS).contains(key))?))
    });
    keyed.or((name == "admin").then_some(ADMIN)).with_context(|| format!("no case has `{name}`"))
}
