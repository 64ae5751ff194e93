//! A user's own details, teams and invitations.

use axum::extract::State;
use axum::response::Response;

use super::Pool;
use crate::error::Result;
use crate::form::{self, Check, Posted};
use crate::pages::accounts::{Details, Profile};
use crate::pages::{page, see_other, with_error};
use crate::viewer::Viewer;

pub async fn show(State(pool): State<Pool>, viewer: Viewer) -> Result<Response> {
    // A visitor has no profile to show.
    let Some(id) = viewer.id else { return see_other("/login") };
    let find = sqlx::query_as(
        "SELECT u.email, i.school, i.age, i.experience
        FROM users u LEFT JOIN user_info i ON i.user_id = u.id WHERE u.id = $1",
    );
    let details = Details::stored(find.bind(id).fetch_one(&pool).await?);
    page(&viewer, &viewer.account, profile(&pool, &viewer, details).await?)
}

pub async fn edit(
    State(pool): State<Pool>,
    viewer: Viewer,
    Posted(form): Posted<Details>,
) -> Result<Response> {
    let (age, experience) = match check(&form) {
        Ok(years) => years,
        Err(error) => {
            return with_error(
                &viewer,
                &viewer.account,
                profile(&pool, &viewer, form).await?,
                &error,
            );
        }
    };
    vanilla! { require(viewer.id.is_some())? }
    let mut transaction = pool.begin().await?;
    let update = sqlx::query("UPDATE users SET email = $1 WHERE id = $2");
    update.bind(form.email.trim()).bind(viewer.id).execute(&mut *transaction).await?;
    let upsert = sqlx::query(
        "INSERT INTO user_info (user_id, school, age, experience) VALUES ($1, $2, $3, $4)
        ON CONFLICT (user_id) DO UPDATE
        SET school = excluded.school, age = excluded.age, experience = excluded.experience",
    );
    let upsert = upsert.bind(viewer.id).bind(form.school.trim()).bind(age).bind(experience);
    upsert.execute(&mut *transaction).await?;
    transaction.commit().await?;
    see_other("/profile")
}

async fn profile(pool: &Pool, viewer: &Viewer, form: Details) -> Result<Profile> {
    let find = sqlx::query_as(
        "SELECT t.id, t.name, c.title AS contest, i.id AS invitation, i.accepted
        FROM teams t JOIN contests c ON c.id = t.contest_id
        LEFT JOIN invitations i ON i.team_id = t.id AND i.user_id = $1
        WHERE t.leader_id = $1 OR i.id IS NOT NULL ORDER BY t.id",
    );
    Ok(Profile {
        csrf: viewer.token.csrf(),
        form,
        teams: find.bind(viewer.id).fetch_all(pool).await?,
    })
}

fn check(form: &Details) -> Check<(Option<i32>, Option<i32>)> {
    form::email(&form.email)?;
    form::that(form.school.chars().count() <= 100, "A school can have at most 100 characters.")?;
    Ok((form::years("Age", &form.age)?, form::years("Experience", &form.experience)?))
}
