//! Fills an empty database. It runs before the pool is wrapped, as a migration does.

use anyhow::Result;

use super::Db;
use crate::demo::{ANNOUNCEMENTS, DEMO_USERS};
use crate::password;

pub async fn if_empty(pool: &sqlx::Pool<Db>) -> Result<()> {
    if sqlx::query("SELECT 1 FROM users LIMIT 1").fetch_optional(pool).await?.is_some() {
        return Ok(());
    }
    let mut transaction = pool.begin().await?;
    for user in DEMO_USERS {
        let insert = "INSERT INTO users (account, email, password_hash, is_admin)
            VALUES ($1, $2, $3, $4) RETURNING id";
        let id: i64 = sqlx::query_scalar(insert)
            .bind(user.account)
            .bind(format!("{}@example.test", user.account))
            .bind(password::hash(user.password.to_owned()).await?)
            .bind(user.is_admin)
            .fetch_one(&mut *transaction)
            .await?;
        sqlx::query(
            "INSERT INTO user_info (user_id, school, age, experience) VALUES ($1, $2, $3, $4)",
        )
        .bind(id)
        .bind(user.school)
        .bind(user.age)
        .bind(user.experience)
        .execute(&mut *transaction)
        .await?;
    }
    for (title, content) in ANNOUNCEMENTS {
        sqlx::query("INSERT INTO announcements (title, content) VALUES ($1, $2)")
            .bind(title)
            .bind(content)
            .execute(&mut *transaction)
            .await?;
    }
    Ok(transaction.commit().await?)
}
