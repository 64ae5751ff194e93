//! The `rewrite` pass: puts the filters, masks, reports and checks into the statement.
//!
//! ```text
//! DELETE FROM notes WHERE body::int > 0
//! DELETE FROM notes WHERE CASE WHEN ⟨visible⟩ THEN body::int > 0 END AND ⟨visible⟩ RETURNING ⟨checks⟩
//! ```
//!
//! The parts in ⟨brackets⟩ are holes, which each request fills for its caller.

mod checks;
mod collations;
mod early;
mod filters;
mod guards;
mod joined;
mod masks;
pub(crate) mod parents;
mod regroup;

use lweb_policy::schema::Schema;

use self::guards::veils;
use crate::dialect::Dialect;
use crate::error::Result;
use crate::ir::{BlockId, Expr, ROOT, RelKind, Relation, Safety, Statement};
use crate::label::{Additions, Rows};
use crate::pins::Pins;
use crate::rules::Ruling;
use crate::safety::Risks;

/// A statement that is ready to print.
pub(crate) struct Rewritten {
    pub statement: Statement,
    /// A condition to evaluate first in a query of its own, if the statement has no place for the gate.
    pub gate: Option<Expr>,
}

pub(crate) fn apply(
    mut statement: Statement,
    schema: &Schema,
    pins: &Pins,
    ruling: &Ruling,
    additions: &Additions,
) -> Result<Rewritten> {
    let dialect = Dialect::of_schema(schema);
    let risks = Risks::new(&statement, schema, Safety::Leakproof);
    let filters = joined::filters(&statement, &risks, additions);
    let needs_veils = dialect.evaluation.ends_join_at_empty_table
        && !filters.is_empty()
        && veils::are_needed(&statement, &risks);
    early::declare(&mut statement, &additions.early);
    for lookup in &additions.lookups {
        let kind = match &lookup.rows {
            Rows::Table(table, _) => RelKind::Table { table: *table, only: false },
            Rows::Elements(array) => of_keys(Expr::catalogued("unnest", [array.clone()])),
            // The lookup prints its own list.
            Rows::Values(_) => of_keys(Expr::NULL),
        };
        // It is in no FROM of the statement, so any block will do.
        statement.relations.push(Relation {
            kind,
            block: BlockId(0),
            nullable: false,
            wrap: Vec::new(),
        });
    }
    if let Some(block) = statement.sole_block(ROOT).filter(|_| ruling.match_report.is_some()) {
        statement[block].filter.clear();
    }
    let (result, carried): (Vec<_>, Vec<_>) =
        additions.columns.iter().partition(|(query, _)| *query == ROOT);
    for (query, value) in carried {
        statement.push_column(*query, value);
    }

    let constants = guards::apply(&mut statement, schema, &risks, &additions.filters);
    filters::apply(&mut statement, dialect, pins, filters);
    regroup::apply(&mut statement, schema)?;
    masks::apply(&mut statement, schema, &ruling.masks);

    for (query, value) in result {
        statement.push_column(*query, value);
    }
    early::evaluate_first(&mut statement, &additions.early);
    let gate = checks::apply(&mut statement, schema, &ruling.placed, constants);
    masks::spell_out(&mut statement, schema, &ruling.nulls);
    if needs_veils {
        veils::apply(&mut statement);
    }
    Ok(Rewritten { statement, gate })
}

/// A relation whose one column is called `key`.
fn of_keys(call: Expr) -> RelKind {
    let columns: Vec<String> = vec!["key".to_owned()];
    RelKind::Function { call, has_ordinality: false, columns, types: Vec::new() }
}
