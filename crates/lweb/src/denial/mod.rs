mod advice;
mod entry;
mod scene;

use std::borrow::Cow;
use std::error::Error;
use std::fmt;
use std::sync::Arc;

use lweb_label::{Formula, Principal};
use lweb_sql::{Origin, Unsupported, Violation};
use sqlx::error::{DatabaseError, ErrorKind};

use crate::context::Context;
use crate::error_casts::database_error_casts;
use crate::log::PUBLIC;
use advice::Advice;
pub(crate) use advice::{Blame, Note};
pub(crate) use entry::Entry;
pub(crate) use scene::Scene;

/// How many earlier reads a denial names.
const MAX_NAMED: usize = 3;

/// Why lweb refused an operation.
///
/// It names the rule, the table and column, the earlier reads that raised the label, the route and
/// the likely fix. It holds no value of any row. The executor returns it inside
/// [`sqlx::Error::Database`]: see [`Denial::of`].
#[derive(Clone, Debug)]
pub struct Denial(Arc<Details>);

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
    /// The stored policies have been invalid or out of reach for too long.
    Stale,
    /// The request has outlasted its principals: see
    /// [`IfcLayer::principals_max_age`](crate::IfcLayer::principals_max_age).
    Expired,
}

impl Denial {
    /// The denial in an error from the executor, if it is one.
    pub fn of(error: &sqlx::Error) -> Option<&Self> {
        error.as_database_error()?.try_downcast_ref()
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
            maintenance belongs on `lweb::tcb::raw_pool`";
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
            `lweb::context::carry`; and start background jobs with `lweb::tcb::act_as`";
        Self::new(Rule::NoContext, "this code runs outside a request", Advice::plain(fix), None)
    }

    pub(crate) fn expired() -> Self {
        let reason = "the request has lasted longer than the layer lets its principals last";
        let fix = "have the client connect again, or raise `IfcLayer::principals_max_age`";
        Self::new(Rule::Expired, reason, Advice::plain(fix), None)
    }

    pub(crate) fn stale(limit: std::time::Duration) -> Self {
        let reason =
            format!("the stored ones have been invalid or out of reach for over {limit:?}");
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

    pub(crate) fn for_log(&self) -> &str {
        self.0.keyless.as_deref().unwrap_or(&self.0.message)
    }

    /// Every denial is logged, since the handler may drop it and the client never sees it.
    pub(crate) fn logged(self) -> Self {
        let Details { rule, table, column, route, .. } = &*self.0;
        let message = self.for_log();
        match rule {
            // This message can quote the statement, into which the handler may have formatted a
            // secret. So it is not marked as public.
            Rule::Unsupported => tracing::warn!(target: "lweb", ?rule, route, "{message}"),
            _ => {
                tracing::warn!(name: PUBLIC, target: "lweb", ?rule, table, column, route, "{message}")
            }
        }
        self
    }

    /// Logs it, and records it in the running request, so that the layer answers 403 if that fails.
    pub(crate) fn announced(self) -> Self {
        Context::try_current().inspect(|context| context.note(Some(self.clone())));
        self.logged()
    }

    fn new(rule: Rule, reason: &str, advice: Advice, violation: Option<&Violation>) -> Self {
        let verdict = match rule {
            Rule::Clearance => "denied by the clearance rule",
            Rule::Secrecy => "denied by the secrecy rule",
            Rule::Integrity => "denied by the integrity rule",
            Rule::Relabel => "denied by the relabel rule",
            Rule::NoContext => "denied for want of a context",
            Rule::Unsupported => "unsupported by lweb",
            Rule::Stale => "denied for want of current policies",
            Rule::Expired => "denied for want of current principals",
        };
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
        Self(Arc::new(Details {
            rule,
            message,
            keyless,
            table,
            column,
            route,
            fix,
            entries,
            violation,
        }))
    }
}

/// Text with `…` for the key of each principal.
fn without_keys(text: &str) -> String {
    let mut out = String::new();
    let mut rest = text;
    while let Some((before, mut after)) = rest.split_once(':') {
        let length = after.len();
        // A quote within a quoted key is doubled.
        while let Some(quoted) = after.strip_prefix('"') {
            after = quoted.split_once('"').map_or("", |(_, after)| after);
        }
        rest = after.trim_start_matches(Principal::is_key_char);
        out.extend([before, if rest.len() < length { ":…" } else { ":" }]);
    }
    out + rest
}

/// The running request's method and path. A query string is left out, since it can hold a token.
pub(crate) fn route() -> Option<String> {
    Context::try_current()?.route().map(|route| format!("{} {}", route.method, route.path()))
}

impl fmt::Display for Denial {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.message)
    }
}

impl Error for Denial {}

impl DatabaseError for Denial {
    fn message(&self) -> &str {
        &self.0.message
    }

    /// The standard codes for an unsupported feature and for insufficient privilege.
    fn code(&self) -> Option<Cow<'_, str>> {
        Some(if self.0.rule == Rule::Unsupported { "0A000" } else { "42501" }.into())
    }

    fn table(&self) -> Option<&str> {
        self.0.table.as_deref()
    }

    fn kind(&self) -> ErrorKind {
        ErrorKind::Other
    }

    database_error_casts!();
}
