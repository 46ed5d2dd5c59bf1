//! The increments of reference counting. A fresh object's first increment adopts it and counts its own references, so
//! they amount to a trace of the fresh objects, which moves nothing.

use cortado_toolkit::barrier::{LogEntry, Plain};
use cortado_toolkit::pause::SoftPolicy;
use cortado_toolkit::prefetch::PrefetchQueue;
use cortado_toolkit::space::mark_sweep::MarkSweepSpace;
use cortado_toolkit::trace::Tracer;
use cortado_toolkit::trace::references::Discovered;
use cortado_toolkit::{Bytes, HeapView, ObjectRef, Point, Slot};

use super::count::{Counted, STUCK};
use super::repair::Tables;

/// The increments of one pause.
pub(super) struct Counter<'a> {
    space: &'a mut MarkSweepSpace,
    tables: &'a Tables,
    /// The objects that are due an increment.
    pub(super) increments: Vec<ObjectRef>,
    discovered: Discovered,
    /// The size of the fresh objects that it has reached.
    pub(super) adopted: Bytes,
}

impl<'a> Counter<'a> {
    pub(super) fn new(space: &'a mut MarkSweepSpace, tables: &'a Tables, soft_policy: SoftPolicy) -> Self {
        Self { space, tables, increments: Vec::new(), discovered: Discovered::new(soft_policy), adopted: Bytes::ZERO }
    }

    /// Makes the logged slots unlogged again, and counts what they hold now. What they held before goes to
    /// `decrements`.
    pub(super) fn take_log(&mut self, decrements: &mut Vec<ObjectRef>) {
        for LogEntry { slot, old } in self.tables.log.entries.take_all() {
            self.tables.log.unlogged.set(slot.address());
            if slot.get() != old {
                self.queue_increment(slot.get());
                if let Some(old) = old {
                    decrements.push(old);
                }
            } else if let Some(old) = old {
                self.tables.unwatch(old);
            }
        }
    }

    #[inline(always)]
    pub(super) fn queue_increment(&mut self, target: Option<ObjectRef>) {
        if let Some(target) = target {
            self.increments.push(target);
        }
    }

    #[inline(always)]
    fn increment(&mut self, object: ObjectRef) {
        // SAFETY: roots and the slots of objects hold objects, and the world is stopped.
        unsafe {
            let count = object.count();
            object.set_count(count + 1);
            if count == STUCK {
                self.tables.unwatch(object);
            }
            if count > 0 {
                return;
            }
            let span = object.span();
            self.space.adopt(span);
            self.adopted += span.size();
            for slot in object.strong_slots() {
                self.tables.log.unlogged.set(slot.address());
                self.queue_increment(slot.get());
            }
            if let Some(referent) = object.referent() {
                self.tables.log.unlogged.set(referent.address());
                if let Some(strong) = self.discovered.discover(object) {
                    self.queue_increment(strong.get());
                }
            }
        }
    }
}

/// A referent that survives this trace is counted like any other target. From then on only a marking clears it.
impl Tracer for Counter<'_> {
    type Encoding = Plain;

    const CLOSURE: (&'static str, Point) = ("increments", Point::AfterCounting);

    fn trace_root(&mut self, slot: &Slot) {
        self.queue_increment(slot.get());
    }

    fn trace_field(&mut self, slot: &Slot) {
        self.queue_increment(slot.get());
    }

    fn overwrite(&mut self, slot: &Slot, value: Option<ObjectRef>) {
        slot.set(value);
        self.queue_increment(value);
    }

    fn drain(&mut self) {
        let mut arriving = PrefetchQueue::new();
        while let Some(object) = arriving.refill_and_pop(|| self.increments.pop(), ObjectRef::address) {
            self.increment(object);
        }
    }

    fn survivor(&self, object: ObjectRef) -> Option<ObjectRef> {
        // SAFETY: no fresh object is freed before the trace has ended.
        (unsafe { object.count() } > 0).then_some(object)
    }

    fn discovered(&mut self) -> &mut Discovered {
        &mut self.discovered
    }

    fn view(&self) -> Option<HeapView<'_>> {
        None
    }
}
