//! Counts, totals and maxima, which need no second look at the events.

use std::io;

use super::{Distribution, Series};
use crate::Nanos;
use crate::record::{Activity, Event};

/// Kinds and phases beyond so many are summed under one name.
const MOST_NAMES: usize = 100;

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

/// Old logs name no operation.
pub(crate) fn stop_name(stop: &Event) -> &str {
    if stop.kind.is_empty() { "Safepoint" } else { &stop.kind }
}

/// The whole stop of the world that `event` is, or that it stands for because the record does not have the stop itself.
pub(crate) fn whole_stop(event: &Event) -> Option<Event> {
    match event.activity {
        Activity::Stop => Some(event.clone()),
        Activity::Pause if !event.is_in_recorded_stop => {
            let reaching = event.to_safepoint.unwrap_or(0);
            Some(Event {
                activity: Activity::Stop,
                id: event.id,
                kind: format!("Pause {}", event.kind),
                thread: event.thread.clone(),
                start: event.start.map(|start| start.saturating_sub(reaching)),
                duration: reaching + event.duration,
                to_safepoint: event.to_safepoint,
                ..Event::default()
            })
        }
        _ => None,
    }
}

/// What is summed up as the events pass.
#[derive(Default)]
pub(crate) struct Sums {
    /// All that counts as a pause.
    pub(crate) pauses: Tally,
    /// Those pauses that stop every thread.
    pub(crate) collections: Tally,
    pub(crate) stalls: Tally,
    /// Whole stops of the world, for any purpose. A pause whose safepoint is not recorded is one by itself.
    pub(crate) stops: Tally,
    /// The time that those stops took to reach their safepoint.
    pub(crate) reaching_stops: Tally,
    /// The recorded safepoints, by operation.
    pub(crate) operations: Tallies,
    pub(crate) longest_stop: Option<Event>,
    /// The time that collections took to reach their safepoint.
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
    pub(super) fn add(&mut self, event: &Event) -> io::Result<()> {
        match event.activity {
            Activity::Pause => self.collections.add(event.duration),
            Activity::Stall => self.stalls.add(event.duration),
            Activity::Stop => {
                self.operations.add(stop_name(event), event.duration);
                return Ok(());
            }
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

    pub(super) fn add_stop(&mut self, stop: &Event) {
        self.stops.add(stop.duration);
        if let Some(time) = stop.to_safepoint {
            self.reaching_stops.add(time);
        }
        if self.longest_stop.as_ref().is_none_or(|longest| stop.duration > longest.duration) {
            self.longest_stop = Some(stop.clone());
        }
    }

    pub(super) fn add_pause(&mut self, pause: Event, most_kept: usize) {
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
