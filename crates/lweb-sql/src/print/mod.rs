//! Last pass: the resolved statement to SQL.
//!
//! Every table is qualified and every relation renamed, so that the database cannot resolve a
//! name differently from the analysis.

mod query;
mod quote;
mod write;

use lweb_policy::schema::{Dialect, Schema, TableId};

use crate::error::{Result, refuse};
use crate::ir::{Expr, Literal, Part, ROOT, RelId, RelKind, Statement};
use crate::{limits, syntax};
pub(crate) use quote::quote_table;
pub use quote::{quote_name, quote_text};

/// SQL with holes.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Template(pub Vec<Piece>);

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Piece {
    Text(String),
    Hole(usize),
}

impl Template {
    pub fn push(&mut self, text: &str) {
        match self.0.last_mut() {
            Some(Piece::Text(last)) => last.push_str(text),
            _ => self.0.push(Piece::Text(text.to_owned())),
        }
    }
}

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

/// `FROM table WHERE terms`, for a subquery that lweb adds.
pub(crate) fn lookup(
    statement: &Statement,
    schema: &Schema,
    relation: RelId,
    terms: &[Expr],
) -> Template {
    let mut printer = Printer::new(statement, schema);
    printer.text(" FROM ");
    printer.relation(relation);
    printer.terms(" WHERE ", terms);
    printer.out
}

pub(crate) fn template(statement: &Statement, schema: &Schema, expr: &Expr) -> Template {
    let mut printer = Printer::new(statement, schema);
    printer.expr(expr);
    printer.out
}

/// An expression that has no holes.
pub(crate) fn expr(statement: &Statement, schema: &Schema, expr: &Expr) -> String {
    match template(statement, schema, expr).0.pop() {
        Some(Piece::Text(text)) => text,
        _ => String::new(),
    }
}

struct Printer<'a> {
    statement: &'a Statement,
    schema: &'a Schema,
    /// The letter that starts every alias.
    prefix: char,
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
            prefix: if clash { 'u' } else { 't' },
            out: Template::default(),
            length: 0,
        }
    }

    fn text(&mut self, text: &str) {
        self.length += text.len();
        self.out.push(text);
    }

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

    fn expr(&mut self, expr: &Expr) {
        if self.length > limits::SQL_BYTES {
            return;
        }
        match expr {
            Expr::Column(relation, column) => {
                let name = quote_name(self.column_name(*relation, *column));
                self.text(&format!("{}.{name}", self.alias(*relation)));
            }
            // A bare alias could be taken for a column, and a bare `.*` would be expanded.
            Expr::Row(relation) => self.text(&format!("coalesce({}.*)", self.alias(*relation))),
            Expr::Present(relation) => {
                let column = self
                    .statement
                    .table_of(*relation)
                    .map_or("", |id| &self.schema.table(id).never_null);
                self.text(&format!(
                    "({}.{} IS NOT NULL)",
                    self.alias(*relation),
                    quote_name(column)
                ));
            }
            Expr::System(relation, name) => self.text(&format!("{}.{name}", self.alias(*relation))),
            Expr::Literal(literal) => self.text(&self.literal(literal)),
            Expr::Param(number) => {
                self.text(&format!("{}{number}", syntax::of(self.schema.dialect).placeholder()))
            }
            Expr::Ordinal(index) => self.text(&(index + 1).to_string()),
            Expr::Form(form) => {
                for part in &form.parts {
                    match part {
                        Part::Text(text) => self.text(text),
                        Part::Operand(operand) => self.expr(operand),
                    }
                }
            }
            Expr::Subquery(_, query) => self.enclosed_query(*query, None),
            Expr::Hole(hole) => self.out.0.push(Piece::Hole(*hole)),
        }
    }

    fn literal(&self, literal: &Literal) -> String {
        match literal {
            Literal::Null => "NULL".to_owned(),
            Literal::Default => "DEFAULT".to_owned(),
            Literal::Boolean(true) => "TRUE".to_owned(),
            Literal::Boolean(false) => "FALSE".to_owned(),
            Literal::Number(digits) => digits.clone(),
            Literal::Text(text) => quote_text(self.schema.dialect, text),
            Literal::Hex(digits) => format!("X'{digits}'"),
        }
    }

    fn alias(&self, relation: RelId) -> String {
        match (&self.statement[relation].kind, self.statement.write_to(relation)) {
            (RelKind::Written(target), _) => self.alias(*target),
            (RelKind::Excluded(_), _) => "excluded".to_owned(),
            (_, Some(write)) if self.schema.dialect == Dialect::Sqlite => {
                quote_name(&self.schema.table(write.table).name)
            }
            _ => format!("{}{}", self.prefix, relation.0 + 1),
        }
    }

    fn column_name(&self, relation: RelId, column: usize) -> &'a str {
        let statement = self.statement;
        let names = match (&statement[relation].kind, statement.table_of(relation)) {
            (_, Some(table)) => return &self.schema.table(table).columns[column].name,
            (RelKind::Function { columns, .. }, _) => Some(columns),
            _ => statement.query_of(relation).and_then(|query| statement[query].exposed.as_ref()),
        };
        names.and_then(|names| names.get(column)).map_or("", String::as_str)
    }

    fn table_name(&mut self, table: TableId, only: bool) {
        self.text(if only { "ONLY " } else { "" });
        self.text(&quote_table(self.schema.table(table)));
    }
}
