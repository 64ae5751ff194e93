//! A denial as text, for the application and for the log.

use std::borrow::Cow;
use std::error::Error;
use std::fmt;
use std::sync::Arc;

use lweb_label::Principal;
use sqlx::error::{DatabaseError, ErrorKind};
use tracing::subscriber::NoSubscriber;

use super::{Denial, Details, Rule};
use crate::context::Context;
use crate::error_casts::database_error_casts;
use crate::log::PUBLIC;

/// What a denial's `Display` and `Debug` show.
#[derive(Clone, PartialEq)]
pub(super) enum Wording {
    Whole,
    /// Only this, which says nothing of the policy.
    Brief(Arc<str>),
}

impl Wording {
    pub fn brief(rule: Rule) -> Self {
        match rule {
            // These quote no policy.
            Rule::NoContext | Rule::Expired => Self::Whole,
            _ => Self::Brief(format!("{}: the server's log says why", verdict(rule)).into()),
        }
    }
}

pub(super) fn verdict(rule: Rule) -> &'static str {
    match rule {
        Rule::Clearance => "denied by the clearance rule",
        Rule::Secrecy => "denied by the secrecy rule",
        Rule::Integrity => "denied by the integrity rule",
        Rule::Relabel => "denied by the relabel rule",
        Rule::NoContext => "denied for want of a context",
        Rule::Unsupported => "unsupported by lweb",
        Rule::Stale => "denied for want of current policies",
        Rule::Expired => "denied for want of current principals",
    }
}

impl Denial {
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
        if let Wording::Brief(_) = self.1 {
            self.print_if_unheard();
        }
        self
    }

    /// The same denial with a brief text. Outside a request no client can get the text, and there
    /// it may be all that a failing `main` shows.
    pub(crate) fn without_details(&self) -> Self {
        if self.1 != Wording::Whole || Context::try_current().is_none() {
            return self.clone();
        }
        let brief = Self(self.0.clone(), Wording::brief(self.0.rule));
        if brief.1 != Wording::Whole {
            brief.print_if_unheard();
        }
        brief
    }

    /// With no subscriber, the details of a brief denial would reach nobody.
    fn print_if_unheard(&self) {
        if tracing::dispatcher::get_default(|own| own.is::<NoSubscriber>()) {
            eprintln!("lweb: {}", self.for_log());
        }
    }

    fn text(&self) -> &str {
        match &self.1 {
            Wording::Whole => &self.0.message,
            Wording::Brief(text) => text,
        }
    }
}

/// Text with `…` for the key of each principal.
pub(super) fn without_keys(text: &str) -> String {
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

impl fmt::Display for Denial {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.text())
    }
}

/// Handlers send `{error:?}` to clients too.
impl fmt::Debug for Denial {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.1 {
            Wording::Whole => f.debug_tuple("Denial").field(&self.0).finish(),
            Wording::Brief(text) => f.debug_tuple("Denial").field(text).finish(),
        }
    }
}

impl Error for Denial {}

impl DatabaseError for Denial {
    fn message(&self) -> &str {
        self.text()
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
