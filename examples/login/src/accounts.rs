//! axum-login's backend, as it would be without lweb.

use argon2::Argon2;
use argon2::password_hash::{PasswordHasher, PasswordVerifier};
use axum_login::{AuthUser, AuthnBackend};
use serde::Deserialize;
use sqlx::SqlitePool;
use tokio::task::spawn_blocking;

#[derive(Clone, sqlx::FromRow)]
pub struct User {
    pub id: i64,
    password_hash: String,
}

#[derive(Deserialize)]
pub struct Credentials {
    name: String,
    password: String,
}

#[derive(Clone)]
pub struct Accounts(pub SqlitePool);

impl Accounts {
    pub async fn create(&self, Credentials { name, password }: Credentials) -> anyhow::Result<()> {
        let hash = spawn_blocking(move || Argon2::default().hash_password(password.as_bytes()));
        let insert = sqlx::query("INSERT INTO users (name, password_hash) VALUES ($1, $2)");
        insert.bind(name).bind(hash.await??.to_string()).execute(&self.0).await?;
        Ok(())
    }
}

impl AuthnBackend for Accounts {
    type User = User;
    type Credentials = Credentials;
    type Error = sqlx::Error;

    async fn authenticate(
        &self,
        Credentials { name, password }: Credentials,
    ) -> sqlx::Result<Option<User>> {
        let find = sqlx::query_as("SELECT id, password_hash FROM users WHERE name = $1").bind(name);
        let user: Option<User> = find.fetch_optional(&self.0).await?;
        let matches = move |user: &User| {
            Argon2::default()
                .verify_password(password.as_bytes(), user.password_hash.as_str())
                .is_ok()
        };
        Ok(spawn_blocking(|| user.filter(matches)).await.ok().flatten())
    }

    async fn get_user(&self, id: &i64) -> sqlx::Result<Option<User>> {
        let find = sqlx::query_as("SELECT id, password_hash FROM users WHERE id = $1").bind(id);
        find.fetch_optional(&self.0).await
    }
}

impl AuthUser for User {
    type Id = i64;

    fn id(&self) -> i64 {
        self.id
    }

    fn session_auth_hash(&self) -> &[u8] {
        self.password_hash.as_bytes()
    }
}

impl std::fmt::Debug for User {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("User").field("id", &self.id).finish_non_exhaustive()
    }
}
