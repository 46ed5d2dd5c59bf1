//! The second pass: from the messages of a log, in order, to its events.

use std::collections::VecDeque;
use std::io;
use std::vec::IntoIter;

use super::message::{self, Message, Occupancy, SETTINGS};
use super::nesting;
use super::runs::{Log, VmRun};
use super::segment::{Clock, Segment};
use super::spool::{Entry, Spool};
use crate::record::{Activity, Event, Run};
use crate::{Nanos, milliseconds};

/// So many events are held back, since a later pause may enclose them.
const HELD_EVENTS: usize = 64;
/// So many messages are kept for the pauses that they tell of.
const KEPT_DETAILS: usize = 64;

pub(in crate::record) struct UnifiedLog<'a> {
    spool: &'a mut Spool,
    runs: IntoIter<VmRun>,
    /// Those of the current run that are still to come.
    segments: IntoIter<Segment>,
    has_begun: bool,
    /// What the current run's clock showed at its start.
    origin: Nanos,
    held: VecDeque<Event>,
    /// What precedes a pause's line, with the number of its collection.
    details: VecDeque<(Option<u64>, Message)>,
    /// The causes of ZGC's latest cycles, which their pauses do not repeat.
    causes: VecDeque<(Option<u64>, String)>,
    has_pauses: bool,
    /// The time on the line of the current run's latest pause.
    last_pause_time: Option<Nanos>,
    /// The numbers of the pauses that have started and not ended.
    unended: Vec<Option<u64>>,
    lost_ends: usize,
    nested: u64,
    pacing: Nanos,
}

fn push_bounded<T>(queue: &mut VecDeque<T>, item: T) {
    if queue.len() == KEPT_DETAILS {
        queue.pop_front();
    }
    queue.push_back(item);
}

fn with_occupancy(event: Event, heap: Option<Occupancy>) -> Event {
    let Some(Occupancy { before, after, committed }) = heap else { return event };
    Event { used_before: Some(before), used_after: Some(after), committed, ..event }
}

/// The `1` of `Phase 1: Mark live objects`.
fn phase_number(name: &str) -> Option<&str> {
    Some(name.strip_prefix("Phase ")?.split_once(':')?.0)
}

impl<'a> UnifiedLog<'a> {
    pub(in crate::record) fn new(log: Log, spool: &'a mut Spool) -> io::Result<UnifiedLog<'a>> {
        spool.select(&(0..0))?;
        Ok(UnifiedLog {
            spool,
            runs: log.runs.into_iter(),
            segments: IntoIter::default(),
            has_begun: false,
            origin: 0,
            held: VecDeque::new(),
            details: VecDeque::new(),
            causes: VecDeque::new(),
            has_pauses: false,
            last_pause_time: None,
            unended: Vec::new(),
            lost_ends: 0,
            nested: 0,
            pacing: 0,
        })
    }

    pub(in crate::record) fn next(&mut self, run: &mut Run) -> io::Result<Option<Event>> {
        while self.held.len() <= HELD_EVENTS {
            if let Some(entry) = self.spool.next()? {
                self.read(entry, run);
            } else if let Some(segment) = self.segments.next() {
                self.spool.select(&segment.entries)?;
                if segment.is_reversed {
                    self.read_backwards(run)?;
                }
            } else if self.held.is_empty()
                && let Some(next_run) = self.runs.next()
            {
                self.begin_run(next_run, run);
            } else {
                break;
            }
        }
        Ok(self.held.pop_front())
    }

    fn begin_run(&mut self, vm_run: VmRun, run: &mut Run) {
        if std::mem::replace(&mut self.has_begun, true) {
            run.begin_another();
        }
        self.lost_ends += self.unended.drain(..).len();
        self.last_pause_time = None;
        self.details.clear();
        self.causes.clear();
        if let Some((first, last)) = vm_run.span {
            self.origin = if vm_run.clock == Clock::Uptime { 0 } else { first };
            let start = if vm_run.has_start() { 0 } else { first - self.origin };
            run.cover(run.offset + start, run.offset + (last - self.origin));
        }
        if let Some(missing) = &vm_run.missing {
            let (first, last) = (missing.start, missing.end - 1);
            run.note(format!("a part is missing, with GC({first}) to GC({last}); its time counts as free of pauses"));
        }
        self.segments = vm_run.segments.into_iter();
    }

    fn read_backwards(&mut self, run: &mut Run) -> io::Result<()> {
        let mut entries = Vec::new();
        while let Some(entry) = self.spool.next()? {
            entries.push(entry);
        }
        for entry in entries.into_iter().rev() {
            self.read(entry, run);
        }
        Ok(())
    }

    fn read(&mut self, Entry { time, id, message }: Entry, run: &mut Run) {
        match message {
            Message::Pause { .. } => self.last_pause_time = time,
            // The start and the end of a pause may be in different parts, and so the end may have come first.
            Message::PauseStart if time < self.last_pause_time => return,
            _ => {}
        }
        let Some(mut event) = self.event(id, message, run) else { return };
        if let Some(time) = time {
            let start = run.offset + (time - self.origin).saturating_sub(event.duration);
            run.cover(start, start + event.duration);
            event.start = Some(start);
        }
        if event.activity == Activity::Pause {
            self.nested += nesting::fold(&mut event, &mut self.held);
        }
        self.held.push_back(event);
    }

    fn event(&mut self, id: Option<u64>, message: Message, run: &mut Run) -> Option<Event> {
        let event = |activity, duration| Event { activity, id, duration, ..Event::default() };
        match message {
            Message::Pause { kind, cause, heap, duration } => {
                let mut pause = with_occupancy(Event { kind, cause, ..event(Activity::Pause, duration) }, heap);
                self.complete(&mut pause, run);
                return Some(pause);
            }
            Message::Concurrent { kind, heap, duration } => {
                return Some(with_occupancy(Event { kind, ..event(Activity::Concurrent, duration) }, heap));
            }
            Message::Stall { cause, thread, duration, is_zgc } => {
                let stall = event(Activity::Stall, duration);
                return Some(Event { kind: "Stall".to_owned(), cause, thread, is_zgc_stall: is_zgc, ..stall });
            }
            Message::Safepoint { operation, reaching, total } => {
                return Some(Event { kind: operation, to_safepoint: Some(reaching), ..event(Activity::Stop, total) });
            }
            Message::Cpu(time) => return Some(Event { cpu: Some(time), ..event(Activity::Sample, 0) }),
            Message::Cycle { cause, heap } => {
                run.collector.get_or_insert_with(|| "ZGC".to_owned());
                push_bounded(&mut self.causes, (id, cause));
                return heap.map(|heap| with_occupancy(event(Activity::Sample, 0), Some(heap)));
            }
            Message::Phase { .. } | Message::Verification(_) | Message::TimeToSafepoint { .. } => {
                push_bounded(&mut self.details, (id, message));
            }
            Message::PauseStart => self.start_pause(id),
            Message::Collector(name) => run.collector = Some(name),
            Message::Setting(text) if run.setting.len() < SETTINGS.len() => run.setting.push(text),
            Message::Pacing(time) => self.pacing = self.pacing.saturating_add(time),
            Message::Setting(_) | Message::Unreadable | Message::Other => {}
        }
        None
    }

    fn start_pause(&mut self, id: Option<u64>) {
        if self.unended.len() == KEPT_DETAILS {
            self.lost_ends += self.unended.drain(..).len();
        }
        self.unended.push(id);
    }

    /// Adds what earlier lines have told of `pause`.
    fn complete(&mut self, pause: &mut Event, run: &Run) {
        self.has_pauses = true;
        self.unended.retain(|&id| id != pause.id);
        if pause.cause.is_empty()
            && let Some((_, cause)) = self.causes.iter().rfind(|(id, _)| *id == pause.id)
        {
            pause.cause.clone_from(cause);
        }
        // HotSpot's pauses include their verification, and Cortado's do not.
        let is_cortados = run.collector.as_deref().is_some_and(|name| !message::is_hotspots(name));
        for (id, message) in std::mem::take(&mut self.details) {
            match message {
                _ if id != pause.id => self.details.push_back((id, message)),
                Message::Phase { name, duration } => {
                    // The parts of a numbered phase come before it, and have its number.
                    if let Some(number) = phase_number(&name) {
                        pause.phases.retain(|(part, _)| phase_number(part) != Some(number));
                    }
                    pause.phases.push((name, duration));
                }
                Message::Verification(time) if is_cortados => {
                    pause.verification = Some(pause.verification.unwrap_or(0).saturating_add(time));
                }
                Message::TimeToSafepoint { time, slowest_thread } => {
                    pause.to_safepoint = Some(time);
                    pause.thread = slowest_thread;
                }
                _ => {}
            }
        }
    }

    pub(in crate::record) fn finish(&self, run: &mut Run) {
        if self.has_pauses && run.span.is_none() {
            run.note("it has no times, so no share of the run, utilisation or timeline; log with the uptime decorator");
        }
        if !self.has_pauses && !self.causes.is_empty() {
            run.note("ZGC logs its pauses only with -Xlog:gc* or -Xlog:gc+phases, so this log has none");
        }
        let lost_ends = self.lost_ends + self.unended.len();
        if lost_ends > 0 {
            run.note(format!("pauses that start but have no line for their end are left out: {lost_ends}"));
        }
        if self.nested > 0 {
            run.note(format!("pauses that lie inside another count as phases of that one: {}", self.nested));
        }
        if self.pacing > 0 {
            run.note(format!(
                "Shenandoah's pacing stalled threads for {} ms; the log does not say when, so no figure includes that",
                milliseconds(self.pacing)
            ));
        }
    }
}
