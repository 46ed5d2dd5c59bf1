//! One stop of the world, as a collector sees it: the VM, the roots, timed phases and the verifier's checkpoints.

use std::fmt;
use std::time::Instant;

use cortado_log::Log;

use crate::pinned::Pinned;
use crate::roots::Host;
use crate::sites::SiteTable;
use crate::{Bytes, Cause, ClassRoots, HeapView, PauseEvent, Roots, Scope, Settings, Slot};

/// What a collection is asked to do.
#[derive(Clone, Copy)]
pub struct Request {
    /// Why it happens.
    pub cause: Cause,
    /// How much of the heap it must cover.
    pub scope: Scope,
    /// If this collection does not make room, the allocation fails. So it should do all that it can.
    pub is_last_resort: bool,
    /// The size of the allocation that is waiting for it.
    pub wanted: Bytes,
    /// So much has been allocated since the whole heap was last traced that a concurrent marking should start, even if
    /// the heap has not grown: dead objects may be holding native memory or files.
    pub marking_is_overdue: bool,
}

impl Request {
    /// Whether sweeping can wait. Whoever asks for a collection wants to see its whole effect.
    pub fn may_sweep_later(self) -> bool {
        !self.is_last_resort && !matches!(self.cause, Cause::SystemGc | Cause::MetadataThreshold)
    }
}

/// Which soft references a trace treats as weak ones. The others count as strong.
#[derive(Clone, Copy)]
pub enum SoftPolicy {
    /// None.
    KeepAll,
    /// All.
    ClearAll,
    /// Those that have not been used for some time.
    ClearUnusedSince {
        /// The least timestamp of those that are kept.
        time: u64,
        /// Where a soft reference has its timestamp, as 64 bits.
        timestamp_offset: u32,
    },
}

/// A point in a collection at which the heap can be verified.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Point {
    /// The collector has done nothing yet.
    Before,
    /// All that is strongly reachable has been copied.
    AfterCopying,
    /// All reference counts are up to date.
    AfterCounting,
    /// All that is strongly reachable has been marked.
    AfterMarking,
    /// Soft, weak, final and phantom references, and weak roots, have been decided.
    AfterReferences,
    /// The dead objects have been freed, or wait for a lazy sweep.
    AfterSweeping,
    /// The live objects have been moved together.
    AfterCompacting,
    /// The collector has finished.
    After,
}

impl Point {
    /// Whether it lies between two phases.
    pub fn is_during(self) -> bool {
        !matches!(self, Self::Before | Self::After)
    }

    /// False while referents and weak roots may still lead to objects that the trace has not reached.
    pub fn has_settled_references(self) -> bool {
        !matches!(self, Self::AfterCopying | Self::AfterMarking)
    }
}

impl fmt::Display for Point {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Before => "Before GC",
            Self::AfterCopying => "During GC (after copying)",
            Self::AfterCounting => "During GC (after counting)",
            Self::AfterMarking => "During GC (after marking)",
            Self::AfterReferences => "During GC (after reference processing)",
            Self::AfterSweeping => "During GC (after sweeping)",
            Self::AfterCompacting => "During GC (after compacting)",
            Self::After => "After GC",
        })
    }
}

/// What looks at the heap between the phases of a collection: the verifier, and the injection of faults.
pub trait Observer {
    /// Whether it has anything to do at `point`.
    fn wants(&self, point: Point) -> bool;

    /// `roots` are those of the trace in progress.
    fn inspect(&mut self, point: Point, heap: &HeapView<'_>, roots: &Roots, event: &PauseEvent);
}

/// A pause exists only while the world is stopped, and every thread has given up its buffers.
pub struct Pause<'a> {
    /// What the collector is to do.
    pub request: Request,
    /// The record of this pause, to which the collector adds its figures.
    pub event: PauseEvent,
    /// What the collector was started with.
    pub settings: &'a Settings,
    /// The VM.
    pub vm: &'a dyn Host,
    /// The objects that must not move.
    pub pinned: &'a Pinned,
    /// Which soft references to clear.
    pub soft_policy: SoftPolicy,
    /// The strong roots of the trace in progress.
    pub roots: &'a mut Roots,
    /// How those were chosen.
    pub classes: ClassRoots,
    /// The weak roots, once the trace has come to them.
    pub weak_roots: &'a mut Roots,
    /// The references for the VM's queue. They are roots until the pause ends.
    pub cleared: Vec<Slot>,
    /// Under `-XX:+TrackHeapWrites`, whoever moves an object calls [`SiteTable::moved`].
    pub sites: Option<&'a SiteTable>,
    /// For `-Xlog`, and for the VM's uptime.
    pub log: &'a Log,
    /// What [`Self::checkpoint`] calls.
    pub observer: &'a mut dyn Observer,
}

impl Pause<'_> {
    /// Runs a step of the collection, and records its time under `name`.
    pub fn phase<T>(&mut self, name: &'static str, step: impl FnOnce(&mut Self) -> T) -> T {
        let started = Instant::now();
        let result = step(self);
        self.event.phases.push((name, started.elapsed()));
        result
    }

    /// Lets the verifier look at the heap, if the flags ask for that at this point and `view` has one to show.
    pub fn checkpoint<'v>(&mut self, point: Point, view: impl FnOnce() -> Option<HeapView<'v>>) {
        if self.observer.wants(point)
            && let Some(view) = view()
        {
            self.observer.inspect(point, &view, self.roots, &self.event);
        }
    }

    /// Unloads the classes that a trace from [`ClassRoots::Permanent`] has not reached.
    pub fn unload_classes(&mut self) {
        self.phase("unload classes", |pause| pause.vm.unload_classes());
    }
}
