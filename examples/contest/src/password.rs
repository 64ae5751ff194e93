//! Password hashing, off the async threads.

use anyhow::Result;
use argon2::Argon2;
use argon2::password_hash::phc::PasswordHash;
use argon2::password_hash::{PasswordHasher, PasswordVerifier};
use tokio::task::spawn_blocking;

pub async fn hash(password: String) -> Result<String> {
    spawn_blocking(move || Ok(Argon2::default().hash_password(password.as_bytes())?.to_string()))
        .await?
}

/// No password matches text that is not a hash.
pub async fn verify(password: String, hash: String) -> bool {
    let matches = move |hash| Argon2::default().verify_password(password.as_bytes(), &hash).is_ok();
    spawn_blocking(move || PasswordHash::new(&hash).is_ok_and(matches)).await.unwrap_or(false)
}
