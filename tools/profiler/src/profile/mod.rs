//! The figures of one run. However long its record is, they take a few megabytes of memory.

mod distribution;
mod series;
mod utilisation;

use std::io;

use anyhow::{Context, Result};
use serde::Serialize;

pub(crate) use self::distribution::Distribution;
pub(crate) use self::series::Series;
use self::series::Sorter;
use crate::record::{Activity, Event, Format, Record, Run};
use crate::{MILLISECOND, Nanos, SECOND, milliseconds};

/// The windows for which tables give the minimum mutator utilisation.
pub(crate) const WINDOWS: [Nanos; 5] = [MILLISECOND, 10 * MILLISECOND, 100 * MILLISECOND, SECOND, 10 * SECOND];
/// Kinds and phases beyond so many are summed under one name.
const MOST_NAMES: usize = 100;
const SPILL_FAILED: &str = "cannot use a temporary file; set TMPDIR to a folder with room";

/// Which events to take in.
#[derive(Clone, Copy, Default)]
pub(crate) struct Selection {
    pub(crate) from: Option<Nanos>,
    pub(crate) to: Option<Nanos>,
    /// Whether a log's stalls count as pauses, as an event file's always do.
    pub(crate) logged_stalls: bool,
    /// How many of the longest pauses to keep.
    pub(crate) longest: usize,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Tally {
    pub(crate) count: u64,
    pub(crate) total: Nanos,
    pub(crate) max: Nanos,
}

impl Tally {
    fn add(&mut self, duration: Nanos) {
        *self =
            Tally { count: self.count + 1, total: self.total.saturating_add(duration), max: self.max.max(duration) };
    }
}

/// Tallies by name, in the order in which the names came.
#[derive(Default)]
pub(crate) struct Tallies(pub(crate) Vec<(String, Tally)>);

impl Tallies {
    fn add(&mut self, name: &str, duration: Nanos) {
        let index = self.0.iter().position(|(known, _)| known == name).unwrap_or_else(|| {
            if self.0.len() <= MOST_NAMES {
                let name = if self.0.len() < MOST_NAMES { name } else { "(others)" };
                self.0.push((name.to_owned(), Tally::default()));
            }
            self.0.len() - 1
        });
        self.0[index].1.add(duration);
    }

    pub(crate) fn get(&self, name: &str) -> Option<Tally> {
        self.0.iter().find(|(known, _)| known == name).map(|&(_, tally)| tally)
    }
}

/// What is summed up as the events pass.
#[derive(Default)]
pub(crate) struct Sums {
    /// All that counts as a pause.
    pub(crate) pauses: Tally,
    /// Those pauses that stop every thread.
    pub(crate) world_stops: Tally,
    pub(crate) stalls: Tally,
    pub(crate) to_safepoint: Tally,
    pub(crate) verification: Tally,
    pub(crate) cpu: Tally,
    pub(crate) kinds: Tallies,
    /// A pause whose phases are not recorded counts as one phase.
    pub(crate) phases: Tallies,
    pub(crate) distribution: Distribution,
    /// The longest first.
    pub(crate) longest: Vec<Event>,
    /// Times and bytes.
    pub(crate) used: Series,
    pub(crate) committed: Series,
}

impl Sums {
    fn add(&mut self, event: &Event) -> io::Result<()> {
        match event.activity {
            Activity::Pause => self.world_stops.add(event.duration),
            Activity::Stall => self.stalls.add(event.duration),
            Activity::Concurrent | Activity::Sample => {}
        }
        event.to_safepoint.inspect(|&time| self.to_safepoint.add(time));
        event.verification.inspect(|&time| self.verification.add(time));
        event.cpu.inspect(|&time| self.cpu.add(time));
        let Some(start) = event.start else { return Ok(()) };
        let end = start + event.duration;
        event.used_before.map_or(Ok(()), |bytes| self.used.push((start, bytes)))?;
        event.used_after.map_or(Ok(()), |bytes| self.used.push((end, bytes)))?;
        event.committed.map_or(Ok(()), |bytes| self.committed.push((end, bytes)))
    }

    fn add_pause(&mut self, pause: Event, most_kept: usize) {
        self.pauses.add(pause.duration);
        self.kinds.add(&pause.kind, pause.duration);
        pause.phases.iter().for_each(|(name, duration)| self.phases.add(name, *duration));
        if pause.phases.is_empty() {
            self.phases.add(&format!("Pause {}", pause.kind), pause.duration);
        }
        self.distribution.add(pause.duration);
        let place = self.longest.partition_point(|kept| kept.duration >= pause.duration);
        if place < most_kept {
            self.longest.truncate(most_kept - 1);
            self.longest.insert(place, pause);
        }
    }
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
}

impl Profile {
    /// Reads `record` to its end. `see` gets each selected event, and whether it counts as a pause.
    pub(crate) fn of(
        mut record: Record,
        selection: Selection,
        mut see: impl FnMut(&Event, bool) -> Result<()>,
    ) -> Result<Profile> {
        let (mut sums, mut pauses) = (Sums::default(), Sorter::default());
        let (from, to) = (selection.from.unwrap_or(0), selection.to.unwrap_or(Nanos::MAX));
        while let Some(event) = record.next()? {
            if selection.from.or(selection.to).is_some() {
                let start = event.start.context("it has no times, which --from and --to need")?;
                if !(from..to).contains(&start) {
                    continue;
                }
            }
            let stalls_count = selection.logged_stalls || record.format() == Some(Format::EventFile);
            let is_pause = event.activity == Activity::Pause || (event.activity == Activity::Stall && stalls_count);
            see(&event, is_pause)?;
            sums.add(&event).context(SPILL_FAILED)?;
            if is_pause {
                pauses.push((event.start.unwrap_or(0), event.duration)).context(SPILL_FAILED)?;
                sums.add_pause(event, selection.longest);
            }
        }
        let (format, mut run) = record.finish()?;
        run.span = run.span.map(|(begin, end)| (begin.max(from), end.min(to))).filter(|(begin, end)| begin < end);
        if sums.world_stops.count + sums.stalls.count > sums.pauses.count {
            run.notes.push("its stalls of single threads are not among the pauses; --stalls counts them".to_owned());
        }
        let pauses = pauses.finish().context(SPILL_FAILED)?;
        let figures = Figures::of(&sums, &pauses, run.span).context(SPILL_FAILED)?;
        Ok(Profile { format, run, sums, figures, pauses })
    }

    /// From 0 to 1; `None` without times, or if the run is shorter than `window`.
    pub(crate) fn minimum_utilisation(&self, window: Nanos) -> io::Result<Option<f64>> {
        self.run.span.map_or(Ok(None), |span| utilisation::minimum(&self.pauses, span, window))
    }
}

impl Figures {
    fn of(sums: &Sums, pauses: &Series, span: Option<(Nanos, Nanos)>) -> io::Result<Figures> {
        let percentile = |thousandths| sums.distribution.percentile(thousandths, pauses).map(milliseconds);
        let left = span.map(|span| utilisation::minimum(pauses, span, span.1 - span.0)).transpose()?.flatten();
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
            run_ms: span.map(|(begin, end)| milliseconds(end - begin)),
            share_of_run: left.map(|left| 1.0 - left),
        })
    }
}
