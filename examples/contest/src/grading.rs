//! Stands in for a test rig. It runs no submitted code: a result is a function of the text handed in.

use sha2::{Digest, Sha256};

use crate::pages::builds::TestResult;

const FEATURES: [&str; 6] = ["append", "read", "query", "tamper", "replay", "recover"];
const CASES: usize = 10;

pub fn build(commit: &str) -> Vec<TestResult> {
    let tests =
        FEATURES.iter().flat_map(|name| (1..=CASES).map(move |case| format!("{name}-{case:02}")));
    let result = |test: String| {
        let digest = Sha256::new().chain_update(commit).chain_update(&test).finalize();
        TestResult { test, passed: digest[0] > 30, millis: 5 + i64::from(digest[1]) }
    };
    tests.map(result).collect()
}

/// Ten points for each test that passes, and one more if it is quick.
pub fn score(results: &[TestResult]) -> i64 {
    results.iter().filter(|own| own.passed).map(|own| 10 + i64::from(own.millis < 100)).sum()
}

/// Whether a break's script, or a fix's commit, does what it claims.
pub fn succeeds(text: &str) -> bool {
    Sha256::digest(text)[0] > 90
}
