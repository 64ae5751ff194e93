//! Reads a table's indexes.

use lweb_policy::schema::{Column, ColumnId, UniqueKey};
use lweb_sql::ddl::{self, Expression, TableFacts};
use sqlx::{FromRow, SqliteConnection, query_as};

use super::columns::{collation, named};
use super::understood;

/// What the indexes of one table come to.
#[derive(Default)]
pub(super) struct Indexes {
    pub unique_keys: Vec<UniqueKey>,
    /// The columns with which an index over all rows starts.
    pub first_columns: Vec<ColumnId>,
    /// The expressions that they hold, and their predicates.
    pub expressions: Vec<Expression>,
}

#[derive(FromRow)]
struct IndexRow {
    name: String,
    is_unique: bool,
    is_primary: bool,
    is_partial: bool,
    /// It is empty for the index of a constraint.
    sql: String,
}

pub(super) async fn read(
    connection: &mut SqliteConnection,
    table: &str,
    columns: &[Column],
    facts: &TableFacts,
) -> sqlx::Result<Indexes> {
    let rows = query_as(
        "SELECT l.name, l.\"unique\" AS is_unique, l.origin = 'pk' AS is_primary, \
        l.partial AS is_partial, coalesce(s.sql, '') AS sql FROM pragma_index_list(?, 'main') l \
        LEFT JOIN main.sqlite_schema s ON s.name = l.name AND s.type = 'index' ORDER BY l.name",
    );
    let rows: Vec<IndexRow> = rows.bind(table).fetch_all(&mut *connection).await?;
    let mut indexes = Indexes::default();
    for IndexRow { name, is_unique, is_primary, is_partial, sql } in rows {
        let parts = query_as(
            "SELECT cid, coll FROM pragma_index_xinfo(?, 'main') WHERE key ORDER BY seqno",
        );
        let parts: Vec<(i64, String)> = parts.bind(&name).fetch_all(&mut *connection).await?;
        // An expression has a negative number.
        let column = |(number, _): &(i64, String)| usize::try_from(*number).ok().map(ColumnId);
        indexes.first_columns.extend(parts.first().and_then(column).filter(|_| !is_partial));
        if is_partial || parts.iter().any(|part| column(part).is_none()) {
            let index = understood(&name, ddl::index(&sql))?;
            let computed =
                index.parts.into_iter().zip(&parts).filter(|(_, part)| column(part).is_none());
            // The predicate decides whether an expression is evaluated, and so whether it can fail.
            for (mut expression, _) in computed {
                expression.words.extend(index.predicate.iter().flat_map(|own| own.words.clone()));
                indexes.expressions.push(expression);
            }
            indexes.expressions.extend(index.predicate);
        }
        if is_unique {
            let is_plain = |part: &(i64, String)| {
                column(part).is_some_and(|id| collation(facts, id.0).eq_ignore_ascii_case(&part.1))
            };
            let plain = !is_partial && parts.iter().all(is_plain);
            let mut key: Vec<ColumnId> = parts.iter().filter_map(column).collect();
            if !plain {
                key.extend(named(columns, &understood(&name, ddl::words(&sql))?));
            }
            indexes.unique_keys.push(UniqueKey { name, columns: key, primary: is_primary, plain });
        }
    }
    Ok(indexes)
}
