//! Reading: the raise must stay within the clearance.

use super::{Checks, Rules};
use crate::bound::View;
use crate::error::Result;
use crate::flow::Source;
use crate::ir::ROOT;
use crate::plan::{Bound, OutputLabel};
use crate::rewrite::Site;

impl Rules<'_> {
    /// Every statement reads its table labels and its influence, before it examines a row.
    pub(super) fn read_influence(&mut self) -> Result<()> {
        let (influence, mut gate) =
            (self.labeler.influence(&self.flows.influence, View::Raise)?, Checks::default());
        self.read(&mut gate, &influence);
        self.place(Site::Gate, gate);
        self.labeler.plan.influence = influence;
        Ok(())
    }

    /// Each returned cell is read as its row is handed over.
    pub(super) fn read_outputs(&mut self) -> Result<()> {
        let labeled = self.labeler.options.labeled_cells;
        let (mut checks, mut seen) = (Checks::default(), Vec::new());
        for sources in &self.flows.outputs {
            let mut label = OutputLabel::default();
            for source in sources {
                match source {
                    Source::Cell { path, column } => {
                        label.bounds.push(self.labeler.returned_cell(path, *column)?)
                    }
                    Source::Param(number) => label.params.push(*number),
                    Source::Spread(..) | Source::Defaults(_) => {}
                }
            }
            // Columns often share a label, and one raise serves them all.
            label.bounds.retain(|bound| labeled || is_new(bound, &mut seen));
            // By the time a row is handed over the write is done, so the database has to refuse it.
            if self.labeler.plan.writes && !labeled {
                self.read(&mut checks, &label);
            }
            self.labeler.plan.outputs.push(label);
        }
        self.place(Site::Returning(ROOT), checks);
        Ok(())
    }
}

fn is_new(bound: &Bound, seen: &mut Vec<Bound>) -> bool {
    let is_same = |other: &Bound| {
        (&other.readers, &other.writers, other.present)
            == (&bound.readers, &bound.writers, bound.present)
    };
    let new = (!bound.readers.is_empty() || bound.writers.is_some()) && !seen.iter().any(is_same);
    seen.extend(new.then(|| bound.clone()));
    new
}
