//! Marking with a bounded work list: a stack, or a queue under `-XX:MarkOrder=breadth-first`.
//!
//! When the list is full, an object is marked but not pushed, and its chunk of the heap is noted. Once the list is
//! empty again, the marker traces anew from every marked object in those chunks. Each such round marks more, so marking
//! ends. The usual recovery from the overflow of a mark stack rescans the whole heap, which can take quadratic time.

mod parallel;
mod work_list;

use std::collections::BTreeSet;
use std::marker::PhantomData;

use self::work_list::WorkList;
use super::Tracer;
use super::references::Discovered;
use crate::barrier::Encoding;
use crate::bitmap::Bitmap;
use crate::clock::CpuTime;
use crate::event::MarkStackUse;
use crate::pause::{Pause, Point};
use crate::prefetch::PrefetchQueue;
use crate::view::HeapView;
use crate::{Address, Bytes, ClassRoots, MarkOrder, OBJECT_ALIGNMENT, ObjectRef, Slot, Span};

/// Small enough that a long list, which overflows at every node, is still marked in linear time.
const CHUNK: Bytes = Bytes::kilobytes(4);
/// The prefetch queue holds entries of its own, so a smaller stack does without it and is as small as it was asked to
/// be.
const LEAST_STACK_FOR_PREFETCHING: usize = 1 << 16;

struct Marker<'a, E> {
    heap: HeapView<'a>,
    marks: &'a Bitmap,
    stack: WorkList,
    capacity: usize,
    order: MarkOrder,
    threads: usize,
    workers_cpu: CpuTime,
    /// The starts of the chunks in which an object found the stack full.
    overflowed: BTreeSet<Address>,
    discovered: Discovered,
    stack_use: MarkStackUse,
    /// The size of the marked objects below `old_end`.
    old_bytes: Bytes,
    old_end: Address,
    encoding: PhantomData<fn() -> E>,
}

impl<'a, E: Encoding> Marker<'a, E> {
    fn new(heap: HeapView<'a>, marks: &'a Bitmap, old_end: Address, pause: &Pause<'_>) -> Self {
        let settings = pause.settings;
        let is_experiment =
            settings.mark_stack_size < LEAST_STACK_FOR_PREFETCHING || settings.mark_order != MarkOrder::DepthFirst;
        Self {
            old_bytes: Bytes::ZERO,
            old_end,
            encoding: PhantomData,
            heap,
            marks,
            stack: WorkList::default(),
            capacity: settings.mark_stack_size,
            order: settings.mark_order,
            threads: if is_experiment { 1 } else { settings.gc_threads },
            workers_cpu: CpuTime::default(),
            overflowed: BTreeSet::new(),
            discovered: Discovered::new(pause.soft_policy),
            stack_use: MarkStackUse::default(),
        }
    }

    #[inline(always)]
    fn mark(&mut self, target: Option<ObjectRef>) {
        let Some(object) = target else { return };
        if !self.marks.set(object.address()) {
            return;
        }
        // One comparison serves both for the stack's bound and for the record of its greatest depth.
        if self.stack.len() < self.stack_use.depth {
            self.stack.push(object);
        } else {
            self.push_deeper(object);
        }
    }

    #[cold]
    fn push_deeper(&mut self, object: ObjectRef) {
        if self.stack.len() < self.capacity {
            self.stack.push(object);
            self.stack_use.depth = self.stack.len();
        } else {
            self.overflowed.insert(Address::new(object.address().get() / CHUNK.get() * CHUNK.get()));
            self.stack_use.overflows += 1;
            self.count(object);
        }
    }

    #[inline(always)]
    fn count(&mut self, object: ObjectRef) {
        if object.address() < self.old_end {
            // SAFETY: only objects are marked.
            self.old_bytes += unsafe { object.size() };
        }
    }

    #[inline(always)]
    fn pop(&mut self) -> Option<ObjectRef> {
        match self.order {
            MarkOrder::DepthFirst => self.stack.pop_newest(),
            MarkOrder::BreadthFirst => self.stack.pop_oldest(),
        }
    }

    #[inline(always)]
    fn scan(&mut self, object: ObjectRef) {
        // SAFETY: only objects are marked.
        unsafe {
            object.descriptor().note_instance();
            for slot in object.strong_slots() {
                self.mark(E::read(slot));
            }
            if let Some(strong) = self.discovered.discover(object) {
                self.mark(E::read(strong));
            }
        }
    }

    /// Marks the target of a root or a referent. No scan is under way, so a full stack can be emptied and need not
    /// overflow.
    fn mark_from_outside(&mut self, target: Option<ObjectRef>) {
        if self.stack.len() == self.capacity {
            self.empty_stack();
        }
        self.mark(target);
    }

    fn empty_stack(&mut self) {
        if self.capacity < LEAST_STACK_FOR_PREFETCHING {
            while let Some(object) = self.pop() {
                self.count(object);
                self.scan(object);
            }
            return;
        }
        let mut arriving = PrefetchQueue::new();
        while let Some(object) = arriving.refill_and_pop(|| self.pop(), ObjectRef::address) {
            self.count(object);
            self.scan(object);
        }
    }
}

/// Marks all that is reachable in the spaces of `heap`, of whatever kind, and decides the references. No mark is set
/// before. Returns the size of the marked objects below `old_end`.
///
/// # Safety
/// The heap is [sound](crate::trace#a-sound-heap), `marks` covers it, and `E` is its encoding.
pub unsafe fn mark<E: Encoding>(heap: HeapView<'_>, marks: &Bitmap, old_end: Address, pause: &mut Pause<'_>) -> Bytes {
    let mut marker = Marker::<E>::new(heap, marks, old_end, pause);
    super::trace_roots(&mut marker, pause, ClassRoots::Permanent);
    super::finish(&mut marker, pause);
    pause.event.mark_stack = marker.stack_use;
    pause.event.cpu += marker.workers_cpu;
    marker.old_bytes
}

impl<E: Encoding> Tracer for Marker<'_, E> {
    type Encoding = E;

    const CLOSURE: (&'static str, Point) = ("mark", Point::AfterMarking);

    fn trace_root(&mut self, slot: &Slot) {
        self.mark_from_outside(slot.get());
    }

    fn trace_field(&mut self, slot: &Slot) {
        self.mark_from_outside(E::read(slot));
    }

    fn drain(&mut self) {
        if self.threads > 1 {
            self.empty_stack_in_parallel();
        }
        self.empty_stack();
        while !self.overflowed.is_empty() {
            self.stack_use.rescans += 1;
            for chunk in std::mem::take(&mut self.overflowed) {
                let mut rest = Span::sized(chunk, CHUNK);
                while let Some(marked) = self.marks.first_in(rest) {
                    rest.start = marked + OBJECT_ALIGNMENT;
                    self.stack_use.rescanned += 1;
                    self.scan(ObjectRef::at(marked));
                    self.empty_stack();
                }
            }
        }
    }

    fn survivor(&self, object: ObjectRef) -> Option<ObjectRef> {
        self.marks.get(object.address()).then_some(object)
    }

    fn discovered(&mut self) -> &mut Discovered {
        &mut self.discovered
    }

    fn view(&self) -> Option<HeapView<'_>> {
        Some(HeapView { marks: Some(self.marks), ..self.heap.clone() })
    }
}
