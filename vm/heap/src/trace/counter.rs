//! The increments of reference counting. A fresh object's first increment adopts it and counts its own references, so
//! they amount to a trace of the fresh objects, which moves nothing.

use super::Tracer;
use super::references::{Discovered, SoftPolicy};
use crate::barrier::{FieldLog, LogEntry};
use crate::pause::Point;
use crate::prefetch::PrefetchQueue;
use crate::space::Spaces;
use crate::space::old::OldSpace;
use crate::{Bytes, ObjectRef, Slot, status};

pub(crate) struct Counter<'a> {
    space: &'a mut OldSpace,
    log: &'a FieldLog,
    /// The objects that are due an increment.
    pub(crate) increments: Vec<ObjectRef>,
    discovered: Discovered,
    /// The size of the fresh objects that it has reached.
    pub(crate) adopted: Bytes,
}

impl<'a> Counter<'a> {
    pub(crate) fn new(space: &'a mut OldSpace, log: &'a FieldLog, soft_policy: SoftPolicy) -> Self {
        Self { space, log, increments: Vec::new(), discovered: Discovered::new(soft_policy), adopted: Bytes::ZERO }
    }

    /// Arms the logged slots again and counts what they hold now. What they held before goes to `decrements`.
    pub(crate) fn take_log(&mut self, decrements: &mut Vec<ObjectRef>) {
        for LogEntry { slot, old } in self.log.entries.take_all() {
            self.log.armed.set(slot.address());
            if slot.get() != old {
                self.increments.extend(slot.get());
                decrements.extend(old);
            } else if let Some(old) = old {
                self.log.unwatch(old);
            }
        }
    }

    #[inline(always)]
    fn increment(&mut self, object: ObjectRef) {
        // SAFETY: roots and the slots of objects hold objects, and the world is stopped.
        unsafe {
            let count = object.count();
            object.set_count(count + 1);
            if count == status::STUCK {
                self.log.unwatch(object);
            }
            if count > 0 {
                return;
            }
            let span = object.span();
            self.space.adopt(span);
            self.adopted += span.size();
            for slot in object.strong_slots() {
                self.log.armed.set(slot.address());
                self.increments.extend(slot.get());
            }
            if let Some(referent) = object.referent() {
                self.log.armed.set(referent.address());
                self.increments.extend(self.discovered.discover(object).and_then(Slot::get));
            }
        }
    }
}

/// A referent that survives this trace is counted like any other target. From then on only a marking clears it.
impl Tracer for Counter<'_> {
    const CLOSURE: (&'static str, Point) = ("increments", Point::AfterCounting);

    fn trace_root(&mut self, slot: &Slot) {
        self.increments.extend(slot.get());
    }

    fn overwrite(&mut self, slot: &Slot, value: Option<ObjectRef>) {
        slot.set(value);
        self.increments.extend(value);
    }

    fn drain(&mut self) {
        let mut arriving = PrefetchQueue::new();
        loop {
            while !arriving.is_full()
                && let Some(object) = self.increments.pop()
            {
                arriving.push(object, object.address());
            }
            let Some(object) = arriving.pop() else { break };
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

    fn spaces(&self) -> Option<Spaces<'_>> {
        None
    }
}
