//! Password hashing, off the async threads.

use anyhow::Result;
use argon2::Argon2;
use argon2::password_hash::{PasswordHasher, PasswordVerifier};
use tokio::task::spawn_blocking;

pub async fn hash(password: String) -> Result<String> {
    let hash = spawn_blocking(move || Argon2::default().hash_password(password.as_bytes()));
    Ok(hash.await??.to_string())
}

pub async fn matches(password: String, hash: String) -> Result<bool> {
    let verify = move || Argon2::default().verify_password(password.as_bytes(), hash.as_str());
    Ok(spawn_blocking(verify).await?.is_ok())
}
