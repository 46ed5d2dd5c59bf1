//! Minimum mutator utilisation: the least share of any window of a given length that is left to the program.
//!
//! Some worst window begins where a pause begins, or else ends with the run. For a window that begins inside a pause
//! can slide back to the pause's start, and any other forward to the next pause, without losing paused time. Both
//! edges of these windows only move forward, so one pass over the pauses for each edge is enough.

use std::io;

use super::series::{Reader, Series};
use crate::Nanos;

/// Tells for how long the program had been paused by ever later times. Where pauses overlap, time counts once.
struct PausedTime<'a> {
    pauses: Reader<'a>,
    /// The start and the end of the pause that is being passed, less what earlier ones cover.
    current: (Nanos, Nanos),
    before_current: Nanos,
}

impl PausedTime<'_> {
    fn of(pauses: &Series) -> PausedTime<'_> {
        PausedTime { pauses: pauses.reader(), current: (0, 0), before_current: 0 }
    }

    #[inline]
    fn until(&mut self, time: Nanos) -> io::Result<Nanos> {
        while self.current.1 < time
            && let Some((start, duration)) = self.pauses.next()?
        {
            let (passed_start, passed_end) = self.current;
            self.before_current += passed_end - passed_start;
            self.current = (start.max(passed_end), (start + duration).max(passed_end));
        }
        Ok(self.before_current + time.clamp(self.current.0, self.current.1) - self.current.0)
    }
}

/// `pauses` are starts and durations, in order. `None` if no such window fits into the run.
pub(super) fn minimum(pauses: &Series, (begin, end): (Nanos, Nanos), window: Nanos) -> io::Result<Option<f64>> {
    if window == 0 || window > end - begin {
        return Ok(None);
    }
    let (mut starts, mut left, mut right) = (pauses.reader(), PausedTime::of(pauses), PausedTime::of(pauses));
    let (mut from, mut worst) = (begin, 0);
    while worst < window
        && let Some((start, _)) = starts.next()?
    {
        from = start.clamp(from, end - window);
        worst = worst.max(right.until(from + window)? - left.until(from)?);
    }
    Ok(Some(1.0 - worst as f64 / window as f64))
}

#[cfg(test)]
mod tests {
    use super::super::series::Sorter;
    use super::*;

    /// Marks each paused nanosecond, and tries each window.
    fn brute_force(pauses: &[(u64, u64)], (begin, end): (u64, u64), window: u64) -> Option<f64> {
        let mut is_paused = vec![false; 2 * end as usize + 100];
        pauses.iter().for_each(|&(start, length)| is_paused[start as usize..][..length as usize].fill(true));
        let windows = is_paused[begin as usize..end as usize].windows(window as usize);
        let worst = windows.map(|window| window.iter().filter(|&&paused| paused).count()).max()?;
        Some(1.0 - worst as f64 / window as f64)
    }

    fn check(pauses: &[(u64, u64)], span: (u64, u64), windows: impl Iterator<Item = u64>) {
        let mut sorter = Sorter::default();
        pauses.iter().for_each(|&pause| sorter.push(pause).unwrap());
        let series = sorter.finish().unwrap();
        for window in windows {
            assert_eq!(minimum(&series, span, window).unwrap(), brute_force(pauses, span, window), "{window} {span:?}");
        }
    }

    #[test]
    fn utilisation_equals_brute_force_for_pauses_that_overlap_in_any_order() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..1000 {
            let (begin, length, longest) = (random.u64(0..20), random.u64(1..120), random.u64(1..30));
            let count = random.usize(0..15);
            let pauses: Vec<_> = (0..count).map(|_| (random.u64(0..begin + length), random.u64(0..longest))).collect();
            check(&pauses, (begin, begin + length), 1..length + 2);
        }
    }

    #[test]
    fn utilisation_equals_brute_force_for_more_pauses_than_memory_holds() {
        let mut random = fastrand::Rng::with_seed(2);
        let pauses: Vec<_> = (0..40_000).map(|index| (10 * index + random.u64(0..200), random.u64(0..6))).collect();
        check(&pauses, (0, 400_300), [7, 60, 300].into_iter());
    }
}
