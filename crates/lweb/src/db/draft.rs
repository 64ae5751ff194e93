//! Findings, as a migration for somebody to review.

use std::collections::BTreeSet;

use super::findings::Finding;
use crate::denial::Entry;

const REASON: &str = "not reviewed";
const HEAD: &str = "-- A draft, from what lweb found. Each entry weakens the policy, and a finding may be a real leak.\n\
                    -- Keep an entry only if it is safe, and then put why in the place of 'not reviewed'.\n";

pub(super) fn migration(findings: &[Finding]) -> String {
    let mut draft = HEAD.to_owned();
    let mut seen: BTreeSet<&Entry> = BTreeSet::new();
    for finding in findings {
        draft += "\n";
        draft += &comment(&format!("{finding} Count: {}.", finding.count()));
        if finding.has_varying_literals() {
            draft += &comment("Its literals vary, so bind them before an entry can vouch for it.");
            continue;
        }
        for entry in finding.entries() {
            let insert = entry.insert(REASON);
            if finding.denial().is_none() {
                // Hiding rows is what a policy is for, so this is seldom what is wanted.
                draft += &comment(&format!("Only if it has to see every row: {insert}"));
            } else if seen.insert(entry) {
                draft += &(insert + "\n");
            }
        }
    }
    draft
}

fn comment(text: &str) -> String {
    format!("-- {}\n", text.replace(char::is_control, " "))
}
