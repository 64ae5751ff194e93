//! What a write sets off: triggers, which must be vouched for, and cascades, which are writes too.

use std::sync::Arc;

use lweb_policy::schema::{Action, ColumnId, ForeignKey, TableId, Trigger, spell};
use lweb_policy::{Link, Operation, PolicyLabel};

use super::Rules;
use super::require::Group;
use crate::atom::Atom;
use crate::error::{Result, Unsupported, refuse, refuse_for};
use crate::flow::computation_can_fail;
use crate::label::{Aspect, Row};
use crate::plan::{Origin, ValueLabel};

/// What happens to a row.
#[derive(Clone, PartialEq)]
pub(super) enum Event {
    Insert,
    Update(Vec<ColumnId>),
    Delete,
}

impl Rules<'_> {
    /// Refuses a write that fires a trigger which `lweb_trusted` does not list.
    pub(super) fn triggers(&mut self, table: TableId, event: &Event) -> Result<()> {
        let fires = |trigger: &&Trigger| match event {
            Event::Insert => trigger.on_insert,
            Event::Delete => trigger.on_delete,
            Event::Update(columns) => {
                trigger.on_update
                    && (trigger.columns.is_empty()
                        || trigger.columns.iter().any(|column| columns.contains(column)))
            }
        };
        let (schema, trusted) = (self.labeler.schema, self.labeler.snapshot.trusted());
        let fired = schema.table(table).triggers.iter().filter(fires);
        // A trigger may write any granting row.
        self.ruling.gains.is_incomplete |= fired.clone().next().is_some();
        let unlisted: Vec<&Trigger> = fired.filter(|own| !trusted.trigger(table, own)).collect();
        let Some(first) = unlisted.first() else { return Ok(()) };
        let name = schema.table_name(table);
        let reason = format!(
            "the write fires the trigger `{}` on `{name}`, which lweb cannot see into: review it, \
             and add it to `lweb_trusted`",
            first.name
        );
        let entry = |own: &&Trigger| ("trigger", format!("{name}.{}", spell(&own.name)));
        refuse_for(reason, unlisted.iter().map(entry).collect())
    }

    /// Follows `event` on `row` through every foreign key. `cause` is what decides that it happens.
    pub(super) fn cascade(
        &mut self,
        group: &mut Group,
        row: &Row,
        event: Event,
        cause: &ValueLabel,
    ) -> Result<()> {
        let schema = self.labeler.schema;
        let mut reached = vec![(row.clone(), event)];
        let mut next = 0;
        // One refusal lists every entry that is missing, so that they need not be found in turn.
        let mut missing: Option<Unsupported> = None;
        let mut collect = |checked: Result<()>| match (checked, &mut missing) {
            (Err(more), Some(known)) => {
                let new = more.entries.into_iter().filter(|own| !known.entries.contains(own));
                known.entries.extend(new.collect::<Vec<_>>());
                Ok(())
            }
            (Err(first), none) if !first.entries.is_empty() => {
                *none = Some(first);
                Ok(())
            }
            (other, _) => other,
        };
        while let Some((parent, event)) = reached.get(next).cloned() {
            next += 1;
            collect(self.triggers(parent.table, &event))?;
            let keys = schema
                .all_tables()
                .flat_map(|(child, table)| table.foreign_keys.iter().map(move |key| (child, key)));
            for (child, key) in keys.filter(|(_, key)| key.parent == parent.table) {
                for effect in self.child_events(&event, child, key) {
                    let row = self.child_row(&parent, child, key);
                    if !self.labeler.snapshot.trusted().cascade(child, key) {
                        let events = (&event, &effect);
                        collect(self.write_child(group, (&parent, key, &row), events, cause))?;
                    }
                    let step = (row, effect);
                    if !reached.contains(&step) {
                        reached.push(step);
                    }
                }
            }
        }
        missing.map_or(Ok(()), Err)
    }

    /// What `event` on a parent row does to the rows that refer to it by `key`.
    fn child_events(&self, event: &Event, child: TableId, key: &ForeignKey) -> Vec<Event> {
        let (deleted, rekeyed) = match event {
            Event::Insert => (false, false),
            Event::Delete => (true, false),
            // Moving a row to another partition deletes it from the first.
            Event::Update(changed) => {
                (key.to_partition, key.parent_columns.iter().any(|column| changed.contains(column)))
            }
        };
        let deletes = deleted && key.on_delete == Action::Cascade;
        let updates =
            (deleted && key.on_delete.resets()) || (rekeyed && key.on_update != Action::None);
        let update = updates.then(|| Event::Update(self.with_generated(child, &key.columns)));
        deletes.then_some(Event::Delete).into_iter().chain(update).collect()
    }

    /// `columns`, and those generated from them.
    pub(super) fn with_generated(&self, table: TableId, columns: &[ColumnId]) -> Vec<ColumnId> {
        let all = self.labeler.schema.table(table).all_columns();
        let changes = all.filter(|(id, column)| {
            columns.contains(id)
                || column.inputs.iter().flatten().any(|input| columns.contains(input))
        });
        changes.map(|(id, _)| id).collect()
    }

    /// Whether something can fail on one of `columns` together with a secret cell, or with another
    /// cell of a hidden row.
    fn stores_secret_with(&self, table: TableId, columns: &[ColumnId]) -> bool {
        let snapshot = self.labeler.snapshot;
        let Some(policy) = snapshot.policy(table) else { return true };
        let hides_rows = policy.row.as_ref().is_some_and(|row| !row.readers.is_anyone());
        let is_unseen =
            |input: &ColumnId| policy.is_secret(*input) || (hides_rows && !columns.contains(input));
        self.labeler.schema.table(table).computations.iter().any(|computation| {
            computation.inputs.iter().any(|input| columns.contains(input))
                && computation.inputs.iter().any(is_unseen)
                && computation_can_fail(computation, table, snapshot)
        })
    }

    /// All that is known of a child row is the columns that its foreign key shares with the parent.
    fn child_row(&self, parent: &Row, child: TableId, key: &ForeignKey) -> Row {
        let schema = self.labeler.schema;
        let shares = |&(&own, &theirs): &(&ColumnId, &ColumnId)| {
            let own = schema.table(child).column(own);
            let theirs = schema.table(parent.table).column(theirs);
            own.exact && theirs.exact && own.class == theirs.class
        };
        let shared = key.columns.iter().zip(&key.parent_columns).filter(shares);
        // A path that leads back to the parent is known too. Each link is kept once, so that a
        // table which refers to itself comes to an end.
        let link = Link::forward(child, key);
        let mut way =
            std::iter::successors(parent.parent.as_deref(), |(_, row)| row.parent.as_deref());
        let is_kept = self.dependents(parent.table).iter().any(|own| own.link == link)
            && !way.any(|(own, _)| *own == link);
        Row {
            values: shared.map(|(&own, &theirs)| (own, parent.value(theirs))).collect(),
            parent: is_kept.then(|| Box::new((link, parent.clone()))),
            ..Row::unknown(child)
        }
    }

    /// The cause, and the parent's existence and key, flow to whatever changes in the child.
    fn write_child(
        &mut self,
        group: &mut Group,
        (parent, key, child): (&Row, &ForeignKey, &Row),
        (event, effect): (&Event, &Event),
        cause: &ValueLabel,
    ) -> Result<()> {
        let schema = self.labeler.schema;
        let name = key
            .columns
            .first()
            .map(|&column| schema.column_name(child.table, column))
            .unwrap_or_default();
        let unprovable = |why: &str| {
            let reason = format!(
                "the write cascades by `{name}`, and {why}: review it, and add the `cascade` to \
                 `lweb_trusted`"
            );
            refuse_for(reason, vec![("cascade", name.clone())])
        };
        let mut tables = [child.table, parent.table].into_iter();
        if let Some(reason) = tables.find_map(|table| self.labeler.snapshot.refusal(table)) {
            return refuse(format!("the write cascades by `{name}`, and {reason}"));
        }
        let table = schema.table(child.table);
        let has_policy = self.labeler.snapshot.policy(child.table).is_some();
        crate::error::unless_locked(&table.name, table.awaits.as_deref().filter(|_| has_policy))?;
        let (Some(policy), Some(_)) =
            (self.labeler.snapshot.policy(child.table), self.labeler.snapshot.policy(parent.table))
        else {
            return unprovable("a table on the way has no policy");
        };
        let aspects = match effect {
            _ if key.columns.iter().any(|&column| policy.is_secret(column)) => {
                return unprovable("that column is more secret than its row");
            }
            Event::Update(columns)
                if policy.labels().flat_map(PolicyLabel::atoms).any(|atom| {
                    atom.links().is_empty()
                        && atom.dependencies().iter().any(|own| columns.contains(own))
                }) =>
            {
                return unprovable("that would relabel the rows");
            }
            Event::Update(columns) if self.stores_secret_with(child.table, columns) => {
                return unprovable("storing those rows again evaluates a secret of theirs");
            }
            Event::Update(_) => key.columns.iter().copied().map(Aspect::Cell).collect(),
            Event::Delete | Event::Insert => vec![Aspect::Row],
        };
        let operation = match effect {
            Event::Update(columns) => {
                self.relink(group, (child.table, key, &name), event, columns)?;
                Operation::Update
            }
            Event::Delete | Event::Insert => {
                let link = Link::forward(child.table, key);
                self.keep_dependents_of(group, child, Operation::Delete, Some(&link));
                Operation::Delete
            }
        };
        let read =
            [Aspect::Row].into_iter().chain(key.parent_columns.iter().copied().map(Aspect::Cell));
        let bounds =
            read.map(|aspect| self.labeler.whole(aspect, parent)).collect::<Result<_>>()?;
        let parent = ValueLabel { bounds, params: Vec::new() };
        for aspect in aspects {
            let mut target = self.labeler.target_label(aspect, child, operation)?;
            if target.writers.clauses().iter().any(|clause| {
                !clause.atoms().is_empty() && clause.atoms().iter().all(Atom::is_unknown)
            }) {
                return unprovable("the key does not tell who may write those rows");
            }
            let advice = match target.has_unknown() {
                true => {
                    ", which needs a `cascade` entry since the key does not tell all of their label"
                }
                false => "",
            };
            let what = format!("{} (by the cascade `{name}`{advice})", target.origin.what);
            target.origin = Arc::new(Origin {
                what,
                cascade: Some(name.clone()),
                ..Origin::clone(&target.origin)
            });
            self.require_flow(group, cause, &parent, &target);
        }
        Ok(())
    }
}
