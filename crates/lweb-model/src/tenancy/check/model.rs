//! lweb agrees with the oracle. It allows only what the rules permit, and all that is rightful,
//! with the oracle's rows and changes. Its label lies between the least and the greatest raise.

use anyhow::{Context, Result, bail, ensure};

use crate::check::engine::Reply;
use crate::tenancy::oracle::{Grants, Judge, Raise, Read};
use crate::tenancy::request::Request;
use crate::tenancy::run::{self, Ran, Trace};
use crate::tenancy::who::{Principals, names};
use crate::tenancy::world::{ID, World};

/// Returns what each statement was judged by.
pub fn check<'a>(world: &'a World, request: &Request, trace: &'a Trace) -> Result<Vec<Judge<'a>>> {
    let (mut judges, mut raises) = (Vec::new(), Vec::<Raise>::new());
    for (position, ran) in trace.statements.iter().enumerate() {
        let earlier = || ran.earlier.iter().map(|&own| &raises[own]);
        let read = Raise {
            least: earlier().flat_map(|own| own.least.clone()).collect(),
            most: earlier().flat_map(|own| own.most.clone()).collect(),
        };
        let Ran { before, after, .. } = ran;
        let sure = before.ledger.at_least(world, &before.data);
        let held = sure.held_by(before.ledger.ungranted());
        // Where the design leaves it open whether a principal is held, lweb says. The statement may
        // have gained one again, so its clearance afterwards can be more than it ran with.
        let open = before.ledger.at_most() & after.clearance;
        let attempt = |held| {
            let judge = judge(world, request, ran, held, read.least.clone());
            compare(ran, &judge, &sure, &read).map(|raise| (judge, raise))
        };
        let (judge, raise) = attempt(held | open)
            .or_else(|error| attempt(held | (open & before.clearance)).map_err(|_| error))
            .with_context(|| format!("statement {position}, as {:?}", names(held | open)))?;
        judges.push(judge);
        raises.push(raise);
    }
    let end = &trace.end;
    let due = end.ledger.at_least(world, &end.data).held_by(end.ledger.ungranted());
    let lacking = due & !end.clearance;
    ensure!(lacking == 0, "at its end the request lacked {:?}", names(lacking));
    Ok(judges)
}

fn judge<'a>(
    world: &'a World,
    request: &Request,
    ran: &'a Ran,
    held: Principals,
    reads: Vec<Read>,
) -> Judge<'a> {
    let (statement, shape) = (&ran.statement, &ran.statement.shape);
    let releases = world.releases.iter().filter(|own| own.holds_on(request.route()));
    Judge {
        world,
        data: &ran.before.data,
        statement,
        held,
        founds: match shape.supplied() {
            [] => 0,
            _ => world.founded_by(shape.table, statement.values[ID], !shape.generates_key()),
        },
        grants: ran.before.ledger.ever.clone(),
        reads,
        releases: releases.map(|own| own.what).collect(),
        is_vouched: ran.is_vouched,
    }
}

/// `judge` has the least that was read, and every grant that may count. `sure` are those that must.
fn compare(ran: &Ran, judge: &Judge<'_>, sure: &Grants, read: &Raise) -> Result<Raise> {
    let (effect, table) = (judge.effect(), ran.statement.shape.table);
    match &ran.reply {
        Reply::Done { .. } => {
            ensure!(judge.permits(&effect) && !effect.breaks_a_key, "the rules forbid {effect:?}");
            let expected = run::reply(&effect.returned, effect.count());
            ensure!(ran.reply == expected, "the reply should be {expected:?}");
            let after = effect.applied_to(&ran.before.data, table);
            ensure!(ran.after.data == after, "the rows should be {after:?}");
        }
        Reply::Denied(_) => {
            let is_rightful = |reads, releases| {
                Judge { reads, releases, grants: sure.clone(), ..judge.clone() }
                    .is_rightful(&effect)
            };
            let shown = Read { table, readers: ran.before.readers.clone(), tells: Vec::new() };
            let is_rightful = is_rightful(vec![shown], Vec::new())
                || is_rightful(read.most.clone(), judge.releases.clone());
            ensure!(!is_rightful || effect.breaks_a_key, "it is rightful: {effect:?}");
        }
        Reply::Failed(_) => ensure!(effect.breaks_a_key, "it breaks no key"),
        Reply::Unsupported(_) => bail!("it should be supported"),
    }
    let raise = judge.raise(&effect, ran.reply.is_done());
    let (before, after) = (&ran.before.readers, &ran.after.readers);
    let [earlier_least, earlier_most] = [&read.least, &read.most].map(Read::join);
    ensure!(
        before.implies(&earlier_least) && earlier_most.implies(before),
        "the label before it should be from {earlier_least:?} to {earlier_most:?}"
    );
    let [least, most] = [&raise.least, &raise.most].map(|own| Read::join(own).and(before));
    ensure!(after.implies(&least), "the label should be at least {least:?}");
    ensure!(most.implies(after), "the label should be at most {most:?}");
    Ok(raise)
}
