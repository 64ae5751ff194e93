//! An entry of `lweb_trusted` that would get round a denial.

use std::fmt;

/// What a denial proposes. Somebody has to decide whether it is safe.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Entry {
    pub kind: &'static str,
    /// The route to which it is confined, with its colon, or nothing.
    pub route: String,
    pub name: String,
    /// Whether the name holds literals, which a handler may have made from data.
    pub has_literals: bool,
}

impl Entry {
    pub fn new(kind: &'static str, name: String) -> Self {
        Self { kind, route: String::new(), name, has_literals: false }
    }

    /// The same, for the running request's route alone.
    pub fn on_route(self) -> Self {
        let context = crate::context::Context::try_current();
        let route = context.and_then(|own| own.route()?.pattern());
        Self { route: route.map(|own| format!("{own}: ")).unwrap_or_default(), ..self }
    }

    /// The same, with no SQL that could hold data.
    pub fn without_sql(&self) -> Self {
        match self.kind {
            "statement" => Self { name: "<its SQL>".to_owned(), ..self.clone() },
            _ => self.clone(),
        }
    }

    /// Its row of VALUES.
    pub fn row(&self, reason: &str) -> String {
        let name = format!("{}{}", self.route, self.name).replace('\'', "''");
        format!("('{}', '{name}', '{reason}')", self.kind)
    }

    /// The statement that adds it.
    pub fn insert(&self, reason: &str) -> String {
        format!("INSERT INTO lweb_trusted (kind, name, reason) VALUES {};", self.row(reason))
    }
}

/// A denial's `Debug` goes to logs, and so shows no SQL.
impl fmt::Debug for Entry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.without_sql().row(""))
    }
}
