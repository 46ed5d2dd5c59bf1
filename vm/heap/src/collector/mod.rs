//! The collectors. Each composes spaces and tracers, and declares its barrier.

mod generational;
mod headroom;
mod mark_compact;
mod mark_sweep;
mod none;
mod refcount;
mod semispace;

use std::sync::Arc;

use crate::barrier::{FieldLog, Snapshot};
use crate::memory::Reservation;
use crate::pause::{Pause, Scope};
use crate::space::old::OldSpace;
use crate::space::{Allocation, Spaces};
use crate::{Barrier, Bytes, CollectorKind, HeapError, HeapOptions, Span, Usage};

/// What a thread allocates small objects from, without the heap's lock.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Buffers {
    /// One TLAB, for objects of any size.
    Bump,
    /// A run of free slots for each size class up to this size.
    Slots(Bytes),
}

/// What a thread that has asked for the whole heap to be collected is to do next.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Errand {
    /// One full collection, and no more.
    CollectAll,
    /// A young collection, and then ask again.
    Pause,
    /// Leave the collector's threads some time, and then ask again.
    Wait,
    AskAgain,
    Done,
}

/// A collector, as the heap drives it. Every call comes under the heap's lock, and none is made for each object.
pub(crate) trait Collector: Send {
    /// The address range that all its spaces lie in.
    fn reservation(&self) -> &Reservation;

    fn barrier(&self) -> Barrier;

    /// What the barrier's slow paths write to.
    fn snapshot(&self) -> Option<Arc<Snapshot>> {
        None
    }

    fn field_log(&self) -> Option<Arc<FieldLog>> {
        None
    }

    fn buffers(&self) -> Buffers {
        Buffers::Bump
    }

    /// Memory for a buffer whose first object has the size `least`: `wanted` if it can. `None` asks for a collection.
    fn allocate_buffer(&mut self, least: Bytes, wanted: Bytes) -> Option<Span>;

    /// Memory for one object that is too large for a TLAB. `None` asks for a collection.
    fn allocate_object(&mut self, size: Bytes) -> Option<Allocation>;

    /// The least collection that is worth trying in order to allocate `size`.
    fn scope_for(&self, size: Bytes) -> Scope;

    /// Collects as `pause.request` says, and resizes the spaces. The world is stopped, and every TLAB is retired.
    fn collect(&mut self, pause: &mut Pause<'_>);

    /// Does a bounded step for `System.gc()` or the like. `ticket` starts as `None`, and is the collector's to use.
    fn serve_request(&mut self, _ticket: &mut Option<u64>) -> Errand {
        Errand::CollectAll
    }

    /// Stops the collector's own threads for a pause, which they sit out with its verifications.
    fn suspend(&mut self) {}

    fn resume(&mut self) {}

    /// Whether the snapshot barrier is on until the next pause.
    fn is_marking(&self) -> bool {
        false
    }

    fn spaces(&self) -> Spaces<'_>;

    /// The space that has the free lists, if there is one.
    fn old_space(&mut self) -> Option<&mut OldSpace> {
        None
    }

    /// The memory pools of `java.lang.management`. Their used and committed sizes add up to the heap's.
    fn pools(&self) -> Vec<(&'static str, Usage)>;

    /// The name under which `java.lang.management` counts each kind of collection. With none, it never collects.
    fn names(&self) -> &'static [(Scope, &'static str)];
}

pub(crate) fn create(options: &HeapOptions) -> Result<Box<dyn Collector>, HeapError> {
    Ok(match options.collector {
        CollectorKind::Generational => Box::new(generational::Generational::new(options)?),
        CollectorKind::Semispace => Box::new(semispace::Semispace::new(options)?),
        CollectorKind::Concurrent => Box::new(generational::concurrent::Concurrent::new(options)?),
        CollectorKind::RefCount => Box::new(refcount::RefCount::new(options)?),
        CollectorKind::MarkSweep => Box::new(mark_sweep::MarkSweep::new(options)?),
        CollectorKind::MarkCompact => Box::new(mark_compact::MarkCompact::new(options)?),
        CollectorKind::None => Box::new(none::NoCollector::new(options)?),
    })
}
