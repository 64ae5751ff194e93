//! Reads `.env`, as sqlx's command line and macros do.

use std::{env, fs};

use anyhow::{Context, Result, anyhow};

/// Sets each variable that is not set yet, from the nearest `.env` in or above the working folder.
pub fn load() -> Result<()> {
    let folder = env::current_dir().unwrap_or_default();
    let Some(path) = folder.ancestors().map(|own| own.join(".env")).find(|own| own.is_file())
    else {
        return Ok(());
    };
    let read = || {
        let text =
            lweb::__private::decode(&fs::read(&path)?).map_err(|message| anyhow!(message))?;
        // dotenvy's message would quote the line, which may hold a password.
        dotenvy::from_read(text.as_bytes()).map_err(|_| {
            anyhow!("a line is not of the form NAME=value: put a value that has spaces in quotes")
        })
    };
    read().with_context(|| path.display().to_string())
}
