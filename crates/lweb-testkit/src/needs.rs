//! The optional programs that a test may need, and how it says so.
//!
//! A test declares a need by being inside a module of that name. `cargo xtask test` skips it where
//! the program is missing, and hides from it every program that it has not declared. So a test that
//! forgets a declaration fails on every machine, and not only on one that lacks the program.

use std::env;
use std::str::FromStr;

use anyhow::{Context, Error, Result, ensure};

use crate::programs;

/// Lists, with commas, the needs that this crate must refuse to meet.
pub const HIDDEN_VARIABLE: &str = "LWEB_TEST_HIDDEN";

/// Something that a test can use, and that a machine may lack.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Need {
    /// PostgreSQL's server, its contrib extensions and `psql`. A server cannot hide its extensions
    /// from a test, so they are not a need of their own.
    Postgres,
    /// PgBouncer.
    PgBouncer,
}

impl Need {
    /// Every need.
    pub const ALL: [Self; 2] = [Self::Postgres, Self::PgBouncer];

    /// The name of the module that declares it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Postgres => "postgres",
            Self::PgBouncer => "pgbouncer",
        }
    }

    /// The needs of the test with this full name. Only its modules count, not its own name.
    pub fn declared_by(test: &str) -> Vec<Self> {
        let modules = test.rsplit_once("::").map_or("", |(modules, _)| modules);
        let is_declared = |need: &Self| modules.split("::").any(|module| module == need.name());
        Self::ALL.into_iter().filter(is_declared).collect()
    }

    /// Fails, and says what to install, if its programs are not found.
    pub fn find(self) -> Result<()> {
        match self {
            Self::Postgres => programs::server_folder().and_then(|_| programs::psql()).map(drop),
            Self::PgBouncer => programs::pgbouncer().map(drop),
        }
    }

    pub(crate) fn refuse_if_hidden(self) -> Result<()> {
        let hidden = env::var(HIDDEN_VARIABLE).unwrap_or_default();
        let name = self.name();
        ensure!(
            !hidden.split(',').any(|own| own == name),
            "this test uses {name}, so it must be inside a module named `{name}`"
        );
        Ok(())
    }
}

impl FromStr for Need {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let found = Self::ALL.into_iter().find(|need| need.name() == name);
        found.with_context(|| format!("expected {}", Self::ALL.map(Self::name).join(" or ")))
    }
}

#[cfg(test)]
mod tests {
    use std::process::Command;

    use super::*;
    use crate::{PgBouncer, SERVER_VARIABLE, Scratch, Server};

    #[test]
    fn only_a_module_of_exactly_its_name_declares_a_need() {
        for (test, needs) in [
            ("postgres::each::reads", &[Need::Postgres][..]),
            ("init::postgres::reads", &[Need::Postgres]),
            ("postgres::pgbouncer::reads", &[Need::Postgres, Need::PgBouncer]),
            ("postgres::reads_through_pgbouncer", &[Need::Postgres]),
            ("not_postgres::reads", &[]),
            ("sqlite::postgres", &[]),
            ("postgres", &[]),
        ] {
            assert_eq!(Need::declared_by(test), needs, "{test}");
        }
    }

    /// It runs itself again, since a test cannot change its own environment.
    #[test]
    fn a_hidden_program_is_refused_by_every_route_and_on_any_thread() {
        const ALL_HIDDEN: &str = "postgres,pgbouncer";
        if env::var(HIDDEN_VARIABLE).as_deref() != Ok(ALL_HIDDEN) {
            let mut again = Command::new(env::current_exe().unwrap());
            again.arg("a_hidden_program_is_refused").env(HIDDEN_VARIABLE, ALL_HIDDEN);
            let output = crate::programs::succeed(again.env_remove(SERVER_VARIABLE)).unwrap();
            assert!(output.contains("1 passed"), "{output}");
            return;
        }
        let url = "postgres://postgres@127.0.0.1:0";
        for (error, module) in [
            (Server::start().err(), "`postgres`"),
            (Scratch::on(url).err(), "`postgres`"),
            (std::thread::spawn(|| Scratch::postgres().err()).join().unwrap(), "`postgres`"),
            (PgBouncer::start(url, "session").err(), "`pgbouncer`"),
        ] {
            let error = error.unwrap().to_string();
            assert!(error.ends_with(module), "{error}");
        }
    }
}
