//! The principals that a statement founds, in the rows that it adds.
//!
//! ```text
//! WITH t AS (INSERT INTO teams (name) VALUES ($1) RETURNING id)      team(id) is new
//! INSERT INTO members SELECT id, $2 FROM t                           and so is team(team_id)
//! ```

use lweb_policy::schema::ColumnId;
use lweb_policy::{Atom as PolicyAtom, Path, PolicyLabel};
use smol_str::SmolStr;

use super::Labeler;
use crate::atom;
use crate::error::Result;
use crate::ir::{Expr, Overriding, QueryId, Subquery, Write};

impl Labeler<'_> {
    /// The atoms that name a brand-new principal in each row that `write` adds.
    pub(super) fn fresh(&self, write: &Write) -> Result<Vec<PolicyAtom>> {
        let mut fresh = self.founded_by(write)?;
        let atoms = || self.snapshot.policy(write.table).into_iter().flat_map(|own| own.labels());
        for (column, kinds) in self.handed_keys(write) {
            let is_new = |own: &&PolicyAtom| {
                own.path() == Some(&Path::own(column))
                    && atom::kind_of(own).is_some_and(|kind| kinds.contains(kind))
            };
            fresh.extend(atoms().flat_map(PolicyLabel::atoms).filter(is_new).cloned());
        }
        Ok(fresh)
    }

    /// Those of them that the row's own key names.
    pub fn founded_by(&self, write: &Write) -> Result<Vec<PolicyAtom>> {
        let policy = self.policy(write.table)?;
        if write.insert().is_none()
            || write.assigned_columns().any(|column| policy.is_dependency(column))
        {
            return Ok(Vec::new());
        }
        let is_new = |atom: &&PolicyAtom| {
            self.snapshot.founds(write.table, atom)
                || (self.snapshot.generates(write.table, atom)
                    && !atom.dependencies().iter().any(|key| self.supplied(write).contains(key)))
        };
        Ok(policy.labels().flat_map(PolicyLabel::atoms).filter(is_new).cloned().collect())
    }

    /// The write of a CTE whose every row is new, its key, and the kinds of principal that this is.
    pub fn founding(&self, query: QueryId) -> Option<(&Write, ColumnId, Vec<SmolStr>)> {
        let write = self.statement[self.statement.sole_block(query)?].write.as_ref()?;
        let key = self.snapshot.founding_key(write.table).filter(|_| only_adds(write))?;
        let founded = self.founded_by(write).ok()?;
        let kinds: Vec<SmolStr> = founded.iter().filter_map(atom::kind_of).cloned().collect();
        (!kinds.is_empty()).then_some((write, key, kinds))
    }

    /// Each column in which an INSERT stores only keys that such a CTE has made, with their kinds.
    pub fn handed_keys(&self, write: &Write) -> Vec<(ColumnId, Vec<SmolStr>)> {
        let table = self.schema.table(write.table);
        let may_change = table.triggers.iter().any(|own| own.on_insert && own.is_early);
        let insert = write.insert().filter(|own| own.overriding != Some(Overriding::User));
        let Some((insert, source)) = insert
            .filter(|_| only_adds(write) && !may_change)
            .and_then(|insert| Some((insert, insert.source?)))
        else {
            return Vec::new();
        };
        let handed = |(index, &id): (usize, &ColumnId)| {
            let column = table.column(id);
            let [value] = self.statement.values_at(source, index)[..] else { return None };
            let (query, position, may_be_null) = self.cte_column(value)?;
            let (founder, key, kinds) = self.founding(query)?;
            let output = self.statement[self.statement.sole_block(query)?].outputs.get(position)?;
            let theirs = self.column(founder.table, key);
            // Storing it must give the very same key.
            let is_same = output.value.as_column() == Some((founder.written, key.0))
                && (column.class, column.exact) == (theirs.class, theirs.exact)
                && (!column.limited || column.declared_type == theirs.declared_type)
                && (column.not_null || !may_be_null);
            is_same.then_some((id, kinds))
        };
        insert.columns.iter().enumerate().filter_map(handed).collect()
    }

    /// The query and the position of the column that a value is, and whether it could be NULL instead.
    fn cte_column(&self, value: &Expr) -> Option<(QueryId, usize, bool)> {
        match value.bare() {
            Expr::Column(relation, position) => {
                let block = &self.statement[self.statement[*relation].block];
                let may_be_null = self.statement[*relation].nullable || block.grouped;
                Some((self.statement.query_of(*relation)?, *position, may_be_null))
            }
            Expr::Subquery(Subquery::Scalar, query) => {
                let [value] = self.statement.values_at(*query, 0)[..] else { return None };
                self.cte_column(value).map(|(query, position, _)| (query, position, true))
            }
            _ => None,
        }
    }
}

fn only_adds(write: &Write) -> bool {
    write.insert().is_some() && write.upsert().is_none() && !write.replaces
}
