//! One SELECT: its list, WHERE, GROUP BY, HAVING and DISTINCT.

use sqlparser::ast;
use sqlparser::tokenizer::Location;

use super::Resolver;
use super::scope::{Field, Frame};
use crate::error::{Result, refuse, unsupported, without};
use crate::ir::{Block, BlockId, CallKind, Expr, Grouping, Literal, Op, Operator, Output};

impl Resolver<'_> {
    pub(super) fn new_block(&mut self) -> BlockId {
        self.statement.blocks.push(Block::default());
        BlockId(self.statement.blocks.len() - 1)
    }

    /// Returns the block and its scope.
    pub(super) fn select(&mut self, select: &ast::Select) -> Result<(BlockId, Frame)> {
        let ast::Select {
            select_token,
            optimizer_hints: _,
            distinct,
            select_modifiers,
            top,
            top_before_distinct: _,
            projection,
            exclude,
            into,
            from,
            lateral_views,
            prewhere,
            selection,
            connect_by,
            group_by,
            cluster_by,
            distribute_by,
            sort_by,
            having,
            named_window,
            qualify,
            window_before_qualify: _,
            value_table_mode,
            flavor,
        } = select;
        without(&[
            (select_modifiers.is_some(), "a SELECT modifier"),
            (top.is_some(), "TOP"),
            (exclude.is_some(), "EXCLUDE"),
            (into.is_some(), "SELECT INTO"),
            (!lateral_views.is_empty(), "LATERAL VIEW"),
            (prewhere.is_some(), "PREWHERE"),
            (!connect_by.is_empty(), "CONNECT BY"),
            (
                !cluster_by.is_empty() || !distribute_by.is_empty() || !sort_by.is_empty(),
                "CLUSTER, DISTRIBUTE or SORT BY",
            ),
            (qualify.is_some(), "QUALIFY"),
            (value_table_mode.is_some(), "SELECT AS"),
            (*flavor != ast::SelectFlavor::Standard, "FROM before SELECT"),
        ])?;
        let block = self.new_block();
        let names = self.from_clause(block, from)?;
        let frame = Frame { names, aliases: Vec::new(), windows: named_window.clone() };
        self.within(frame, |this| {
            this.outputs(block, projection, select_token.0.span.start, "SELECT")?;
            let names: Vec<String> = this.statement[block]
                .outputs
                .iter()
                .map(|o| o.name.clone().unwrap_or_default())
                .collect();
            this.statement[block].filter = this.terms(selection.as_ref())?;
            this.statement[block].group = this.group_by(group_by, &names, block)?;
            this.statement[block].having = this.terms(having.as_ref())?;
            match distinct {
                None | Some(ast::Distinct::All) => {}
                Some(ast::Distinct::Distinct) => this.statement[block].distinct = true,
                Some(ast::Distinct::On(keys)) => {
                    let keys = keys.iter().map(|key| this.sort_key(key, &names, Some(block)));
                    this.statement[block].distinct_on = keys.collect::<Result<_>>()?;
                }
            }
            let own = &mut this.statement[block];
            let values = || own.outputs.iter().map(|output| &output.value).chain(&own.distinct_on);
            let has = |kind: CallKind| values().any(|value| value.has_call(kind));
            let (aggregates, windows) = (has(CallKind::Aggregate), has(CallKind::Window));
            own.grouped = aggregates || !own.group.is_empty() || !own.having.is_empty();
            own.windowed = windows;
            Ok((block, this.frames.last_mut().map(std::mem::take).unwrap_or_default()))
        })
    }

    pub(super) fn terms(&mut self, predicate: Option<&ast::Expr>) -> Result<Vec<Expr>> {
        Ok(self.optional(predicate)?.map_or_else(Vec::new, Expr::into_terms))
    }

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
        let (mut outputs, mut aliases) = (Vec::new(), Vec::new());
        for (index, item) in items.iter().enumerate() {
            match item {
                ast::SelectItem::UnnamedExpr(tree) => {
                    let value = self.expr(tree)?;
                    let name = self.default_name(tree, &value, texts.get(index).copied());
                    outputs.push(Output { value, name });
                }
                ast::SelectItem::ExprWithAlias { expr, alias } => {
                    let is_string = self.dialect.grammar.joins_adjacent_strings
                        && alias.quote_style == Some('\'');
                    without(&[(is_string, "a string that continues on a new line")])?;
                    let (value, name) = (self.expr(expr)?, self.name(alias));
                    aliases.push(Field::new(&name, value.clone().enclosed()));
                    outputs.push(Output { value, name: Some(name) });
                }
                ast::SelectItem::ExprWithAliases { .. } => return unsupported("a list of aliases"),
                ast::SelectItem::Wildcard(options) => {
                    let fields = self.frames.last().map_or(&[][..], |frame| &frame.names.fields);
                    outputs.extend(star(fields, options)?);
                }
                ast::SelectItem::QualifiedWildcard(
                    ast::SelectItemQualifiedWildcardKind::ObjectName(name),
                    options,
                ) => {
                    outputs.extend(star(&self.range(&self.path(name)?)?.fields, options)?);
                }
                ast::SelectItem::QualifiedWildcard(
                    ast::SelectItemQualifiedWildcardKind::Expr(_),
                    _,
                ) => {
                    return unsupported("`(expression).*`");
                }
            }
        }
        self.spend(outputs.len())?;
        for Output { value, name } in &outputs {
            let name = name.as_deref().unwrap_or_default();
            if self.hides_boolean(name)
                && *value != Expr::Literal(Literal::Boolean(name.eq_ignore_ascii_case("true")))
            {
                return refuse(format!(
                    "a column named `{name}` is not supported, because SQLite would take it for \
                    that value"
                ));
            }
        }
        self.statement[block].outputs = outputs;
        if self.dialect.naming.clauses_see_aliases
            && let Some(frame) = self.frames.last_mut()
        {
            frame.aliases = aliases;
        }
        Ok(())
    }

    /// SQLite's TRUE and FALSE are names, which a column can take over in lweb's own checks too.
    pub(super) fn hides_boolean(&self, name: &str) -> bool {
        self.dialect.naming.booleans_are_names
            && (name.eq_ignore_ascii_case("true") || name.eq_ignore_ascii_case("false"))
    }

    fn group_by(
        &mut self,
        group_by: &ast::GroupByExpr,
        names: &[String],
        block: BlockId,
    ) -> Result<Vec<Expr>> {
        let keys = match group_by {
            ast::GroupByExpr::Expressions(keys, modifiers) if modifiers.is_empty() => keys,
            ast::GroupByExpr::Expressions(..) | ast::GroupByExpr::All(_) => {
                return unsupported("GROUP BY ALL or WITH");
            }
        };
        keys.iter().map(|key| self.group_key(key, names, block)).collect()
    }

    /// Unlike a sort key, a bare name here prefers an input column to an output.
    fn group_key(&mut self, key: &ast::Expr, names: &[String], block: BlockId) -> Result<Expr> {
        let (grouping, sets) = match key {
            ast::Expr::Rollup(sets) => (Grouping::Rollup, sets),
            ast::Expr::Cube(sets) => (Grouping::Cube, sets),
            ast::Expr::GroupingSets(sets) => (Grouping::Sets, sets),
            ast::Expr::Nested(inner) => {
                return self.nested(|this| this.group_key(inner, names, block));
            }
            // PostgreSQL reads the items of a list here as keys of their own, positions included.
            ast::Expr::Tuple(keys) => {
                return self.nested(|this| this.group_keys(keys, names, block));
            }
            ast::Expr::Identifier(ident) if self.is_input(ident)? => return self.expr(key),
            _ => return self.sort_key(key, names, Some(block)),
        };
        self.statement[block].has_grouping_sets = true;
        let sets: Vec<Expr> =
            sets.iter().map(|keys| self.group_keys(keys, names, block)).collect::<Result<_>>()?;
        Ok(Expr::new(Op::Grouping(grouping), sets))
    }

    fn group_keys(&mut self, keys: &[ast::Expr], names: &[String], block: BlockId) -> Result<Expr> {
        let keys: Vec<Expr> =
            keys.iter().map(|key| self.group_key(key, names, block)).collect::<Result<_>>()?;
        Ok(Expr::new(Op::Grouping(Grouping::List), keys))
    }

    fn is_input(&self, ident: &ast::Ident) -> Result<bool> {
        let fields = self.frames.last().map_or(&[][..], |frame| &frame.names.fields);
        Ok(self.field(fields, &self.name(ident))?.is_some())
    }

    /// Resolves a key that may be an output's name or position. A set operation has no `block`.
    pub(super) fn sort_key(
        &mut self,
        key: &ast::Expr,
        names: &[String],
        block: Option<BlockId>,
    ) -> Result<Expr> {
        let output = |ident: &ast::Ident| {
            names.iter().position(|name| self.dialect.same_name(name, &self.name(ident)))
        };
        let position = match key {
            ast::Expr::Nested(inner) => {
                return self.nested(|this| this.sort_key(inner, names, block));
            }
            ast::Expr::Collate { expr, collation }
                if self.dialect.naming.collate_keeps_position =>
            {
                let value = self.nested(|this| this.sort_key(expr, names, block))?;
                return Ok(Expr::new(Op::Collate(self.path(collation)?), [value]));
            }
            ast::Expr::Identifier(ident) => output(ident),
            ast::Expr::CompoundIdentifier(path) if block.is_none() => path.last().and_then(output),
            _ => None,
        };
        if let Some(position) = position {
            return Ok(Expr::Ordinal(position));
        }
        let value = self.expr(key)?;
        match ordinal(&value).map(str::parse::<usize>) {
            Some(Ok(number)) if (1..=names.len()).contains(&number) => {
                Ok(Expr::Ordinal(number - 1))
            }
            Some(_) => refuse("a position in ORDER BY or GROUP BY is not that of an output"),
            None if block.is_none() => {
                refuse("a set operation can be ordered only by an output's name or position")
            }
            // SQLite's parser folds `5 IS NOT NULL` and the like to a number, which is then a
            // position.
            None if self.dialect.naming.folds_sort_keys && may_fold(&value) => {
                Ok(Expr::coalesce(value, Expr::NULL))
            }
            None => Ok(value),
        }
    }
}

/// The digits of a constant that the database would take for an output's position.
///
/// Both databases see through signs here. A signed constant gives no digits, and is refused,
/// or `ORDER BY - -2` would sort by an output that the analysis did not count.
fn ordinal(value: &Expr) -> Option<&str> {
    match value.bare() {
        Expr::Literal(Literal::Number(digits)) => {
            (digits.starts_with("0x") || !digits.contains(['.', 'e', 'E'])).then_some(digits)
        }
        signed if is_sign_or_collation(signed) => {
            signed.operands().iter().find_map(ordinal).map(|_| "")
        }
        _ => None,
    }
}

fn is_sign_or_collation(value: &Expr) -> bool {
    matches!(value.op(), Some(Op::Prefix(Operator::Plus | Operator::Minus) | Op::Collate(_)))
}

fn may_fold(key: &Expr) -> bool {
    let bare = key.bare();
    let is_logic =
        matches!(bare.op(), Some(Op::And | Op::Or | Op::InList { .. } | Op::Between { .. }));
    let is_signed = is_sign_or_collation(bare) && bare.operands().iter().any(may_fold);
    is_logic || is_signed || !key.nodes().any(|node| matches!(node, Expr::Column(..)))
}

fn star(fields: &[Field], options: &ast::WildcardAdditionalOptions) -> Result<Vec<Output>> {
    let ast::WildcardAdditionalOptions {
        wildcard_token: _,
        opt_ilike: None,
        opt_exclude: None,
        opt_except: None,
        opt_replace: None,
        opt_rename: None,
        opt_alias: None,
    } = options
    else {
        return unsupported("an option after `*`");
    };
    let shown = fields.iter().filter(|field| !field.hidden);
    Ok(shown
        .map(|field| Output { value: field.value.clone(), name: Some(field.name.clone()) })
        .collect())
}
