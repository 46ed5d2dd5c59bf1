//! The record of one pause.

use std::fmt;
use std::time::Duration;

use cortado_log::{Level, Log};

use crate::{Bytes, clock};

/// How full a heap or a pool is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Usage {
    /// A TLAB counts as used from the moment that it is handed out.
    pub used: Bytes,
    /// What can be used without a change of size. The system supplies each page when it is first touched.
    pub committed: Bytes,
    /// The most that can ever be committed.
    pub max: Bytes,
}

/// What the exact roots keep, and what a conservative scan of the stacks would add.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Retention {
    /// How many words of Java frames were scanned.
    pub stack_words: usize,
    /// The words that each led to an object which nothing before them had reached.
    pub false_roots: usize,
    /// The size of all that the exact roots reach.
    pub exact_bytes: Bytes,
    /// How many more objects the false roots reach.
    pub extra_objects: usize,
    /// The size of those objects.
    pub extra_bytes: Bytes,
}

/// Why a collection happens.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cause {
    /// A thread needs memory, and the collector wants a pause first.
    AllocationFailure,
    /// The program has asked for it.
    SystemGc,
    /// Classes take enough memory that unloading some is worth a try.
    MetadataThreshold,
    /// `-XX:GCStressInterval`.
    Stress,
    /// The old generation filled up before a concurrent cycle could free it.
    ConcurrentModeFailure,
}

impl fmt::Display for Cause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::AllocationFailure => "Allocation Failure",
            Self::SystemGc => "System.gc()",
            Self::MetadataThreshold => "Metadata GC Threshold",
            Self::Stress => "GC Stress",
            Self::ConcurrentModeFailure => "Concurrent Mode Failure",
        })
    }
}

/// How much of the heap a collection covers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scope {
    /// The objects allocated recently. A collector with one generation takes this as `Full`.
    Young,
    /// Every object, with the world stopped throughout.
    Full,
}

/// What a young collection does for a concurrent marking.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stage {
    /// It took the snapshot.
    ConcurrentStart,
    /// It tried to complete the marking, and left the rest to the marker's thread.
    Preclean,
    /// It completed the marking.
    Remark,
}

/// Work that was done while the program ran.
#[derive(Clone, Copy, Debug)]
pub struct ConcurrentPhase {
    /// Its name in the log, as in `Mark`.
    pub kind: &'static str,
    /// The log's uptime when it began.
    pub start: Duration,
    /// How long it lasted.
    pub duration: Duration,
    /// The processor time of the threads that did it.
    pub cpu: Duration,
}

impl ConcurrentPhase {
    /// A phase that began at the uptime `start`, and that `pause` has ended.
    pub fn until(pause: &PauseEvent, kind: &'static str, start: Duration, cpu: clock::CpuTime) -> Self {
        Self { kind, start, duration: pause.start.saturating_sub(start), cpu: cpu.total }
    }
}

/// How the mark stack fared.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct MarkStackUse {
    /// The most entries that it held.
    pub depth: usize,
    /// How many pushes found it full.
    pub overflows: usize,
    /// How many times the marked objects were traced again to make up for them.
    pub rescans: usize,
    /// How many objects those rescans started from.
    pub rescanned: usize,
}

/// How full one allocator of one space is.
#[derive(Clone, Copy, Debug)]
pub struct Occupancy {
    /// The name of the space.
    pub space: &'static str,
    /// The name of the allocator.
    pub allocator: &'static str,
    /// What its objects take.
    pub used: Bytes,
    /// The memory that it has, used or not.
    pub size: Bytes,
    /// The share of `size` that is free, but lies between objects or serves only this allocator.
    pub fragmentation: f64,
}

/// What one collection did, and how long it took.
#[derive(Clone, Debug)]
pub struct PauseEvent {
    /// Collections count from 0.
    pub id: u64,
    /// How much of the heap it covered.
    pub scope: Scope,
    /// What it did for a concurrent marking.
    pub stage: Option<Stage>,
    /// The concurrent work that this pause brought to an end.
    pub concurrent: Option<ConcurrentPhase>,
    /// Why it happened.
    pub cause: Cause,
    /// The log's uptime when the world had stopped.
    pub start: Duration,
    /// How long the threads took to stop.
    pub time_to_safepoint: Duration,
    /// The last thread to stop. It is empty if none had to be waited for, or if nothing records it.
    pub slowest_thread: String,
    /// The pause proper: it leaves out `verification`.
    pub duration: Duration,
    /// The time of the verifier.
    pub verification: Duration,
    /// The processor time of the pause proper, if anything records it.
    pub cpu: clock::CpuTime,
    /// The name and the time of each phase, in order.
    pub phases: Vec<(&'static str, Duration)>,
    /// The heap's use at the start.
    pub before: Usage,
    /// The heap's use at the end.
    pub after: Usage,
    /// How full each allocator is after the collection, if anything records that.
    pub spaces: Vec<Occupancy>,
    /// What threads have taken from the heap since the last collection.
    pub allocated: Bytes,
    /// The bytes copied to a survivor space, by the age that they had before.
    pub ages: [Bytes; 16],
    /// Bytes moved to a to-space.
    pub copied: Bytes,
    /// Bytes moved to the old generation or, under `refcount`, new objects that were given a count.
    pub promoted: Bytes,
    /// Whether a survivor stayed in the young generation for want of room.
    pub promotion_failed: bool,
    /// The memory under dirty cards.
    pub dirty_cards: Bytes,
    /// How many strong roots were not null, summed over its traces.
    pub roots: usize,
    /// How many weak roots were not null, summed over its traces.
    pub weak_roots: usize,
    /// Objects that were found to need their finalizer run.
    pub finalizable: usize,
    /// How the mark stack fared, if there was a marking.
    pub mark_stack: MarkStackUse,
    /// The result of `-XX:+ReportConservativeRoots`.
    pub conservative: Option<Retention>,
}

impl PauseEvent {
    /// The record of a pause that has done nothing yet.
    pub fn new(id: u64, scope: Scope, cause: Cause, start: Duration, before: Usage) -> Self {
        Self {
            id,
            scope,
            stage: None,
            concurrent: None,
            cause,
            start,
            time_to_safepoint: Duration::ZERO,
            duration: Duration::ZERO,
            verification: Duration::ZERO,
            phases: Vec::new(),
            before,
            after: before,
            copied: Bytes::ZERO,
            promoted: Bytes::ZERO,
            promotion_failed: false,
            dirty_cards: Bytes::ZERO,
            roots: 0,
            weak_roots: 0,
            slowest_thread: String::new(),
            cpu: clock::CpuTime::default(),
            spaces: Vec::new(),
            allocated: Bytes::ZERO,
            ages: Default::default(),
            conservative: None,
            finalizable: 0,
            mark_stack: MarkStackUse::default(),
        }
    }

    /// As in `Pause Young (Allocation Failure)`.
    pub fn title(&self) -> String {
        format!("Pause {} ({})", self.kind(), self.cause)
    }

    /// As in `Young` or `Remark`.
    pub fn kind(&self) -> &'static str {
        match (self.scope, self.stage) {
            (Scope::Full, _) => "Full",
            (_, None) => "Young",
            (_, Some(Stage::ConcurrentStart)) => "Young (Concurrent Start)",
            (_, Some(Stage::Preclean)) => "Young (Preclean)",
            (_, Some(Stage::Remark)) => "Remark",
        }
    }

    /// Whether it has completed a trace of the whole heap, and so may have unloaded classes.
    pub fn ends_marking(&self) -> bool {
        self.scope == Scope::Full || self.stage == Some(Stage::Remark)
    }

    /// Writes a line about this collection.
    pub fn note(&self, log: &Log, tags: &[&str], line: impl FnOnce() -> String) {
        if log.enabled(Level::Info, tags) {
            log.write(Level::Info, tags, format_args!("GC({}) {}", self.id, line()));
        }
    }

    /// By how much the heap's use has fallen.
    pub fn freed(&self) -> Bytes {
        self.before.used.saturating_sub(self.after.used)
    }
}
