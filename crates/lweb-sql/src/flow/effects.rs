//! What a statement's function calls do besides giving values.

use std::collections::BTreeSet;

use lweb_policy::Snapshot;

use super::sources::{Source, Sources};
use crate::ir::{Effect, Expr, Statement};

#[derive(Debug, Default)]
pub(crate) struct Effects {
    /// Whether a second run could give another result, or have another effect.
    pub is_volatile: bool,
    /// Whether it does anything but give values.
    pub acts: bool,
    pub notifies: bool,
    pub takes_session_lock: bool,
    /// The sequences that it draws from, by their positions in the schema's list.
    pub sequences: BTreeSet<usize>,
}

impl Effects {
    pub fn of(statement: &Statement) -> Self {
        let mut effects = Self::default();
        for call in statement.exprs().into_iter().flat_map(Expr::nodes).filter_map(Expr::as_call) {
            effects.is_volatile |= call.effect != Effect::None;
            effects.acts |= !matches!(call.effect, Effect::None | Effect::Varies);
            match call.effect {
                Effect::Notify => effects.notifies = true,
                Effect::Lock => effects.takes_session_lock = true,
                Effect::Sequence(position) => drop(effects.sequences.insert(position)),
                Effect::None | Effect::Varies | Effect::Other => {}
            }
        }
        effects
    }

    /// A sequence's next value tells how many rows came before, in each table that it numbers.
    pub(super) fn sequence_sources(&self, snapshot: &Snapshot) -> Sources {
        let schema = snapshot.schema();
        let columns =
            self.sequences.iter().flat_map(|&position| &schema.sequences[position].columns);
        // A partition with no policy of its own is reached only through its parent.
        let is_reached = |&&(table, _): &&(_, _)| {
            let has_policy = |table| snapshot.policy(table).is_some();
            has_policy(table) || !schema.table(table).ancestors.iter().copied().any(has_policy)
        };
        columns.filter(is_reached).map(|&(table, column)| Source::Sequence(table, column)).collect()
    }
}
