//! What an atom comes to if its path leaves the row, or ends in an array.
//!
//! ```text
//! team(board_id.team_id)   the variable t2.team_id, within FROM boards AS t2 WHERE t2.id = t1.board_id
//! reported as              (SELECT t2.team_id FROM boards AS t2 WHERE t2.id = t1.board_id)
//! ```

use lweb_label::Clause;
use lweb_policy::schema::{Class, Column, ColumnId, TableId};
use lweb_policy::{Atom as PolicyAtom, Link, Path, Predicate};

use super::link::Manner;
use super::{DependencyValue, Labeler, NewVariable, Row};
use crate::atom::{self, Atom, Meaning, Route, Step, VariableId};
use crate::ir::{Expr, IsTest, Op, RelId};
use crate::plan::{Hole, Test};

/// What is known of the columns by which a path leaves a row.
enum Roots {
    /// Their values, and the expressions that report them if they are to be reported.
    Known(Vec<Expr>, Option<Vec<Expr>>),
    Unpinned,
    Unavailable,
}

impl Labeler<'_> {
    /// Whether it takes a subquery to learn whom an atom of `table` names.
    pub fn is_linked(&self, table: TableId, atom: &PolicyAtom) -> bool {
        atom.path().is_some_and(|path| {
            !path.links.is_empty()
                || (!atom::is_flag(atom) && self.column(table, path.column).element.is_some())
        })
    }

    /// What such an atom means in `row`, or `None` if no SQL can tell.
    pub(super) fn linked_meaning(&mut self, atom: &PolicyAtom, row: &Row) -> Option<Meaning> {
        let (roots, reported) = match self.roots(row, atom.dependencies()) {
            Roots::Known(roots, reported) => (roots, reported),
            Roots::Unpinned => return Some(Meaning::unpinned(atom)),
            Roots::Unavailable => return None,
        };
        let manner = Manner { inserted_by: row.inserted_by, is_twin: false };
        let mut new = self.at_end(atom, row.table, roots.clone(), manner)?;
        if !new.is_flag && new.route.steps.iter().any(|step| !step.is_single) {
            let twin = self.at_end(atom, row.table, roots, Manner { is_twin: true, ..manner })?;
            new.route.twin = Some(self.additions.variable(self.statement, self.schema, twin, None));
        }
        let report = reported.and_then(|roots| self.report_of(atom, row.table, roots, manner));
        let reports = report.map(|report| vec![report]);
        Some(Meaning::variable(
            atom,
            self.additions.variable(self.statement, self.schema, new, reports),
        ))
    }

    /// What an atom of a row that a cascade reaches says of the row that it came from, if the
    /// atom's path leads back there. `None` within means only that such a row exists.
    pub(super) fn of_parent<'r>(
        atom: &PolicyAtom,
        row: &'r Row,
    ) -> Option<(Option<PolicyAtom>, &'r Row)> {
        let (link, parent) = row.parent.as_deref()?;
        let rest = (atom.links().first() == Some(link)).then(|| atom.rest())?;
        Some(((!Self::only_finds_row(link, &rest)).then_some(rest), parent))
    }

    /// Whether an atom of the row at the end of `link` holds just because that row exists.
    pub(super) fn only_finds_row(link: &Link, atom: &PolicyAtom) -> bool {
        link.far.iter().any(|&column| {
            *atom == PolicyAtom::When(Path::own(column), Predicate::Null { negated: true })
        })
    }

    /// For each link of a clause that is being stored, a flag that says it finds no row. That row
    /// may yet come, and be anybody's. A missing parent is then also denied as a hidden one is.
    pub(super) fn dangling(&mut self, clause: &Clause<PolicyAtom>, row: &Row) -> Vec<Atom> {
        let links = clause.atoms().iter().filter_map(|atom| atom.links().first());
        let is_stored =
            |link: &&Link| !link.is_reverse && link.near.iter().any(|own| row.stored.contains(own));
        let mut flags = Vec::new();
        for link in links.filter(is_stored) {
            let link = Link { conditions: Vec::new(), ..link.clone() };
            // If a root is not known, the link's own atoms are unknown already.
            let Some((lookup, roots)) = self.reach(row, &link).zip(self.values(row, &link.near))
            else {
                continue;
            };
            let is_set = |root: Expr| {
                Expr::new(Op::Is { test: IsTest::Null, negated: true }, [root.enclosed()])
            };
            let mut flag = NewVariable::flag(Expr::all(roots.into_iter().map(is_set).collect()));
            flag.route.unless = Some(Step { lookup, is_single: true });
            flags.push(Atom::When(self.additions.variable(
                self.statement,
                self.schema,
                flag,
                None,
            )));
        }
        flags
    }

    /// The lookup that follows `link` from `row`, if the row's columns are known.
    pub fn reach(&mut self, row: &Row, link: &Link) -> Option<usize> {
        let manner = Manner { inserted_by: row.inserted_by, is_twin: false };
        Some(self.step(link, self.values(row, &link.near)?, manner)?.lookup)
    }

    /// The values of some columns of `row`, if they are known.
    pub fn values(&self, row: &Row, columns: &[ColumnId]) -> Option<Vec<Expr>> {
        match self.roots(row, columns) {
            Roots::Known(values, _) => Some(values),
            Roots::Unpinned | Roots::Unavailable => None,
        }
    }

    /// A variable for a condition that the database evaluates.
    pub fn flag(&mut self, condition: Expr) -> VariableId {
        self.additions.variable(self.statement, self.schema, NewVariable::flag(condition), None)
    }

    fn roots(&self, row: &Row, columns: &[ColumnId]) -> Roots {
        let mut values = Vec::new();
        let mut reports = Vec::new();
        for &id in columns {
            let (value, report) = match row.value(id) {
                DependencyValue::Column { column, report } => (column, report),
                DependencyValue::Stored(value) => {
                    (self.dialect.keys.stored(value, self.column(row.table, id)), None)
                }
                // The row that a pin refers to may be hidden, and its label must not show.
                DependencyValue::Pinned { .. } | DependencyValue::Unpinned => {
                    return Roots::Unpinned;
                }
                DependencyValue::Unavailable => return Roots::Unavailable,
            };
            values.push(value);
            reports.push(report);
        }
        Roots::Known(values, reports.into_iter().collect())
    }

    /// The variable for the values at the end of an atom's path.
    fn at_end(
        &mut self,
        atom: &PolicyAtom,
        table: TableId,
        roots: Vec<Expr>,
        manner: Manner,
    ) -> Option<NewVariable> {
        let (steps, value, column) = self.walk(atom, table, roots, manner)?;
        let route = Route { steps, ..Route::default() };
        Some(match atom::predicate_of(atom) {
            Some(predicate) => NewVariable {
                route,
                ..NewVariable::flag(self.dialect.paths.passes((value, &column), predicate)?)
            },
            None => NewVariable {
                class: column.class,
                is_exact: column.exact,
                column: Some((value.clone(), column.sql_type.clone())),
                is_flag: false,
                is_nullable: !column.is_never_null(),
                route,
                ..NewVariable::flag(self.dialect.keys.key(value, &column, false))
            },
        })
    }

    /// The expression that reports an atom's variable, and whether it is an array.
    fn report_of(
        &mut self,
        atom: &PolicyAtom,
        table: TableId,
        roots: Vec<Expr>,
        manner: Manner,
    ) -> Option<(Expr, bool)> {
        if atom::is_flag(atom) {
            return Some((self.is_met(atom, table, roots, manner)?, false));
        }
        let (steps, value, column) = self.walk(atom, table, roots.clone(), manner)?;
        if self.additions.gathering.is_some() || steps.iter().any(|step| !step.is_single) {
            return Some((
                self.dialect.paths.gathered((value, &column), self.joining(&steps)),
                true,
            ));
        }
        let passed = self.filter_passed(table, &roots).unwrap_or(Test::TRUE);
        let key = self.at_end(atom, table, roots, manner)?;
        let key = self.additions.variable(self.statement, self.schema, key, None);
        Some((self.additions.hole(Hole::Key(key, passed)), false))
    }

    /// An array of all the values that an atom has in a row of `relation`.
    pub(super) fn all_values(
        &mut self,
        atom: &PolicyAtom,
        table: TableId,
        relation: RelId,
    ) -> Option<Expr> {
        let roots = self.values(&Row::of(table, relation), atom.dependencies())?;
        if atom::is_flag(atom) {
            let flag = self.is_met(atom, table, roots, Manner::default())?;
            return Some(Expr::new(Op::Array { has_keyword: true }, [flag]));
        }
        let (steps, value, column) = self.walk(atom, table, roots, Manner::default())?;
        Some(self.dialect.paths.gathered((value, &column), self.joining(&steps)))
    }

    /// The filter that each result row has passed, if `roots` are its columns as they were then.
    fn filter_passed(&mut self, table: TableId, roots: &[Expr]) -> Option<Test> {
        let cells: Vec<(RelId, usize)> =
            roots.iter().map(Expr::as_column).collect::<Option<_>>()?;
        let &(relation, _) = cells.first()?;
        let is_scanned = self.statement.tables().any(|own| own == (relation, table))
            && !self.statement.is_insert_target(relation)
            && !self.has_disturbed_paths(table);
        let is_as_it_was = |&(own, column): &(RelId, usize)| {
            own == relation && self.is_returned(own, ColumnId(column))
        };
        if is_scanned && cells.iter().all(is_as_it_was) {
            self.visibility(table, relation).ok()?
        } else {
            None
        }
    }

    /// The steps of an atom's path, the value at their end, and the column that it is of.
    fn walk(
        &mut self,
        atom: &PolicyAtom,
        table: TableId,
        roots: Vec<Expr>,
        manner: Manner,
    ) -> Option<(Vec<Step>, Expr, Column)> {
        let path = atom.path()?;
        let (mut steps, value) = self.follow((&path.links, path.column), roots, manner)?;
        let column = path.definition(self.schema, table);
        let Some(class) = column.element.filter(|_| !atom::is_flag(atom)) else {
            return Some((steps, value, column.clone()));
        };
        let (step, element) = self.elements(value, manner);
        steps.push(step);
        // Text of any type and collation is compared byte by byte, as a key is.
        let sql_type = match class {
            Class::Uuid => "pg_catalog.uuid",
            Class::Bytes => "pg_catalog.bytea",
            _ => "pg_catalog.text",
        };
        let exact = class != Class::Text;
        Some((
            steps,
            if exact { element } else { element.cast(sql_type) },
            Column { class, exact, sql_type: sql_type.to_owned(), ..Column::default() },
        ))
    }
}
