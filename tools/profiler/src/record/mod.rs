//! A *record* is what a VM writes about its collections: Cortado's event file, or a unified GC log.

mod decorators;
mod event_file;
mod lines;
#[cfg(test)]
mod tests;
mod unified;

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use anyhow::{Context, Result, bail};

use self::event_file::EventFile;
use self::lines::Lines;
use self::unified::UnifiedLog;
use crate::Nanos;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Activity {
    /// All threads stand still.
    #[default]
    Pause,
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

/// The events of one record, in the order of its lines.
pub(crate) struct Record {
    lines: Lines,
    /// Once a line has shown which it is.
    format: Option<Format>,
    event_file: EventFile,
    log: UnifiedLog,
    is_legacy_log: bool,
    run: Run,
}

impl Record {
    /// `-` stands for standard input.
    pub(crate) fn open(path: &Path) -> Result<Record> {
        if path == Path::new("-") { Record::of(io::stdin()) } else { Record::of(File::open(path)?) }
    }

    pub(crate) fn of(input: impl Read + 'static) -> Result<Record> {
        Ok(Record {
            lines: Lines::decode(input)?,
            format: None,
            event_file: EventFile::default(),
            log: UnifiedLog::default(),
            is_legacy_log: false,
            run: Run::default(),
        })
    }

    /// Known once there has been an event.
    pub(crate) fn format(&self) -> Option<Format> {
        self.format
    }

    pub(crate) fn next(&mut self) -> Result<Option<Event>> {
        while let Some(line) = self.lines.next()? {
            if self.format.is_none() && event_file::is_header(&line.text) {
                self.format = Some(Format::EventFile);
            }
            let event = if self.format == Some(Format::EventFile) {
                self.event_file.read(&line, &mut self.run).with_context(|| format!("line {}", line.number))?
            } else {
                let event = self.log.read(&line.text, &mut self.run);
                self.format = self.log.is_recognised().then_some(Format::UnifiedLog);
                self.is_legacy_log |= self.format.is_none() && unified::is_legacy(&line.text);
                event
            };
            if event.is_some() {
                return Ok(event);
            }
        }
        Ok(None)
    }

    /// To be called after the last event.
    pub(crate) fn finish(mut self) -> Result<(Format, Run)> {
        if self.lines.is_cut_short() {
            self.run.note("the compressed data is cut short; the figures cover what is there");
        }
        match self.format {
            Some(Format::EventFile) => self.event_file.finish(&mut self.run),
            Some(Format::UnifiedLog) => self.log.finish(&mut self.run),
            None if self.lines.count() == 0 => bail!("it is empty, so neither an event file nor a unified GC log"),
            None if self.is_legacy_log => bail!(
                "it is a GC log in the format of JDK 8, so neither an event file nor a unified GC log; \
                 record with -Xlog:gc* on JDK 9 or later"
            ),
            None => bail!(
                "it is neither an event file nor a unified GC log; \
                 record one with -XX:GCEventFile=FILE or -Xlog:gc*:file=FILE"
            ),
        }
        Ok((self.format.unwrap_or(Format::UnifiedLog), self.run))
    }
}

/// Whether `path` is a file that starts like a record.
pub(crate) fn is_in(path: &Path) -> bool {
    let look = || {
        let mut record = Record::of(File::open(path)?.take(1 << 20))?;
        let _ = record.next();
        anyhow::Ok(record.format.is_some())
    };
    path.is_file() && look().unwrap_or(false)
}
