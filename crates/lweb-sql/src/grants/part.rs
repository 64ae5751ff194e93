//! The part of the query for grants that finds the candidates for one of them.

use lweb_label::{Clause, Cnf};
use lweb_policy::schema::{Class, Column, Dialect, Schema};
use lweb_policy::{Atom as PolicyAtom, Grant, Snapshot};

use super::{Giving, Slot};
use crate::atom::{Atom, ReportKind, Route, Symbolic, Variable, VariableId};
use crate::dialect::{KeySql, Operand};
use crate::error::Result;
use crate::flow::Effects;
use crate::ir::{
    Arm, Block, BlockId, Body, Expr, From, Output, Query, ROOT, RelId, RelKind, Relation, Statement,
};
use crate::label::{DependencyValue, Labeler, Row};
use crate::options::Options;
use crate::pins::Pins;
use crate::plan::{Hole, Plan, Test};
use crate::rules::Ruling;
use crate::{assemble, print, rewrite};

const TABLE: RelId = RelId(0);

/// The query for one grant.
#[derive(Debug)]
pub(super) struct Part {
    pub grant: Grant,
    pub plan: Plan,
    pub giving: Giving,
    /// That the caller is among a row's holders with no help from another grant.
    pub holds_directly: Test,
    pub width: usize,
}

impl Part {
    /// `earlier` are the parts for the grants before this one.
    pub fn new(grant: &Grant, snapshot: &Snapshot, earlier: &[Self]) -> Result<Self> {
        let (schema, statement, pins) = (snapshot.schema(), scan(grant), Pins::default());
        let mut labeler = Labeler::new(&statement, snapshot, &pins, Options::default());
        let mut row = Row::unknown(grant.table);
        for &column in grant.atoms().flat_map(PolicyAtom::dependencies) {
            row.values.insert(column, DependencyValue::reported(Expr::Column(TABLE, column.0)));
        }
        let mut meaning = |atom: &PolicyAtom| -> Option<Atom> {
            labeler.formula(&Cnf::any_of([atom.clone()]), &row).atoms().next().cloned()
        };
        let principal = meaning(&grant.principal);
        let meanings: Vec<(&PolicyAtom, Option<Atom>)> =
            grant.holders.atoms().map(|atom| (atom, meaning(atom))).collect();
        let holders = labeler.formula(&grant.holders, &row);

        let mut additions = labeler.additions;
        for hole in &mut additions.holes {
            // This scan has not passed the table's own filter.
            if let Hole::Key(_, passed) = hole {
                *passed = Test::TRUE;
            }
        }
        let filter = additions.holes.len();
        additions.holes.push(Hole::Scan(Test::FALSE));
        additions.filter(TABLE, Expr::Hole(filter));
        let (ruling, effects) = (Ruling::default(), Effects::default());
        let rewritten = rewrite::apply(statement, schema, &pins, &ruling, &additions)?;
        let width = rewritten.statement.column_names(ROOT).len();
        let original = assemble::Original {
            mark: "",
            parameters: 0,
            returns_rows: true,
            effects: &effects,
            is_strict: false,
        };
        let mut plan = assemble::plan(&rewritten, schema, ruling, additions, &original)?;

        let mut chained = |atom: &Atom| -> Vec<Atom> {
            let written = meanings.iter().find(|(_, own)| own.as_ref() == Some(atom));
            let flags =
                written.map(|(own, _)| Self::chain(earlier, own, atom, grant, &plan, snapshot));
            let add = |flag: Variable| {
                plan.variables.push(flag);
                Atom::When(VariableId(plan.variables.len() - 1))
            };
            flags.into_iter().flatten().map(add).chain([atom.clone()]).collect()
        };
        let with_chains = |own: &Clause<Atom>| own.atoms().iter().flat_map(&mut chained).collect();
        let candidates: Symbolic = holders.clauses().iter().map(with_chains).collect();
        plan.sql.holes[filter] = Hole::Scan(Test::cleared(candidates));

        let slots = |own: &Clause<Atom>| own.atoms().iter().map(|atom| slot(atom, &plan)).collect();
        let giving = Giving {
            principal: principal.map_or(Slot::Nobody, |atom| slot(&atom, &plan)),
            holders: holders.clauses().iter().map(slots).collect(),
        };
        Ok(Self {
            grant: grant.clone(),
            plan,
            giving,
            holds_directly: Test::cleared(holders),
            width,
        })
    }

    /// For each earlier grant that could give what an atom names, a flag that is true where it may.
    fn chain(
        earlier: &[Self],
        written: &PolicyAtom,
        atom: &Atom,
        grant: &Grant,
        plan: &Plan,
        snapshot: &Snapshot,
    ) -> Vec<Variable> {
        let column = |atom: &PolicyAtom, grant: &Grant| {
            Some(atom.path()?.definition(snapshot.schema(), grant.table))
        };
        let key = atom.variable().map(|id| &plan.variables[id.0]).zip(column(written, grant));
        let earlier = earlier.iter().enumerate();
        let earlier = earlier.filter(|(_, part)| Some(part.grant.kind()) == written.kind());
        let flag = |(index, part): (usize, &Part)| {
            let given = column(&part.grant.principal, &part.grant);
            let among = key.zip(given).and_then(|((variable, own), given)| {
                is_among((plan, snapshot.schema()), (variable, own), (index, part, given))
            });
            match (among, key) {
                (Some(sql), Some((variable, _))) => flag(sql, variable.route.clone()),
                _ => flag(format!("EXISTS (SELECT 1 FROM lweb_grant_{index})"), Route::default()),
            }
        };
        earlier.map(flag).collect()
    }
}

/// SQL that asks whether an earlier part gave a variable's key, if an index could serve it.
fn is_among(
    (plan, schema): (&Plan, &Schema),
    (variable, column): (&Variable, &Column),
    (index, part, given): (usize, &Part, &Column),
) -> Option<String> {
    let Slot::Keyed(_, report) = part.giving.principal else { return None };
    let (at, kind) = part.plan.reports()[report];
    let is_typed = plan.dialect.kind == Dialect::Postgres;
    let (mut theirs, class): (String, Class) = match kind {
        ReportKind::Key(class) => (format!("c{at}"), class),
        ReportKind::Keys(class) if is_typed => (format!("pg_catalog.unnest(c{at})"), class),
        _ => return None,
    };
    let mut ours = format!("({})", variable.sql.operands.first()?.sql);
    if is_typed && (class != variable.sql.class || column.collation != given.collation) {
        [ours, theirs] = [ours, theirs].map(|own| format!("CAST({own} AS text) COLLATE \"C\""));
    }
    let [before, after] = plan.dialect.paths.collected();
    // SQLite may hold one key in two forms. Each is printed of a placeholder, which the key replaces.
    let print = |value: &Expr| print::expr(&Statement::default(), schema, value);
    let are_integers = [class, variable.sql.class] == [Class::Integer; 2];
    let twins = plan.dialect.keys.twins(&Expr::Param(1)).into_iter().filter(|_| !are_integers);
    let twins = twins.map(|twin| print(&twin).replace(&print(&Expr::Param(1)), &theirs));
    let select = |key: String| format!("SELECT {key} FROM lweb_grant_{index}");
    let keys: Vec<String> = [theirs.clone()].into_iter().chain(twins).map(select).collect();
    Some(format!("{ours}{before}{}{after}", keys.join(" UNION ALL ")))
}

fn flag(sql: String, route: Route) -> Variable {
    let sql = KeySql {
        class: Class::Boolean,
        is_exact: true,
        column: None,
        is_joined: false,
        operands: vec![Operand { sql, is_array: false }],
    };
    Variable { sql, is_pin: false, is_nullable: true, report: None, route }
}

fn slot(atom: &Atom, plan: &Plan) -> Slot {
    match (atom, atom.variable().and_then(|id| plan.variables[id.0].sole_report())) {
        (Atom::Known(principal), _) => Slot::Known(principal.clone()),
        (Atom::Keyed(kind, _), Some(report)) => Slot::Keyed(kind.clone(), report),
        (Atom::When(_), Some(report)) => Slot::When(report),
        _ => Slot::Nobody,
    }
}

/// `SELECT 1 FROM` the table of a grant.
fn scan(grant: &Grant) -> Statement {
    let arm = Arm { operation: None, body: Body::Block(BlockId(0)) };
    let block = Block {
        outputs: vec![Output { value: Expr::number(1), name: None }],
        from: Some(From::Relation(TABLE)),
        ..Block::default()
    };
    let kind = RelKind::Table { table: grant.table, only: false };
    Statement {
        queries: vec![Query { arms: vec![arm], ..Query::default() }],
        blocks: vec![block],
        relations: vec![Relation { kind, block: BlockId(0), nullable: false, wrap: Vec::new() }],
    }
}
