//! The last pass: prints the rewritten statement, and gathers all that a request needs into a [`Plan`].
//!
//! ```text
//! SELECT title FROM notes WHERE ⟨visible⟩
//! text:    SELECT t1."title" FROM "public"."notes" AS t1 WHERE
//! hole 0:  whether the clearance implies org(t1."org_id")
//! ```

use lweb_policy::schema::Schema;

use crate::atom::Variable;
use crate::dialect::{Dialect, KeySql, Operand};
use crate::error::Result;
use crate::flow::Effects;
use crate::grants::Gains;
use crate::ir::{Expr, Statement};
use crate::label::{Additions, Lookup, NewVariable, Recheck};
use crate::plan::{Check, Checks, Hole, LookupSql, Plan, Raises, Sql, Summary};
use crate::print;
use crate::rewrite::Rewritten;
use crate::rules::Ruling;
use crate::template::{Piece, Template};

/// What is known of a statement before lweb adds to it.
pub(crate) struct Original<'a> {
    /// A comment to end its SQL with.
    pub mark: &'a str,
    /// Its highest placeholder number.
    pub parameters: usize,
    pub returns_rows: bool,
    pub effects: &'a Effects,
    pub is_strict: bool,
}

pub(crate) fn plan(
    rewritten: &Rewritten,
    schema: &Schema,
    ruling: Ruling,
    additions: Additions,
    original: &Original<'_>,
) -> Result<Plan> {
    let statement = &rewritten.statement;
    let mut columns = statement.tables().flat_map(|(_, table)| &schema.table(table).columns);
    Ok(Plan {
        dialect: Dialect::of_schema(schema),
        variables: additions.variables.iter().map(|own| variable(own, statement, schema)).collect(),
        raises: Raises {
            influence: ruling.influence,
            outputs: ruling.outputs,
            reports: additions
                .reports
                .iter()
                .map(|report| (report.position, report.kind))
                .collect(),
            match_report: ruling.match_report,
            rowid_readers: ruling.rowid_readers,
            ..Raises::default()
        },
        sql: sql(rewritten, schema, additions, ruling.checks.len(), original.mark)?,
        checks: Checks::new(ruling.checks, original.is_strict),
        summary: Summary {
            parameters: original.parameters,
            names_tables: statement.tables().next().is_some(),
            writes: statement.writes().next().is_some(),
            returns_rows: original.returns_rows,
            is_volatile: original.effects.is_volatile,
            takes_session_lock: original.effects.takes_session_lock,
            withholds: columns.any(|column| column.is_withheld),
            written: ruling.written,
            filtered: ruling.filtered,
            ..Summary::default()
        },
        gains: ruling.gains,
        releases: Vec::new(),
        forms: Default::default(),
    })
}

/// The plan of a statement that touches no rows, and whose checks the caller alone settles.
pub(crate) fn constant(schema: &Schema, sql: String, checks: Vec<Check>) -> Plan {
    let fixed = Some(sql.as_str().into());
    let statement = Template(vec![Piece::Text(sql)]);
    Plan {
        dialect: Dialect::of_schema(schema),
        sql: Sql { bytes: statement.bytes(), statement, fixed, ..Sql::default() },
        checks: Checks::new(checks, false),
        variables: Vec::new(),
        raises: Raises::default(),
        summary: Summary::default(),
        gains: Gains::default(),
        releases: Vec::new(),
        forms: Default::default(),
    }
}

fn sql(
    rewritten: &Rewritten,
    schema: &Schema,
    additions: Additions,
    checks: usize,
    mark: &str,
) -> Result<Sql> {
    let select = |values: &[Expr]| print::select(&rewritten.statement, schema, values);
    let mut statement = print::statement(&rewritten.statement, schema)?;
    statement.push(mark);
    let gate = rewritten.gate.as_ref().map(|gate| select(std::slice::from_ref(gate)));
    let lookup = |own: &Lookup| print::lookup(&rewritten.statement, schema, own);
    let lookups: Vec<LookupSql> = additions.lookups.iter().map(lookup).collect();

    let probed: Vec<Expr> =
        additions.reports.iter().map(|own| own.probed.clone().unwrap_or(Expr::NULL)).collect();
    let has_probe: bool = additions.reports.iter().any(|report| report.probed.is_some());
    let mut probe: Option<Template> = has_probe.then(|| select(&probed));
    probe.iter_mut().for_each(|probe| probe.push(mark));
    let part = |expr: &Expr| print::part(&rewritten.statement, schema, expr);
    let optional: Vec<[Template; 2]> =
        additions.optional.iter().map(|forms| forms.each_ref().map(part)).collect();
    let parts = lookups.iter().flat_map(|own| [&own.source, &own.terms]);
    let dialect = Dialect::of_schema(schema);
    let recheck = |own: &Recheck| {
        let query = print::recheck(&rewritten.statement, schema, own);
        dialect.quote_text(&spell_out(&query, &additions.holes, &lookups))
    };
    Ok(Sql {
        fixed: statement.as_text().filter(|_| gate.is_none()).map(Into::into),
        bytes: [&statement]
            .into_iter()
            .chain(&gate)
            .chain(parts)
            .chain(optional.iter().flatten())
            .map(Template::bytes)
            .sum(),
        probe,
        rechecks: additions.rechecks.iter().map(recheck).collect(),
        denials: (0..checks).map(|check| dialect.keys.deny(&schema.home, check)).collect(),
        holes: additions.holes,
        statement,
        gate,
        lookups,
        optional,
    })
}

/// The SQL of a template whose only holes are lookups, which are the same for every caller.
fn spell_out(template: &Template, holes: &[Hole], lookups: &[LookupSql]) -> String {
    let spell = |piece: &Piece| match piece {
        Piece::Text(text) => text.clone(),
        Piece::Hole(hole) if let Hole::Lookups(ids) = &holes[*hole] => {
            LookupSql::joined(lookups, ids)
                .map(|(keyword, part)| keyword.to_owned() + &spell_out(part, holes, lookups))
                .collect()
        }
        Piece::Hole(_) => String::new(),
    };
    template.0.iter().map(spell).collect()
}

fn variable(new: &NewVariable, statement: &Statement, schema: &Schema) -> Variable {
    let print = |expr: &Expr| print::expr(statement, schema, expr);
    let operand =
        |(value, is_array): &(Expr, bool)| Operand { sql: print(value), is_array: *is_array };
    let sql = KeySql {
        class: new.class,
        is_exact: new.is_exact,
        is_joined: !new.route.steps.is_empty(),
        column: new.column.as_ref().map(|(column, sql_type)| (print(column), sql_type.clone())),
        operands: new.operands.iter().map(operand).collect(),
    };
    Variable {
        sql,
        is_pin: new.is_pin,
        is_nullable: new.is_nullable,
        report: new.report,
        route: new.route.clone(),
    }
}
