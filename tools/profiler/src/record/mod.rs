//! A *record* is what a VM writes about its collections: Cortado's event file, or a unified GC log.
//!
//! | Module | Job |
//! |---|---|
//! | `container`, `rotation`, `lines` | find the files in a path, those that belong together, and the lines in a file |
//! | `reading` | makes records of them |
//! | `event_file`, `unified` | the two formats |
//! | `foreign` | names what is in neither |
//! | `stops` | pairs safepoints with their pauses |

mod container;
mod event_file;
mod foreign;
mod lines;
mod reading;
mod rotation;
mod stops;
#[cfg(test)]
mod tests;
mod unified;

use anyhow::{Context, Result};

use self::event_file::EventFile;
use self::lines::Lines;
pub(crate) use self::reading::{is_in, read};
pub(crate) use self::rotation::group_siblings;
use self::stops::Stops;
use self::unified::UnifiedLog;
use crate::{Nanos, SPILL_FAILED};

const CUT_SHORT: &str = "the compressed data is cut short; the figures cover what is there";

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Activity {
    /// All threads stand still for a collection.
    #[default]
    Pause,
    /// A whole stop of the world, for any purpose, from the request on. Its kind is the operation.
    Stop,
    /// One thread waits for the collector.
    Stall,
    /// The collector works beside the program.
    Concurrent,
    /// Figures that take no time, such as the heap's occupancy.
    Sample,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Event {
    pub(crate) activity: Activity,
    pub(crate) id: Option<u64>,
    pub(crate) kind: String,
    pub(crate) cause: String,
    /// The thread that stalled, or that was the last to stop.
    pub(crate) thread: String,
    /// A log without a clock among its decorators has no times.
    pub(crate) start: Option<Nanos>,
    pub(crate) duration: Nanos,
    pub(crate) to_safepoint: Option<Nanos>,
    pub(crate) verification: Option<Nanos>,
    pub(crate) cpu: Option<Nanos>,
    pub(crate) phases: Vec<(String, Nanos)>,
    pub(crate) used_before: Option<u64>,
    pub(crate) used_after: Option<u64>,
    pub(crate) committed: Option<u64>,
    /// Whether this is a pause whose time an [`Activity::Stop`] of the record includes.
    pub(crate) is_in_recorded_stop: bool,
    /// ZGC's stalls count as pauses only on request.
    pub(crate) is_zgc_stall: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Format {
    EventFile,
    UnifiedLog,
}

/// What a record says of the run as a whole.
#[derive(Debug, Default)]
pub(crate) struct Run {
    pub(crate) collector: Option<String>,
    /// The JDK, the flags and the machine, in words.
    pub(crate) setting: Vec<String>,
    /// The first and the last moment that the record covers.
    pub(crate) span: Option<(Nanos, Nanos)>,
    /// What the user should know before trusting the figures.
    pub(crate) notes: Vec<String>,
    /// A file that several runs were appended to has them one after another. This is where the current one begins.
    offset: Nanos,
}

impl Run {
    fn cover(&mut self, start: Nanos, end: Nanos) {
        self.span = Some(self.span.map_or((start, end), |(first, last)| (first.min(start), last.max(end))));
    }

    fn note(&mut self, note: impl Into<String>) {
        let note = note.into();
        if !self.notes.contains(&note) {
            self.notes.push(note);
        }
    }

    fn begin_another(&mut self) {
        self.offset = self.span.map_or(0, |(_, last)| last.min(Nanos::MAX / 4));
        self.note("it holds several runs, which are taken as one after another");
    }
}

/// Counts the lines that are left out for one reason.
#[derive(Default)]
struct LeftOut {
    count: u64,
    first_line: u64,
}

impl LeftOut {
    fn add(&mut self, line_number: u64) {
        if self.count == 0 {
            self.first_line = line_number;
        }
        self.count += 1;
    }

    fn note(&self, what: &str) -> Option<String> {
        let LeftOut { count, first_line } = *self;
        (count > 0).then(|| format!("{what} are left out: {count}, the first being line {first_line}"))
    }
}

enum Source<'a> {
    EventFile(Lines<'a>, EventFile),
    UnifiedLog(Box<UnifiedLog<'a>>),
}

impl Source<'_> {
    fn next(&mut self, run: &mut Run) -> Result<Option<Event>> {
        match self {
            Source::UnifiedLog(log) => log.next(run).context(SPILL_FAILED),
            Source::EventFile(lines, file) => {
                while let Some(line) = lines.next()? {
                    if let Some(event) = file.read(&line, run).with_context(|| format!("line {}", line.number))? {
                        return Ok(Some(event));
                    }
                }
                Ok(None)
            }
        }
    }
}

/// The events of one record, in the order in which the VM wrote them.
pub(crate) struct Record<'a> {
    /// The path that was given or, if that holds several records, the path of this one's first file.
    pub(crate) name: String,
    /// The files that it is read from.
    pub(crate) parts: Vec<String>,
    source: Source<'a>,
    is_source_exhausted: bool,
    stops: Stops,
    run: Run,
}

impl<'a> Record<'a> {
    fn new(name: String, parts: Vec<String>, source: Source<'a>) -> Record<'a> {
        Record { name, parts, source, is_source_exhausted: false, stops: Stops::default(), run: Run::default() }
    }

    pub(crate) fn next(&mut self) -> Result<Option<Event>> {
        while !self.is_source_exhausted && !self.stops.is_full() {
            match self.source.next(&mut self.run)? {
                Some(event) => self.stops.push(event),
                None => self.is_source_exhausted = true,
            }
        }
        Ok(self.stops.pop())
    }

    /// To be called after the last event.
    pub(crate) fn finish(mut self) -> (Format, Run) {
        match &self.source {
            Source::EventFile(lines, file) => {
                if lines.is_cut_short() {
                    self.run.note(CUT_SHORT);
                }
                file.finish(&mut self.run);
                (Format::EventFile, self.run)
            }
            Source::UnifiedLog(log) => {
                log.finish(&mut self.run);
                (Format::UnifiedLog, self.run)
            }
        }
    }
}
