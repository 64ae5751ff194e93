//! Migrations that are compiled into the program.

use include_dir::Dir;

use super::files::{self, Entry};
use super::{SetupError, migrate};
use crate::db::Backend;

/// Compiles a folder of migrations into the program, and gives [`Embedded`].
///
/// Start the path with `$CARGO_MANIFEST_DIR`. So that a new file is noticed, have `build.rs` print
/// `cargo::rerun-if-changed=migrations`.
///
/// ```
/// # #[cfg(feature = "sqlite")]
/// async fn start(pool: sqlx::SqlitePool) -> Result<lweb::SqlitePool, lweb::SetupError> {
///     lweb::embed_migrations!("$CARGO_MANIFEST_DIR/migrations").run(&pool).await?;
///     lweb::Pool::new(pool).await
/// }
/// ```
#[macro_export]
macro_rules! embed_migrations {
    ($folder:tt) => {{
        use $crate::__private::include_dir;
        const FOLDER: include_dir::Dir<'static> = include_dir::include_dir!($folder);
        $crate::Embedded::new(&FOLDER)
    }};
}

/// A folder of migrations, from [`embed_migrations!`].
#[derive(Clone, Copy, Debug)]
pub struct Embedded(&'static Dir<'static>);

impl Embedded {
    #[doc(hidden)]
    pub const fn new(folder: &'static Dir<'static>) -> Self {
        Self(folder)
    }

    /// Does what [`migrate`](super::migrate) would with the folder, and shares its history.
    pub async fn run<DB: Backend>(self, pool: &sqlx::Pool<DB>) -> Result<Vec<String>, SetupError> {
        let files = files::select(self.entries(), DB::DIALECT)?;
        Ok(migrate::run(pool, files, migrate::Ending::Commit).await?.applied)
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
        [self.0].into_iter().chain(self.0.dirs()).flat_map(entries).collect()
    }
}
