//! The options of lweb with which each pool and connection starts.

use std::env::{self, VarError};
use std::sync::Once;

use lweb::{Mode, PoolOptions};

use crate::{Database, Error, Result, driver_error};

const VARIABLE: &str = "LWEB_MODE";

/// They enforce, and keep a denial's details from the client.
pub(crate) fn defaults<DB: Database>() -> PoolOptions {
    PoolOptions::new().denial_details(false).wrap_errors(driver_error::wrap::<DB>)
}

/// The defaults, in the mode that the environment names.
pub(crate) fn from_environment<DB: Database>() -> Result<PoolOptions> {
    let fault =
        |error: &dyn std::fmt::Display| Error::Configuration(format!("{VARIABLE}: {error}").into());
    let mode = match env::var(VARIABLE) {
        Ok(text) if text.trim().is_empty() => Mode::Enforce,
        Ok(text) => text.parse().map_err(|error| fault(&error))?,
        Err(VarError::NotPresent) => Mode::Enforce,
        Err(error) => return Err(fault(&error)),
    };
    Ok(defaults::<DB>().mode(mode))
}

/// Says once that the policies are not enforced. It does not rely on a tracing subscriber, since a
/// forgotten `LWEB_MODE` must not go unseen.
pub(crate) fn announce(options: &PoolOptions) {
    static AUDIT: Once = Once::new();
    static ACCESS: Once = Once::new();
    let (once, effect) = match options.get_mode() {
        Mode::Enforce => return,
        Mode::Access => {
            (&ACCESS, "access mode, so a handler can copy secrets to where others read them")
        }
        _ => (&AUDIT, "audit mode, so no policy is enforced"),
    };
    once.call_once(|| {
        eprintln!("warning: lweb is in {effect}. Unset {VARIABLE} to enforce every policy.")
    });
}
