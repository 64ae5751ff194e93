//! Prints a statement as SQL, with holes for what depends on the caller.
//!
//! ```text
//! select title from notes n where n.id = $1
//! SELECT t1."title" FROM "public"."notes" AS t1 WHERE t1."id" = $1
//! ```
//!
//! Every table is qualified and every relation renamed, so that the database cannot resolve a
//! name differently from the analysis. Nothing of the original gets in unquoted or unchecked.

mod call;
mod compared;
mod expr;
mod lookup;
mod query;
mod wrap;
mod write;

use lweb_policy::schema::{Schema, TableId};

use crate::dialect::{Dialect, quote_name, quote_table};
use crate::error::{Result, refuse};
use crate::ir::{Expr, ROOT, RelId, RelKind, Statement};
use crate::limits;
use crate::template::Template;
pub(crate) use lookup::{lookup, recheck};

pub(crate) fn statement(statement: &Statement, schema: &Schema) -> Result<Template> {
    let mut printer = Printer::new(statement, schema);
    printer.query(ROOT, None);
    if printer.length > limits::SQL_BYTES {
        return refuse(format!(
            "the statement expands to more than {} MiB",
            limits::SQL_BYTES >> 20
        ));
    }
    Ok(printer.out)
}

/// `SELECT values`, for a query that lweb sends by itself.
pub(crate) fn select(statement: &Statement, schema: &Schema, values: &[Expr]) -> Template {
    let mut printer = Printer::new(statement, schema);
    printer.exprs("SELECT ", values);
    printer.out
}

/// An expression, which may have holes.
pub(crate) fn part(statement: &Statement, schema: &Schema, expr: &Expr) -> Template {
    let mut printer = Printer::new(statement, schema);
    printer.expr(expr);
    printer.out
}

/// An expression that has no holes.
pub(crate) fn expr(statement: &Statement, schema: &Schema, expr: &Expr) -> String {
    part(statement, schema, expr).as_text().unwrap_or_default().to_owned()
}

struct Printer<'a> {
    statement: &'a Statement,
    schema: &'a Schema,
    dialect: &'static Dialect,
    /// The letter that starts every alias.
    prefix: char,
    /// Whether a written row is being printed as it was before the write.
    is_old: bool,
    out: Template,
    length: usize,
}

impl<'a> Printer<'a> {
    fn new(statement: &'a Statement, schema: &'a Schema) -> Self {
        // SQLite's RETURNING knows the target only by its table's name, which no alias may hide.
        let is_alias = |name: &str| {
            name.strip_prefix(['t', 'T']).is_some_and(|rest| rest.parse::<usize>().is_ok())
        };
        let clash = statement.writes().any(|(_, write)| is_alias(&schema.table(write.table).name));
        Self {
            statement,
            schema,
            dialect: Dialect::of_schema(schema),
            prefix: if clash { 'u' } else { 't' },
            is_old: false,
            out: Template::default(),
            length: 0,
        }
    }

    fn text(&mut self, text: &str) {
        self.length += text.len();
        self.out.push(text);
    }

    fn text_if(&mut self, condition: bool, text: &str) {
        if condition {
            self.text(text);
        }
    }

    /// Prints `open` and the items, or nothing if there are none.
    fn list<T>(
        &mut self,
        open: &str,
        items: impl IntoIterator<Item = T>,
        separator: &str,
        mut print: impl FnMut(&mut Self, T),
    ) {
        for (index, item) in items.into_iter().enumerate() {
            self.text(if index == 0 { open } else { separator });
            print(self, item);
        }
    }

    fn exprs(&mut self, open: &str, exprs: &[Expr]) {
        self.list(open, exprs, ", ", Self::expr);
    }

    fn terms(&mut self, open: &str, terms: &[Expr]) {
        self.list(open, terms, " AND ", Self::expr);
    }

    fn names(&mut self, open: &str, names: &[String], separator: &str) {
        self.list(open, names, separator, |this, name| this.text(&quote_name(name)));
    }

    fn alias(&self, relation: RelId) -> String {
        match (&self.statement[relation].kind, self.statement.write_to(relation)) {
            (RelKind::Written(_), _) if self.is_old => "old".to_owned(),
            (RelKind::Written(target), _) => self.alias(*target),
            (RelKind::Excluded(_), _) => "excluded".to_owned(),
            (_, Some(write)) if !self.dialect.naming.returning_sees_from => {
                quote_name(&self.schema.table(write.table).name)
            }
            _ => format!("{}{}", self.prefix, relation.0 + 1),
        }
    }

    fn column_name(&self, relation: RelId, column: usize) -> &'a str {
        match self.statement.table_of(relation) {
            Some(table) => &self.schema.table(table).columns[column].name,
            None => self.statement.printed_names(relation).get(column).map_or("", String::as_str),
        }
    }

    fn table_name(&mut self, table: TableId, only: bool) {
        self.text_if(only, "ONLY ");
        self.text(&quote_table(self.schema.table(table)));
    }
}
