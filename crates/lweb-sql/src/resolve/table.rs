//! One item of FROM: a table, view, CTE, subquery or function.

use lweb_policy::TablePolicy;
use lweb_policy::schema::{Named, TableId, View};
use sqlparser::ast;

use super::Resolver;
use super::from::Item;
use super::scope::{Field, Names, Range};
use crate::error::{Result, Unsupported, refuse, unsupported, without};
use crate::ir::{
    BlockId, Expr, From, QueryId, RelId, RelKind, SystemColumn, TypeName, distinct_names,
};
use crate::parse::{self, Source};

impl Resolver<'_> {
    pub(super) fn factor(
        &mut self,
        block: BlockId,
        factor: &ast::TableFactor,
        before: &Names,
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
                return self.derived(block, query, *lateral, (None, String::new()), alias.as_ref());
            }
            F::NestedJoin { table_with_joins, alias } => {
                let Item { from, names } =
                    self.nested(|this| this.joined(block, table_with_joins, before))?;
                let range = Range {
                    schema: None,
                    name: String::new(),
                    relation: None,
                    fields: names.fields.clone(),
                };
                let names =
                    if alias.is_some() { self.aliased(range, alias.as_ref())? } else { names };
                return Ok(Item { from, names });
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
        self.seeing(before.clone(), |this| {
            this.table_function(block, &name, &arguments, *ordinality, alias.as_ref())
        })
    }

    fn named(
        &mut self,
        block: BlockId,
        name: &ast::ObjectName,
        alias: Option<&ast::TableAlias>,
        only: bool,
    ) -> Result<Item> {
        let (schema, name) = self.qualified(name)?;
        let cte = self
            .ctes
            .iter()
            .rev()
            .find(|cte| schema.is_none() && self.dialect.same_name(&cte.name, &name));
        if let Some(cte) = cte {
            let Some(columns) = cte.columns.clone() else {
                return refuse(format!(
                    "the CTE `{name}` is read before its columns are defined: move it up, or read \
                    it in a later arm"
                ));
            };
            let query = cte.query;
            self.statement[query].recursive |= !cte.finished;
            self.statement[query].uses += 1;
            let relation = self.new_relation(RelKind::Cte(query), block)?;
            return self.item(relation, (None, name), Field::all(relation, columns), alias);
        }
        match self.lookup(schema.as_deref(), &name)? {
            Named::Table(table) => {
                let relation = self.new_relation(RelKind::Table { table, only }, block)?;
                Ok(Item {
                    from: From::Relation(relation),
                    names: self.aliased(self.table_range(relation, table), alias)?,
                })
            }
            Named::View(view) => {
                let in_view =
                    |error: Unsupported| Unsupported(format!("in the view `{name}`: {error}"));
                let query = self.view(view).map_err(in_view)?;
                self.derived(block, query, false, (Some(view.schema.clone()), name), alias)
            }
        }
    }

    /// Finds a table that has a policy, or a view.
    pub(super) fn lookup<'s>(&self, schema: Option<&str>, name: &str) -> Result<Named<'s>>
    where
        Self: 's,
    {
        match self.schema.find(schema, name) {
            Some(Named::Table(id)) if self.schema.table(id).is_lwebs() => refuse(format!(
                "`{name}` is one of lweb's own tables, which only migrations may use"
            )),
            Some(Named::Table(id)) if let Some(why) = self.snapshot.refusal(id) => refuse(why),
            Some(Named::Table(id)) if self.snapshot.policy(id).is_none() => refuse(format!(
                "the table `{}` has no policy: add its `@table` entry to `lweb_policy` in a \
                migration",
                self.schema.table_name(id)
            )),
            Some(Named::Table(id))
                if self
                    .schema
                    .table(id)
                    .columns
                    .iter()
                    .any(|column| self.hides_boolean(&column.name)) =>
            {
                refuse(format!(
                    "`{name}` has a column named `true` or `false`, which SQLite would take for \
                    that value"
                ))
            }
            Some(named) => Ok(named),
            None => refuse(format!(
                "`{name}` is not a table or view of the application, as of when the policies were \
                loaded"
            )),
        }
    }

    pub(super) fn is_searchable(&self, table: TableId) -> bool {
        self.schema.table(table).is_virtual
            && self.snapshot.policy(table).is_some_and(TablePolicy::is_uniform)
    }

    pub(super) fn table_range(&self, relation: RelId, table: TableId) -> Range {
        // A virtual table's hidden columns stand for whole rows, and for their rank.
        let searchable = self.is_searchable(table);
        let table = self.schema.table(table);
        let field = |name: &str, column: usize, hidden| Field {
            hidden,
            ..Field::new(name, Expr::Column(relation, column))
        };
        let shown = table
            .all_columns()
            .filter(|(id, column)| !column.hidden || (searchable && table.rowid != Some(*id)));
        let mut fields: Vec<Field> =
            shown.map(|(id, column)| field(&column.name, id.0, column.hidden)).collect();
        if self.dialect.grammar.has_system_columns {
            fields.push(Field::system(relation, SystemColumn::Ctid));
        }
        if let Some(rowid) = table.rowid {
            fields.extend(["rowid", "_rowid_", "oid"].map(|name| field(name, rowid.0, true)));
        }
        Range {
            schema: Some(table.schema.clone()),
            name: table.name.clone(),
            relation: Some(relation),
            fields,
        }
    }

    /// A view sees none of the statement's scopes.
    fn view(&mut self, view: &View) -> Result<QueryId> {
        let source = Source::new(&view.sql, self.dialect.kind)?;
        let [tokens] = &parse::split(&source)?[..] else { return refuse("it is not one query") };
        let ast::Statement::Query(tree) = parse::statement(tokens, self.dialect)? else {
            return refuse("it is not a query");
        };
        let mut inner =
            Resolver::new(self.snapshot, &source, &tokens.lifted, self.statement, self.work);
        let query = inner.query(&tree)?;
        self.work = inner.work;
        // SQLite's `*` in a view takes in a column that is added later.
        let own = self.statement.column_names(query);
        let mut names = view.columns.clone();
        if names.len() > own.len() {
            names.retain(|name| own.contains(name) || self.withheld(name).is_ok());
        }
        self.statement[query].exposed = Some(names);
        Ok(query)
    }

    fn derived(
        &mut self,
        block: BlockId,
        query: QueryId,
        lateral: bool,
        name: (Option<String>, String),
        alias: Option<&ast::TableAlias>,
    ) -> Result<Item> {
        // A whole-row reference shows these names, so the aliases have to reach the query itself.
        let mut aliases = alias.map_or(Ok(Vec::new()), |alias| self.alias_names(alias))?;
        aliases
            .extend(self.statement[query].exposed.take().into_iter().flatten().skip(aliases.len()));
        self.statement[query].exposed = Some(aliases);
        self.statement[query].uses += 1;
        let columns = self.expose(query)?;
        let relation = self.new_relation(RelKind::Derived { query, lateral }, block)?;
        self.item(relation, name, Field::all(relation, columns), alias)
    }

    fn table_function(
        &mut self,
        block: BlockId,
        name: &ast::ObjectName,
        arguments: &[ast::FunctionArg],
        ordinality: bool,
        alias: Option<&ast::TableAlias>,
    ) -> Result<Item> {
        let (call, name, mut columns) = self.table_call(name, arguments)?;
        let name = alias.map_or(name, |alias| self.name(&alias.name));
        let definitions = alias.map_or(&[][..], |alias| &alias.columns);
        let types = definitions.iter().filter_map(|column| column.data_type.as_ref());
        let types: Vec<TypeName> =
            types.map(|data_type| self.type_name(data_type)).collect::<Result<_>>()?;
        if columns.is_empty() {
            columns.push(name.clone());
        }
        columns.extend(ordinality.then(|| "ordinality".to_owned()));
        let mut names: Vec<String> =
            definitions.iter().map(|column| self.name(&column.name)).collect();
        names.extend(columns.into_iter().skip(names.len()));
        let kind = RelKind::Function {
            call,
            has_ordinality: ordinality,
            columns: distinct_names(&names),
            types,
        };
        let relation = self.new_relation(kind, block)?;
        self.item(relation, (None, name), Field::all(relation, names), None)
    }

    fn item(
        &self,
        relation: RelId,
        (schema, name): (Option<String>, String),
        fields: Vec<Field>,
        alias: Option<&ast::TableAlias>,
    ) -> Result<Item> {
        let range = Range { schema, name, relation: Some(relation), fields };
        Ok(Item { from: From::Relation(relation), names: self.aliased(range, alias)? })
    }

    pub(super) fn aliased(
        &self,
        mut range: Range,
        alias: Option<&ast::TableAlias>,
    ) -> Result<Names> {
        if let Some(alias) = alias {
            range.schema = None;
            range.name = self.name(&alias.name);
            for (field, name) in range.fields.iter_mut().zip(self.alias_names(alias)?) {
                field.name = name;
            }
        }
        Ok(Names::of(range))
    }

    pub(super) fn alias_names(&self, alias: &ast::TableAlias) -> Result<Vec<String>> {
        let ast::TableAlias { explicit: _, name: _, columns, at } = alias;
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
