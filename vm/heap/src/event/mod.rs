//! The records of a stall and a safepoint. `log` has their lines in the log, and those of a pause; `file` has the lines
//! in the event file; and `recorder` writes both.

pub(crate) mod file;
pub(crate) mod log;
pub(crate) mod recorder;

use std::time::Duration;

/// One stop of the world, whatever it was for. It may hold several collections, or none.
#[derive(Clone, Debug)]
pub struct SafepointEvent {
    /// What the threads were stopped for, as in `ThreadDump`.
    pub operation: &'static str,
    /// The log's uptime when they were asked to stop.
    pub start: Duration,
    /// How long they took to stop.
    pub time_to_safepoint: Duration,
    /// From `start` until they were let go.
    pub total: Duration,
    /// The last thread to stop. It is empty if none had to be waited for.
    pub slowest_thread: String,
}

/// A time, other than a collection, for which memory management has held one thread up.
pub(crate) struct Stall<'a> {
    pub(crate) cause: &'a str,
    pub(crate) thread: &'a str,
    pub(crate) start: Duration,
    pub(crate) duration: Duration,
}

/// The log has whole microseconds. The event file rounds pauses and stalls alike, so that their sums are equal.
fn round_to_microseconds(duration: Duration) -> Duration {
    Duration::from_micros(((duration.as_nanos() + 500) / 1000) as u64)
}

pub(crate) fn milliseconds(duration: Duration) -> String {
    format!("{:.3}ms", round_to_microseconds(duration).as_secs_f64() * 1e3)
}
