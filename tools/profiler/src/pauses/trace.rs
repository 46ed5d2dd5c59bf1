//! `--trace`: the JSON trace event format, which Perfetto opens.
//!
//! A file is a process. Its pauses, its safepoints, each thread's stalls and each kind of concurrent work are tracks, and
//! the heap's occupancy is a counter.

use std::collections::HashMap;
use std::io::Write;
use std::path::Path;

use anyhow::Result;
use serde::Serialize;
use serde_json::json;

use crate::output::Output;
use crate::profile::{stop_name, whole_stop};
use crate::record::{Activity, Event};
use crate::{Nanos, megabytes};

/// Further tracks of a run are merged into one.
const MOST_TRACKS: usize = 1000;

pub(super) struct Trace {
    output: Output,
    separator: &'static str,
    process: u32,
    last_track: u32,
    /// The current run's tracks by name: the number, and where the last slice ends.
    tracks: HashMap<String, (u32, Nanos)>,
}

/// A slice or a counter's value. Times are in microseconds.
#[derive(Serialize)]
struct Entry<'a, Arguments> {
    ph: char,
    name: &'a str,
    pid: u32,
    tid: u32,
    ts: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    dur: Option<f64>,
    args: Arguments,
}

#[derive(Serialize)]
struct Details<'a> {
    id: Option<u64>,
    cause: &'a str,
    thread: &'a str,
}

#[derive(Serialize)]
struct Size {
    #[serde(rename = "MB")]
    megabytes: f64,
}

#[derive(Serialize)]
struct Nothing {}

fn microseconds(time: Nanos) -> f64 {
    time as f64 / 1e3
}

impl Trace {
    pub(super) fn create(path: &Path) -> Result<Trace> {
        let mut output = Output::create(path)?;
        output.write_all(br#"{"displayTimeUnit":"ms","traceEvents":["#)?;
        Ok(Trace { output, separator: "\n", process: 0, last_track: 0, tracks: HashMap::new() })
    }

    fn write(&mut self, entry: &impl Serialize) -> Result<()> {
        self.output.write_all(std::mem::replace(&mut self.separator, ",\n").as_bytes())?;
        Ok(serde_json::to_writer(&mut self.output, entry)?)
    }

    pub(super) fn begin_run(&mut self, name: &str) -> Result<()> {
        self.last_track += 1;
        self.process = self.last_track;
        self.tracks.clear();
        self.write(&json!({"ph": "M", "name": "process_name", "pid": self.process, "args": {"name": name}}))
    }

    /// Makes room for `event` on a track. Slices must not overlap, but a log's rounded times may; and the events of a
    /// log without times follow one another.
    fn place(&mut self, name: &str, event: &Event) -> Result<(u32, Nanos)> {
        let name = if self.tracks.len() < MOST_TRACKS || self.tracks.contains_key(name) { name } else { "Others" };
        if !self.tracks.contains_key(name) {
            self.last_track += 1;
            let (pid, tid) = (self.process, self.last_track);
            self.write(&json!({"ph": "M", "name": "thread_name", "pid": pid, "tid": tid, "args": {"name": name}}))?;
        }
        let (track, end) = self.tracks.entry(name.to_owned()).or_insert((self.last_track, 0));
        let start = event.start.unwrap_or(0).max(*end);
        *end = start.saturating_add(event.duration);
        Ok((*track, start))
    }

    fn slice(&mut self, name: &str, (tid, start): (u32, Nanos), length: Nanos, args: impl Serialize) -> Result<()> {
        let (ts, dur) = (microseconds(start), Some(microseconds(length)));
        self.write(&Entry { ph: 'X', name, pid: self.process, tid, ts, dur, args })
    }

    fn add_stop(&mut self, stop: &Event, reaching: Nanos) -> Result<()> {
        let place = self.place("Safepoints", stop)?;
        let details = Details { id: stop.id, cause: &stop.cause, thread: &stop.thread };
        self.slice(stop_name(stop), place, stop.duration, details)?;
        if reaching > 0 {
            self.slice("Reaching safepoint", place, reaching.min(stop.duration), Nothing {})?;
        }
        Ok(())
    }

    pub(super) fn add(&mut self, event: &Event) -> Result<()> {
        if let Some(start) = event.start {
            let end = start + event.duration;
            let sizes = [("Heap used", start, event.used_before), ("Heap used", end, event.used_after)];
            for (name, time, bytes) in sizes.into_iter().chain([("Heap committed", end, event.committed)]) {
                let Some(args) = bytes.map(|bytes| Size { megabytes: megabytes(bytes) }) else { continue };
                let (pid, ts) = (self.process, microseconds(time));
                self.write(&Entry { ph: 'C', name, pid, tid: pid, ts, dur: None, args })?;
            }
        }
        if let Some(stop) = whole_stop(event)
            && let Some(reaching) = stop.to_safepoint
        {
            self.add_stop(&stop, reaching)?;
        }
        let (track, start) = match event.activity {
            Activity::Pause => self.place("Pauses", event)?,
            Activity::Stall => self.place(&format!("Stalls of {}", event.thread), event)?,
            Activity::Concurrent => self.place(&event.kind, event)?,
            Activity::Stop | Activity::Sample => return Ok(()),
        };
        let details = Details { id: event.id, cause: &event.cause, thread: &event.thread };
        self.slice(&event.kind, (track, start), event.duration, details)?;
        // A record has only the phases' lengths, so they are laid end to end.
        let mut passed = 0;
        for (name, duration) in &event.phases {
            let length = (event.duration - passed).min(*duration);
            // An empty slice at the very end would count as one beside the pause.
            if length > 0 {
                self.slice(name, (track, start.saturating_add(passed)), length, Nothing {})?;
            }
            passed += length;
        }
        Ok(())
    }

    pub(super) fn finish(self) -> Result<()> {
        self.output.finish(b"\n]}\n")
    }
}
