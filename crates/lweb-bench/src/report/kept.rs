//! A run of some parts keeps the stored results of the others.

use std::fs;
use std::io::ErrorKind;
use std::path::Path;

use anyhow::{Context, Result};
use clap::ValueEnum;

use super::Results;
use crate::Part;

impl Results {
    /// Takes from `folder` the results of the parts that are not about to be `measured`.
    pub fn keep_others(&mut self, measured: &[Part], folder: &Path) -> Result<()> {
        let path = folder.join("results.json");
        let failure = || format!("cannot keep the other parts of {}", path.display());
        let stored: Self = match fs::read(&path) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(()),
            json => serde_json::from_slice(&json.with_context(failure)?).with_context(failure)?,
        };
        self.keep(stored, measured);
        Ok(())
    }

    fn keep(&mut self, mut stored: Self, measured: &[Part]) {
        // A quick run's figures mean nothing, so they never share a page with real ones.
        if stored.quick != self.quick {
            return;
        }
        for &part in Part::value_variants().iter().filter(|part| !measured.contains(part)) {
            let count = match part {
                Part::Postgres | Part::Sqlite => {
                    let cells = stored.site.extract_if(.., |cell| cell.database == part.name());
                    append(&mut self.site, &mut cells.collect())
                }
                Part::Variants => append(&mut self.variants, &mut stored.variants),
                Part::Instructions => append(&mut self.instructions, &mut stored.instructions),
                Part::Bulk => append(&mut self.bulk, &mut stored.bulk),
                Part::Tenants => append(&mut self.tenants, &mut stored.tenants),
                Part::Links => append(&mut self.links, &mut stored.links),
                Part::Limits => append(&mut self.limits, &mut stored.limits),
                Part::Partitions => append(&mut self.partitions, &mut stored.partitions),
                Part::Micro => append(&mut self.micro, &mut stored.micro),
            };
            let machine = stored.measured_on.remove(&part).unwrap_or_else(|| stored.machine());
            if count > 0 && machine != self.machine() {
                self.measured_on.insert(part, machine);
            }
        }
    }
}

/// Returns how many it moved.
fn append<T>(all: &mut Vec<T>, more: &mut Vec<T>) -> usize {
    let count = more.len();
    all.append(more);
    count
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::limits::Figure;
    use crate::micro::Timing;

    fn empty(hardware: &str) -> Results {
        Results {
            hardware: hardware.to_owned(),
            software: "linux".to_owned(),
            ..Results::default()
        }
    }

    fn stored() -> Results {
        Results {
            limits: vec![Figure { what: "rows".to_owned(), value: 1.0, unit: "ms".to_owned() }],
            micro: vec![Timing {
                name: "join".to_owned(),
                nanoseconds: 2.0,
                target_nanoseconds: None,
            }],
            ..empty("2 cores")
        }
    }

    #[test]
    fn only_the_parts_that_are_not_measured_are_kept() -> Result<()> {
        let (folder, mut results) = (tempfile::tempdir()?, empty("2 cores"));
        super::super::write(&stored(), folder.path())?;
        results.keep_others(&[Part::Micro], folder.path())?;
        assert_eq!((results.limits.len(), results.micro.len()), (1, 0));
        assert!(results.measured_on.is_empty());
        Ok(())
    }

    #[test]
    fn a_kept_part_remembers_its_machine() {
        let (mut second, mut third) = (empty("4 cores"), empty("8 cores"));
        second.keep(stored(), &[Part::Micro]);
        third.keep(second, &[Part::Micro]);
        let machines: Vec<_> =
            third.measured_on.iter().map(|(part, own)| (part.name(), own.as_str())).collect();
        assert_eq!(machines, [("limits", "2 cores; linux")]);
    }

    #[test]
    fn a_quick_runs_figures_are_not_kept_beside_real_ones() {
        let mut results = empty("2 cores");
        results.keep(Results { quick: true, ..stored() }, &[Part::Micro]);
        assert!(results.limits.is_empty());
    }
}
