//! The work of a concurrent marking, which any number of workers can share and drop at a moment's notice.

use std::sync::Arc;
use std::sync::atomic::Ordering::Acquire;

use crate::barrier::SatbQueue;
use crate::bitmap::Bitmap;
use crate::clock::CpuTime;
use crate::pause::SoftPolicy;
use crate::trace::references::Discovered;
use crate::trace::stealing::{self, Part};
use crate::{Address, Bytes, ObjectRef, Shape, Slot};

/// An array is scanned in pieces of so many elements, so that a pause never waits long for a worker.
const PIECE: usize = 256;

/// What a collector does with the slots that a concurrent marking scans, besides marking their targets. Each worker has
/// a clone of its own.
pub trait SlotVisitor: Clone + Send + 'static {
    /// Sees the slots of one object, or of a piece of an array. The program may be writing them.
    fn visit<'a>(&mut self, slots: impl Iterator<Item = &'a Slot>);
}

impl SlotVisitor for () {
    #[inline(always)]
    fn visit<'a>(&mut self, _slots: impl Iterator<Item = &'a Slot>) {}
}

/// A marked object that is still to be scanned; if it is an array, from this element on.
#[derive(Clone, Copy)]
struct Task {
    object: ObjectRef,
    first: u32,
}

/// No two workers share a cache line.
#[repr(align(128))]
struct Worker<V> {
    queue: Arc<SatbQueue>,
    discovered: Discovered,
    /// The size of the objects that it has scanned.
    live: Bytes,
    visitor: V,
}

impl<V> Worker<V> {
    /// The program may be writing the slot, and may just have made the object that it stores there.
    #[inline(always)]
    fn mark(&self, slot: &Slot, stack: &mut Vec<Task>) {
        if let Some(object) = ObjectRef::from_bits(slot.atomic().load(Acquire))
            && self.queue.claim(object)
        {
            stack.push(Task { object, first: 0 });
        }
    }
}

impl<V: SlotVisitor> Part for Worker<V> {
    type Task = Task;

    #[inline(always)]
    fn object_of(Task { object, .. }: Task) -> Address {
        object.address()
    }

    #[inline(always)]
    fn perform(&mut self, Task { object, first }: Task, stack: &mut Vec<Task>) {
        // SAFETY: only objects are marked, and no object of the snapshot moves or is freed during a marking.
        unsafe {
            if first == 0 {
                object.descriptor().note_instance();
                self.live += object.size();
            }
            if object.descriptor().shape() == Shape::ReferenceArray {
                let rest = &object.elements()[first as usize..];
                if rest.len() > PIECE {
                    stack.push(Task { object, first: first + PIECE as u32 });
                }
                for slot in rest.iter().take(PIECE) {
                    self.mark(slot, stack);
                }
                self.visitor.visit(rest.iter().take(PIECE));
            } else {
                object.strong_slots().for_each(|slot| self.mark(slot, stack));
                if let Some(strong) = self.discovered.discover(object) {
                    self.mark(strong, stack);
                }
                self.visitor.visit(object.slots());
            }
        }
    }
}

pub(super) struct Marking<V> {
    queue: Arc<SatbQueue>,
    /// What each worker's visitor starts as.
    visitor: V,
    workers: Vec<Worker<V>>,
    stack: Vec<Task>,
    /// What has been spent on it outside pauses.
    pub(super) cpu: CpuTime,
}

impl<V: SlotVisitor> Marking<V> {
    pub(super) fn new(queue: &Arc<SatbQueue>, visitor: V, threads: usize, soft_policy: SoftPolicy) -> Self {
        let worker = |_| Worker {
            queue: Arc::clone(queue),
            discovered: Discovered::new(soft_policy),
            live: Bytes::ZERO,
            visitor: visitor.clone(),
        };
        let workers = (0..threads).map(worker).collect();
        Self { queue: Arc::clone(queue), visitor, workers, stack: Vec::new(), cpu: CpuTime::default() }
    }

    /// Forgets all work, and is ready for a new marking.
    pub(super) fn reset(&mut self, soft_policy: SoftPolicy) {
        drop(self.queue.shaded.take_all());
        *self = Self::new(&self.queue, self.visitor.clone(), self.workers.len(), soft_policy);
    }

    pub(super) fn marks(&self) -> &Bitmap {
        self.queue.marks()
    }

    pub(super) fn mark(&mut self, root: &Slot) {
        self.workers[0].mark(root, &mut self.stack);
    }

    pub(super) fn has_work(&self) -> bool {
        !self.stack.is_empty() || self.queue.shaded.capacity() > 0
    }

    /// Works with all workers until nothing is left, or until `go_on` turns false. It must then stay false.
    pub(super) fn work(&mut self, go_on: impl Fn() -> bool + Sync) {
        let started = CpuTime::of_this_thread();
        let others = self.work_with(self.workers.len(), go_on);
        self.cpu += others + (CpuTime::of_this_thread() - started);
    }

    /// As [`Self::work`], but only in the calling thread.
    pub(super) fn work_alone(&mut self, go_on: impl Fn() -> bool + Sync) {
        self.work_with(1, go_on);
    }

    fn work_with(&mut self, threads: usize, go_on: impl Fn() -> bool + Sync) -> CpuTime {
        let mut others = CpuTime::default();
        while self.has_work() && go_on() {
            self.stack.extend(self.queue.shaded.take_all().map(|object| Task { object, first: 0 }));
            others += stealing::drain_while(&mut self.workers[..threads], &mut self.stack, &go_on);
        }
        others
    }

    pub(super) fn live(&self) -> Bytes {
        self.workers.iter().map(|worker| worker.live).sum()
    }

    pub(super) fn visitors(&self) -> Vec<V> {
        self.workers.iter().map(|worker| worker.visitor.clone()).collect()
    }

    /// The references that all workers have set aside.
    pub(super) fn discovered(&mut self) -> &mut Discovered {
        let (first, others) = self.workers.split_first_mut().expect("there is a worker");
        for other in others {
            first.discovered.absorb(std::mem::replace(&mut other.discovered, first.discovered.sibling()));
        }
        &mut first.discovered
    }
}
