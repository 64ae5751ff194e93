//! INSERT, and its ON CONFLICT clause.

use lweb_policy::schema::ColumnId;
use sqlparser::ast;

use super::Resolver;
use super::scope::{Names, Range, shown};
use super::write::Target;
use crate::error::{Result, refuse, unsupported};
use crate::ir::{
    BlockId, Conflict, ConflictTarget, Expr, Insert, Overriding, RelKind, Safety, Upsert, WriteKind,
};
use crate::parse;

impl Resolver<'_> {
    pub(super) fn insert(&mut self, insert: &ast::Insert) -> Result<BlockId> {
        let ast::Insert {
            insert_token,
            optimizer_hints: _,
            or,
            ignore,
            into,
            table,
            table_alias,
            columns,
            by_name,
            overwrite,
            source,
            assignments,
            partitioned,
            after_columns,
            overriding,
            has_table_keyword,
            on,
            returning,
            output,
            replace_into,
            priority,
            insert_alias,
            settings,
            format_clause,
            multi_table_insert_type,
            multi_table_into_clauses,
            multi_table_when_clauses,
            multi_table_else_clause,
        } = insert;
        let several_tables = multi_table_insert_type.is_some()
            || multi_table_else_clause.is_some()
            || !multi_table_into_clauses.is_empty()
            || !multi_table_when_clauses.is_empty();
        let foreign = *ignore
            || !*into
            || *by_name
            || *overwrite
            || *has_table_keyword
            || *replace_into
            || !assignments.is_empty()
            || !after_columns.is_empty()
            || partitioned.is_some()
            || output.is_some()
            || priority.is_some()
            || insert_alias.is_some()
            || settings.is_some()
            || format_clause.is_some();
        let (ast::TableObject::TableName(name), false) = (table, several_tables || foreign) else {
            return unsupported("this form of INSERT");
        };
        let target = self.target(
            name,
            table_alias.as_ref().map(|alias| &alias.alias).or(self.lifted.insert_alias.as_ref()),
            false,
        )?;
        let source = source.as_deref().map(|query| self.query(query)).transpose()?;
        let width = source.map_or(0, |query| self.statement.column_names(query).len());
        let mut columns = self.columns(&target, columns)?;
        if columns.is_empty() {
            let may_omit = self.dialect.grammar.insert_may_omit_columns;
            let all = self.schema.table(target.table).all_columns();
            let listed = all.filter(|(_, column)| {
                (!column.hidden || column.is_withheld) && (may_omit || column.inputs.is_none())
            });
            let count = if may_omit || source.is_none() { width } else { usize::MAX };
            columns = listed.map(|(id, _)| id).take(count).collect();
            let table = self.schema.table(target.table);
            columns.iter().try_for_each(|&column| self.withheld(&table.column(column).name))?;
        }
        if columns.len() != width {
            return refuse(format!(
                "the INSERT gives {width} values for {} columns",
                columns.len()
            ));
        }
        let overriding = overriding.as_ref().map(|whose| match whose {
            ast::InsertOverriding::System => Overriding::System,
            ast::InsertOverriding::User => Overriding::User,
        });
        let conflict = match on {
            None => None,
            Some(ast::OnInsert::OnConflict(conflict)) => Some(self.conflict(&target, conflict)?),
            Some(_) => return unsupported("ON DUPLICATE KEY"),
        };
        let conversions = vec![Safety::default(); columns.len()];
        let kind = WriteKind::Insert(Insert { columns, conversions, overriding, source, conflict });
        self.finish(target, *or, kind, Names::default(), (insert_token, returning.as_deref()))
    }

    fn conflict(&mut self, target: &Target, conflict: &ast::OnConflict) -> Result<Conflict> {
        let ast::OnConflict { conflict_target, action } = conflict;
        let table = self.schema.table(target.table);
        let (clause, named, constraint) = match conflict_target {
            None => (None, Vec::new(), None),
            Some(ast::ConflictTarget::Columns { columns, predicate }) => {
                let names = Names::of(target.range.clone());
                let (clause, named) =
                    self.seeing(names, |this| this.index(columns, predicate.as_ref()))?;
                (Some(clause), named, None)
            }
            Some(ast::ConflictTarget::OnConstraint(name)) => {
                let name = self.qualified(name)?.1;
                (Some(ConflictTarget::Constraint(name.clone())), Vec::new(), Some(name))
            }
        };
        let ast::OnConflictAction::DoUpdate(ast::DoUpdate { assignments, selection }) = action
        else {
            return Ok(Conflict { target: clause, update: None });
        };
        let arbiters = table.unique_keys.iter().filter(|key| match &constraint {
            Some(name) => key.name == *name,
            None if key.plain && !named.is_empty() => false,
            None => named.iter().all(|column| key.columns.contains(column)),
        });
        let mut keys: Vec<ColumnId> =
            arbiters.flat_map(|key| key.columns.clone()).chain(named.clone()).collect();
        if keys.is_empty() {
            keys = table.all_columns().map(|(id, _)| id).collect();
        }
        let excluded = self.new_relation(RelKind::Excluded(target.relation), target.block)?;
        let mut names = Names::of(target.range.clone());
        let proposed = Range {
            schema: None,
            name: "excluded".to_owned(),
            ..self.table_range(excluded, target.table)
        };
        if self.dialect.naming.excluded_offers_bare_names {
            names.fields.extend(shown(&proposed.fields).cloned());
        }
        names.ranges.push(proposed);
        self.seeing(names, |this| {
            let upsert = Upsert {
                keys,
                set: this.set(target, assignments)?,
                filter: this.optional(selection.as_ref())?,
            };
            Ok(Conflict { target: clause, update: Some(upsert) })
        })
    }

    /// What names a unique index in ON CONFLICT, and the columns in it.
    fn index(
        &mut self,
        columns: &[ast::Ident],
        predicate: Option<&ast::Expr>,
    ) -> Result<(ConflictTarget, Vec<ColumnId>)> {
        let start = columns.first().map(|column| column.span.start);
        let trees = match self.lifted.conflict_targets.iter().find(|(at, _)| Some(*at) == start) {
            Some((_, tokens)) => parse::expressions(tokens, self.dialect)?,
            None => columns.iter().cloned().map(ast::Expr::Identifier).collect(),
        };
        let keys = self.exprs(&trees)?;
        let named = keys
            .iter()
            .flat_map(Expr::nodes)
            .filter_map(Expr::as_column)
            .map(|(_, column)| ColumnId(column))
            .collect();
        Ok((ConflictTarget::Index { keys, predicate: self.optional(predicate)? }, named))
    }
}
