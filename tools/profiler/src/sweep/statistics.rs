//! Means with confidence intervals, and lower-bound overhead.

use std::path::Path;

use super::Cell;
use super::trial::{Measurement, Outcome};

/// Student's t for a two-sided 95% interval, by degrees of freedom from 1 on.
const STUDENT: [f64; 10] = [12.706, 4.303, 3.182, 2.776, 2.571, 2.447, 2.365, 2.306, 2.262, 2.228];
const NORMAL: f64 = 1.959_964;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Estimate {
    pub(super) mean: f64,
    /// Half the width of the 95% confidence interval. One sample gives none.
    pub(super) margin: Option<f64>,
}

/// Beyond the table, the first terms of the Cornish-Fisher expansion are good to three digits.
fn student(freedom: usize) -> f64 {
    let (z, n) = (NORMAL, freedom as f64);
    let expansion = z + (z.powi(3) + z) / (4.0 * n) + (5.0 * z.powi(5) + 16.0 * z.powi(3) + 3.0 * z) / (96.0 * n * n);
    STUDENT.get(freedom - 1).copied().unwrap_or(expansion)
}

impl Estimate {
    fn of(samples: &[f64]) -> Estimate {
        let count = samples.len() as f64;
        let mean = samples.iter().sum::<f64>() / count;
        let variance = samples.iter().map(|sample| (sample - mean).powi(2)).sum::<f64>() / (count - 1.0);
        Estimate { mean, margin: (samples.len() > 1).then(|| student(samples.len() - 1) * (variance / count).sqrt()) }
    }
}

pub(super) type Figure = fn(&Measurement) -> f64;

impl Cell<'_> {
    /// `None` unless every run finished: the mean of the lucky ones would flatter a heap that is too small.
    pub(super) fn estimate(&self, figure: Figure) -> Option<Estimate> {
        let is_complete = !self.runs.is_empty() && self.runs.iter().all(|run| run.outcome == Outcome::Ok);
        is_complete.then(|| Estimate::of(&self.runs.iter().map(figure).collect::<Vec<_>>()))
    }

    /// The lower-bound overhead of Cai, Blackburn, Bond and Maas (ISPASS 2022), as a factor.
    ///
    /// A run's `total` cost less the collector's visible cost, which is `distilled`, is at least what the program
    /// would cost with a collector that is free. So the least such figure is the best baseline. It is sought among the
    /// cells of the same VM, since another VM's compiler is no part of this one's collector.
    pub(super) fn overhead(&self, all: &[Cell<'_>], total: Figure, distilled: Figure) -> Option<Estimate> {
        let vm: &Path = &self.configuration.program;
        let peers = all.iter().filter(|cell| cell.configuration.program == vm);
        let means = peers.filter_map(|cell| cell.estimate(distilled)).map(|estimate| estimate.mean);
        let baseline = means.filter(|&mean| mean > 0.0).reduce(f64::min)?;
        let Estimate { mean, margin } = self.estimate(total)?;
        Some(Estimate { mean: mean / baseline, margin: margin.map(|margin| margin / baseline) })
    }
}

#[cfg(test)]
mod tests {
    use super::super::setup::Configuration;
    use super::*;

    #[test]
    fn interval_follows_students_distribution() {
        let Estimate { mean, margin } = Estimate::of(&[9.0, 10.0, 14.0]);
        assert!(mean == 11.0 && (margin.unwrap() - 6.573).abs() < 0.001);
        assert_eq!(Estimate::of(&[3.0]), Estimate { mean: 3.0, margin: None });
        for (freedom, tabulated) in [(11, 2.201), (20, 2.086), (120, 1.980)] {
            assert!((student(freedom) - tabulated).abs() < 0.003);
        }
    }

    #[test]
    fn overhead_is_relative_to_the_least_distilled_time_of_the_same_vm() {
        let vm = |name: &str| Configuration {
            label: name.into(),
            program: name.into(),
            options: vec![],
            writes_events: true,
        };
        let (slow, fast) = (vm("slow"), vm("fast"));
        let cell = |configuration, outcome, wall_ms, world_stopped_ms| {
            let (cpu_ms, peak_rss_mb, pause_ms, p99_pause_ms, max_pause_ms, gc_cpu_ms, pauses) = Default::default();
            let run = Measurement {
                outcome,
                wall_ms,
                cpu_ms,
                peak_rss_mb,
                pauses,
                pause_ms,
                p99_pause_ms,
                max_pause_ms,
                world_stopped_ms,
                gc_cpu_ms,
            };
            Cell { configuration, heap: 0, runs: vec![run] }
        };
        let cells = [
            cell(&slow, Outcome::Ok, 150.0, 50.0),
            cell(&slow, Outcome::Ok, 120.0, 5.0),
            cell(&slow, Outcome::OutOfMemory, 10.0, 5.0),
            cell(&fast, Outcome::Ok, 25.0, 5.0),
        ];
        let overhead = |cell: &Cell<'_>| cell.overhead(&cells, |it| it.wall_ms, |it| it.wall_ms - it.world_stopped_ms);
        assert_eq!(cells.each_ref().map(|it| Some(overhead(it)?.mean)), [Some(1.5), Some(1.2), None, Some(1.25)]);
    }
}
