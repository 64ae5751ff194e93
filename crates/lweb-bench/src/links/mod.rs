//! Rows whose team is one or two foreign keys away, kept apart by a hand-written join, by lweb's
//! `.@readers` and `.@writers`, and by row-level security.

mod checks;
mod schema;

use anyhow::{Context, Result};
use lweb_testkit::{Scratch, Server};
use serde::{Deserialize, Serialize};

use crate::ways::{CONNECTIONS, Comparison, Effort, Operation, Pools, RLS_SESSION, Setting};
use crate::{Progress, stats};
use schema::{CHAINS, MEMBERSHIPS, ROLES, Role, Rule};

/// The server's `shared_buffers`, which hold both copies of the tables. With less, a way runs faster
/// after one that uses the same copy than after one that does not.
pub const CACHE: &str = "1GB";

/// One operation, through some links, for a caller in some teams.
#[derive(Serialize, Deserialize)]
pub struct Case {
    pub links: usize,
    pub teams: i64,
    /// The form of the rule that row-level security was given.
    pub rls_rule: String,
    #[serde(flatten)]
    pub comparison: Comparison,
    /// What lweb sent.
    pub lweb: checks::Sent,
}

/// Its targets are close to its results, so it has many sittings.
pub fn effort(quick: bool) -> Effort {
    let usual = Effort::of(quick);
    if quick { usual } else { Effort { sittings: 16, ..usual } }
}

pub async fn run(quick: bool) -> Result<Vec<Case>> {
    let server = &Server::with_cache(CACHE)?;
    let (tenants, count, connections) =
        if quick { (100, 4, 2) } else { (10_000, 200, CONNECTIONS) };
    let (mut all, effort) = (Vec::new(), effort(quick));
    let progress = Progress::new("links", CHAINS.len() * MEMBERSHIPS.len() * effort.sittings * 3)?;
    let roles = ROLES.map(|role| role.name);
    Scratch::on(server.url())?
        .psql(&roles.map(|role| format!("CREATE ROLE {role} LOGIN;")).concat())?;
    for chain in CHAINS {
        let (database, secured) = chain.create(server, tenants, quick).await?;
        let setting = Setting {
            database: &database,
            secured: &secured,
            roles: &roles,
            principal: "team",
            tenants,
            connections,
        };
        let mut operations = MEMBERSHIPS.map(|teams| chain.operations(teams, count)).concat();
        // With one connection in each pool, the checks find the statements that it prepared.
        let pools = Pools::connect(Setting { connections: 1, ..setting }).await?;
        let mut sent = Vec::new();
        for operation in &mut operations {
            operation.role = fastest_role(&pools, operation, effort).await?;
            checks::same_rows(&pools, operation).await?;
            sent.push(checks::indexes(&pools, operation, chain.table()).await?);
        }
        pools.close().await;
        let comparisons = setting.compare(&operations, effort, &progress).await?;
        for ((operation, lweb), comparison) in operations.iter().zip(sent).zip(comparisons) {
            let (links, teams) = (chain.links(), operation.memberships);
            let rls_rule = ROLES[operation.role].rule.name().to_owned();
            all.push(Case { links, teams, rls_rule, comparison, lweb });
        }
    }
    Ok(all)
}

/// Tries the forms of the rule, and gives the role whose form runs an operation fastest.
async fn fastest_role(pools: &Pools<'_>, operation: &Operation, effort: Effort) -> Result<usize> {
    // PostgreSQL never turns a policy's EXISTS into a join, so a list would read the whole table.
    let suits = |role: &Role| {
        role.teams == operation.memberships && (operation.rows == 1 || role.rule == Rule::Array)
    };
    let roles: Vec<usize> = (0..ROLES.len()).filter(|&role| suits(&ROLES[role])).collect();
    let mut times = vec![0.0; roles.len()];
    for round in 0..if roles.len() > 1 { effort.rounds } else { 0 } {
        for place in stats::turns(roles.len(), round) {
            let trial = Operation { role: roles[place], ..*operation };
            let seed = round * roles.len() + place;
            times[place] += pools.round(RLS_SESSION, &trial, seed as u64).await?;
        }
    }
    let fastest = roles.into_iter().zip(times).min_by(|one, other| one.1.total_cmp(&other.1));
    fastest.map(|(role, _)| role).context("no role suits the caller")
}
