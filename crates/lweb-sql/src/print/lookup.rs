//! The parts of a subquery that lweb adds, to find a row again or to follow a path.

use lweb_policy::schema::Schema;

use super::Printer;
use crate::dialect::quote_name;
use crate::ir::{Expr, Statement};
use crate::label::{Lookup, NewRows, Recheck, Rows};
use crate::plan::LookupSql;
use crate::template::Template;

pub(crate) fn lookup(statement: &Statement, schema: &Schema, lookup: &Lookup) -> LookupSql {
    let part = |print: &dyn Fn(&mut Printer<'_>)| -> Template {
        let mut printer = Printer::new(statement, schema);
        print(&mut printer);
        printer.out
    };
    let joined = lookup.step.as_ref().map_or(&[][..], |step| &step.joined);
    let collected = |this: &mut Printer<'_>| {
        let (outer, inner): (Vec<Expr>, Vec<Expr>) = joined.iter().cloned().unzip();
        this.bracketed("(", &outer, ")");
        this.text(this.dialect.paths.collected()[0]);
        this.exprs("SELECT ", &inner);
        this.text(" FROM ");
        this.source(lookup);
        this.text(" WHERE ");
        this.conjunction(&lookup.terms[joined.len()..]);
    };
    LookupSql {
        source: part(&|this| this.source(lookup)),
        terms: part(&|this| this.conjunction(&lookup.terms)),
        collected: (!joined.is_empty()).then(|| part(&collected)),
    }
}

/// The query gives one text, in which each array is sorted. Its parameter is an array of texts.
pub(crate) fn recheck(statement: &Statement, schema: &Schema, recheck: &Recheck) -> Template {
    let mut printer = Printer::new(statement, schema);
    printer.list("SELECT CAST(ROW(", &recheck.values, ", ", |this, array| {
        this.text("(SELECT pg_catalog.array_agg(DISTINCT k) FROM pg_catalog.unnest(");
        this.expr(array);
        this.text(") AS k)");
    });
    let table = statement.table_of(recheck.relation).map(|table| schema.table(table));
    let roots =
        table.into_iter().flat_map(|table| recheck.roots.iter().map(|&own| table.column(own)));
    printer.list(
        ") AS pg_catalog.text) FROM (SELECT ",
        (1..).zip(roots),
        ", ",
        |this, (at, column)| {
            this.text(&format!(
                "CAST($1[{at}] AS {}) AS {}",
                column.sql_type,
                quote_name(&column.name)
            ));
        },
    );
    printer.text(&format!(") AS {}", printer.alias(recheck.relation)));
    printer.out
}

impl Printer<'_> {
    fn source(&mut self, lookup: &Lookup) {
        if let Rows::Values(values) = &lookup.rows {
            let rows: Vec<Vec<Expr>> = values.iter().map(|value| vec![value.clone()]).collect();
            self.text("(");
            self.values(&rows, Some(self.statement.printed_names(lookup.relation)));
            return self.text(&format!(") AS {}", self.alias(lookup.relation)));
        }
        let Rows::Table(table, Some(NewRows { query, columns })) = &lookup.rows else {
            return self.relation(lookup.relation);
        };
        let definition = self.schema.table(*table);
        self.list("(SELECT ", columns, ", ", |this, (column, _)| {
            this.text(&quote_name(&definition.column(*column).name));
        });
        self.text(" FROM ");
        self.table_name(*table, false);
        let exposed = self.statement[*query].exposed.clone();
        let names = exposed.unwrap_or_else(|| self.statement.column_names(*query));
        self.list(" UNION ALL SELECT ", columns, ", ", |this, (_, position)| {
            this.text(&quote_name(names.get(*position).map_or("", String::as_str)));
        });
        self.text(&format!(" FROM w{}) AS {}", query.0, self.alias(lookup.relation)));
    }

    fn conjunction(&mut self, terms: &[Expr]) {
        self.terms("", terms);
        self.text_if(terms.is_empty(), "TRUE");
    }
}
