//! Logs as a sink: what a request logs after it has read a secret is redacted.
//!
//! ```
//! use lweb::Principal;
//! use lweb::log::Redact;
//! use tracing_subscriber::filter::LevelFilter;
//! use tracing_subscriber::prelude::*;
//!
//! let log = Redact::new(tracing_subscriber::fmt::layer(), Principal::named("admin").into());
//! tracing_subscriber::registry().with(log.with_filter(LevelFilter::INFO)).init();
//! ```

use std::fmt;

use lweb_label::Formula;
use tracing::field::{Field, Value, ValueSet, Visit, display};
use tracing::span::{Attributes, Id, Record};
use tracing::subscriber::Interest;
use tracing::{Dispatch, Event, Metadata, Subscriber};
use tracing_subscriber::filter::LevelFilter;
use tracing_subscriber::layer::{self, Layer};

use crate::context::Context;

/// lweb gives this name to an event of its own that holds no data. Such an event is never redacted.
pub(crate) const PUBLIC: &str = "lweb public event";

/// Wraps a tracing-subscriber layer, and gives it no value that its readers may not see.
///
/// While the readers do not satisfy the current label, each field of an event or span, its message
/// included, becomes `[redacted]`. The level, target, call site and field names stay. So do lweb's
/// denials, and all that is logged outside a request.
///
/// Put filters outside it. The layer inside cannot be downcast to, as `tracing-opentelemetry` does
/// to set a remote parent.
#[derive(Debug)]
pub struct Redact<L> {
    inner: L,
    readers: Formula,
}

impl<L> Redact<L> {
    /// `readers` is what everybody who reads this log is taken to hold.
    pub fn new(inner: L, readers: Formula) -> Self {
        Self { inner, readers }
    }

    /// Whether the running request has read something that this log's readers may not.
    fn must_redact(&self) -> bool {
        Context::try_current().is_some_and(|own| !self.readers.implies(own.label().readers()))
    }

    fn with_event<R>(&self, event: &Event<'_>, pass: impl FnOnce(&Event<'_>) -> R) -> R {
        let metadata = event.metadata();
        if metadata.name() == PUBLIC || !self.must_redact() {
            return pass(event);
        }
        let mut fields = Fields::new(metadata);
        event.record(&mut fields);
        fields.with_values(|values| match event.is_contextual() {
            true => pass(&Event::new(metadata, values)),
            false => pass(&Event::new_child_of(event.parent().cloned(), metadata, values)),
        })
    }
}

impl<S: Subscriber, L: Layer<S>> Layer<S> for Redact<L> {
    fn on_event(&self, event: &Event<'_>, context: layer::Context<'_, S>) {
        self.with_event(event, |event| self.inner.on_event(event, context));
    }

    fn event_enabled(&self, event: &Event<'_>, context: layer::Context<'_, S>) -> bool {
        self.with_event(event, |event| self.inner.event_enabled(event, context))
    }

    fn on_new_span(&self, span: &Attributes<'_>, id: &Id, context: layer::Context<'_, S>) {
        if !self.must_redact() {
            return self.inner.on_new_span(span, id, context);
        }
        let metadata = span.metadata();
        let mut fields = Fields::new(metadata);
        span.record(&mut fields);
        fields.with_values(|values| {
            let redacted = match span.parent() {
                Some(parent) => Attributes::child_of(parent.clone(), metadata, values),
                None if span.is_root() => Attributes::new_root(metadata, values),
                None => Attributes::new(metadata, values),
            };
            self.inner.on_new_span(&redacted, id, context);
        });
    }

    fn on_record(&self, id: &Id, record: &Record<'_>, context: layer::Context<'_, S>) {
        if !self.must_redact() {
            return self.inner.on_record(id, record, context);
        }
        let mut recorded: Vec<Field> = Vec::new();
        record.record(&mut |field: &Field, _: &dyn fmt::Debug| recorded.push(field.clone()));
        for field in recorded {
            let metadata = field.callsite().0.metadata();
            let redacted = display(REDACTED);
            let value = [(&field, Some(&redacted as &dyn Value))];
            let values = metadata.fields().value_set(&value);
            self.inner.on_record(id, &Record::new(&values), context.clone());
        }
    }

    fn on_register_dispatch(&self, dispatch: &Dispatch) {
        self.inner.on_register_dispatch(dispatch);
    }

    fn on_layer(&mut self, subscriber: &mut S) {
        self.inner.on_layer(subscriber);
    }

    fn register_callsite(&self, metadata: &'static Metadata<'static>) -> Interest {
        self.inner.register_callsite(metadata)
    }

    fn enabled(&self, metadata: &Metadata<'_>, context: layer::Context<'_, S>) -> bool {
        self.inner.enabled(metadata, context)
    }

    fn max_level_hint(&self) -> Option<LevelFilter> {
        None
    }

    fn on_follows_from(&self, id: &Id, follows: &Id, context: layer::Context<'_, S>) {
        self.inner.on_follows_from(id, follows, context);
    }

    fn on_enter(&self, id: &Id, context: layer::Context<'_, S>) {
        self.inner.on_enter(id, context);
    }

    fn on_exit(&self, id: &Id, context: layer::Context<'_, S>) {
        self.inner.on_exit(id, context);
    }

    fn on_close(&self, id: Id, context: layer::Context<'_, S>) {
        self.inner.on_close(id, context);
    }

    fn on_id_change(&self, old: &Id, new: &Id, context: layer::Context<'_, S>) {
        self.inner.on_id_change(old, new, context);
    }
}

const REDACTED: &str = "[redacted]";

/// What stands in for each field of one call site.
struct Fields {
    metadata: &'static Metadata<'static>,
    values: Vec<Option<Box<dyn Value>>>,
}

impl Fields {
    fn new(metadata: &'static Metadata<'static>) -> Self {
        Self { metadata, values: metadata.fields().iter().map(|_| None).collect() }
    }

    fn with_values<R>(&self, work: impl FnOnce(&ValueSet<'_>) -> R) -> R {
        let values: Vec<Option<&dyn Value>> = self.values.iter().map(Option::as_deref).collect();
        work(&self.metadata.fields().value_set_all(&values))
    }

    /// A record of the `log` crate carries its call site in fields, which are kept.
    fn set(&mut self, field: &Field, site: Option<Box<dyn Value>>) {
        let is_site = self.metadata.name() == "log event" && field.name().starts_with("log.");
        if let Some(value) = self.values.get_mut(field.index()) {
            *value = site.filter(|_| is_site).or_else(|| Some(Box::new(display(REDACTED))));
        }
    }
}

impl Visit for Fields {
    fn record_debug(&mut self, field: &Field, _: &dyn fmt::Debug) {
        self.set(field, None);
    }

    fn record_str(&mut self, field: &Field, value: &str) {
        self.set(field, Some(Box::new(value.to_owned())));
    }

    fn record_u64(&mut self, field: &Field, value: u64) {
        self.set(field, Some(Box::new(value)));
    }
}
