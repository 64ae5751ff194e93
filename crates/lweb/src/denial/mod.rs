mod advice;
mod entry;
mod scene;
mod text;

use std::sync::Arc;

use lweb_label::Formula;
use lweb_sql::{Origin, Unsupported, Violation};

use crate::context::Context;
use advice::Advice;
pub(crate) use advice::{Blame, Note};
pub(crate) use entry::Entry;
pub(crate) use scene::Scene;
use text::{Wording, without_keys};

/// How many earlier reads a denial names.
const MAX_NAMED: usize = 3;

/// Why lweb refused an operation.
///
/// It names the rule, the table and column, the earlier reads that raised the label, the route and
/// the likely fix. It holds no value of any row. The executor returns it inside
/// [`sqlx::Error::Database`]: see [`Denial::of`].
///
/// Its text is [`details`](Self::details), or only the rule if
/// [`IfcLayer::denial_details`](crate::IfcLayer::denial_details) or the pool's option says so.
#[derive(Clone)]
pub struct Denial(Arc<Details>, Wording);

#[derive(Debug)]
struct Details {
    rule: Rule,
    message: String,
    /// The message for the log, without principals' keys, if those could be secrets.
    keyless: Option<String>,
    table: Option<String>,
    column: Option<String>,
    route: Option<String>,
    fix: String,
    entries: Vec<Entry>,
    violation: Option<Violation>,
}

/// The rule behind a [`Denial`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Rule {
    /// The caller may not read the data.
    Clearance,
    /// A write would show data to somebody who may not read it.
    Secrecy,
    /// The request lacks the authority of the target's writers.
    Integrity,
    /// Changing a dependency would give other cells new readers or writers.
    Relabel,
    /// The code runs outside a request.
    NoContext,
    /// lweb cannot check the statement, and refuses it for every caller.
    Unsupported,
    /// The stored policies have been invalid or out of reach for too long, or since a lazy pool
    /// was made.
    Stale,
    /// The request has outlasted its principals: see
    /// [`IfcLayer::principals_max_age`](crate::IfcLayer::principals_max_age).
    Expired,
}

impl Denial {
    /// The denial in an error from the executor, if it is one.
    pub fn of(error: &sqlx::Error) -> Option<&Self> {
        let error = error.as_database_error()?;
        // The drop-in wraps each error in a type of its own.
        error.try_downcast_ref().or_else(|| error.source()?.downcast_ref())
    }

    /// The whole explanation, even where the denial's own text is brief. It quotes the policy.
    pub fn details(&self) -> &str {
        &self.0.message
    }

    /// The rule that was broken.
    pub fn rule(&self) -> Rule {
        self.0.rule
    }

    /// The table that was read or written, if there was one.
    pub fn table(&self) -> Option<&str> {
        self.0.table.as_deref()
    }

    /// The column that was read or written, if there was one.
    pub fn column(&self) -> Option<&str> {
        self.0.column.as_deref()
    }

    /// The method and path of the request, such as `GET /profile/2`, if there was one.
    pub fn route(&self) -> Option<&str> {
        self.0.route.as_deref()
    }

    /// What puts this denial right, with the policy text if there is any.
    pub fn fix(&self) -> &str {
        &self.0.fix
    }

    /// The entries of `lweb_trusted` that would get round it. They can hold the statement's literals.
    pub(crate) fn entries(&self) -> &[Entry] {
        &self.0.entries
    }

    pub(crate) fn violation(&self) -> Option<&Violation> {
        self.0.violation.as_ref()
    }

    /// What tells it from the other denials of one statement, whoever sent that.
    pub(crate) fn cause(&self) -> String {
        self.violation().map(|own| without_keys(&own.to_string())).unwrap_or_default()
    }

    pub(crate) fn violated(violation: &Violation, blame: &Blame, scene: Option<Scene<'_>>) -> Self {
        let rule = match violation {
            Violation::Clearance { .. } => Rule::Clearance,
            Violation::Secrecy { .. } => Rule::Secrecy,
            Violation::Integrity { .. } => Rule::Integrity,
            Violation::Relabel { .. } | Violation::Reroute { .. } => Rule::Relabel,
        };
        let describe = |read: &Arc<Origin>| match rule {
            Rule::Integrity => format!("{} (writers `{}`)", read.what, read.writers),
            _ => format!("{} (readers `{}`)", read.what, read.readers),
        };
        let causes = scene.map(|own| own.causes(blame, violation.target())).unwrap_or_default();
        let explain = |read: &&Note| {
            let spans = if read.spans { ", in rows with different readers" } else { "" };
            describe(&read.origin) + spans
        };
        let mut reads: Vec<String> = match causes.is_empty() {
            true => blame.latest.iter().map(describe).collect(),
            false => causes.iter().map(explain).collect(),
        };
        reads.dedup();
        reads.truncate(MAX_NAMED);
        let cause = if reads.is_empty() {
            String::new()
        } else {
            format!("; earlier it read {}", reads.join(" and "))
        };
        let fix = advice::fix(violation, blame, scene);
        Self::new(rule, &format!("{violation}{cause}"), fix, Some(violation))
    }

    pub(crate) fn unsupported(reason: &Unsupported, scene: Option<Scene<'_>>) -> Self {
        let fix = "remove that cause or rephrase the statement, and run `lweb check` to find others; \
            maintenance belongs within `lweb::tcb::unchecked`";
        let entries = reason.entries.iter().map(|(kind, name)| Entry::new(kind, name.clone()));
        let fix = match (reason.entries.is_empty(), reason.is_of_policy()) {
            (false, _) => Advice::default().or("once you have reviewed each", entries),
            (true, true) => Advice::plain(fix),
            (true, false) => Advice::plain(fix).or(
                "if it is safe for any caller to run unchecked",
                scene.and_then(Scene::statement),
            ),
        };
        Self::new(Rule::Unsupported, &reason.to_string(), fix, None)
    }

    pub(crate) fn no_context() -> Self {
        let fix = "add `lweb::IfcLayer` to the service; start tasks with `lweb::spawn` in place of \
            `tokio::spawn`, or with `lweb::spawn_blocking`; wrap a WebSocket's callback in \
            `lweb::context::carry`; run background jobs, and the queries of middleware outside the \
            layer, within `lweb::tcb::act_as`; and run start-up code within `lweb::tcb::unchecked`";
        Self::new(Rule::NoContext, "this code runs outside a request", Advice::plain(fix), None)
    }

    pub(crate) fn unloaded(reason: &str) -> Self {
        let fix = "put that right, and the next statement will load them";
        Self::new(Rule::Stale, reason.trim_end_matches(['.', '\n']), Advice::plain(fix), None)
    }

    pub(crate) fn in_hook() -> Self {
        let reason = "a pool's hook may only set its connection up, as with SET or PRAGMA";
        let fix = "have the hook run this statement within `lweb::tcb::unchecked`";
        Self::new(Rule::Unsupported, reason, Advice::plain(fix), None)
    }

    pub(crate) fn needs_trust(what: &str) -> Self {
        let fix = "if it is safe, run it within `lweb::tcb::unchecked`";
        Self::new(Rule::Unsupported, &format!("{what} cannot be checked"), Advice::plain(fix), None)
    }

    pub(crate) fn expired() -> Self {
        let reason = "the request has lasted longer than the layer lets its principals last";
        let fix = "have the client connect again, or raise `IfcLayer::principals_max_age`";
        Self::new(Rule::Expired, reason, Advice::plain(fix), None)
    }

    pub(crate) fn stale(limit: std::time::Duration, cause: Option<&str>) -> Self {
        let cause = cause.map(|own| format!(" ({own})")).unwrap_or_default();
        let reason =
            format!("the stored ones have been invalid or out of reach for over {limit:?}{cause}");
        Self::new(
            Rule::Stale,
            &reason,
            Advice::plain("put right what lweb has logged at ERROR"),
            None,
        )
    }

    pub(crate) fn sealed() -> Self {
        let reason = "this code runs behind a sink, a guard or a shared cell, whose check is over";
        Self::new(Rule::NoContext, reason, Advice::plain("do this before that call"), None)
    }

    pub(crate) fn moved() -> Self {
        let reason = "a statement or call was started in one context and read in another";
        Self::new(Rule::NoContext, reason, Advice::plain("finish reading it where it began"), None)
    }

    /// Logs it, and records it in the running request, so that the layer answers 403 if that fails.
    pub(crate) fn announced(self) -> Self {
        Context::try_current().inspect(|context| context.note(Some(self.clone())));
        self.logged()
    }

    fn new(rule: Rule, reason: &str, advice: Advice, violation: Option<&Violation>) -> Self {
        let verdict = text::verdict(rule);
        let route = route();
        let place = route.as_ref().map(|route| format!(" Route: {route}.")).unwrap_or_default();
        let say =
            |reason: &str, fix: &str| format!("{verdict}: {reason}.{place} Likely fix: {fix}.");
        // A principal's key can be made from a secret, as when a sink labels a mail by its address.
        // So once the request has read one, the log gets a message without keys.
        let has_read =
            Context::try_current().is_some_and(|own| *own.label().readers() != Formula::anyone());
        let keyless = has_read.then(|| say(&without_keys(reason), &advice.text(false)));
        let fix = advice.text(true);
        let message = say(reason, &fix);
        let target = violation.map(Violation::target);
        let table = target.and_then(|own| own.table.clone());
        let column = target.and_then(|own| own.column.clone());
        let (entries, violation) = (advice.entries, violation.cloned());
        let details =
            Details { rule, message, keyless, table, column, route, fix, entries, violation };
        let is_hidden = Context::try_current().is_some_and(|own| own.request().hides_details);
        Self(Arc::new(details), if is_hidden { Wording::brief(rule) } else { Wording::Whole })
    }
}

/// The running request's method and path. A query string is left out, since it can hold a token.
pub(crate) fn route() -> Option<String> {
    Context::try_current()?.route().map(|route| format!("{} {}", route.method, route.path()))
}
