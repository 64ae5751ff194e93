//! Has the database confirm that a statement, as lweb would send it, gives the columns it did.

use anyhow::Result;
use lweb::{Formula, Key, Label, Principal};
use lweb_policy::{Atom, PolicyLabel, Snapshot};
use lweb_sql::{Binding, Caller, Plan};
use sqlx::{AssertSqlSafe, Column, Either, SqlSafeStr, Statement, TypeInfo};

use crate::database::Database;

pub struct Verifier {
    /// A principal of each kind that a column or a path names, for each type of key, so that no
    /// check is settled before it is sent.
    principals: Formula,
}

impl Verifier {
    pub fn new(snapshot: &Snapshot) -> Self {
        let mut principals = Vec::new();
        for (table, policy) in snapshot.policies() {
            for atom in policy.labels().flat_map(PolicyLabel::atoms) {
                let Atom::Keyed(kind, path) = atom else { continue };
                // An enum holds no key but its labels.
                let label = path.definition(snapshot.schema(), table).labels.first();
                let keys = [Key::from(1), Key::from(vec![0; 16])].into_iter();
                let keys = keys.chain(label.map(|own| Key::from(own.as_str())));
                principals.extend(keys.map(|key| Principal::keyed(kind, key)));
            }
        }
        Self { principals: Formula::all_of(principals) }
    }

    /// What is wrong with the rewritten statement, if anything.
    pub async fn verify<DB: Database>(
        &self,
        pool: &sqlx::Pool<DB>,
        sql: &str,
        plans: &[Plan],
    ) -> Result<Option<String>> {
        let parse = async |sql: &str, types: &[DB::TypeInfo]| match DB::parse(
            pool,
            AssertSqlSafe(sql).into_sql_str(),
            types,
        )
        .await
        {
            Err(sqlx::Error::Database(error)) => Ok(Err(error)),
            other => other.map(Ok),
        };
        if plans.iter().any(|plan| plan.vouched().is_some()) {
            return Ok(None);
        }
        // One that does not prepare as it stands may only lack the types of its parameters.
        let ([plan], Ok(original)) = (plans, parse(sql, &[]).await?) else { return Ok(None) };
        let types = original.parameters().and_then(Either::left).unwrap_or_default();
        let current = Label::new(Formula::anyone(), self.principals.clone());
        let caller = Caller { current: Some(&current), ..Caller::new(&self.principals) };
        let request = plan.preview(caller, Binding::After(plan.parameters()));
        let rewritten = match parse(&request.sql, types).await? {
            Ok(rewritten) => rewritten,
            Err(error) => {
                return Ok(Some(format!(
                    "the database rejects the statement as lweb rewrites it: {}",
                    error.message()
                )));
            }
        };
        let (asked, mut given) = (columns(&original), columns(&rewritten));
        given.truncate(plan.columns());
        Ok((asked != given).then(|| {
            format!(
                "as lweb rewrites it, its columns are ({}), not ({})",
                given.join(", "),
                asked.join(", ")
            )
        }))
    }
}

fn columns(statement: &impl Statement) -> Vec<String> {
    statement
        .columns()
        .iter()
        .map(|column| format!("{} {}", column.name(), column.type_info().name()))
        .collect()
}
