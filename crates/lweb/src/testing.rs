//! For an application's own tests. It needs the feature `testing`, which belongs under
//! `[dev-dependencies]`, since it lets code act as anybody.
//!
//! ```
//! use lweb::testing::run_as;
//!
//! # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! let label = run_as(&["user:1", "admin"], async { lweb::context::current_label() }).await??;
//! assert_eq!(label.writers().to_string(), "admin & user:1");
//! # Ok(()) }
//! ```

use crate::{Integrity, ParsePrincipalError, Principal, tcb};

/// Runs `work` as one request by these principals, such as `user:1`. With none, it is a visitor's.
pub async fn run_as<F: Future>(
    principals: &[&str],
    work: F,
) -> Result<F::Output, ParsePrincipalError> {
    run_as_with(principals, Integrity::default(), work).await
}

/// [`run_as`], in the given integrity mode.
pub async fn run_as_with<F: Future>(
    principals: &[&str],
    integrity: Integrity,
    work: F,
) -> Result<F::Output, ParsePrincipalError> {
    let principals =
        principals.iter().map(|text| text.parse()).collect::<Result<Vec<Principal>, _>>()?;
    Ok(tcb::act_as_with(principals, integrity, "a test", work).await)
}
