//! Finds the rules that decided a statement, by asking the oracle again with each rule changed.
//!
//! A rule allowed a statement if, without the rule, the statement would have been denied or found
//! fewer rows. It denied one that a careless form of the rule would have allowed, or shown more.

use crate::tenancy::oracle::{Effect, Fact, Grants, Judge};
use crate::tenancy::request::Scope;
use crate::tenancy::run::Ran;
use crate::tenancy::tally::{Rule, Tenancy};
use crate::tenancy::who::{Kind, Principals, Who};
use crate::tenancy::world::{ID, Keys, Release};

pub fn count(ran: &Ran, judge: &Judge<'_>, tally: &mut Tenancy) {
    let outcome = |judge: &Judge<'_>| {
        let effect = judge.effect();
        (judge.permits(&effect) && !effect.breaks_a_key).then_some(effect)
    };
    let real = outcome(judge);
    if real.is_some() != ran.reply.is_done() {
        tally.cautious += 1;
        return;
    }
    let size = |own: &Effect| own.found.len() as u64 + own.count();
    let real = real.as_ref().map_or(0, size);
    for (rule, decided) in Rule::ALL.into_iter().zip(&mut tally.rules) {
        let [without, careless] =
            variants(rule, ran, judge).map(|own| outcome(&own).as_ref().map_or(0, size));
        decided.allowed += u64::from(without < real);
        decided.denied += u64::from(careless > real);
    }
}

/// The oracle without a rule, and with a careless form of it.
fn variants<'a>(rule: Rule, ran: &Ran, judge: &Judge<'a>) -> [Judge<'a>; 2] {
    let (world, ledger, shape) = (judge.world, &ran.before.ledger, &judge.statement.shape);
    let (history, ungranted) = (ledger.history, ledger.own | ledger.founded);
    let only = |kept: Principals| Judge { held: judge.held & kept, ..judge.clone() };
    let also = |more: Principals| Judge { held: judge.held | more, ..judge.clone() };
    let with_tests = |tests| Grants::with_tests(world, judge.data, tests);
    let releasing = |releases: Vec<Release>| Judge { releases, ..judge.clone() };
    let keys = world.tables[shape.table].keys;
    // What the row's key would name, if any key made a principal.
    let named = world.tables[shape.table].kinds().map(|own| own.keyed(judge.statement.values[ID]));
    let named: Principals = named.sum();
    let founding = |applies: bool, lost: Principals| {
        let [founds, careless] = if applies { [0, named] } else { [judge.founds; 2] };
        [Judge { founds, ..only(!lost) }, Judge { founds: careless, ..judge.clone() }]
    };
    let has_entry = || world.statements.iter().any(|own| own.what == *shape);
    match rule {
        Rule::Grant => [only(ungranted), also(with_tests(None).given_to(Principals::MAX))],
        Rule::Condition => [
            only(with_tests(Some(false)).held_by(ungranted) | !with_tests(None).held_by(ungranted)),
            also(with_tests(Some(true)).held_by(ungranted)),
        ],
        Rule::Chain => {
            let rows = with_tests(None);
            let direct = rows.given_to(ungranted);
            let users = Kind::User.every();
            [only(!rows.held_by(ungranted) | ungranted | direct), also(rows.given_to(!users))]
        }
        Rule::ActsFor => {
            let to_all = |own: &Fact| Fact { holders: Who::anyone(), ..*own };
            [Grants::default(), Grants(judge.grants.0.iter().map(to_all).collect())]
                .map(|grants| Judge { grants, ..judge.clone() })
        }
        Rule::OwnGrant => [only(history.at_first | ungranted), also(history.offered)],
        Rule::NewPrincipal => {
            founding(keys == Keys::Generated, ledger.founded & !history.by_founder)
        }
        Rule::Founder => founding(keys != Keys::Generated, history.by_founder),
        Rule::Upsert => [only(!history.by_upsert), also(history.taken)],
        Rule::Transaction => [only(!history.committed), also(history.rolled_back)],
        Rule::ToLabeled => {
            let is_inside = ran.scopes.contains(&Scope::ToLabeled);
            [only(if is_inside { !ledger.founded } else { !0 }), also(history.confined)]
        }
        Rule::Statement => {
            [false, has_entry()].map(|is_vouched| Judge { is_vouched, ..judge.clone() })
        }
        Rule::Release => {
            let on_any_route = world.releases.iter().map(|own| own.what);
            let from_any_table = on_any_route.flat_map(|own| {
                (0..world.tables.len()).map(move |table| Release { source: (table, None), ..own })
            });
            [releasing(Vec::new()), releasing(from_any_table.collect())]
        }
        Rule::ColumnRelease => {
            let whole = |own: &Release| Release {
                source: (own.source.0, None),
                target: (own.target.0, None),
            };
            let entries = judge.releases.iter();
            [
                releasing(entries.clone().copied().filter(|own| *own == whole(own)).collect()),
                releasing(entries.map(whole).collect()),
            ]
        }
    }
}
