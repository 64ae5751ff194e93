//! The tables and views of the schema: which a statement may name, and the columns that they offer.

use lweb_policy::TablePolicy;
use lweb_policy::schema::{Named, TableId, View};
use sqlparser::ast;

use super::Resolver;
use super::scope::{Field, FieldKind, ROWID_NAMES, Range};
use crate::error::{Result, refuse, unless_locked};
use crate::ir::{Expr, QueryId, RelId, SystemColumn};
use crate::parse::{self, Source};

impl Resolver<'_> {
    /// Finds a table that has a policy, or a view.
    pub(super) fn lookup<'s>(&self, schema: Option<&str>, name: &str) -> Result<Named<'s>>
    where
        Self: 's,
    {
        let Some(named) = self.schema.find(schema, name) else {
            return refuse(format!(
                "`{name}` is not a table or view of the application, as of when the policies were \
                loaded"
            ));
        };
        let Named::Table(id) = named else { return Ok(named) };
        let table = self.schema.table(id);
        if table.is_lwebs() {
            return refuse(format!(
                "`{name}` is one of lweb's own tables, which only migrations may use"
            ));
        }
        if let Some(reason) = self.snapshot.refusal(id) {
            return refuse(reason);
        }
        if self.snapshot.policy(id).is_none() {
            return refuse(format!(
                "the table `{}` has no policy: add its `@table` entry to `lweb_policy` in a \
                migration",
                self.schema.table_name(id)
            ));
        }
        if table.columns.iter().any(|column| self.hides_boolean(&column.name)) {
            return refuse(format!(
                "`{name}` has a column named `true` or `false`, which SQLite would take for that \
                value"
            ));
        }
        Ok(named)
    }

    pub(super) fn is_searchable(&self, table: TableId) -> bool {
        self.schema.table(table).is_virtual
            && self.snapshot.policy(table).is_some_and(TablePolicy::is_uniform)
    }

    pub(super) fn table_range(&self, relation: RelId, table: TableId) -> Range {
        // A virtual table's hidden columns stand for whole rows, and for their rank.
        let is_searchable = self.is_searchable(table);
        let table = self.schema.table(table);
        let mut fields = Vec::new();
        for (id, column) in table.all_columns() {
            let field = Field::new(&column.name, Expr::Column(relation, id.0));
            fields.push(match column.hidden {
                false => field,
                true if column.is_withheld || table.rowid == Some(id) => continue,
                true if is_searchable => Field { kind: FieldKind::Hidden, ..field },
                true => Field::unsupported(&column.name, FieldKind::Hidden),
            });
        }
        if self.dialect.grammar.has_system_columns {
            fields.push(Field::system(relation, SystemColumn::Ctid));
        }
        let unsupported = self.dialect.naming.unsupported_system_columns;
        fields.extend(unsupported.iter().map(|name| Field::unsupported(name, FieldKind::Hidden)));
        if let Some(id) = table.rowid {
            let column = table.column(id);
            let heading = if column.hidden { "rowid" } else { &column.name };
            fields.extend(ROWID_NAMES.map(|name| Field {
                kind: FieldKind::Rowid,
                heading: Some(heading.to_owned()),
                ..Field::new(name, Expr::Column(relation, id.0))
            }));
        }
        Range {
            schema: Some(table.schema.clone()),
            name: table.name.clone(),
            relation: Some(relation),
            fields,
            row_type: None,
        }
    }

    /// A view sees none of the statement's scopes.
    pub(super) fn view(&mut self, view: &View) -> Result<QueryId> {
        if let Some(reason) = self.schema.view_obstacle(view) {
            return refuse(reason);
        }
        unless_locked(&view.name, view.awaits.as_deref())?;
        let source = Source::new(&view.sql, self.dialect.kind)?;
        let [tokens] = &parse::split(&source)?[..] else { return refuse("it is not one query") };
        let ast::Statement::Query(tree) = parse::statement(tokens, self.dialect)? else {
            return refuse("it is not a query");
        };
        let mut inner =
            Resolver::new(self.snapshot, &source, &tokens.lifted, self.statement, self.work);
        let query = inner.query(&tree)?;
        self.work = inner.work;
        self.inferences.functions.extend(inner.inferences.functions);
        // SQLite's `*` in a view takes in a column that is added later.
        let own = self.statement.column_names(query);
        let mut names = view.columns.clone();
        if names.len() > own.len() {
            names.retain(|name| own.contains(name) || self.withheld(name).is_ok());
        }
        self.statement[query].exposed = Some(names);
        Ok(query)
    }
}
