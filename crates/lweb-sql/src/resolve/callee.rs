//! Which function a name means, and whether a request may call it.
//!
//! It may if the function is on the dialect's list of built-ins, is an extension's and immutable,
//! or has an entry in `lweb_trusted`.

use lweb_policy::schema::{Function, spell};
use sqlparser::ast;

use super::Resolver;
use crate::error::{Result, refuse};
use crate::ir::{Call, CallKind, Effect};

impl Resolver<'_> {
    /// Refuses a name that is not a built-in, or that the application has overloaded.
    pub(super) fn builtin(&self, name: &str, arguments: usize) -> Result<Call> {
        let call = self.callee(&ast::Ident::with_quote('"', name).into(), arguments)?;
        if call.has_unsafe_overload { refused(name, true) } else { Ok(call) }
    }

    pub(super) fn callee(&self, name: &ast::ObjectName, arguments: usize) -> Result<Call> {
        let is_quoted =
            name.0.iter().filter_map(|part| part.as_ident()).any(|own| own.quote_style.is_some());
        let (schema, mut name) = self.qualified(name)?;
        let functions = &self.dialect.functions;
        if functions.are_registered {
            name.make_ascii_lowercase();
        }
        let mut overloads = self.overloads(schema.as_deref(), &name);
        let may_be_builtin =
            schema.as_deref().is_none_or(|schema| schema == "pg_catalog") || !overloads.is_empty();
        // In quotes, a keyword is an ordinary name.
        let is_keyword = self.dialect.grammar.keyword_functions.contains(&name.as_str());
        let builtin = functions
            .find(&name, arguments)
            .filter(|_| may_be_builtin && !(is_keyword && is_quoted));
        let trusted = self.snapshot.trusted();
        let is_safe = |function: &&Function| {
            trusted.function(function)
                || (function.from_extension && (function.immutable || builtin.is_some()))
        };
        let exists =
            builtin.is_some() || !overloads.is_empty() || trusted.registered_function(&name);
        // The database picks among overloads by type. The `safety` pass knows the types, and sees to
        // it that an extension's other overloads cannot be picked. Each of the rest has to be safe.
        let count = overloads.len();
        if overloads.iter().any(|own| own.from_extension && own.immutable) {
            overloads.retain(|own| !own.from_extension || is_safe(own));
        }
        let has_unsafe_overload = overloads.len() < count;
        if let Some(function) = overloads.iter().find(|own| !is_safe(own)) {
            let is_shared = overloads.iter().any(|own| own.schema != function.schema);
            let in_full = format!("{}.{}", spell(&function.schema), spell(&name));
            let is_off_path = !self.schema.search_path.contains(&function.schema);
            return refused(if is_shared || is_off_path { &in_full } else { &name }, true);
        }
        if !exists {
            return refused(&name, functions.are_registered);
        }
        let call = Call { schema, has_unsafe_overload, ..Call::builtin(&name, arguments) };
        let is_unchanged = overloads.iter().all(|function| function.from_extension);
        if let Some(builtin) = builtin.filter(|_| is_unchanged) {
            return Ok(Call { kind: builtin.kind, effect: builtin.effect, ..call });
        }
        let kind = match builtin.map(|builtin| builtin.kind) {
            Some(kind @ (CallKind::Aggregate | CallKind::Rows)) => kind,
            // Nothing says whether a function that is registered with SQLite is an aggregate.
            _ if overloads.is_empty() || overloads.iter().any(|function| function.aggregate) => {
                CallKind::Aggregate
            }
            _ if overloads.iter().any(|function| function.returns_set) => CallKind::Rows,
            _ => CallKind::Scalar,
        };
        let is_immutable = !overloads.is_empty() && overloads.iter().all(|own| own.immutable);
        let effect = match builtin.map(|builtin| builtin.effect) {
            Some(effect @ (Effect::Notify | Effect::Lock)) => effect,
            None if is_immutable => Effect::None,
            _ => Effect::Other,
        };
        Ok(Call { is_builtin: false, kind, effect, ..call })
    }

    /// The functions of this name that are not built in, and that a call could reach.
    pub(super) fn overloads(&self, schema: Option<&str>, name: &str) -> Vec<&Function> {
        let named = self.schema.functions.iter().filter(|own| own.name == name);
        if let Some(schema) = schema {
            return named.filter(|own| own.schema == schema).collect();
        }
        // A function hides those that have the same arguments further along the path.
        let mut reached: Vec<&Function> = Vec::new();
        for schema in &self.schema.search_path {
            for function in named.clone().filter(|own| own.schema == *schema) {
                if reached.iter().all(|own| own.signature != function.signature) {
                    reached.push(function);
                }
            }
        }
        reached
    }
}

fn refused<T>(name: &str, is_applications: bool) -> Result<T> {
    let why = match name {
        "last_insert_rowid" | "changes" | "total_changes" | "lastval" | "currval" => {
            "it can show what another request did on the connection: use RETURNING, or the result \
            of `execute`"
        }
        _ if is_applications => "lweb cannot see into it: review it, and add it to `lweb_trusted`",
        _ => "it is not on the list of built-ins that touch no other data",
    };
    refuse(format!("the function `{name}` is refused, because {why}"))
}
