//! `-XX:GCEventFile`: a header, then a line of JSON for each event. `docs/gc-log.md` has the format.
//!
//! Each line is one `write`, so a VM that is killed leaves whole lines.

use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, SystemTime};

use cortado_toolkit::output::OutputFile;
use cortado_toolkit::pages;
use parking_lot::Mutex;
use serde::Serialize;

use super::{SafepointEvent, Stall, round_to_microseconds};
use crate::{HeapError, HeapOptions, PauseEvent};

pub(crate) struct EventFile {
    file: Mutex<OutputFile>,
    /// In nanoseconds: the waits that are too many and too short for a line each.
    short_waits: AtomicU64,
}

#[derive(Serialize)]
struct Header<'a> {
    format: &'static str,
    version: u32,
    collector: &'static str,
    flags: &'a [String],
    jdk: &'a str,
    machine: Machine,
    start_unix_ms: u128,
}

#[derive(Serialize)]
struct Machine {
    cpu: String,
    cores: usize,
    memory_bytes: usize,
}

#[derive(Serialize)]
#[serde(tag = "event", rename_all = "lowercase")]
enum Line<'a> {
    Pause(&'a Pause<'a>),
    Stall { cause: &'a str, thread: &'a str, start_ms: f64, pause_ms: f64 },
    Safepoint { operation: &'a str, start_ms: f64, reaching_ms: f64, total_ms: f64, slowest_thread: &'a str },
    Concurrent { id: u64, kind: &'a str, start_ms: f64, ms: f64, cpu_ms: f64 },
    Exit { start_ms: f64, short_waits_ms: f64 },
}

#[derive(Serialize)]
struct Pause<'a> {
    id: u64,
    kind: &'static str,
    cause: String,
    start_ms: f64,
    pause_ms: f64,
    verify_ms: f64,
    safepoint_ms: f64,
    slowest_thread: &'a str,
    cpu_ms: f64,
    phases: Vec<Phase>,
    used_before: usize,
    used_after: usize,
    committed: usize,
    allocated: usize,
    copied: usize,
    promoted: usize,
    freed: usize,
    promotion_failed: bool,
    spaces: Vec<Space>,
    ages: Vec<usize>,
    roots: Roots,
    mark_stack: MarkStack,
    #[serde(skip_serializing_if = "Option::is_none")]
    conservative: Option<Conservative>,
}

#[derive(Serialize)]
struct Phase {
    name: &'static str,
    ms: f64,
}

#[derive(Serialize)]
struct Space {
    space: &'static str,
    allocator: &'static str,
    used: usize,
    size: usize,
    fragmentation: f32,
}

#[derive(Serialize)]
struct Roots {
    strong: usize,
    weak: usize,
    dirty_card_bytes: usize,
}

#[derive(Serialize)]
struct MarkStack {
    depth: usize,
    overflows: usize,
    rescans: usize,
    rescanned: usize,
}

#[derive(Serialize)]
struct Conservative {
    stack_words: usize,
    false_roots: usize,
    exact_bytes: usize,
    extra_objects: usize,
    extra_bytes: usize,
}

fn ms(time: Duration) -> f64 {
    time.as_nanos() as f64 / 1e6
}

pub(super) fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

fn processor() -> Option<String> {
    let text = std::fs::read_to_string("/proc/cpuinfo").ok()?;
    Some(text.lines().find(|line| line.starts_with("model name"))?.split_once(':')?.1.trim().to_owned())
}

impl<'a> From<&'a PauseEvent> for Pause<'a> {
    fn from(event: &'a PauseEvent) -> Self {
        let crate::MarkStackUse { depth, overflows, rescans, rescanned } = event.mark_stack;
        let spaces = event.spaces.iter().map(|it| Space {
            space: it.space,
            allocator: it.allocator,
            used: it.used.get(),
            size: it.size.get(),
            fragmentation: it.fragmentation as f32,
        });
        let ages = event.ages.iter().rposition(|bytes| bytes.get() > 0).map_or(0, |oldest| oldest + 1);
        Self {
            id: event.id,
            kind: event.kind(),
            cause: event.cause.to_string(),
            start_ms: ms(event.start),
            pause_ms: ms(round_to_microseconds(event.duration)),
            verify_ms: ms(event.verification),
            safepoint_ms: ms(event.time_to_safepoint),
            slowest_thread: &event.slowest_thread,
            cpu_ms: ms(event.cpu.total),
            phases: event.phases.iter().map(|&(name, time)| Phase { name, ms: ms(time) }).collect(),
            used_before: event.before.used.get(),
            used_after: event.after.used.get(),
            committed: event.after.committed.get(),
            allocated: event.allocated.get(),
            copied: event.copied.get(),
            promoted: event.promoted.get(),
            freed: event.freed().get(),
            promotion_failed: event.promotion_failed,
            spaces: spaces.collect(),
            ages: event.ages[..ages].iter().map(|bytes| bytes.get()).collect(),
            roots: Roots { strong: event.roots, weak: event.weak_roots, dirty_card_bytes: event.dirty_cards.get() },
            mark_stack: MarkStack { depth, overflows, rescans, rescanned },
            conservative: event.conservative.map(|it| Conservative {
                stack_words: it.stack_words,
                false_roots: it.false_roots,
                exact_bytes: it.exact_bytes.get(),
                extra_objects: it.extra_objects,
                extra_bytes: it.extra_bytes.get(),
            }),
        }
    }
}

fn text(line: &impl Serialize) -> String {
    serde_json::to_string(line).expect("an event has only numbers, strings and lists") + "\n"
}

impl EventFile {
    pub(crate) fn create(
        path: &Path,
        collector: &'static str,
        options: &HeapOptions,
        uptime: Duration,
    ) -> Result<Self, HeapError> {
        let mut file = OutputFile::create("GC event file", path)?;
        let memory_bytes = pages::physical_memory().get();
        file.write(&text(&Header {
            format: "cortado-gc-events",
            version: 1,
            collector,
            flags: &options.flags,
            jdk: &options.jdk,
            start_unix_ms: SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().saturating_sub(uptime).as_millis(),
            machine: Machine { cpu: processor().unwrap_or_default(), cores: cores(), memory_bytes },
        }));
        Ok(Self { file: Mutex::new(file), short_waits: AtomicU64::new(0) })
    }

    pub(crate) fn pause(&self, event: &PauseEvent) {
        if let Some(crate::ConcurrentPhase { kind, start, duration, cpu }) = event.concurrent {
            let line = Line::Concurrent { id: event.id, kind, start_ms: ms(start), ms: ms(duration), cpu_ms: ms(cpu) };
            self.file.lock().write(&text(&line));
        }
        self.file.lock().write(&text(&Line::Pause(&event.into())));
    }

    pub(crate) fn stall(&self, stall: &Stall<'_>) {
        let line = Line::Stall {
            cause: stall.cause,
            thread: stall.thread,
            start_ms: ms(stall.start),
            pause_ms: ms(round_to_microseconds(stall.duration)),
        };
        self.file.lock().write(&text(&line));
    }

    pub(crate) fn safepoint(&self, event: &SafepointEvent) {
        let line = Line::Safepoint {
            operation: event.operation,
            start_ms: ms(event.start),
            reaching_ms: ms(event.time_to_safepoint),
            total_ms: ms(event.total),
            slowest_thread: &event.slowest_thread,
        };
        self.file.lock().write(&text(&line));
    }

    pub(crate) fn add_short_wait(&self, length: Duration) {
        self.short_waits.fetch_add(length.as_nanos() as u64, Relaxed);
    }

    pub(crate) fn exit(&self, uptime: Duration) {
        let mut file = self.file.lock();
        let short_waits_ms = ms(Duration::from_nanos(self.short_waits.load(Relaxed)));
        file.write(&text(&Line::Exit { start_ms: ms(uptime), short_waits_ms }));
        file.close();
    }
}
