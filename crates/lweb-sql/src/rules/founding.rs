//! What the rows that a statement stores give to its caller: new principals, and grants.
//!
//! ```text
//! INSERT INTO teams (name) VALUES ($1)        reports id, which gives team:7 and boss:7
//! INSERT INTO members VALUES ($1, $2)         reports both, which give team:7 if $2 is the caller
//! ```

use std::sync::Arc;

use lweb_label::{Clause, Cnf};
use lweb_policy::schema::{Column, ColumnId, TableId};
use lweb_policy::{Atom as PolicyAtom, Grant, Operation, Path};
use smol_str::SmolStr;

use super::Rules;
use super::require::Group;
use crate::atom::ReportKind;
use crate::error::Result;
use crate::grants::{Giving, NewPrincipals, Slot};
use crate::ir::{Expr, From, IsTest, Op, Operator, ROOT, Write, WriteKind};
use crate::label::Aspect;
use crate::plan::{Test, Violation};

impl Rules<'_> {
    pub(super) fn report_gains(&mut self) -> Result<()> {
        self.report_selected_keys();
        for (block, write) in self.statement.writes() {
            let is_root = self.statement.sole_block(ROOT) == Some(block);
            if is_root {
                let new = self.new_principals(write)?;
                self.ruling.gains.new.extend(new);
                for (column, kinds) in self.labeler.handed_keys(write) {
                    let key = Expr::Column(write.written, column.0);
                    self.report_keys(
                        key,
                        self.labeler.schema.table(write.table).column(column),
                        kinds,
                    );
                }
            }
            // RETURNING does not show what a trigger goes on to make of the row.
            let mut triggers = self.labeler.schema.table(write.table).triggers.iter();
            let is_changed_after: bool = triggers.any(|own| own.on_insert || own.on_update);
            for grant in self.labeler.snapshot.grants() {
                let is_reported = is_root
                    && grant.table == write.table
                    && !self.labeler.schema.table(write.table).is_virtual
                    && !is_changed_after
                    && !grant.atoms().any(|atom| self.labeler.is_linked(grant.table, atom));
                if is_reported && self.may_add_to(grant, write, grant.table) {
                    let principal = self.slot(&grant.principal, write);
                    let holders = self.slots(&grant.holders, write);
                    self.ruling.gains.givings.push(Giving { principal, holders });
                }
                let mut tables = [grant.table].into_iter().chain(grant.linked_tables());
                self.ruling.gains.is_incomplete |=
                    !is_reported && tables.any(|table| self.may_add_to(grant, write, table));
            }
        }
        Ok(())
    }

    /// SQLite can store one key in two forms, such as a UUID as text and as a blob. A founder must
    /// not take a principal by storing the other form of its key.
    pub(super) fn refuse_twin_keys(&mut self, group: &mut Group, write: &Write) -> Result<()> {
        let snapshot = self.labeler.snapshot;
        let is_chosen = |key: &ColumnId| {
            snapshot.trusted().founder(write.table)
                && snapshot.schema().table(write.table).rowid != Some(*key)
        };
        let Some(key) = snapshot.founding_key(write.table).filter(is_chosen) else { return Ok(()) };
        let new = Expr::Column(write.target, key.0);
        let twins = self.labeler.dialect.keys.twins(&new);
        if twins.is_empty() {
            return Ok(());
        }
        let relation = self.labeler.additions.next_relation(self.statement);
        let old = Expr::Column(relation, key.0);
        let forms = [&old, &new].map(|own| Expr::call("typeof", [own.clone()]));
        let differs = Expr::new(Op::Binary(Operator::NotEqual), forms);
        let is_twin = Expr::new(Op::InList { negated: false }, [vec![old], twins].concat());
        let test = Test::no_row(self.scan(write.table, relation, vec![is_twin, differs]));
        let mut target = self.labeler.origin(write.table, Aspect::Row)?;
        Arc::make_mut(&mut target).what += " (with a key that a row has in another storage class)";
        self.require(group, test, Violation::Integrity { source: None, target });
        Ok(())
    }

    /// A SELECT reports the keys of a founding CTE that it reads row by row.
    fn report_selected_keys(&mut self) {
        let statement = self.statement;
        let root = statement.sole_block(ROOT).map(|block| &statement[block]);
        let root = root.filter(|own| own.write.is_none() && !own.grouped && !own.distinct);
        for relation in root.into_iter().flat_map(|own| &own.from).flat_map(From::relations) {
            let query = statement.query_of(relation).filter(|&own| !statement[own].sealed);
            let Some((write, key, kinds)) = query.and_then(|own| self.labeler.founding(own)) else {
                continue;
            };
            let column = self.labeler.schema.table(write.table).column(key);
            let key = Expr::Column(write.written, key.0);
            let key = self.labeler.additions.carry(statement, &[relation], key);
            self.report_keys(key, column, kinds);
        }
    }

    /// Has each row of the result report a key that is a new principal of each of these kinds.
    fn report_keys(&mut self, key: Expr, column: &Column, kinds: Vec<SmolStr>) {
        let report = self.labeler.additions.reports.len();
        let key = self.labeler.dialect.keys.key(key, column, false);
        self.labeler.additions.report(self.statement, ReportKind::Key(column.class), key, false);
        let principals = kinds.into_iter().map(|kind| Slot::Keyed(kind, report)).collect();
        self.ruling.gains.new.push(NewPrincipals { principals, old_row_needs: None });
    }

    fn new_principals(&mut self, write: &Write) -> Result<Option<NewPrincipals>> {
        let fresh = self.labeler.founded_by(write)?;
        let key = self.labeler.snapshot.founding_key(write.table);
        let Some(key) = key.filter(|_| !fresh.is_empty()) else { return Ok(None) };
        let policy = self.labeler.policy(write.table)?;
        let replaces = write.replaces && self.labeler.supplied(write).contains(&key);
        let needs = match (write.upsert(), replaces) {
            (None, false) => None,
            // Either way the caller has to see the row that is in the way.
            (Some(_), true) => Some(policy.existence().readers),
            (None, true) => Some(policy.existence_in(Operation::Delete).writers),
            (Some(_), false) => {
                let updated = policy.existence_in(Operation::Update);
                let cells =
                    write.assigned_columns().map(|own| policy.cell_of(own, updated.clone()));
                Some(cells.fold(updated.readers.clone(), |all, cell| all.and(&cell.writers)))
            }
        };
        // Only the key is sure to be the same in the old row as in the one that is reported.
        let is_of_key = |clause: &&Clause<PolicyAtom>| {
            clause.atoms().iter().all(|atom| {
                atom.kind().is_some() && atom.path().is_none_or(|path| *path == Path::own(key))
            })
        };
        let needs: Option<Cnf<PolicyAtom>> =
            needs.map(|own| own.clauses().iter().filter(is_of_key).cloned().collect());
        let principals = Cnf::all_of(fresh).atoms().map(|atom| self.slot(atom, write)).collect();
        let old_row_needs = needs.map(|needs| self.slots(&needs, write));
        Ok(Some(NewPrincipals { principals, old_row_needs }))
    }

    /// Whether a write can make a grant give more than it did, by what it does to one of its tables.
    fn may_add_to(&self, grant: &Grant, write: &Write, table: TableId) -> bool {
        if table == write.table {
            (write.insert().is_some() && grant.grows_with(table))
                || self.changed(write).into_iter().any(|column| grant.reads(table, column))
        } else {
            // It is of the same family, or a cascade may change it.
            let schema = self.labeler.schema;
            let is_kin = schema.holders(table).any(|own| own == write.table)
                || schema.holders(write.table).any(|own| own == table);
            let is_key = |column: &ColumnId| {
                schema.table(write.table).unique_keys.iter().any(|key| key.columns.contains(column))
            };
            !matches!(write.kind, WriteKind::Delete)
                && self.labeler.reaches(write, table)
                && (is_kin || self.changed(write).iter().any(is_key))
        }
    }

    fn slots(&mut self, formula: &Cnf<PolicyAtom>, write: &Write) -> Cnf<Slot> {
        let mut clause = |own: &Clause<PolicyAtom>| -> Clause<Slot> {
            own.atoms().iter().map(|atom| self.slot(atom, write)).collect()
        };
        formula.clauses().iter().map(&mut clause).collect()
    }

    /// Has each stored row report what an atom that follows no link makes of it.
    fn slot(&mut self, atom: &PolicyAtom, write: &Write) -> Slot {
        let (dialect, table) = (self.labeler.dialect, self.labeler.schema.table(write.table));
        let cell =
            |path: &Path| (Expr::Column(write.written, path.column.0), table.column(path.column));
        let report = self.labeler.additions.reports.len();
        let (slot, kind, value) = match atom {
            PolicyAtom::Known(principal) => return Slot::Known(principal.clone()),
            PolicyAtom::Keyed(kind, path) => {
                let (value, column) = cell(path);
                let key = dialect.keys.key(value, column, false);
                (Slot::Keyed(kind.clone(), report), ReportKind::Key(column.class), key)
            }
            PolicyAtom::When(path, predicate) => {
                match dialect.paths.passes(cell(path), predicate) {
                    Some(test) => {
                        (Slot::When(report), ReportKind::Flag, test.enclosed().is(IsTest::True))
                    }
                    None => return Slot::Nobody,
                }
            }
        };
        self.labeler.additions.report(self.statement, kind, value, false);
        slot
    }
}
