//! Fills an empty database. It runs before the pool is wrapped, as a migration does.

use anyhow::Result;
use sqlx::{query, query_scalar};

use super::Db;
use crate::password;
use crate::sample::{self, ACCOUNTS, ANNOUNCEMENTS, BREAKS, BUILDS, START, TEAMS};

type Connection = <Db as sqlx::Database>::Connection;

pub async fn if_empty(pool: &sqlx::Pool<Db>) -> Result<()> {
    if query("SELECT 1 FROM users LIMIT 1").fetch_optional(pool).await?.is_some() {
        return Ok(());
    }
    let mut transaction = pool.begin().await?;
    let users = users(&mut transaction).await?;
    announcements(&mut transaction).await?;
    let teams = teams(&mut transaction, &users).await?;
    submissions(&mut transaction, &teams).await?;
    Ok(transaction.commit().await?)
}

/// The demo's accounts, and then a leader for each further team, who cannot log in.
async fn users(connection: &mut Connection) -> Result<Vec<i64>> {
    let mut ids = Vec::new();
    for number in 0..ACCOUNTS.len() + TEAMS.len() - 2 {
        let (name, hash) = match ACCOUNTS.get(number) {
            Some(account) => (account.name.to_owned(), password::hash(account.password()).await?),
            None => (format!("player{number}"), String::new()),
        };
        let insert = query_scalar(
            "INSERT INTO users (account, email, password_hash, is_admin, is_judge)
            VALUES ($1, $1 || '@example.test', $2, $1 = 'admin', $1 = 'judy') RETURNING id",
        );
        let id: i64 = insert.bind(name).bind(hash).fetch_one(&mut *connection).await?;
        let insert =
            query("INSERT INTO user_info VALUES ($1, 'Hill College', 19 + $1 * 7 % 20, $1 % 6)");
        insert.bind(id).execute(&mut *connection).await?;
        ids.push(id);
    }
    Ok(ids)
}

/// The last is a draft.
async fn announcements(connection: &mut Connection) -> Result<()> {
    for number in 0..ANNOUNCEMENTS {
        let (title, content) = sample::announcement(number);
        let insert =
            query("INSERT INTO announcements (title, content, published) VALUES ($1, $2, $3)");
        insert
            .bind(title)
            .bind(content)
            .bind(number + 1 < ANNOUNCEMENTS)
            .execute(&mut *connection)
            .await?;
    }
    Ok(())
}

async fn teams(connection: &mut Connection, users: &[i64]) -> Result<Vec<i64>> {
    let insert = "INSERT INTO contests (title, round) VALUES ('Secure log', 'break') RETURNING id";
    let contest: i64 = query_scalar(insert).fetch_one(&mut *connection).await?;
    let mut ids = Vec::new();
    for (name, leader) in TEAMS.iter().zip(users[1..3].iter().chain(&users[ACCOUNTS.len()..])) {
        let insert = query_scalar(
            "INSERT INTO teams (contest_id, leader_id, name) VALUES ($1, $2, $3) RETURNING id",
        );
        ids.push(insert.bind(contest).bind(leader).bind(name).fetch_one(&mut *connection).await?);
    }
    let invite = query(
        "INSERT INTO invitations (team_id, user_id, accepted) VALUES ($1, $2, NULL), ($1, $3, TRUE)",
    );
    invite.bind(ids[0]).bind(users[3]).bind(users[4]).execute(connection).await?;
    Ok(ids)
}

/// The grader gives these their results.
async fn submissions(connection: &mut Connection, teams: &[i64]) -> Result<()> {
    let hours = (0..).map(|hour: i64| START + hour * 3500);
    let builders = teams.iter().enumerate();
    let builders = builders.flat_map(|(index, &team)| vec![team; BUILDS[index.min(1)]]);
    for ((number, team), time) in builders.enumerate().zip(hours.clone()).collect::<Vec<_>>() {
        let insert = query(
            "INSERT INTO build_submissions (team_id, commit_hash, submitted_at) VALUES ($1, $2, $3)",
        );
        insert.bind(team).bind(sample::commit(number)).bind(time).execute(&mut *connection).await?;
    }
    for (number, time) in (0..BREAKS).zip(hours.skip(100)) {
        let (attacker, target, title, script) = sample::attack(number);
        let insert = query(
            "INSERT INTO break_tests (attacker, target, title, script, submitted_at)
            VALUES ($1, $2, $3, $4, $5)",
        );
        let insert = insert.bind(teams[attacker]).bind(teams[target]).bind(title).bind(script);
        insert.bind(time).execute(&mut *connection).await?;
    }
    Ok(())
}
