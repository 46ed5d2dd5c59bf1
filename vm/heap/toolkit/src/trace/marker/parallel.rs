//! Marking with several workers. Setting a mark is atomic, and whoever sets it scans the object.

use std::marker::PhantomData;

use super::Marker;
use crate::barrier::Encoding;
use crate::bitmap::Bitmap;
use crate::trace::references::Discovered;
use crate::trace::stealing::{self, Part};
use crate::{Address, Bytes, ObjectRef, Slot};

/// No two workers share a cache line.
#[repr(align(128))]
struct Worker<'a, E> {
    marks: &'a Bitmap,
    discovered: Discovered,
    old_end: Address,
    old_bytes: Bytes,
    encoding: PhantomData<fn() -> E>,
}

impl<E: Encoding> Part for Worker<'_, E> {
    type Task = ObjectRef;

    #[inline(always)]
    fn object_of(object: ObjectRef) -> Address {
        object.address()
    }

    #[inline(always)]
    fn perform(&mut self, object: ObjectRef, stack: &mut Vec<ObjectRef>) {
        let mut mark = |slot: &Slot| {
            if let Some(target) = E::read(slot)
                && self.marks.bit(target.address()).claim()
            {
                stack.push(target);
            }
        };
        // SAFETY: only objects are marked.
        unsafe {
            object.descriptor().note_instance();
            if object.address() < self.old_end {
                self.old_bytes += object.size();
            }
            object.strong_slots().for_each(&mut mark);
            if let Some(strong) = self.discovered.discover(object) {
                mark(strong);
            }
        }
    }
}

impl<E: Encoding> Marker<'_, E> {
    /// Shares out the mark stack, and marks all that it leads to. The workers' stacks have no bound.
    pub(super) fn empty_stack_in_parallel(&mut self) {
        let worker = |_| Worker {
            marks: self.marks,
            discovered: self.discovered.sibling(),
            old_end: self.old_end,
            old_bytes: Bytes::ZERO,
            encoding: self.encoding,
        };
        let mut workers: Vec<_> = (0..self.threads).map(worker).collect();
        self.workers_cpu += stealing::drain(&mut workers, self.stack.take_all().collect());
        for worker in workers {
            self.old_bytes += worker.old_bytes;
            self.discovered.absorb(worker.discovered);
        }
    }
}
