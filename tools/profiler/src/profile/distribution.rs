//! The distribution of pause times, and exact percentiles in bounded memory.
//!
//! Durations are counted in buckets that are each a thousandth wide. They tell which bucket holds a percentile, and a
//! second pass over the durations tells the values within that bucket apart.

use std::collections::BTreeMap;
use std::io;

use super::series::Series;
use crate::Nanos;

const SIGNIFICANT_BITS: u32 = 11;

#[derive(Default)]
pub(crate) struct Distribution {
    /// How many durations there are in each bucket, by its least value.
    buckets: BTreeMap<Nanos, u64>,
    /// How many durations there are below each of [`Distribution::bounds`], and not below the one before.
    classes: BTreeMap<Nanos, u64>,
    count: u64,
}

fn bucket(duration: Nanos) -> Nanos {
    let dropped = (Nanos::BITS - duration.leading_zeros()).saturating_sub(SIGNIFICANT_BITS);
    duration >> dropped << dropped
}

/// The value with this rank, counted from 1, and its rank among those that equal it.
fn select(counts: &BTreeMap<Nanos, u64>, mut rank: u64) -> (Nanos, u64) {
    for (&value, &count) in counts {
        if rank <= count {
            return (value, rank);
        }
        rank -= count;
    }
    (0, 0)
}

impl Distribution {
    /// The round numbers that bound a histogram's classes: 1, 2, 5, 10 microseconds and so on.
    pub(crate) fn bounds() -> impl Iterator<Item = Nanos> {
        (3..19).flat_map(|power| [1, 2, 5].map(|digit| digit * 10u64.pow(power)))
    }

    pub(super) fn add(&mut self, duration: Nanos) {
        *self.buckets.entry(bucket(duration)).or_default() += 1;
        *self.classes.entry(Self::bounds().find(|&bound| duration < bound).unwrap_or(Nanos::MAX)).or_default() += 1;
        self.count += 1;
    }

    pub(crate) fn classes(&self) -> &BTreeMap<Nanos, u64> {
        &self.classes
    }

    /// The least duration that this many thousandths of all do not exceed: the method of the nearest rank.
    pub(super) fn percentile(&self, thousandths: u64, pauses: &Series) -> io::Result<Nanos> {
        let (wanted, rank) = select(&self.buckets, (self.count * thousandths).div_ceil(1000));
        let mut within = BTreeMap::new();
        pauses.for_each(|(_, duration)| {
            if bucket(duration) == wanted {
                *within.entry(duration).or_default() += 1;
            }
        })?;
        Ok(select(&within, rank).0)
    }

    /// A percentile to within a thousandth of its value, for a share from 0 to 1.
    pub(crate) fn estimate(&self, share: f64) -> Nanos {
        select(&self.buckets, ((self.count as f64 * share).ceil() as u64).clamp(1, self.count.max(1))).0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn percentiles_equal_those_of_the_sorted_durations() {
        let mut random = fastrand::Rng::with_seed(3);
        for (count, range) in [(1, 0..9), (2, 0..9), (100, 0..u64::MAX / 2), (20_000, 5_000_000..5_020_000)] {
            let mut durations: Vec<u64> = (0..count).map(|_| random.u64(range.clone())).collect();
            let (mut distribution, mut series) = (Distribution::default(), Series::default());
            for &duration in &durations {
                distribution.add(duration);
                series.push((0, duration)).unwrap();
            }
            durations.sort_unstable();
            for thousandths in [1, 500, 900, 990, 999, 1000] {
                let rank = (1..=count).find(|rank| rank * 1000 >= count * thousandths).unwrap();
                assert_eq!(distribution.percentile(thousandths, &series).unwrap(), durations[rank as usize - 1]);
            }
        }
    }
}
