//! The first pass over the files that may be parts of the same logs.

use std::io;

use super::copies::Copies;
use super::decorators::Stamp;
use super::line::{self, Found};
use super::message::Message;
use super::runs::{self, Log};
use super::segment::{Clock, Segment};
use super::spool::{Entry, Spool, SpoolWriter};
use super::wrapping;
use crate::Nanos;
use crate::record::lines::Line;
use crate::record::{LeftOut, foreign};

/// Parts that are shorter than a concurrent cycle can be out of order with no sign of it in times or numbers. So each
/// pause starts a segment, until there are so many that the parts cannot be that short.
const MOST_FINE_SEGMENTS: usize = 4096;

#[derive(Default)]
pub(in crate::record) struct Survey {
    spool: SpoolWriter,
    segments: Vec<Segment>,
    copies: Copies,
    /// The time of the last message that named a collector, and its file.
    last_header: Option<(Stamp, usize)>,
    has_collected_since_header: bool,
    file: FileSurvey,
}

/// What is known of the file that is being read.
#[derive(Default)]
pub(in crate::record) struct FileSurvey {
    number: usize,
    pub(in crate::record) has_gc_lines: bool,
    pub(in crate::record) has_safepoint_lines: bool,
    has_segment: bool,
    copies: LeftOut,
    unreadable: LeftOut,
    legacy_pauses: LeftOut,
    has_untimed_pauses: bool,
    /// How often the time has gone forward from one message to the next, and how often back.
    steps_forward: u64,
    steps_back: u64,
}

impl FileSurvey {
    pub(in crate::record) fn notes(&self) -> Vec<String> {
        let mut notes = Vec::new();
        notes.extend(self.copies.note("lines that repeat an earlier one"));
        notes.extend(self.unreadable.note("damaged lines that look like a pause, a stall or a safepoint"));
        notes.extend(self.legacy_pauses.note("pauses in the format of JDK 8 or earlier"));
        if self.has_untimed_pauses {
            notes.push("some pauses lack the clock of the other lines, and get the time of the line before".to_owned());
        }
        notes
    }
}

impl Survey {
    /// Whether the current file has shown itself to be a unified log.
    pub(in crate::record) fn is_recognised(&self) -> bool {
        self.file.has_gc_lines
    }

    pub(in crate::record) fn read(&mut self, line: &Line<'_>) -> io::Result<()> {
        for text in wrapping::unwrap(&line.text).split('\n') {
            if foreign::is_legacy_pause(text) {
                self.file.legacy_pauses.add(line.number);
            }
            for found in line::messages(text) {
                self.add(found, line.number)?;
            }
        }
        Ok(())
    }

    /// Files are numbered from 0 by the calls of this.
    pub(in crate::record) fn end_file(&mut self) -> FileSurvey {
        let has_latest_line_first = self.file.steps_back > 4 * self.file.steps_forward;
        if has_latest_line_first {
            for segment in self.segments.iter_mut().rev().take_while(|segment| segment.file == self.file.number) {
                segment.is_reversed = segment.span.is_some_and(|(first, last)| first == last);
            }
        }
        let next = FileSurvey { number: self.file.number + 1, ..FileSurvey::default() };
        std::mem::replace(&mut self.file, next)
    }

    /// Forgets the current file, which has turned out to be no log.
    pub(in crate::record) fn discard_file(&mut self) {
        let number = self.file.number;
        self.segments.retain(|segment| segment.file != number);
        self.file = FileSurvey { number, ..FileSurvey::default() };
    }

    /// `families` has a name for each file, which the parts of a rotated log share.
    pub(in crate::record) fn finish(self, families: &[String]) -> io::Result<(Vec<Log>, Spool)> {
        Ok((runs::assemble(self.segments, families), self.spool.finish()?))
    }

    fn add(&mut self, Found { decorators, id, message }: Found<'_>, line_number: u64) -> io::Result<()> {
        let stamp = decorators.stamp();
        let is_gc_line = match message {
            Message::Collector(_) | Message::Pause { .. } | Message::Stall { .. } | Message::Concurrent { .. } => true,
            Message::Cycle { .. } | Message::Cpu(_) => true,
            _ => decorators.tags.is_some(),
        };
        self.file.has_gc_lines |= is_gc_line;
        self.file.has_safepoint_lines |= matches!(message, Message::Safepoint { .. });

        match message {
            Message::Unreadable => {
                self.file.unreadable.add(line_number);
                self.place(stamp, id, &message);
            }
            // Some lines of a run's start come before `Using`, and must not lengthen the run before it.
            Message::Other if decorators.tags == Some("gc,init") && self.file.has_segment => {}
            Message::Other if id.is_none() && !is_gc_line => self.extend_segment(stamp),
            Message::Other => {
                self.place(stamp, id, &message);
            }
            _ if self.is_copy(id, &message, stamp) => self.file.copies.add(line_number),
            _ => {
                let time = self.place(stamp, id, &message);
                self.spool.push(&Entry { time, id, message })?;
                if let Some(segment) = self.segments.last_mut() {
                    segment.entries.end = self.spool.position();
                }
            }
        }
        Ok(())
    }

    fn is_copy(&mut self, id: Option<u64>, message: &Message, stamp: Stamp) -> bool {
        if !matches!(message, Message::Collector(_)) {
            self.has_collected_since_header |= id.is_some();
            return self.copies.is_copy(id, message, stamp);
        }
        // Two runs may start at the same uptime, but not at the same time of day.
        let previous = self.last_header.replace((stamp, self.file.number));
        let has_collected = std::mem::take(&mut self.has_collected_since_header);
        if let Some((previous, file)) = previous {
            let is_same_moment = stamp.clock.is_some() && stamp.clock == previous.clock;
            if !is_same_moment && (has_collected || file != self.file.number) {
                self.copies = Copies::default();
            }
        }
        self.copies.is_copy(id, message, stamp)
    }

    /// A line of some other part of the VM, or of the program, only tells that the run went on.
    fn extend_segment(&mut self, stamp: Stamp) {
        if self.file.has_segment
            && let Some(segment) = self.segments.last_mut()
            && let Some(time) = segment.clock.read(stamp)
        {
            segment.cover(time);
        }
    }

    /// Adds a message to the current segment, or to a new one if it does not continue that. Returns its time.
    fn place(&mut self, stamp: Stamp, id: Option<u64>, message: &Message) -> Option<Nanos> {
        let current = if self.file.has_segment { self.segments.last() } else { None };
        let is_header = matches!(message, Message::Collector(_));
        let clock = match current {
            Some(segment) if !is_header && segment.clock != Clock::None => segment.clock,
            _ => Clock::of(stamp),
        };
        let mut time = clock.read(stamp);
        if time.is_none() && clock != Clock::None {
            time = current.and_then(|segment| segment.span).map(|(_, last)| last);
            self.file.has_untimed_pauses |= matches!(message, Message::Pause { .. });
        }
        if let Some(((_, last), time)) = current.and_then(|segment| segment.span).zip(time) {
            self.file.steps_forward += u64::from(time > last);
            self.file.steps_back += u64::from(time < last && !is_header);
        }
        let continues = !is_header && current.is_some_and(|segment| segment.is_continued_by(clock, time, id));
        let is_fine_cut = self.segments.len() < MOST_FINE_SEGMENTS
            && current.is_some_and(|segment| segment.is_later_collection(time, message));
        if !continues || is_fine_cut {
            let mut segment = Segment::new(self.file.number, self.spool.position(), clock, stamp, is_header);
            segment.continues_previous = continues;
            segment.last_header =
                if is_header { Some(self.segments.len()) } else { current.and_then(|current| current.last_header) };
            self.segments.push(segment);
            self.file.has_segment = true;
        }
        let segment = self.segments.last_mut().expect("a segment has just been found or made");
        segment.add(time, id, message);
        time
    }
}
