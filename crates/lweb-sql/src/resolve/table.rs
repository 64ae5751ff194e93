//! One item of FROM: a table, view, CTE, subquery or function.

use lweb_policy::schema::Named;
use sqlparser::ast;

use super::Resolver;
use super::from::{Item, Part};
use super::naming::miscounted;
use super::scope::{Field, Names, Range, shown};
use crate::error::{Result, Unsupported, unsupported, without};
use crate::ir::{BlockId, From, QueryId, RelId, RelKind};

impl Resolver<'_> {
    /// `before` is what a lateral item may use. `is_first` says that no join leads up to this one.
    pub(super) fn factor(
        &mut self,
        block: BlockId,
        factor: &ast::TableFactor,
        before: &Names,
        is_first: bool,
    ) -> Result<Item> {
        use ast::TableFactor as F;
        let (name, arguments, ordinality, alias) = match factor {
            F::Table {
                name,
                args: Some(ast::TableFunctionArgs { args, settings: None }),
                with_ordinality,
                alias,
                ..
            }
            | F::Function { lateral: _, name, args, with_ordinality, alias } => {
                (name.clone(), args.clone(), with_ordinality, alias)
            }
            F::UNNEST {
                alias,
                array_exprs,
                with_offset,
                with_offset_alias: _,
                with_ordinality,
            } => {
                without(&[(*with_offset, "WITH OFFSET")])?;
                let argument = |array: &ast::Expr| {
                    ast::FunctionArg::Unnamed(ast::FunctionArgExpr::Expr(array.clone()))
                };
                (
                    ast::Ident::new("unnest").into(),
                    array_exprs.iter().map(argument).collect(),
                    with_ordinality,
                    alias,
                )
            }
            F::Table { .. } => {
                let (name, alias, only) = plain_table(factor)?;
                return self.named(block, name, alias, only);
            }
            F::Derived { lateral, subquery, alias, sample } => {
                without(&[(sample.is_some(), "TABLESAMPLE")])?;
                let visible = if *lateral { before.clone() } else { Names::default() };
                let query = self.seeing(visible, |this| this.query(subquery))?;
                let alias = alias.as_ref();
                return self.derived(block, query, *lateral, Range::default(), alias);
            }
            F::NestedJoin { table_with_joins, alias } => {
                return self.nested_join(block, table_with_joins, alias.as_ref(), before, is_first);
            }
            F::TableFunction { .. } => return unsupported("TABLE(…)"),
            F::JsonTable { .. } | F::OpenJsonTable { .. } => return unsupported("JSON_TABLE"),
            F::XmlTable { .. } => return unsupported("XMLTABLE"),
            F::Pivot { .. } | F::Unpivot { .. } | F::UnpivotExpr { .. } => {
                return unsupported("PIVOT");
            }
            F::MatchRecognize { .. } => return unsupported("MATCH_RECOGNIZE"),
            F::SemanticView { .. } => return unsupported("SEMANTIC_VIEW"),
        };
        let ((relation, range), lookups) = self.recording(before.clone(), |this| {
            this.table_function(block, &name, &arguments, *ordinality, alias.as_ref())
        })?;
        Ok(Item { lookups: vec![lookups], ..self.item(relation, range, None)? })
    }

    fn named(
        &mut self,
        block: BlockId,
        name: &ast::ObjectName,
        alias: Option<&ast::TableAlias>,
        only: bool,
    ) -> Result<Item> {
        let (schema, name) = self.stored_name(name)?;
        if schema.is_none()
            && let Some((relation, fields)) = self.read_cte(block, &name)?
        {
            return self.item(relation, Range { name, fields, ..Range::default() }, alias);
        }
        match self.lookup(schema.as_deref(), &name)? {
            Named::Table(table) => {
                let relation = self.new_relation(RelKind::Table { table, only }, block)?;
                self.item(relation, self.table_range(relation, table), alias)
            }
            Named::View(view) => {
                let in_view = |error: Unsupported| Unsupported {
                    is_locked: error.is_locked,
                    ..Unsupported::new(format!("in the view `{name}`: {error}"))
                };
                let query = self.view(view).map_err(in_view)?;
                let row_type =
                    self.type_in(&view.schema, &view.name).map(|id| self.catalogue_type(id));
                let range =
                    Range { schema: Some(view.schema.clone()), name, row_type, ..Range::default() };
                self.derived(block, query, false, range, alias)
            }
        }
    }

    /// A subquery or a view, which takes its name and its row type from `range`.
    fn derived(
        &mut self,
        block: BlockId,
        query: QueryId,
        lateral: bool,
        range: Range,
        alias: Option<&ast::TableAlias>,
    ) -> Result<Item> {
        // A whole row shows these names, so the query itself is printed with them.
        let mut aliases = alias.map_or(Ok(Vec::new()), |alias| self.alias_names(alias))?;
        aliases
            .extend(self.statement[query].exposed.take().into_iter().flatten().skip(aliases.len()));
        self.statement[query].exposed = Some(aliases);
        self.statement[query].uses += 1;
        let columns = self.expose(query)?;
        let relation = self.new_relation(RelKind::Derived { query, lateral }, block)?;
        self.item(relation, Range { fields: Field::all(relation, columns), ..range }, alias)
    }

    fn item(&self, relation: RelId, range: Range, alias: Option<&ast::TableAlias>) -> Result<Item> {
        let range = self.aliased(Range { relation: Some(relation), ..range }, alias)?;
        let parts = vec![Part { using: Vec::new(), fields: range.fields.clone() }];
        let names = Names::of(range);
        Ok(Item { from: From::Relation(relation), names, parts, lookups: Vec::new() })
    }

    /// The column aliases go to the columns that `*` shows, in order.
    pub(super) fn aliased(
        &self,
        mut range: Range,
        alias: Option<&ast::TableAlias>,
    ) -> Result<Range> {
        let Some(alias) = alias else { return Ok(range) };
        let names = self.alias_names(alias)?;
        let may_rename = self.dialect.grammar.has_column_aliases;
        without(&[(!may_rename && !names.is_empty(), "renaming columns in FROM")])?;
        let width = shown(&range.fields).count();
        if names.len() > width {
            return miscounted(names.len(), width);
        }
        for (field, name) in range.fields.iter_mut().filter(|field| field.is_shown()).zip(names) {
            field.name = name;
        }
        Ok(Range { schema: None, name: self.name(&alias.name), ..range })
    }

    pub(super) fn alias_names(&self, alias: &ast::TableAlias) -> Result<Vec<String>> {
        let ast::TableAlias { explicit: _, name, columns, at } = alias;
        let names = columns.iter().map(|column| &column.name);
        names.chain([name]).try_for_each(|name| self.refuse_reserved([name]))?;
        let typed = columns.iter().any(|column| column.data_type.is_some());
        without(&[(at.is_some(), "AT in an alias"), (typed, "a type in this alias")])?;
        Ok(columns.iter().map(|column| self.name(&column.name)).collect())
    }
}

/// The name and alias of a table with nothing else to it, and whether it says ONLY.
pub(super) fn plain_table(
    factor: &ast::TableFactor,
) -> Result<(&ast::ObjectName, Option<&ast::TableAlias>, bool)> {
    let ast::TableFactor::Table {
        name,
        alias,
        args,
        with_hints,
        version,
        with_ordinality,
        partitions,
        json_path,
        sample,
        index_directives,
        inheritance,
    } = factor
    else {
        return unsupported("writing to anything but a table");
    };
    // `INDEXED BY` is dropped: it changes the plan, never the result.
    let _ = index_directives;
    without(&[
        (args.is_some() || *with_ordinality, "a function in this place"),
        (!with_hints.is_empty(), "a table hint"),
        (version.is_some(), "a table version"),
        (!partitions.is_empty(), "PARTITION"),
        (json_path.is_some(), "a path after a table"),
        (sample.is_some(), "TABLESAMPLE"),
    ])?;
    let only = match inheritance {
        Some(ast::TableInheritance::Only { parenthesized: _ }) => true,
        Some(ast::TableInheritance::IncludeDescendants) | None => false,
    };
    Ok((name, alias.as_ref(), only))
}
