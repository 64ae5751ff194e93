//! Migrations that are compiled into the program.

use std::path::{Path, PathBuf};

use include_dir::Dir;
use lweb_policy::schema::Dialect;

use super::files::{self, Entry, File};
use super::{SetupError, migrate};
use crate::db::Backend;
use crate::log::PUBLIC;

/// Compiles a folder of migrations into the program, and gives [`Embedded`].
///
/// ```
/// # #[cfg(feature = "sqlite")]
/// async fn start(pool: sqlx::SqlitePool) -> Result<lweb::SqlitePool, lweb::SetupError> {
///     lweb::embed_migrations!("$CARGO_MANIFEST_DIR/migrations").run(&pool).await?;
///     lweb::Pool::new(pool).await
/// }
/// ```
///
/// Start the path with `$CARGO_MANIFEST_DIR`. Cargo does not rebuild a crate for a new file unless
/// its `build.rs` asks for that, so a crate that has none gets a warning:
///
/// ```
/// println!("cargo::rerun-if-changed=migrations");
/// ```
///
/// Where the folder can still be found, [`Embedded::run`] also compares it with the program.
#[macro_export]
macro_rules! embed_migrations {
    ($folder:tt) => {{
        use $crate::__private::include_dir;
        const FOLDER: include_dir::Dir<'static> = include_dir::include_dir!($folder);
        // Only a crate with a build script has an `OUT_DIR`. No test is shipped.
        const IS_WATCHED: bool = ::core::option_env!("OUT_DIR").is_some() || ::core::cfg!(test);
        // It stays a warning in a crate that denies those.
        #[warn(warnings, deprecated)]
        $crate::Embedded::watch::<IS_WATCHED>().embed_migrations();
        $crate::Embedded::new(&FOLDER, $folder, ::core::option_env!("CARGO_MANIFEST_DIR"))
    }};
}

/// A folder of migrations, from [`embed_migrations!`].
#[derive(Clone, Copy, Debug)]
pub struct Embedded {
    folder: &'static Dir<'static>,
    /// The path that the macro was given.
    path: &'static str,
    /// The folder of the crate that used the macro.
    package: Option<&'static str>,
}

/// Whether Cargo may be watching the folder. A deprecation is the only warning that a macro can give.
#[doc(hidden)]
pub struct Watch<const IS_WATCHED: bool>;

impl Watch<true> {
    pub const fn embed_migrations(self) {}
}

impl Watch<false> {
    #[deprecated(note = "Cargo will not rebuild this crate when a migration is added, and the \
        program would ship without it: add a `build.rs` whose `main` prints \
        `cargo::rerun-if-changed=FOLDER`")]
    pub const fn embed_migrations(self) {}
}

impl Embedded {
    #[doc(hidden)]
    pub const fn new(
        folder: &'static Dir<'static>,
        path: &'static str,
        package: Option<&'static str>,
    ) -> Self {
        Self { folder, path, package }
    }

    #[doc(hidden)]
    pub const fn watch<const IS_WATCHED: bool>() -> Watch<IS_WATCHED> {
        Watch
    }

    /// Does what [`migrate`](super::migrate) would with the folder, and shares its history.
    ///
    /// If the folder has gained a migration since the program was compiled, that is an error under
    /// `cargo run` or `cargo test`. Elsewhere the program may be an older release, so it is a warning.
    pub async fn run<DB: Backend>(self, pool: &sqlx::Pool<DB>) -> Result<Vec<String>, SetupError> {
        let files = files::select(self.entries(), DB::DIALECT)?;
        if let Some(missed) = self.missed(&files, DB::DIALECT) {
            if self.package.is_some()
                && std::env::var("CARGO_MANIFEST_DIR").ok().as_deref() == self.package
            {
                return Err(missed);
            }
            tracing::warn!(name: PUBLIC, target: "lweb", "{missed}");
            // A program need not have a subscriber.
            eprintln!("warning: {missed}");
        }
        Ok(migrate::run(pool, files, migrate::Ending::Commit).await?.applied)
    }

    /// What the folder has now, and the program lacks.
    fn missed(self, files: &[File], dialect: Dialect) -> Option<SetupError> {
        let on_disk = match files::read(&self.source()?, dialect) {
            Ok(on_disk) => on_disk,
            Err(fault) => return Some(fault),
        };
        let is_new = |file: &&File| files.iter().all(|own| !file.path.ends_with(&own.path));
        let message = "this program was compiled without it, so it is not applied: give the crate \
            that calls `embed_migrations!` a `build.rs` whose `main` prints \
            `cargo::rerun-if-changed=FOLDER`, and build it again";
        Some(files::fault(&on_disk.iter().find(is_new)?.path, message.to_owned()))
    }

    /// The folder that was compiled in, if this machine has it.
    fn source(self) -> Option<PathBuf> {
        let path = self.path.replace("$CARGO_MANIFEST_DIR", self.package?);
        // A relative path starts from the root of the workspace.
        let mut places = Path::new(self.package?).ancestors().map(|root| root.join(&path));
        places.find(|place| {
            place.is_dir()
                && self.folder.entries().iter().all(|own| place.join(own.path()).exists())
        })
    }

    fn entries(self) -> Vec<Entry> {
        let entries = |folder: &Dir<'static>| {
            let subfolder =
                folder.path().file_name().map(|name| name.to_string_lossy().into_owned());
            let entry = |file: &include_dir::File<'_>| Entry {
                path: file.path().to_owned(),
                subfolder: subfolder.clone(),
                bytes: Some(file.contents().to_vec()),
            };
            folder.files().map(entry).collect::<Vec<_>>()
        };
        [self.folder].into_iter().chain(self.folder.dirs()).flat_map(entries).collect()
    }
}
