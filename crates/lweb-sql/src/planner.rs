//! Runs the passes on each statement in a string.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::ops::Range;
use std::sync::Arc;

use lweb_policy::{Grant, PolicyError, Snapshot};

use crate::batch::{self, Pivot};
use crate::dialect::Dialect;
use crate::error::{Result, refuse};
use crate::flow::Flows;
use crate::grants::{self, GrantQuery};
use crate::ir::Statement;
use crate::label::Additions;
use crate::options::Options;
use crate::parse::{self, Source, Tokens, is_word};
use crate::pins::Pins;
use crate::plan::{Plan, Release};
use crate::resolve::utility::{self, Kind};
use crate::rules::Ruling;
use crate::vouched::Vouched;
use crate::{assemble, flow, limits, nulls, pins, resolve, rewrite, rules, safety};

const NO_FIT: &str = "the plan depends on the length of the list";

/// A snapshot, with what is worked out once for all statements.
#[derive(Debug)]
pub struct Planner {
    snapshot: Snapshot,
    vouched: Vouched,
    grants: Arc<GrantQuery>,
}

impl Planner {
    /// Whatever [`faults`](Self::faults) finds is left out, and so allows nothing.
    pub fn new(snapshot: Snapshot) -> Self {
        let vouched = Vouched::new(&snapshot, &mut Vec::new());
        let grants = Arc::new(GrantQuery::new(&snapshot).unwrap_or_default());
        Self { snapshot, vouched, grants }
    }

    /// The faults in a snapshot's entries that it takes SQL to find.
    pub fn faults(snapshot: &Snapshot) -> Vec<PolicyError> {
        let mut errors = Vec::new();
        Vouched::new(snapshot, &mut errors);
        errors.extend(GrantQuery::new(snapshot).err().map(|reason| PolicyError {
            entry: "`lweb_grant`".to_owned(),
            message: reason.to_string(),
            place: None,
        }));
        errors
    }

    /// The schema and the policies.
    pub fn snapshot(&self) -> &Snapshot {
        &self.snapshot
    }

    /// The query that reads a caller's grants.
    pub fn grants(&self) -> &Arc<GrantQuery> {
        &self.grants
    }

    /// Plans each statement in `sql` for a request that matches these of the entries' routes, or
    /// refuses them all.
    pub fn plan(&self, sql: &str, options: Options, routes: &[usize]) -> Result<Vec<Plan>> {
        each((sql, None), &self.snapshot, options, (&self.vouched, routes))
    }

    /// [`plan`](Self::plan), for what [`batch::shorten`] gave. It refuses the statement unless its
    /// plan also holds for the whole, which then has to be planned as it stands.
    pub fn plan_shortened(
        &self,
        (sql, pivot): (&str, Pivot),
        options: Options,
        routes: &[usize],
    ) -> Result<Vec<Plan>> {
        // An entry is for one length of a list, and a labeled value for one of its items.
        if self.vouched.has_long_list() || options.labeled_binds {
            return refuse(NO_FIT);
        }
        let plans = each((sql, Some(pivot)), &self.snapshot, options, (&self.vouched, routes))?;
        match &plans[..] {
            [plan] if plan.vouched().is_none() && batch::is_only_repeated(pivot, plan) => Ok(plans),
            _ => refuse(NO_FIT),
        }
    }
}

/// [`Planner::plan`], with no route and no `statement` entry.
pub fn analyse(sql: &str, snapshot: &Snapshot, options: Options) -> Result<Vec<Plan>> {
    each((sql, None), snapshot, options, (&Vouched::default(), &[]))
}

fn each(
    (sql, pivot): (&str, Option<Pivot>),
    snapshot: &Snapshot,
    options: Options,
    (vouched, routes): (&Vouched, &[usize]),
) -> Result<Vec<Plan>> {
    stacker::maybe_grow(limits::STACK_BYTES, limits::STACK_BYTES, || {
        let source = Source::new(sql, snapshot.schema().dialect)?;
        let written: Vec<_> = source.statements().collect();
        let as_written = |index: usize| vouched.plan((&source, written[index]), snapshot, routes);
        if let Some(plan) = (written.len() == 1).then(|| as_written(0)).flatten() {
            return Ok(vec![plan]);
        }
        let statements = parse::split(&source)?;
        // sqlx keeps one prepared statement for each text, with the types that were first bound to
        // it. Two statements that print alike must not share one, so each is marked with its
        // original.
        let original = BuildHasherDefault::<DefaultHasher>::new().hash_one(sql);
        let mark = format!(" /* lweb {original:016x} */");
        let plan = |index: usize| {
            // Sent by itself, a later statement's `?` would take the first value.
            let stands_alone = index == 0 || statements[index].parameters == 0;
            match (stands_alone && written.len() > 1).then(|| as_written(index)).flatten() {
                Some(plan) => Ok(plan),
                None => {
                    plan((&statements[index], pivot), &source, snapshot, options, (&mark, routes))
                }
            }
        };
        without_transaction(&statements).map(plan).collect()
    })
}

/// Several statements run in one transaction anyway, so a bare `BEGIN; …; COMMIT` adds nothing.
fn without_transaction(statements: &[Tokens]) -> Range<usize> {
    let is = |statement: &Tokens, verb: &str| match &statement.tokens[..] {
        [word] => is_word(word, verb),
        [word, noun] => is_word(word, verb) && is_word(noun, "TRANSACTION"),
        _ => false,
    };
    match statements {
        [first, .., last] if is(first, "BEGIN") && is(last, "COMMIT") => 1..statements.len() - 1,
        _ => 0..statements.len(),
    }
}

fn plan(
    (tokens, pivot): (&Tokens, Option<Pivot>),
    source: &Source<'_>,
    snapshot: &Snapshot,
    options: Options,
    (mark, routes): (&str, &[usize]),
) -> Result<Plan> {
    let schema = snapshot.schema();
    match utility::classify(tokens, source, snapshot)? {
        Kind::Rows => {}
        _ if pivot.is_some() => return refuse(NO_FIT),
        Kind::Harmless(sql) => return Ok(assemble::constant(schema, sql + mark, Vec::new())),
        Kind::Notify(sql) => {
            return Ok(assemble::constant(schema, sql + mark, vec![rules::bare_notification()]));
        }
    }
    let tree = parse::statement(tokens, source.dialect)?;
    let statement = resolve::statement(&tree, source, &tokens.lifted, snapshot)?;
    resolve::restricted::check_settings(&statement)?;
    if pivot.is_some_and(|pivot| !batch::is_listed(pivot, &statement)) {
        return refuse(NO_FIT);
    }
    // Only a write depends on a table's computations, and only those take a lock to read.
    for table in statement.writes().map(|(_, write)| schema.table(write.table)) {
        crate::error::unless_locked(&table.name, table.awaits.as_deref())?;
    }
    let statement = safety::judge(statement, snapshot)?;
    let statement = nulls::mark(statement, snapshot, options);
    let (flows, pins, mut ruling, mut additions) = rule(&statement, snapshot, options)?;
    let original = assemble::Original {
        mark,
        parameters: tokens.parameters,
        returns_rows: statement.returns_rows(),
        effects: &flows.effects,
        is_strict: options.strict,
    };
    let mut rewritten = rewrite::apply(statement, schema, &pins, &ruling, &additions)?;
    rewrite::parents::join(&mut rewritten.statement, schema, &mut additions);
    let releases = std::mem::take(&mut ruling.releases);
    let mut plan = assemble::plan(&rewritten, schema, ruling, additions, &original)?;
    plan.releases = releases.iter().map(|own| Release::new(snapshot, own, routes)).collect();
    let granted: Vec<&str> = snapshot.grants().map(Grant::kind).collect();
    plan.summary.needs_grants = grants::names_any(&plan, &granted);
    Ok(plan)
}

/// Applies the rules. Where the columns that they add would be more than the database allows, it
/// tries coarser bounds, which need fewer: with no label for each row, with no pins, or with neither.
fn rule(
    statement: &Statement,
    snapshot: &Snapshot,
    options: Options,
) -> Result<(Flows, Pins, Ruling, Additions)> {
    let most = Dialect::of_schema(snapshot.schema()).grammar.max_columns;
    let attempt = |flows: Flows, pins: Pins| {
        let (ruling, additions) = rules::apply(statement, snapshot, &flows, &pins, options)?;
        Ok((additions.widest(statement), (flows, pins, ruling, additions)))
    };
    let pins = || pins::find(statement, snapshot.schema());
    let (mut widths, mut ruled) = attempt(flow::trace(statement, snapshot, options), pins())?;
    let only_reads = || statement.writes().next().is_none() && !options.labeled_cells;
    for (is_coarse, has_pins) in [(true, true), (false, false), (true, false)] {
        if widths.0 > most && (!is_coarse || only_reads()) {
            let trace = if is_coarse { flow::trace_coarsely } else { flow::trace };
            let pins = if has_pins { pins() } else { Pins::default() };
            (widths, ruled) = attempt(trace(statement, snapshot, options), pins)?;
        }
    }
    match widths.1.checked_sub(most) {
        None | Some(0) => Ok(ruled),
        Some(excess) => refuse(format!(
            "the database allows {most} columns, and lweb needs {excess} more for their labels: \
            select fewer, or also those that the labels name"
        )),
    }
}
