//! What an empty database is seeded with. Its pages come out at about the sizes of the paper's.

use sha2::{Digest, Sha256};

/// An account that the demo can be tried with.
#[derive(Clone, Copy)]
pub struct Account {
    /// Its name.
    pub name: &'static str,
    /// What it is.
    pub role: &'static str,
}

impl Account {
    /// Its password.
    pub fn password(self) -> String {
        format!("{}-demo", self.name)
    }
}

/// The accounts of the demo, in the order of their ids.
pub const ACCOUNTS: [Account; 6] = [
    Account { name: "admin", role: "an administrator" },
    Account { name: "alice", role: "leads the first team" },
    Account { name: "bob", role: "leads the second team" },
    Account { name: "carol", role: "is invited to the first team" },
    Account { name: "dave", role: "plays for the first team" },
    Account { name: "judy", role: "a judge" },
];

pub(crate) const TEAMS: [&str; 16] = [
    "Null Pointers",
    "Stack Smashers",
    "Off By One",
    "Race Conditions",
    "Side Channels",
    "Fuzzy Logic",
    "Salted Hashes",
    "Borrow Checkers",
    "Dangling Refs",
    "Canary Keepers",
    "Nonce Sense",
    "Heap Sprayers",
    "Padding Oracles",
    "Least Privilege",
    "Air Gappers",
    "Zero Days",
];

/// When the sample contest began, in seconds since 1970.
pub(crate) const START: i64 = 1_772_355_600;
pub(crate) const ANNOUNCEMENTS: usize = 24;
/// The first team hands in far more than the others.
pub(crate) const BUILDS: [usize; 2] = [56, 2];
pub(crate) const BREAKS: usize = 256;

const NEWS: [(&str, &str); 4] = [
    (
        "The specification is revised",
        "Section 4 now says what a log must do when two events carry \
        the same time. Either order is correct, so long as every later query agrees with it.",
    ),
    (
        "The test rig is updated",
        "The performance tests now run on a quiet machine, and each is \
        repeated three times. Scores may move by a few points when your next build is graded.",
    ),
    (
        "Office hours",
        "The organisers will answer questions about the specification on Thursday \
        afternoon. Send yours ahead, so that the answers can be posted here for every team.",
    ),
    (
        "How breaks are judged",
        "A break has to show a fault that the specification rules out. A \
        judge may strike down one that only repeats another, or that depends on the rig.",
    ),
];

const REMINDER: &str = "As always, the contest has three rounds. First build a secure log that is \
    correct and fast. Then break the other teams' programs: each break that succeeds earns you \
    points, and costs its target some. Last, fix what was found in yours, and win those points \
    back. What you hand in is seen only by your own team, by the judges, and by the team that a \
    break is aimed at.";

const FAULTS: [&str; 5] = [
    "Forged entry is accepted",
    "Crash on an empty name",
    "Log is readable without its key",
    "Replayed entry goes unnoticed",
    "Wrong total after a batch",
];

pub(crate) fn announcement(number: usize) -> (String, String) {
    let (title, news) = NEWS[number % NEWS.len()];
    (format!("Week {}: {title}", 1 + number / NEWS.len()), format!("{news}\n\n{REMINDER}"))
}

pub(crate) fn commit(number: usize) -> String {
    hex::encode(&Sha256::digest(format!("commit {number}"))[..20])
}

/// The attacker and target, counted from 0, then the title and the script.
pub(crate) fn attack(number: usize) -> (usize, usize, &'static str, String) {
    let other = 1 + number % (TEAMS.len() - 1);
    let (attacker, target) = match number % 8 {
        0..4 => (0, other),
        4..7 => (other, 0),
        _ => (other, 1 + other % (TEAMS.len() - 1)),
    };
    let step = |time: usize| {
        format!("logappend -T {} -K secret -A -G guest{time} gallery.log\n", number + time)
    };
    let script = (1..=20).map(step).collect::<String>() + "logread -K secret -S gallery.log";
    (attacker, target, FAULTS[number % FAULTS.len()], script)
}
