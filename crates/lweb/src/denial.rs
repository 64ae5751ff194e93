use std::borrow::Cow;
use std::error::Error;
use std::fmt;
use std::sync::Arc;

use lweb_sql::{Origin, Unsupported, Violation};
use sqlx::error::{DatabaseError, ErrorKind};

/// Why lweb refused an operation.
///
/// It names the rule, the table and column, and the earlier reads that raised the label. It holds
/// no value of any row. The executor returns it inside [`sqlx::Error::Database`]: see
/// [`Denial::of`].
#[derive(Clone, Debug)]
pub struct Denial(Arc<Details>);

#[derive(Debug)]
struct Details {
    rule: Rule,
    message: String,
    table: Option<String>,
    column: Option<String>,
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

    /// `earlier` are the reads that made the current label what it is.
    pub(crate) fn violated(violation: &Violation, earlier: &[Arc<Origin>]) -> Self {
        let rule = match violation {
            Violation::Clearance { .. } => Rule::Clearance,
            Violation::Secrecy { .. } => Rule::Secrecy,
            Violation::Integrity { .. } => Rule::Integrity,
            Violation::Relabel { .. } => Rule::Relabel,
        };
        let describe = |read: &Arc<Origin>| match rule {
            Rule::Integrity => format!("{} (writers `{}`)", read.what, read.writers),
            _ => format!("{} (readers `{}`)", read.what, read.readers),
        };
        let reads: Vec<String> = earlier.iter().map(describe).collect();
        let cause = if reads.is_empty() {
            String::new()
        } else {
            format!("; earlier it read {}", reads.join(" and "))
        };
        let Origin { table, column, .. } = violation.target().clone();
        Self::new(rule, format_args!("{violation}{cause}"), table, column)
    }

    pub(crate) fn unsupported(reason: &Unsupported) -> Self {
        Self::new(Rule::Unsupported, format_args!("{reason}"), None, None)
    }

    pub(crate) fn no_context() -> Self {
        let message = format_args!(
            "this code runs outside a request: add `lweb::IfcLayer` to the service, start tasks \
            with `lweb::spawn` in place of `tokio::spawn`, and start background jobs with \
            `lweb::tcb::act_as`"
        );
        Self::new(Rule::NoContext, message, None, None)
    }

    pub(crate) fn moved() -> Self {
        let message = format_args!(
            "a statement was started in one context and read in another: finish reading it where \
            it began"
        );
        Self::new(Rule::NoContext, message, None, None)
    }

    /// Every denial is logged here, since the handler may drop it and the client never sees it.
    fn new(
        rule: Rule,
        reason: fmt::Arguments<'_>,
        table: Option<String>,
        column: Option<String>,
    ) -> Self {
        let verdict = match rule {
            Rule::Clearance => "denied by the clearance rule",
            Rule::Secrecy => "denied by the secrecy rule",
            Rule::Integrity => "denied by the integrity rule",
            Rule::Relabel => "denied by the relabel rule",
            Rule::NoContext => "denied for want of a context",
            Rule::Unsupported => "unsupported by lweb",
        };
        let message = format!("{verdict}: {reason}");
        tracing::warn!(target: "lweb", ?rule, table, column, "{message}");
        Self(Arc::new(Details { rule, message, table, column }))
    }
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

    crate::db::database_error_casts!();
}
