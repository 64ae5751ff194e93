//! INSERT, UPDATE and DELETE.

use lweb_policy::schema::ColumnId;

use super::Printer;
use crate::dialect::quote_name;
use crate::ir::{
    Assignment, Block, Conflict, ConflictTarget, Insert, OnFailure, Overriding, RelKind, Write,
    WriteKind,
};

impl Printer<'_> {
    /// All of a write but its RETURNING.
    pub(super) fn write(&mut self, block: &Block, write: &Write) {
        let or = match write.on_failure {
            None => "",
            Some(OnFailure::Rollback) => " OR ROLLBACK",
            Some(OnFailure::Abort) => " OR ABORT",
            Some(OnFailure::Fail) => " OR FAIL",
            Some(OnFailure::Ignore) => " OR IGNORE",
            Some(OnFailure::Replace) => " OR REPLACE",
        };
        match &write.kind {
            WriteKind::Insert(insert) => {
                self.target(&format!("INSERT{or} INTO "), write);
                self.insert(write, insert, !block.filter.is_empty());
            }
            WriteKind::Update(set) => {
                self.target(&format!("UPDATE{or} "), write);
                self.set(write, set);
                self.list(" FROM ", &block.from, "", Self::from);
            }
            WriteKind::Delete => {
                self.target("DELETE FROM ", write);
                self.list(" USING ", &block.from, "", Self::from);
            }
        }
        self.exprs("", block.parents.as_slice());
        self.terms(" WHERE ", &block.filter);
    }

    fn target(&mut self, verb: &str, write: &Write) {
        self.text(verb);
        self.table_name(
            write.table,
            matches!(self.statement[write.target].kind, RelKind::Table { only: true, .. }),
        );
        if self.dialect.naming.returning_sees_from {
            self.text(&format!(" AS {}", self.alias(write.target)));
        }
    }

    fn insert(&mut self, write: &Write, insert: &Insert, has_where: bool) {
        let Insert { columns, conversions: _, overriding, source, conflict } = insert;
        self.columns(" (", write, columns);
        self.text(if columns.is_empty() { "" } else { ")" });
        self.text(match overriding {
            None => " ",
            Some(Overriding::System) => " OVERRIDING SYSTEM VALUE ",
            Some(Overriding::User) => " OVERRIDING USER VALUE ",
        });
        match source {
            Some(query) if has_where => {
                self.text("SELECT * FROM ");
                self.enclosed_query(*query, None);
                self.text(" AS proposed");
            }
            Some(query) => self.query(*query, None),
            None => self.text("DEFAULT VALUES"),
        }
        let Some(Conflict { target, update }) = conflict else { return };
        self.text(" ON CONFLICT");
        match target {
            None => {}
            Some(ConflictTarget::Index { keys, predicate }) => {
                self.list(" ((", keys, "), (", Self::expr);
                self.text("))");
                self.terms(" WHERE ", predicate.as_slice());
            }
            Some(ConflictTarget::Constraint(name)) => {
                self.text(&format!(" ON CONSTRAINT {}", quote_name(name)));
            }
        }
        let Some(update) = update else { return self.text(" DO NOTHING") };
        self.text(" DO UPDATE");
        self.set(write, &update.set);
        self.terms(" WHERE ", update.filter.as_slice());
    }

    fn set(&mut self, write: &Write, set: &[Assignment]) {
        self.list(" SET ", set, ", ", |this, Assignment { columns, value, .. }| {
            let (open, close) = if columns.len() == 1 { ("", " = ") } else { ("(", ") = ") };
            this.columns(open, write, columns);
            this.text(close);
            this.expr(value);
        });
    }

    fn columns(&mut self, open: &str, write: &Write, columns: &[ColumnId]) {
        let table = self.schema.table(write.table);
        self.list(open, columns, ", ", |this, &column| {
            this.text(&quote_name(&table.column(column).name))
        });
    }
}
