//! What lweb needs of the database role, beyond what the application's own statements need.
//!
//! ```text
//! ('log', '@row', 'admin', 'user(actor)')    and    GRANT INSERT ON log TO app
//! lweb checks a new row in RETURNING, so the role also needs SELECT on `actor`
//! ```

use std::collections::BTreeSet;

use crate::Snapshot;
use crate::schema::{Column, ColumnId, Schema, Sequence, Table, TableId, View, ViewSource};

/// lweb's functions, each with its arguments.
const FUNCTIONS: [(&str, &str); 3] = [
    ("lweb_deny", "integer"),
    ("lweb_reads_alike", "text, text, text[]"),
    ("lweb_read_anew", "text, text[]"),
];

/// Something that the role lacks.
#[derive(Debug)]
pub struct Shortfall {
    /// The table, view, sequence or function.
    pub subject: String,
    /// What is missing, why it is needed, and the statement that grants it.
    pub message: String,
}

impl Snapshot {
    /// All that the role lacks for lweb to serve the tables and views that have policies.
    pub fn shortfalls(&self) -> Vec<Shortfall> {
        let schema = &self.schema;
        let mut all = Vec::new();
        let mut add = |subject: String, message: Option<String>| {
            all.extend(message.map(|message| Shortfall { subject, message }));
        };
        let needed = if self.links().is_empty() { &FUNCTIONS[..1] } else { &FUNCTIONS };
        for &(name, _) in needed {
            add(name.to_owned(), self.closed_function(name));
        }
        for id in self.reached() {
            let message = (self.unreadable_dependencies(id).or_else(|| schema.closed_schema(id)))
                .or_else(|| self.unusable(id));
            add(schema.table_name(id), message);
        }
        for sequence in schema.sequences.iter().filter(|own| own.is_closed) {
            add(format!("{}.{}", sequence.schema, sequence.name), self.undrawable(sequence));
        }
        let has_policy = |source: &ViewSource| self.policies.contains_key(&source.table);
        for view in &schema.views {
            if view.is_granted && view.sources.iter().all(has_policy) {
                let name = format!("{}.{}", view.schema, view.name);
                let reason = schema.view_obstacle(view);
                add(name.clone(), reason.map(|why| format!("the view `{name}` is refused: {why}")));
            }
        }
        all
    }

    /// What to grant, if this is a function of lweb's that the role may not call.
    pub fn closed_function(&self, name: &str) -> Option<String> {
        let Schema { home, role, .. } = &self.schema;
        let (_, arguments) = FUNCTIONS.iter().find(|(own, _)| *own == name)?;
        role.closed_functions.iter().find(|own| own.schema == *home && own.name == name)?;
        Some(format!(
            "the role `{}` lacks EXECUTE on `{name}`, which lweb's checks call: run `GRANT EXECUTE \
            ON FUNCTION {}.{name}({arguments}) TO {}`",
            role.name,
            quoted(home),
            quoted(&role.name)
        ))
    }

    /// What the role lacks on the tables of this name, for one of which the database has refused it.
    pub fn closed_table(&self, name: &str) -> String {
        let (schema, role) = (&self.schema, &self.schema.role.name);
        let describe = |(id, table): (TableId, &Table)| {
            let missing = missing(table)?;
            let lacks =
                format!("on `{}`, the role `{role}` lacks {missing}", schema.table_name(id));
            Some(match self.unreadable_dependencies(id) {
                Some(more) => format!("{lacks}; in particular, {more}"),
                None => lacks,
            })
        };
        let named = schema.all_tables().filter(|(_, table)| table.name == name);
        let all: Vec<String> = named.filter_map(describe).collect();
        if all.is_empty() {
            return format!(
                "the role `{role}` has just lost SELECT, INSERT, UPDATE or DELETE on it, or the \
                connection has another role"
            );
        }
        all.join("; ")
    }

    /// The columns that lweb reads to work out labels and grants.
    fn dependencies(&self, id: TableId) -> BTreeSet<ColumnId> {
        let columns = self.schema.table(id).all_columns().filter(|&(column, own)| {
            own.is_dependency || self.grants.iter().any(|grant| grant.reads(id, column))
        });
        let followed = self.dependents(id).iter().flat_map(|dependent| dependent.columns());
        columns.map(|(column, _)| column).chain(followed).collect()
    }

    fn unreadable_dependencies(&self, id: TableId) -> Option<String> {
        let columns: Vec<ColumnId> = self.dependencies(id).into_iter().collect();
        let reason = "which lweb reads to check labels";
        self.schema.unreadable(id, &columns, reason).filter(|_| !columns.is_empty())
    }

    /// What to grant, if the role may insert a row whose default draws from a sequence that it may not.
    fn undrawable(&self, sequence: &Sequence) -> Option<String> {
        let (schema, role) = (&self.schema, &self.schema.role.name);
        let &(table, column) = sequence.columns.iter().find(|(id, _)| {
            let may_insert = schema.table(*id).columns.iter().any(|own| !own.missing.insert);
            may_insert && self.policies.contains_key(id)
        })?;
        Some(format!(
            "the role `{role}` lacks USAGE on the sequence of `{}`: run `GRANT USAGE ON SEQUENCE \
            {}.{} TO {}`",
            schema.column_name(table, column),
            quoted(&sequence.schema),
            quoted(&sequence.name),
            quoted(role)
        ))
    }

    fn unusable(&self, id: TableId) -> Option<String> {
        let table = self.schema.table(id);
        let is_closed =
            |own: &Column| own.missing.select && own.missing.insert && own.missing.update;
        (table.missing.delete && table.columns.iter().all(is_closed)).then(|| {
            format!(
                "the role `{}` has no privilege on `{}`: grant those of SELECT, INSERT, UPDATE and \
                DELETE that the application uses",
                self.schema.role.name,
                self.schema.table_name(id)
            )
        })
    }
}

impl Schema {
    /// Why the role cannot read lweb's own tables, if it cannot. While it is not known which schema
    /// holds them, that is only if one on which it lacks USAGE has a set.
    pub fn closed_policies(&self) -> Option<String> {
        let role = &self.role;
        let may_be_home = |name: &&String| self.home.is_empty() || **name == self.home;
        let mut closed = role.closed_schemas.iter().filter(may_be_home);
        if let Some(name) = closed.find(|name| self.has_lwebs_tables(name)) {
            return Some(format!(
                "the role `{}` lacks USAGE on the schema `{name}`, which has lweb's tables: if those \
                are the ones that are meant, run `GRANT USAGE ON SCHEMA {} TO {}`, and have it on \
                the `search_path`",
                role.name,
                quoted(name),
                quoted(&role.name)
            ));
        }
        let is_needed = |own: &&Table| {
            own.schema == self.home && own.is_lwebs() && own.name != "lweb_migration_history"
        };
        let is_closed = |own: &&Table| own.columns.iter().all(|column| column.missing.select);
        let names: Vec<String> =
            self.tables.iter().filter(is_closed).filter(is_needed).map(in_full).collect();
        (!names.is_empty()).then(|| {
            format!(
                "the role `{}` cannot read the policies: run `GRANT SELECT ON {} TO {}`",
                role.name,
                names.join(", "),
                quoted(&role.name)
            )
        })
    }

    /// Why the query of a view would not give the role what the view does.
    ///
    /// PostgreSQL reads a view's tables as its owner. lweb has to check those tables itself, so it
    /// sends the query in place of the view, and that reads them as the role.
    pub fn view_obstacle(&self, view: &View) -> Option<String> {
        view.sources.iter().find_map(|ViewSource { table, columns, other_rows_of }| {
            let reason = "which lweb reads in place of the view";
            let closed = self.unreadable(*table, columns, reason);
            closed.or_else(|| self.closed_schema(*table)).or_else(|| {
                Some(format!(
                    "the row-level security of `{}` may give the view's owner `{}` other rows than \
                    the role `{}`, as which lweb reads that table: run `ALTER VIEW {}.{} SET \
                    (security_invoker = true)` if the role's rows are meant, or else vouch for the \
                    statement in `lweb_trusted`",
                    self.table_name(*table),
                    other_rows_of.as_ref()?,
                    self.role.name,
                    quoted(&view.schema),
                    quoted(&view.name)
                ))
            })
        })
    }

    /// What to grant so that the role can read these columns, or with none, count the rows.
    fn unreadable(&self, id: TableId, columns: &[ColumnId], reason: &str) -> Option<String> {
        let (table, role) = (self.table(id), &self.role.name);
        let closed = columns.iter().map(|&own| table.column(own)).filter(|own| own.missing.select);
        let names: Vec<&str> = closed.map(|own| own.name.as_str()).collect();
        let has_none = table.missing.select && table.columns.iter().all(|own| own.missing.select);
        let (what, list) = match &names[..] {
            [] if !has_none => return None,
            [] => (String::new(), String::new()),
            names => {
                let list: Vec<String> = names.iter().map(|name| quoted(name)).collect();
                (format!("`{}` of ", names.join("`, `")), format!(" ({})", list.join(", ")))
            }
        };
        Some(format!(
            "the role `{role}` lacks SELECT on {what}`{}`, {reason}: run `GRANT SELECT{list} ON {} \
            TO {}`",
            self.table_name(id),
            in_full(table),
            quoted(role)
        ))
    }

    fn closed_schema(&self, id: TableId) -> Option<String> {
        let (table, role) = (self.table(id), &self.role.name);
        self.role.closed_schemas.contains(&table.schema).then(|| {
            format!(
                "the role `{role}` lacks USAGE on the schema of `{}`: run `GRANT USAGE ON SCHEMA {} \
                TO {}`",
                self.table_name(id),
                quoted(&table.schema),
                quoted(role)
            )
        })
    }
}

/// The privileges that the role lacks on a table, as `SELECT (hash), DELETE`.
fn missing(table: &Table) -> Option<String> {
    let privileges = table.missing.each().into_iter().enumerate();
    let phrases =
        privileges.filter(|(_, (_, is_missing))| *is_missing).map(|(place, (name, _))| {
            let columns = table.columns.iter().filter(|own| own.missing.each()[place].1);
            let names: Vec<&str> = columns.map(|own| own.name.as_str()).collect();
            if name == "DELETE" || names.len() == table.columns.len() {
                return name.to_owned();
            }
            // lweb reads these to tell one row, or one version of it, from another.
            let system = if name == "SELECT" { &["ctid", "tableoid"][..] } else { &[] };
            match [&names[..], system].concat() {
                names if names.is_empty() => String::new(),
                names => format!("{name} ({})", names.join(", ")),
            }
        });
    let phrases: Vec<String> = phrases.filter(|phrase| !phrase.is_empty()).collect();
    (!phrases.is_empty()).then(|| phrases.join(", "))
}

fn in_full(table: &Table) -> String {
    format!("{}.{}", quoted(&table.schema), quoted(&table.name))
}

/// A name as SQL. It is always in quotes, since it may be a keyword.
fn quoted(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}
