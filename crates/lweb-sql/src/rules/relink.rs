//! A cascade that changes a child's key also changes where the paths through that key lead.

use lweb_policy::schema::{Action, ColumnId, ForeignKey, TableId};
use lweb_policy::{Atom as PolicyAtom, Link, PolicyLabel};

use super::Rules;
use super::cascade::Event;
use super::require::Group;
use crate::error::Result;
use crate::label::Aspect;
use crate::plan::{Test, Violation};

impl Rules<'_> {
    /// Because of `event` on its parent, the cascade called `name` changes `columns` of a child.
    pub(super) fn relink(
        &mut self,
        group: &mut Group,
        (table, key, name): (TableId, &ForeignKey, &str),
        event: &Event,
        columns: &[ColumnId],
    ) -> Result<()> {
        // A key that follows its parent's still leads to the same row.
        let follows =
            *event != Event::Delete && key.on_update == Action::Cascade && !key.to_partition;
        let kept = follows.then(|| Link::forward(table, key));
        let moved = |atom: &PolicyAtom| {
            let is_kept = follows && atom.links().first() == kept.as_ref();
            atom.dependencies().iter().copied().find(|own| !is_kept && columns.contains(own))
        };
        let policy = self.labeler.policy(table)?;
        for column in policy.labels().flat_map(PolicyLabel::atoms).filter_map(moved) {
            if !self.labeler.snapshot.trusted().relabel(table, column) {
                let entry = self.labeler.schema.column_name(table, column);
                let target = self.labeler.origin(table, Aspect::Row)?;
                let cause = format!("the cascade that changes `{entry}`");
                self.require(group, Test::FALSE, Violation::Reroute { cause, entry, target });
            }
        }
        for dependent in self.dependents(table) {
            // Children that follow in their turn keep their parent, and so does a parent its children.
            let is_kept = match dependent.link.is_reverse {
                true => kept == Some(dependent.link.reversed()),
                false => {
                    let own = dependent.link.key(self.labeler.schema);
                    follows
                        && own.is_some_and(|own| {
                            own.on_update == Action::Cascade && !own.is_deferrable
                        })
                }
            };
            let mut arrival =
                dependent.arrival.iter().copied().filter(|own| !is_kept && columns.contains(own));
            for column in arrival.clone().chain(dependent.gives.atoms().filter_map(moved)) {
                if !self.is_vouched(table, dependent, &[column]) {
                    self.require(group, Test::FALSE, self.changing(table, dependent, column));
                }
            }
            if dependent.link.is_reverse && arrival.any(|own| !clears(key, event, own)) {
                self.land_cascaded(group, table, dependent, name)?;
            }
        }
        Ok(())
    }
}

/// Whether NULL is the only new value that `event` on a parent can give to `column` of a child.
fn clears(key: &ForeignKey, event: &Event, column: ColumnId) -> bool {
    let may_delete = *event == Event::Delete || key.to_partition;
    let may_rekey = *event != Event::Delete;
    key.columns.contains(&column)
        && !(may_delete && key.on_delete == Action::SetDefault)
        && !(may_rekey && matches!(key.on_update, Action::Cascade | Action::SetDefault))
}
