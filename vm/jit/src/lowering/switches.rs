//! Switches: a comparison for a dominant case, a jump table where the keys are dense, and elsewhere a binary search that is
//! balanced by the profile (Kannan and Proebsting, "Correction to 'Producing Good Code for the Case Statement'", SP&E 1994).

use super::Lowerer;
use crate::backend::lir::{self, IntCC};

/// So many runs are compared one by one.
const MAX_LINEAR_RUNS: usize = 3;
/// With fewer runs, a tree of comparisons is faster than an indirect jump.
const MIN_TABLE_RUNS: usize = 10;
/// A jump table may have so many entries for each run.
const MAX_ENTRIES_PER_RUN: usize = 12;
/// A run with more than this share of the frequency is tested before all others.
const DOMINANT_SHARE: f32 = 0.6;

/// Consecutive keys with one target.
#[derive(Clone, Copy)]
struct Run {
    low: i32,
    high: i32,
    target: lir::Block,
    frequency: f32,
}

fn runs(cases: &[(i32, usize)], targets: &[lir::Block], function: &lir::Function) -> Vec<Run> {
    let groups = || cases.chunk_by(|a, b| a.1 == b.1 && a.0.checked_add(1) == Some(b.0));
    // The profile counts targets, not keys.
    let mut runs_per_target = vec![0.0; targets.len()];
    for group in groups() {
        runs_per_target[group[0].1] += 1.0;
    }
    let run = |group: &[(i32, usize)]| {
        let (low, arm) = group[0];
        let frequency = function[targets[arm]].frequency / runs_per_target[arm];
        Run { low, high: group[group.len() - 1].0, target: targets[arm], frequency }
    };
    groups().map(run).collect()
}

/// Where to split at least two runs so that both parts are about as frequent. Neither has less than a quarter of the runs,
/// which keeps the search shallow for all keys.
fn balance_point(runs: &[Run]) -> usize {
    let mut rest = runs.iter().map(|run| run.frequency).sum::<f32>() / 2.0;
    let mut count = 0;
    while count < runs.len() && rest > runs[count].frequency / 2.0 {
        rest -= runs[count].frequency;
        count += 1;
    }
    let least = runs.len().div_ceil(4);
    count.clamp(least, runs.len() - least)
}

impl Lowerer<'_> {
    /// The last of `targets` is the default.
    pub(super) fn switch(&mut self, key: lir::Value, cases: &[(i32, usize)], targets: &[lir::Block]) {
        let mut runs = runs(cases, targets, &self.function);
        let total: f32 = targets.iter().map(|&target| self.function[target].frequency).sum();
        if let Some(dominant) = runs.iter().position(|run| run.frequency > DOMINANT_SHARE * total) {
            self.test_run(key, runs.remove(dominant));
        }
        self.search(key, &mut runs, [i32::MIN, i32::MAX], targets[targets.len() - 1]);
    }

    /// Goes to the run's target if it has the key.
    fn test_run(&mut self, key: lir::Value, run: Run) {
        let is_match = if run.low == run.high {
            self.compare_with(IntCC::Equal, key, run.low.into())
        } else {
            let offset = self.add(key, run.low.wrapping_neg().into());
            self.compare_with(IntCC::UnsignedLessThanOrEqual, offset, run.high.abs_diff(run.low).into())
        };
        let next = self.continuation();
        self.function[next].frequency = (self.function[next].frequency - run.frequency).max(0.0);
        self.ins().brif(is_match, run.target, next);
        self.block = next;
    }

    /// The key is known to be from `low` to `high`.
    fn search(&mut self, key: lir::Value, runs: &mut [Run], [low, high]: [i32; 2], default: lir::Block) {
        if runs.len() <= MAX_LINEAR_RUNS {
            runs.sort_by(|a, b| b.frequency.total_cmp(&a.frequency));
            let keys: u64 = runs.iter().map(|run| u64::from(run.high.abs_diff(run.low)) + 1).sum();
            let (tested, otherwise) = match runs.split_last() {
                Some((last, others)) if keys > u64::from(high.abs_diff(low)) => (others, last.target),
                _ => (&*runs, default),
            };
            for &run in tested {
                self.test_run(key, run);
            }
            return self.ins().jump(otherwise, &[]);
        }
        let lowest = runs[0].low;
        let position = |key: i32| key.abs_diff(lowest) as usize;
        let span = position(runs[runs.len() - 1].high) + 1;
        if runs.len() >= MIN_TABLE_RUNS && span <= MAX_ENTRIES_PER_RUN * runs.len() {
            let mut table = vec![default; span];
            for run in &*runs {
                table[position(run.low)..=position(run.high)].fill(run.target);
            }
            let index = self.add(key, lowest.wrapping_neg().into());
            return self.ins().br_table(index, &table, default);
        }
        let (lower, upper) = runs.split_at_mut(balance_point(runs));
        let blocks = [self.continuation(), self.continuation()];
        let pivot = upper[0].low;
        let is_lower = self.compare_with(IntCC::SignedLessThan, key, pivot.into());
        self.ins().brif(is_lower, blocks[0], blocks[1]);
        for (part, bounds, block) in [(lower, [low, pivot - 1], blocks[0]), (upper, [pivot, high], blocks[1])] {
            self.block = block;
            self.search(key, part, bounds, default);
        }
    }
}
