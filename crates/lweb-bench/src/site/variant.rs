//! The ways in which the site is run.

/// How to run both builds.
#[derive(Clone, Copy)]
pub struct Variant {
    /// Its name in the results.
    pub name: &'static str,
    /// What differs from the site as its users get it.
    pub about: &'static str,
    pub is_postgres: bool,
    pub lweb_flags: &'static [&'static str],
    pub vanilla_flags: &'static [&'static str],
}

const NO_GRANTS: &str = "--no-grants";

pub const POSTGRES: Variant = Variant {
    name: "postgres",
    about: "As users get it",
    is_postgres: true,
    lweb_flags: &[],
    vanilla_flags: &[],
};
pub const SQLITE: Variant = Variant { name: "sqlite", is_postgres: false, ..POSTGRES };

pub const WITHOUT_GRANTS: Variant = Variant {
    name: "postgres, no grants",
    about: "The authenticator gives the teams, so there is no query for grants",
    lweb_flags: &[NO_GRANTS],
    ..POSTGRES
};
pub const STRICT: Variant = Variant {
    name: "postgres, strict",
    about: "Strict integrity, which is the paper's",
    lweb_flags: &["--strict"],
    ..POSTGRES
};
const WITHOUT_PING: Variant = Variant {
    name: "postgres, no ping",
    about: "Neither build pings a connection before it uses it",
    lweb_flags: &["--no-ping"],
    vanilla_flags: &["--no-ping"],
    ..POSTGRES
};
pub const WITH_PLUS: Variant = Variant {
    name: "sqlite, plus",
    about: "Vanilla writes `= +$1` too, so that SQLite keeps its statements",
    vanilla_flags: &["--plus"],
    ..SQLITE
};
const SQLITE_WITHOUT_GRANTS: Variant =
    Variant { name: "sqlite, no grants", is_postgres: false, ..WITHOUT_GRANTS };

/// Those that the part `variants` times.
pub const OTHERS: [Variant; 5] =
    [WITHOUT_GRANTS, STRICT, WITHOUT_PING, SQLITE_WITHOUT_GRANTS, WITH_PLUS];

impl Variant {
    pub fn has_grants(&self) -> bool {
        !self.lweb_flags.contains(&NO_GRANTS)
    }

    pub fn database(&self) -> &'static str {
        if self.is_postgres { "PostgreSQL" } else { "SQLite" }
    }
}
