//! UPDATE and DELETE, and what all writes share: a target, SET and RETURNING.

use lweb_policy::schema::{ColumnId, Named, TableId};
use sqlparser::ast;
use sqlparser::ast::helpers::attached_token::AttachedToken;

use super::call::row_values;
use super::scope::{Field, Names, Range};
use super::table::plain_table;
use super::{Resolver, versions};
use crate::error::{Result, refuse, unsupported, without};
use crate::ir::{
    Arm, Assignment, BlockId, Body, Expr, OnFailure, QueryId, RelId, RelKind, SystemColumn, Write,
    WriteKind,
};

/// The table that a write changes.
pub(super) struct Target {
    pub block: BlockId,
    pub table: TableId,
    pub relation: RelId,
    pub range: Range,
}

impl Resolver<'_> {
    pub(super) fn write_into(&mut self, query: QueryId, tree: &ast::Statement) -> Result<()> {
        let body = Body::Block(self.write(tree)?);
        self.statement[query].arms.push(Arm { operation: None, body });
        Ok(())
    }

    pub(super) fn write(&mut self, tree: &ast::Statement) -> Result<BlockId> {
        match tree {
            ast::Statement::Insert(insert) => self.insert(insert),
            ast::Statement::Update(update) => self.update(update),
            ast::Statement::Delete(delete) => self.delete(delete),
            _ => unsupported("this statement"),
        }
    }

    fn update(&mut self, update: &ast::Update) -> Result<BlockId> {
        let ast::Update {
            update_token,
            optimizer_hints: _,
            table,
            on_cluster,
            assignments,
            from,
            selection,
            returning,
            output,
            or,
            order_by,
            limit,
            settings,
        } = update;
        without(&[
            (on_cluster.is_some() || output.is_some() || settings.is_some(), "this form of UPDATE"),
            (!order_by.is_empty() || limit.is_some(), "ORDER BY or LIMIT in UPDATE"),
        ])?;
        let from = match from {
            None => &[][..],
            Some(ast::UpdateTableFromKind::AfterSet(from)) => from,
            Some(ast::UpdateTableFromKind::BeforeSet(_)) => return unsupported("FROM before SET"),
        };
        let (target, others) = self.scan(table, from, selection.as_ref())?;
        let set = self.seeing(Names::of(target.range.clone()).and(others.clone()), |this| {
            this.set(&target, assignments)
        })?;
        self.finish(
            target,
            *or,
            WriteKind::Update(set),
            others,
            (update_token, returning.as_deref()),
        )
    }

    fn delete(&mut self, delete: &ast::Delete) -> Result<BlockId> {
        let ast::Delete {
            delete_token,
            optimizer_hints: _,
            tables,
            from,
            on_cluster,
            using,
            selection,
            returning,
            output,
            order_by,
            limit,
            settings,
        } = delete;
        without(&[
            (
                !tables.is_empty()
                    || on_cluster.is_some()
                    || output.is_some()
                    || settings.is_some(),
                "this form of DELETE",
            ),
            (!order_by.is_empty() || limit.is_some(), "ORDER BY or LIMIT in DELETE"),
        ])?;
        let ast::FromTable::WithFromKeyword(from) = from else {
            return unsupported("DELETE without FROM");
        };
        let [table] = &from[..] else { return unsupported("deleting from several tables") };
        let (target, others) =
            self.scan(table, using.as_deref().unwrap_or_default(), selection.as_ref())?;
        self.finish(target, None, WriteKind::Delete, others, (delete_token, returning.as_deref()))
    }

    /// The target, the other tables and the WHERE of an UPDATE or DELETE.
    fn scan(
        &mut self,
        table: &ast::TableWithJoins,
        from: &[ast::TableWithJoins],
        filter: Option<&ast::Expr>,
    ) -> Result<(Target, Names)> {
        without(&[(!table.joins.is_empty(), "writing to a join")])?;
        let (name, alias, only) = plain_table(&table.relation)?;
        without(&[(
            alias.is_some_and(|alias| !alias.columns.is_empty()),
            "renaming a target's columns",
        )])?;
        let target = self.target(name, alias.map(|alias| &alias.name), only)?;
        let others = self.from_clause(target.block, from, &[])?;
        let names = self.beside(Names::of(target.range.clone()), others.clone())?;
        self.statement[target.block].filter = self.seeing(names, |this| this.row_terms(filter))?;
        Ok((target, others))
    }

    pub(super) fn target(
        &mut self,
        name: &ast::ObjectName,
        alias: Option<&ast::Ident>,
        only: bool,
    ) -> Result<Target> {
        let (schema, name) = self.stored_name(name)?;
        let Named::Table(table) = self.lookup(schema.as_deref(), &name)? else {
            return refuse(format!(
                "writing through the view `{name}` is not supported: write to its table"
            ));
        };
        let block = self.new_block();
        let relation = self.new_relation(RelKind::Table { table, only }, block)?;
        let mut range = self.table_range(relation, table);
        if let Some(alias) = alias {
            self.refuse_reserved([alias])?;
            range.schema = None;
            range.name = self.name(alias);
        }
        Ok(Target { block, table, relation, range })
    }

    pub(super) fn columns(
        &self,
        target: &Target,
        names: &[ast::ObjectName],
    ) -> Result<Vec<ColumnId>> {
        let mut columns = Vec::new();
        for name in names {
            let (None, name) = self.stored_name(name)? else {
                return unsupported("assigning to a field, or to a qualified column,");
            };
            match self.field(&target.range.fields, &name)?.and_then(|field| field.value.as_column())
            {
                // The databases differ on which of two values they keep.
                Some((_, column)) if columns.contains(&ColumnId(column)) => {
                    return refuse(format!("the column `{name}` is given twice"));
                }
                Some((_, column)) => columns.push(ColumnId(column)),
                None => {
                    return refuse(format!(
                        "the table `{}` has no column `{name}`",
                        self.schema.table_name(target.table)
                    ));
                }
            }
        }
        Ok(columns)
    }

    pub(super) fn set(
        &mut self,
        target: &Target,
        assignments: &[ast::Assignment],
    ) -> Result<Vec<Assignment>> {
        let names = |assignment: &ast::Assignment| match &assignment.target {
            ast::AssignmentTarget::ColumnName(name) => vec![name.clone()],
            ast::AssignmentTarget::Tuple(names) => names.clone(),
        };
        self.columns(target, &assignments.iter().flat_map(names).collect::<Vec<_>>())?;
        let mut set = Vec::new();
        for assignment in assignments {
            let columns = self.columns(target, &names(assignment))?;
            let values = match (&assignment.target, &assignment.value) {
                (ast::AssignmentTarget::ColumnName(_), value)
                | (_, value @ ast::Expr::Subquery(_)) => {
                    set.push(Assignment::new(columns, self.expr(value)?));
                    continue;
                }
                (_, ast::Expr::Tuple(values)) => values.clone(),
                (_, ast::Expr::Function(function)) if let Some(values) = row_values(function) => {
                    values
                }
                // Where rows are values, `(1)` is not one.
                (_, ast::Expr::Nested(inner)) if matches!(**inner, ast::Expr::Subquery(_)) => {
                    vec![(**inner).clone()]
                }
                (_, value) if !self.dialect.grammar.has_row_values => vec![value.clone()],
                _ => Vec::new(),
            };
            let values = self.row_items(&values)?;
            if values.len() != columns.len() {
                return refuse("a list of columns needs a list of as many values, or a subquery");
            }
            let pair = |(column, value): (ColumnId, Expr)| Assignment::new(vec![column], value);
            set.extend(columns.into_iter().zip(values).map(pair));
        }
        Ok(set)
    }

    /// Resolves RETURNING, and records the write.
    pub(super) fn finish(
        &mut self,
        Target { block, table, relation: target, range }: Target,
        or: Option<ast::SqliteOnConflict>,
        kind: WriteKind,
        others: Names,
        (start, returning): (&AttachedToken, Option<&[ast::SelectItem]>),
    ) -> Result<BlockId> {
        use ast::SqliteOnConflict as Or;
        let deletes = matches!(kind, WriteKind::Delete);
        let written =
            if deletes { target } else { self.new_relation(RelKind::Written(target), block)? };
        let mut own = self.table_range(written, table);
        if self.dialect.naming.returning_sees_from {
            own.schema = range.schema;
            own.name = range.name;
        } else {
            own.schema = None;
            let is_qualified =
                |item: &ast::SelectItem| matches!(item, ast::SelectItem::QualifiedWildcard(..));
            without(&[(
                returning.unwrap_or_default().iter().any(is_qualified),
                "`table.*` in RETURNING",
            )])?;
        }
        // `xmax = 0` tells a row that an upsert added from one that it updated.
        if self.dialect.grammar.has_system_columns && matches!(kind, WriteKind::Insert(_)) {
            own.fields.retain(|field| field.name != SystemColumn::Xmax.name());
            own.fields.push(Field::system(written, SystemColumn::Xmax));
        }
        let mut names = Names::of(own.clone());
        if self.dialect.naming.returning_sees_from {
            names = names.and(others);
        }
        if let Some(items) = returning {
            let has_versions = self.dialect.grammar.has_row_versions;
            if has_versions {
                self.add_versions(&mut names, &own, (table, &kind));
            }
            self.seeing(names, |this| this.outputs(block, items, start.0.span.start, "RETURNING"))
                .map_err(|error| if has_versions { versions::explain(error) } else { error })?;
        }
        let replaces =
            !deletes && or.map_or(self.schema.table(table).replaces, |or| or == Or::Replace);
        let on_failure = or.map(|or| match or {
            Or::Rollback => OnFailure::Rollback,
            Or::Abort => OnFailure::Abort,
            Or::Fail => OnFailure::Fail,
            Or::Ignore => OnFailure::Ignore,
            Or::Replace => OnFailure::Replace,
        });
        self.statement[block].write =
            Some(Write { table, target, written, on_failure, replaces, kind });
        Ok(block)
    }
}
