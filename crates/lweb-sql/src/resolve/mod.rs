//! The `resolve` pass: a syntax tree becomes a [`Statement`], through nested scopes.
//!
//! ```text
//! SELECT * FROM titles JOIN users USING (id)      -- `titles` is a view of `notes`
//! SELECT t2.id, t2.body, t3.email
//! FROM (SELECT t1.id, t1.body FROM notes AS t1) AS t2 JOIN users AS t3 ON t2.id = t3.id
//! ```
//!
//! Every name becomes a relation and a column of the snapshot, and views are expanded. Syntax
//! is matched exhaustively, so a parser upgrade breaks the build rather than opening a hole.

mod call;
mod callee;
mod cte;
mod expr;
mod from;
mod function;
mod infer;
mod insert;
mod json;
mod keys;
mod literal;
mod lookup;
mod naming;
mod nested_join;
mod operator;
mod outputs;
mod overload;
mod query;
pub(crate) mod restricted;
mod row;
mod scope;
mod select;
mod stored;
mod table;
mod types;
mod using;
pub(crate) mod utility;
mod versions;
mod window;
mod write;

use std::collections::HashMap;

use lweb_policy::Snapshot;
use lweb_policy::schema::Schema;
use sqlparser::ast;

use crate::dialect::Dialect;
use crate::error::{Result, refuse, unsupported};
use crate::ir::{BlockId, Query, QueryId, RelId, RelKind, Relation, Statement};
use crate::limits;
use crate::parse::{self, Lifted, Source};
use cte::CteName;
use infer::Inferences;
use scope::Frame;
use using::Converted;

pub(crate) fn statement(
    tree: &ast::Statement,
    source: &Source<'_>,
    lifted: &Lifted,
    snapshot: &Snapshot,
) -> Result<Statement> {
    let mut statement = Statement::default();
    let mut resolver = Resolver::new(snapshot, source, lifted, &mut statement, Work::default());
    let root = resolver.new_query();
    if let ast::Statement::Query(query) = tree {
        resolver.query_into(root, query)?;
    } else {
        resolver.write_into(root, tree)?;
    }
    resolver.refuse_lost_collations()?;
    if resolver.work.addresses > 0 {
        return refuse(
            "`ctid` depends on rows that the caller may not see, so it is supported only as `ctid \
            IN (SELECT ctid FROM the same table …)`, on a table with no partitions or children",
        );
    }
    Ok(statement)
}

/// Resolves one text: the statement, or a view within it.
struct Resolver<'a> {
    snapshot: &'a Snapshot,
    schema: &'a Schema,
    dialect: &'static Dialect,
    source: &'a Source<'a>,
    lifted: &'a Lifted,
    statement: &'a mut Statement,
    /// The enclosing blocks, innermost last.
    frames: Vec<Frame>,
    /// The CTEs in scope, innermost last.
    ctes: Vec<CteName>,
    /// The names that each block's outputs have if it is a subquery in FROM, or a CTE.
    names_in_from: HashMap<BlockId, Vec<Option<String>>>,
    /// The USING columns so far that may not have their own side's type.
    converted: Vec<Converted>,
    inferences: Inferences,
    work: Work,
}

#[derive(Clone, Copy, Default)]
struct Work {
    depth: usize,
    expressions: usize,
    /// Uses of `ctid`, apart from those that only find a row again.
    addresses: usize,
}

impl<'a> Resolver<'a> {
    fn new(
        snapshot: &'a Snapshot,
        source: &'a Source<'a>,
        lifted: &'a Lifted,
        statement: &'a mut Statement,
        work: Work,
    ) -> Self {
        let schema = snapshot.schema();
        Self {
            snapshot,
            schema,
            dialect: Dialect::of_schema(schema),
            source,
            lifted,
            statement,
            frames: Vec::new(),
            ctes: Vec::new(),
            names_in_from: HashMap::new(),
            converted: Vec::new(),
            inferences: Inferences::default(),
            work,
        }
    }

    fn name(&self, ident: &ast::Ident) -> String {
        self.dialect.kind.fold(&ident.value, ident.quote_style.is_some())
    }

    fn path(&self, name: &ast::ObjectName) -> Result<Vec<String>> {
        let part = |part: &ast::ObjectNamePart| match part {
            ast::ObjectNamePart::Identifier(ident) => Ok(self.name(ident)),
            ast::ObjectNamePart::Function(_) => unsupported("a computed name"),
        };
        name.0.iter().map(part).collect()
    }

    /// The parser takes many keywords for names, and printing them in quotes would make them so.
    fn refuse_reserved<'i>(&self, path: impl IntoIterator<Item = &'i ast::Ident>) -> Result<()> {
        let grammar = &self.dialect.grammar;
        let is_reserved = |ident: &&ast::Ident| {
            let mut words = grammar.reserved_words.split_ascii_whitespace();
            ident.quote_style.is_none() && words.any(|word| word.eq_ignore_ascii_case(&ident.value))
        };
        let parts = if grammar.labels_may_be_reserved { 1 } else { usize::MAX };
        match path.into_iter().take(parts).find(is_reserved) {
            Some(word) => {
                refuse(format!("`{word}` is a keyword: as a name, it needs double quotes"))
            }
            None => Ok(()),
        }
    }

    /// The name of a table or a column, and any schema before it.
    fn stored_name(&self, name: &ast::ObjectName) -> Result<(Option<String>, String)> {
        self.refuse_reserved(name.0.iter().filter_map(ast::ObjectNamePart::as_ident))?;
        self.qualified(name)
    }

    /// Splits `[schema.]name`.
    fn qualified(&self, name: &ast::ObjectName) -> Result<(Option<String>, String)> {
        match &self.path(name)?[..] {
            [name] => Ok((None, name.clone())),
            [schema, name] => Ok((Some(schema.clone()), name.clone())),
            _ => unsupported(format_args!("the name `{name}`, with more than a schema before it,")),
        }
    }

    fn new_query(&mut self) -> QueryId {
        self.statement.queries.push(Query::default());
        QueryId(self.statement.queries.len() - 1)
    }

    fn new_relation(&mut self, kind: RelKind, block: BlockId) -> Result<RelId> {
        if self.statement.relations.len() == limits::RELATIONS {
            return refuse(format!(
                "the statement reads more than {} tables and subqueries",
                limits::RELATIONS
            ));
        }
        self.statement.relations.push(Relation { kind, block, nullable: false, wrap: Vec::new() });
        Ok(RelId(self.statement.relations.len() - 1))
    }

    fn nested<T>(&mut self, resolve: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if self.work.depth == limits::DEPTH {
            return Err(parse::too_deep());
        }
        self.spend(1)?;
        self.work.depth += 1;
        let resolved = resolve(self);
        self.work.depth -= 1;
        resolved
    }

    fn spend(&mut self, expressions: usize) -> Result<()> {
        self.work.expressions += expressions;
        if self.work.expressions > limits::EXPRESSIONS {
            return refuse(format!(
                "the statement expands to more than {} expressions",
                limits::EXPRESSIONS
            ));
        }
        Ok(())
    }
}
