//! The work of a concurrent marking, which any number of workers can share and drop at a moment's notice.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::Ordering::Acquire;

use crate::barrier::{FieldLog, Snapshot};
use crate::bitmap::Bitmap;
use crate::event::clock::CpuTime;
use crate::trace::references::{Discovered, SoftPolicy};
use crate::trace::stealing::{self, Part};
use crate::{Address, Bytes, ObjectRef, Shape, Slot, status};

/// An array is scanned in pieces of so many elements, so that a pause never waits long for a worker.
const PIECE: usize = 256;

/// For watched objects, the number of references to each.
pub(crate) type Tallies = HashMap<ObjectRef, u32>;

/// A marked object that is still to be scanned; if it is an array, from this element on.
#[derive(Clone, Copy)]
struct Task(ObjectRef, u32);

/// No two workers share a cache line.
#[repr(align(128))]
struct Worker {
    snapshot: Arc<Snapshot>,
    discovered: Discovered,
    /// The size of the objects that it has scanned.
    live: Bytes,
    /// If objects have counts.
    log: Option<Arc<FieldLog>>,
    tallies: Tallies,
}

impl Worker {
    #[inline(always)]
    fn tally<'a>(&mut self, slots: impl Iterator<Item = &'a Slot>) {
        let Some(log) = &self.log else { return };
        for target in slots.filter_map(|slot| log.watched_target(slot)) {
            let tally = self.tallies.entry(target).or_default();
            *tally += 1;
            if *tally == status::STUCK {
                log.unwatch(target);
            }
        }
    }

    /// The program may be writing the slot, and may just have made the object that it stores there.
    #[inline(always)]
    fn mark(&self, slot: &Slot, stack: &mut Vec<Task>) {
        if let Some(object) = ObjectRef::from_bits(slot.atomic().load(Acquire))
            && self.snapshot.claim(object)
        {
            stack.push(Task(object, 0));
        }
    }
}

impl Part for Worker {
    type Task = Task;

    #[inline(always)]
    fn object_of(Task(object, _): Task) -> Address {
        object.address()
    }

    #[inline(always)]
    fn perform(&mut self, Task(object, first): Task, stack: &mut Vec<Task>) {
        // SAFETY: only objects are marked, and no object of the snapshot moves or is freed during a marking.
        unsafe {
            if first == 0 {
                object.descriptor().note_instance();
                self.live += object.size();
            }
            if object.descriptor().shape() == Shape::ReferenceArray {
                let rest = &object.elements()[first as usize..];
                stack.extend((rest.len() > PIECE).then_some(Task(object, first + PIECE as u32)));
                rest.iter().take(PIECE).for_each(|slot| self.mark(slot, stack));
                self.tally(rest.iter().take(PIECE));
            } else {
                object.strong_slots().for_each(|slot| self.mark(slot, stack));
                self.discovered.discover(object).into_iter().for_each(|strong| self.mark(strong, stack));
                self.tally(object.slots());
            }
        }
    }
}

pub(super) struct Marking {
    snapshot: Arc<Snapshot>,
    workers: Vec<Worker>,
    stack: Vec<Task>,
    /// What has been spent on it outside pauses.
    pub(super) cpu: CpuTime,
}

impl Marking {
    pub(super) fn new(snapshot: &Arc<Snapshot>, log: Option<Arc<FieldLog>>, threads: usize) -> Self {
        let worker = |_| Worker {
            snapshot: Arc::clone(snapshot),
            discovered: Discovered::new(SoftPolicy::KeepAll),
            live: Bytes::ZERO,
            log: log.clone(),
            tallies: Tallies::new(),
        };
        let workers = (0..threads).map(worker).collect();
        Self { snapshot: Arc::clone(snapshot), workers, stack: Vec::new(), cpu: CpuTime::default() }
    }

    /// Forgets all work, and is ready for a new marking.
    pub(super) fn reset(&mut self, soft_policy: SoftPolicy) {
        drop(self.snapshot.shaded.take_all());
        *self = Self::new(&self.snapshot, self.workers[0].log.clone(), self.workers.len());
        self.workers.iter_mut().for_each(|worker| worker.discovered = Discovered::new(soft_policy));
    }

    pub(super) fn marks(&self) -> &Bitmap {
        &self.snapshot.marks
    }

    pub(super) fn mark(&mut self, root: &Slot) {
        self.workers[0].mark(root, &mut self.stack);
    }

    pub(super) fn has_work(&self) -> bool {
        !self.stack.is_empty() || self.snapshot.shaded.capacity() > 0
    }

    /// Works until nothing is left, or until `go_on` says no for good.
    pub(super) fn work(&mut self, go_on: impl Fn() -> bool + Sync) {
        let started = CpuTime::of_this_thread();
        let others = self.work_with(self.workers.len(), go_on);
        self.cpu += others + (CpuTime::of_this_thread() - started);
    }

    /// The same, in the calling thread.
    pub(super) fn work_alone(&mut self, go_on: impl Fn() -> bool + Sync) {
        self.work_with(1, go_on);
    }

    fn work_with(&mut self, threads: usize, go_on: impl Fn() -> bool + Sync) -> CpuTime {
        let mut others = CpuTime::default();
        while self.has_work() && go_on() {
            self.stack.extend(self.snapshot.shaded.take_all().map(|object| Task(object, 0)));
            others += stealing::drain_while(&mut self.workers[..threads], &mut self.stack, &go_on);
        }
        others
    }

    pub(super) fn live(&self) -> Bytes {
        self.workers.iter().map(|worker| worker.live).sum()
    }

    pub(super) fn tallies(&self) -> Tallies {
        let mut sums = Tallies::new();
        for (&object, tally) in self.workers.iter().flat_map(|worker| &worker.tallies) {
            *sums.entry(object).or_default() += tally;
        }
        sums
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
