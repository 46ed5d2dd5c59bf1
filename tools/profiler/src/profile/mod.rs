//! The figures of one run. However long its record is, they take a few megabytes of memory.

mod distribution;
mod series;
mod sums;
mod utilisation;

use std::io;

use anyhow::{Context, Result};
use serde::Serialize;

pub(crate) use self::distribution::Distribution;
pub(crate) use self::series::Series;
use self::series::Sorter;
pub(crate) use self::sums::{Sums, Tallies, Tally, stop_name, whole_stop};
use crate::record::{Activity, Event, Format, Record, Run};
use crate::{MILLISECOND, Nanos, SECOND, SPILL_FAILED, milliseconds};

/// The windows for which tables give the minimum mutator utilisation.
pub(crate) const WINDOWS: [Nanos; 5] = [MILLISECOND, 10 * MILLISECOND, 100 * MILLISECOND, SECOND, 10 * SECOND];

/// Which events to take in.
#[derive(Clone, Copy, Default)]
pub(crate) struct Selection {
    pub(crate) from: Option<Nanos>,
    pub(crate) to: Option<Nanos>,
    /// Whether ZGC's stalls count as pauses, as Cortado's always do.
    pub(crate) zgc_stalls: bool,
    /// How many of the longest pauses to keep.
    pub(crate) longest: usize,
}

/// The headline figures. With no pause at all, the percentiles are 0.
#[derive(Clone, Copy, Serialize)]
pub(crate) struct Figures {
    pub(crate) count: u64,
    pub(crate) total_ms: f64,
    pub(crate) mean_ms: f64,
    pub(crate) p50_ms: f64,
    pub(crate) p90_ms: f64,
    pub(crate) p95_ms: f64,
    pub(crate) p99_ms: f64,
    pub(crate) p999_ms: f64,
    pub(crate) max_ms: f64,
    /// The longest whole stop of the world.
    pub(crate) max_stop_ms: f64,
    pub(crate) run_ms: Option<f64>,
    /// From 0 to 1.
    pub(crate) share_of_run: Option<f64>,
}

pub(crate) struct Profile {
    pub(crate) format: Format,
    pub(crate) run: Run,
    pub(crate) sums: Sums,
    pub(crate) figures: Figures,
    /// Starts and durations.
    pub(crate) pauses: Series,
    /// The same, in order, of all that holds the program up: whole stops, and the stalls that count as pauses.
    interruptions: Series,
}

impl Profile {
    /// Reads `record` to its end. `see` gets each selected event, and whether it counts as a pause.
    pub(crate) fn of(
        mut record: Record<'_>,
        selection: Selection,
        mut see: impl FnMut(&Event, bool) -> Result<()>,
    ) -> Result<Profile> {
        let mut sums = Sums::default();
        let mut pauses = Series::default();
        let mut interruptions = Sorter::default();
        let (from, to) = (selection.from.unwrap_or(0), selection.to.unwrap_or(Nanos::MAX));
        while let Some(event) = record.next()? {
            if selection.from.or(selection.to).is_some() {
                let start = event.start.context("it has no times, which --from and --to need")?;
                if !(from..to).contains(&start) {
                    continue;
                }
            }
            let is_counted_stall = event.activity == Activity::Stall && (selection.zgc_stalls || !event.is_zgc_stall);
            let is_pause = event.activity == Activity::Pause || is_counted_stall;
            let interval = |event: &Event| (event.start.unwrap_or(0), event.duration);
            see(&event, is_pause)?;
            sums.add(&event).context(SPILL_FAILED)?;
            if let Some(stop) = whole_stop(&event) {
                sums.add_stop(&stop);
                interruptions.push(interval(&stop)).context(SPILL_FAILED)?;
            } else if is_counted_stall {
                interruptions.push(interval(&event)).context(SPILL_FAILED)?;
            }
            if is_pause {
                pauses.push(interval(&event)).context(SPILL_FAILED)?;
                sums.add_pause(event, selection.longest);
            }
        }
        let (format, mut run) = record.finish();
        run.span = run.span.map(|(begin, end)| (begin.max(from), end.min(to))).filter(|(begin, end)| begin < end);
        if sums.collections.count + sums.stalls.count > sums.pauses.count {
            run.notes.push("its stalls of single threads are not among the pauses; --stalls counts them".to_owned());
        }
        let interruptions = interruptions.finish().context(SPILL_FAILED)?;
        let figures = Figures::of(&sums, &pauses, &interruptions, run.span).context(SPILL_FAILED)?;
        Ok(Profile { format, run, sums, figures, pauses, interruptions })
    }

    /// From 0 to 1; `None` without times, or if the run is shorter than `window`.
    pub(crate) fn minimum_utilisation(&self, window: Nanos) -> io::Result<Option<f64>> {
        self.run.span.map_or(Ok(None), |span| utilisation::minimum(&self.interruptions, span, window))
    }
}

impl Figures {
    fn of(sums: &Sums, pauses: &Series, interruptions: &Series, span: Option<(Nanos, Nanos)>) -> io::Result<Figures> {
        let percentile = |thousandths| sums.distribution.percentile(thousandths, pauses).map(milliseconds);
        let left = span.map(|span| utilisation::minimum(interruptions, span, span.1 - span.0)).transpose()?.flatten();
        let Tally { count, total, max } = sums.pauses;
        Ok(Figures {
            count,
            total_ms: milliseconds(total),
            mean_ms: milliseconds(total / count.max(1)),
            p50_ms: percentile(500)?,
            p90_ms: percentile(900)?,
            p95_ms: percentile(950)?,
            p99_ms: percentile(990)?,
            p999_ms: percentile(999)?,
            max_ms: milliseconds(max),
            max_stop_ms: milliseconds(sums.stops.max),
            run_ms: span.map(|(begin, end)| milliseconds(end - begin)),
            share_of_run: left.map(|left| 1.0 - left),
        })
    }
}
