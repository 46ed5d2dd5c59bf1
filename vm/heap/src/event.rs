//! The record of one pause, and its lines in the log.

use std::fmt;
use std::time::Duration;

use cortado_log::{Level, Log};

use crate::{Bytes, Usage};

/// Why a collection happens.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cause {
    AllocationFailure,
    SystemGc,
    /// Classes take enough memory that unloading some is worth a try.
    MetadataThreshold,
    /// `-XX:GCStressInterval`.
    Stress,
}

impl fmt::Display for Cause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::AllocationFailure => "Allocation Failure",
            Self::SystemGc => "System.gc()",
            Self::MetadataThreshold => "Metadata GC Threshold",
            Self::Stress => "GC Stress",
        })
    }
}

/// How much of the heap a collection covers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scope {
    Young,
    Full,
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
}

/// What one collection did, and how long it took.
#[derive(Clone, Debug)]
pub struct PauseEvent {
    /// Collections count from 0.
    pub id: u64,
    pub scope: Scope,
    pub cause: Cause,
    /// The log's uptime when the world had stopped.
    pub start: Duration,
    pub time_to_safepoint: Duration,
    /// The pause proper: it leaves out `verification`.
    pub duration: Duration,
    pub verification: Duration,
    pub phases: Vec<(&'static str, Duration)>,
    pub before: Usage,
    pub after: Usage,
    /// Bytes moved to a to-space.
    pub copied: Bytes,
    /// Bytes moved to the old generation.
    pub promoted: Bytes,
    pub promotion_failed: bool,
    /// The memory under dirty cards.
    pub dirty_cards: Bytes,
    pub roots: usize,
    /// Objects that were found to need their finalizer run.
    pub finalizable: usize,
    pub mark_stack: MarkStackUse,
}

pub(crate) fn milliseconds(duration: Duration) -> String {
    format!("{:.3}ms", duration.as_secs_f64() * 1e3)
}

impl PauseEvent {
    pub(crate) fn new(id: u64, scope: Scope, cause: Cause, start: Duration, before: Usage) -> Self {
        Self {
            id,
            scope,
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
            finalizable: 0,
            mark_stack: MarkStackUse::default(),
        }
    }

    /// As in `Pause Young (Allocation Failure)`.
    pub fn title(&self) -> String {
        format!("Pause {:?} ({})", self.scope, self.cause)
    }

    /// Writes a line about this collection.
    pub(crate) fn note(&self, log: &Log, tags: &[&str], line: impl FnOnce() -> String) {
        if log.enabled(Level::Info, tags) {
            log.write(Level::Info, tags, format_args!("GC({}) {}", self.id, line()));
        }
    }

    pub(crate) fn log_end(&self, log: &Log) {
        for &(name, time) in &self.phases {
            self.note(log, &["gc", "phases"], || format!("Phase {name} {}", milliseconds(time)));
        }
        if self.promotion_failed {
            self.note(log, &["gc", "promotion"], || "Promotion failed".to_owned());
        }
        self.note(log, &["gc"], || {
            let [before, after, committed] =
                [self.before.used, self.after.used, self.after.committed].map(|size| size.get() >> 20);
            format!("{} {before}M->{after}M({committed}M) {}", self.title(), milliseconds(self.duration))
        });
    }
}
