//! The list of a SELECT, or of RETURNING.

use sqlparser::ast;
use sqlparser::tokenizer::Location;

use super::Resolver;
use super::lookup::no_range;
use super::naming::column_path;
use super::scope::{Field, Names, Range, shown};
use crate::error::{Result, refuse, unsupported, without};
use crate::ir::{BlockId, Expr, Literal, Output};

/// One output, with its name in each place where it has one.
struct Named {
    output: Output,
    /// Its name if the block is a subquery in FROM, or a CTE.
    in_from: Option<String>,
    /// Its name in ORDER BY.
    in_order: Option<String>,
}

impl Named {
    /// An output that has one name everywhere.
    fn new(value: Expr, name: Option<String>) -> Self {
        Self { in_from: name.clone(), in_order: name.clone(), output: Output { value, name } }
    }
}

impl Resolver<'_> {
    /// Resolves the list that follows the first `keyword` from `start` on.
    pub(super) fn outputs(
        &mut self,
        block: BlockId,
        items: &[ast::SelectItem],
        start: Location,
        keyword: &str,
    ) -> Result<()> {
        let texts = match self.dialect.naming.names_outputs_by_text {
            true => self.source.list_after(start, keyword),
            false => Vec::new(),
        };
        let mut all = Vec::new();
        let mut aliases = Vec::new();
        for (index, item) in items.iter().enumerate() {
            let named = self.item_outputs(item, texts.get(index).copied())?;
            self.spend(named.len())?;
            if let (ast::SelectItem::ExprWithAlias { alias, .. }, [only]) = (item, &named[..])
                && self.dialect.naming.clauses_see_aliases
            {
                aliases.push(Field::new(&self.name(alias), only.output.value.clone().enclosed()));
            }
            all.extend(named);
        }
        all.iter().try_for_each(|named| self.refuse_boolean_name(&named.output))?;
        if let Some(frame) = self.frames.last_mut() {
            frame.aliases = aliases;
            frame.sort_names = all.iter_mut().map(|named| named.in_order.take()).collect();
        }
        self.names_in_from.insert(block, all.iter_mut().map(|own| own.in_from.take()).collect());
        self.statement[block].outputs = all.into_iter().map(|named| named.output).collect();
        Ok(())
    }

    /// `text` is the item as written.
    fn item_outputs(&mut self, item: &ast::SelectItem, text: Option<&str>) -> Result<Vec<Named>> {
        use ast::{SelectItem as S, SelectItemQualifiedWildcardKind as Kind};
        match item {
            S::UnnamedExpr(expr) | S::ExprWithAlias { expr, .. }
                if let Some(table) = self.starred(expr) =>
            {
                self.columns_of(table)
            }
            S::UnnamedExpr(tree) if self.dialect.naming.names_outputs_by_text => {
                Ok(vec![self.named_by_text(tree, text)?])
            }
            S::UnnamedExpr(tree) => {
                let value = self.expr(tree)?;
                let name = self.name_by_syntax(tree, &value);
                Ok(vec![Named::new(value, name)])
            }
            S::ExprWithAlias { expr, alias } => {
                let is_string =
                    self.dialect.grammar.joins_adjacent_strings && alias.quote_style == Some('\'');
                without(&[(is_string, "a string that continues on a new line")])?;
                if !self.dialect.grammar.labels_may_be_reserved {
                    self.refuse_reserved([alias])?;
                }
                Ok(vec![Named::new(self.expr(expr)?, Some(self.name(alias)))])
            }
            S::ExprWithAliases { .. } => unsupported("a list of aliases"),
            S::Wildcard(options) => without_options(options).and_then(|()| self.all_columns()),
            S::QualifiedWildcard(Kind::ObjectName(table), options) => {
                without_options(options).and_then(|()| self.columns_of(table))
            }
            S::QualifiedWildcard(Kind::Expr(_), _) => unsupported("`(expression).*`"),
        }
    }

    /// SQLite names a column in a result as it was declared, and in a subquery as it is written
    /// there. Anything else is named by its text. ORDER BY knows none of these names.
    fn named_by_text(&mut self, tree: &ast::Expr, text: Option<&str>) -> Result<Named> {
        let (value, declared) = match column_path(tree) {
            Some(path) => {
                let field = self.column(path)?;
                let declared = field.value.as_column().map(|_| field.heading().to_owned());
                (field.value, declared)
            }
            None => (self.expr(tree)?, None),
        };
        let text = text.map(str::to_owned);
        let in_from = self.name_as_written(tree).or_else(|| text.clone());
        Ok(Named { output: Output { value, name: declared.or(text) }, in_from, in_order: None })
    }

    /// The outputs of `*`.
    fn all_columns(&self) -> Result<Vec<Named>> {
        let names = self.frames.last().map(|frame| &frame.names);
        let Some(names) = names.filter(|names| !names.ranges.is_empty()) else {
            return refuse("`*` needs a FROM clause");
        };
        if !self.dialect.naming.range_names_are_unique {
            self.refuse_ambiguous_star(names)?;
        }
        Ok(star(&names.fields))
    }

    /// SQLite writes `*` out as `table.column`, which may then mean two columns.
    fn refuse_ambiguous_star(&self, names: &Names) -> Result<()> {
        for (index, ours) in names.ranges.iter().enumerate() {
            let is_twin = |theirs: &&Range| {
                !ours.name.is_empty() && self.dialect.same_name(&ours.name, &theirs.name)
            };
            for theirs in names.ranges[..index].iter().filter(is_twin) {
                for field in shown(&ours.fields) {
                    if self.field(shown(&theirs.fields), &field.name)?.is_some() {
                        self.field(shown(&names.fields), &field.name)?;
                    }
                }
            }
        }
        Ok(())
    }

    /// The outputs of `table.*`.
    fn columns_of(&self, table: &ast::ObjectName) -> Result<Vec<Named>> {
        let path = self.path(table)?;
        if self.dialect.naming.range_names_are_unique {
            return Ok(star(&self.range(&path)?.fields));
        }
        // It shows every table of that name, and sees only its own FROM clause.
        let own = self.frames.last().filter(|_| path.len() == 1);
        let ranges = own.into_iter().flat_map(|frame| self.ranges_in(&frame.names, &path));
        let fields: Vec<Field> = ranges.flat_map(|range| shown(&range.fields)).cloned().collect();
        if fields.is_empty() {
            return no_range(&path);
        }
        fields.iter().try_for_each(|field| self.field(&fields, &field.name).map(drop))?;
        Ok(star(&fields))
    }

    fn refuse_boolean_name(&self, Output { value, name }: &Output) -> Result<()> {
        let name = name.as_deref().unwrap_or_default();
        let own_value = Expr::Literal(Literal::Boolean(name.eq_ignore_ascii_case("true")));
        if self.hides_boolean(name) && *value != own_value {
            return refuse(format!(
                "a column named `{name}` is not supported, because SQLite would take it for that \
                value"
            ));
        }
        Ok(())
    }

    /// SQLite's TRUE and FALSE are names, which a column can take over in lweb's own checks too.
    pub(super) fn hides_boolean(&self, name: &str) -> bool {
        self.dialect.naming.booleans_are_names
            && (name.eq_ignore_ascii_case("true") || name.eq_ignore_ascii_case("false"))
    }
}

fn star(fields: &[Field]) -> Vec<Named> {
    let named = |field: &Field| Named::new(field.value.clone(), Some(field.heading().to_owned()));
    shown(fields).map(named).collect()
}

fn without_options(options: &ast::WildcardAdditionalOptions) -> Result<()> {
    match options {
        ast::WildcardAdditionalOptions {
            wildcard_token: _,
            opt_ilike: None,
            opt_exclude: None,
            opt_except: None,
            opt_replace: None,
            opt_rename: None,
            opt_alias: None,
        } => Ok(()),
        _ => unsupported("an option after `*`"),
    }
}
