//! WITH clauses, and the uses of their CTEs.

use sqlparser::ast;
use sqlparser::tokenizer::Location;

use super::Resolver;
use super::scope::{Field, Lookups, Names};
use crate::error::{Result, refuse, without};
use crate::ir::{BlockId, Cte, QueryId, RelId, RelKind, Traversal};

/// A CTE that is in scope.
pub(super) struct CteName {
    name: String,
    query: QueryId,
    /// `None` until its first arm is resolved.
    columns: Option<Vec<String>>,
    is_finished: bool,
    /// The names that its own FROM clauses do not explain, and what they mean where it is defined.
    free_names: Lookups,
}

impl Resolver<'_> {
    pub(super) fn with(&mut self, id: QueryId, with: &ast::With) -> Result<()> {
        let ast::With { with_token: _, recursive, cte_tables } = with;
        let sees_itself = *recursive || self.dialect.naming.cte_sees_itself;
        let first = self.ctes.len();
        let queries: Vec<QueryId> = cte_tables.iter().map(|_| self.new_query()).collect();
        if sees_itself {
            for (cte, &query) in cte_tables.iter().zip(&queries) {
                self.declare(cte, query, first)?;
            }
        }
        for (index, (cte, &query)) in (first..).zip(cte_tables.iter().zip(&queries)) {
            let ast::Cte { alias, query: tree, from, materialized, closing_paren_token } = cte;
            without(&[(from.is_some(), "FROM after a CTE")])?;
            self.statement[query].exposed = Some(self.alias_names(alias)?);
            let free_names = self.cte_body(query, tree)?;
            if !sees_itself {
                self.declare(cte, query, first)?;
            }
            self.name_cte_columns(query)?;
            let end = closing_paren_token.0.span.start;
            let traversals = self.traversals(index, end)?;
            self.ctes[index].is_finished = true;
            self.ctes[index].free_names = free_names;
            let materialized = materialized.as_ref().map(|hint| match hint {
                ast::CteAsMaterialized::Materialized => true,
                ast::CteAsMaterialized::NotMaterialized => false,
            });
            let lifted = self.lifted.materialized.iter().find(|(at, _)| *at == end);
            let materialized = materialized.or(lifted.map(|(_, hint)| *hint));
            self.statement[id].with.push(Cte { query, materialized, traversals });
        }
        Ok(())
    }

    /// Brings a CTE into scope. Those of the same WITH start at `first`.
    fn declare(&mut self, cte: &ast::Cte, query: QueryId, first: usize) -> Result<()> {
        let name = self.name(&cte.alias.name);
        self.spend((self.ctes.len() - first) / 8)?;
        if self.ctes[first..].iter().any(|other| self.dialect.same_name(&other.name, &name)) {
            return refuse(format!("the CTE `{name}` is defined twice"));
        }
        let free_names = Lookups::new();
        self.ctes.push(CteName { name, query, columns: None, is_finished: false, free_names });
        Ok(())
    }

    /// Resolves a CTE's query. Gives its free names, if the database binds those at each use.
    fn cte_body(&mut self, query: QueryId, tree: &ast::Query) -> Result<Lookups> {
        if !self.dialect.naming.cte_binds_where_used {
            return self.query_into(query, tree).map(|_| Lookups::new());
        }
        let (_, mut free) =
            self.recording(Names::default(), |this| this.query_into(query, tree))?;
        for (path, meaning) in &mut free {
            *meaning = self.find(path)?.map(|field| field.value);
        }
        Ok(free)
    }

    /// Names the columns of `query`, if it is a CTE that has none yet. Its first arm gives them.
    pub(super) fn name_cte_columns(&mut self, query: QueryId) -> Result<()> {
        let is_unnamed = |cte: &CteName| cte.query == query && cte.columns.is_none();
        if let Some(index) = self.ctes.iter().position(is_unnamed) {
            self.ctes[index].columns = Some(self.expose(query)?);
        }
        Ok(())
    }

    /// A new use of the CTE of this name, if there is one.
    pub(super) fn read_cte(
        &mut self,
        block: BlockId,
        name: &str,
    ) -> Result<Option<(RelId, Vec<Field>)>> {
        let cte = self.ctes.iter().rev().find(|cte| self.dialect.same_name(&cte.name, name));
        let Some(cte) = cte else { return Ok(None) };
        let Some(columns) = cte.columns.clone() else {
            return refuse(format!(
                "the CTE `{name}` is read before its columns are defined: move it up, or read it \
                in a later arm"
            ));
        };
        let query = cte.query;
        let is_write = |block: BlockId| self.statement[block].write.is_some();
        if columns.is_empty() && self.statement.sole_block(query).is_some_and(is_write) {
            return refuse(format!("the CTE `{name}` cannot be read, since it has no RETURNING"));
        }
        self.statement[query].recursive |= !cte.is_finished;
        self.statement[query].uses += 1;
        for (path, meaning) in cte.free_names.clone() {
            self.spend(1)?;
            if self.find(&path)?.map(|field| field.value) != meaning {
                return refuse(format!(
                    "`{}` in the CTE `{name}` means something else where the CTE is used: write \
                    it as a subquery there",
                    path.join(".")
                ));
            }
        }
        let relation = self.new_relation(RelKind::Cte(query), block)?;
        Ok(Some((relation, Field::all(relation, columns))))
    }

    /// The SEARCH and CYCLE clauses of a CTE. The columns that they add come from the others,
    /// which are all influence in a recursion.
    fn traversals(&mut self, cte: usize, end: Location) -> Result<Vec<Traversal>> {
        let query = self.ctes[cte].query;
        let mut traversals = Vec::new();
        for (_, clause) in self.lifted.traversals.iter().filter(|(at, _)| *at == end) {
            without(&[(!self.statement[query].recursive, "SEARCH or CYCLE outside a recursion")])?;
            let columns = clause.columns.iter().map(|ident| self.name(ident)).collect();
            let added: Vec<String> = clause.added.iter().map(|ident| self.name(ident)).collect();
            self.ctes[cte].columns.get_or_insert_default().extend(added.clone());
            self.statement[query].exposed.get_or_insert_default().extend(added.clone());
            traversals.push(Traversal { kind: clause.kind, columns, added });
        }
        Ok(traversals)
    }
}
