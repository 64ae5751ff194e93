//! Paired ratios, and their confidence intervals.

use serde::{Deserialize, Serialize};

/// Student's t at 95%, by degrees of freedom from 1. Past the end, the last is too wide and so safe.
const T: [f64; 15] =
    [12.71, 4.30, 3.18, 2.78, 2.57, 2.45, 2.36, 2.31, 2.26, 2.23, 2.20, 2.18, 2.16, 2.14, 2.13];

/// How much more time one side takes than the other, with its 95% confidence interval.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Overhead {
    pub pct: f64,
    pub low_pct: f64,
    pub high_pct: f64,
}

impl Overhead {
    /// From two or more independent ratios, as their geometric mean.
    pub fn of(ratios: &[f64]) -> Self {
        let (logs, count) = (ratios.iter().map(|ratio| ratio.ln()), ratios.len() as f64);
        let mean = logs.clone().sum::<f64>() / count;
        let variance = logs.map(|log| (log - mean).powi(2)).sum::<f64>() / (count - 1.0);
        let margin = T[ratios.len().saturating_sub(2).min(T.len() - 1)] * (variance / count).sqrt();
        let percent = |log: f64| 100.0 * log.exp_m1();
        Self {
            pct: percent(mean),
            low_pct: percent(mean - margin),
            high_pct: percent(mean + margin),
        }
    }

    /// From the time that each side took in each sitting.
    pub fn between(times: &[f64], base: &[f64]) -> Self {
        Self::of(&ratios(times, base))
    }
}

impl std::fmt::Display for Overhead {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{:+.1}% ({:+.1} to {:+.1})", self.pct, self.low_pct, self.high_pct)
    }
}

pub fn ratios(times: &[f64], base: &[f64]) -> Vec<f64> {
    times.iter().zip(base).map(|(time, base)| time / base).collect()
}

pub fn geometric_mean(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = values.len() as f64;
    (values.map(f64::ln).sum::<f64>() / count).exp()
}

/// The order of `count` sides in a round. Over `2 * count` rounds each has each place equally often,
/// and follows each of its neighbours as often.
pub fn turns(count: usize, round: usize) -> Vec<usize> {
    let mut order: Vec<usize> = (0..count).map(|place| (place + round / 2) % count).collect();
    if round % 2 == 1 {
        order.reverse();
    }
    order
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_interval_is_students_on_the_logarithms() {
        let overhead = Overhead::between(&[1.01, 2.04, 3.09], &[1.0, 2.0, 3.0]);
        assert_eq!(overhead.to_string(), "+2.0% (-0.5 to +4.5)");
    }

    #[test]
    fn each_side_has_each_place_equally_often() {
        let rounds: Vec<Vec<usize>> = (0..6).map(|round| turns(3, round)).collect();
        for (side, place) in (0..9).map(|pair| (pair / 3, pair % 3)) {
            assert_eq!(rounds.iter().filter(|order| order[place] == side).count(), 2);
        }
    }
}
