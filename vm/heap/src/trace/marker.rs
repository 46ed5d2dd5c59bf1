//! Marking with a bounded stack.
//!
//! When the stack is full, an object is marked but not pushed. Once the stack is empty again, the marker traces anew
//! from every marked object in the range where that happened. Each such round marks more, so marking ends.

use super::Tracer;
use super::references::Discovered;
use crate::bitmap::Bitmap;
use crate::pause::{MarkStackUse, Point};
use crate::prefetch::PrefetchQueue;
use crate::space::Spaces;
use crate::{OBJECT_ALIGNMENT, ObjectRef, Slot, Span};

pub(crate) struct Marker<'a> {
    heap: Spaces<'a>,
    marks: &'a mut Bitmap,
    stack: Vec<ObjectRef>,
    capacity: usize,
    /// The range of the objects that found the stack full.
    overflowed: Option<Span>,
    discovered: Discovered,
    pub(crate) stack_use: MarkStackUse,
}

impl<'a> Marker<'a> {
    pub(crate) fn new(heap: Spaces<'a>, marks: &'a mut Bitmap, capacity: usize, clear_soft: bool) -> Self {
        let (discovered, stack_use) = (Discovered::new(clear_soft), MarkStackUse::default());
        Self { heap, marks, stack: Vec::new(), capacity, overflowed: None, discovered, stack_use }
    }

    #[inline(always)]
    fn mark(&mut self, slot: &Slot) {
        let Some(object) = slot.get().filter(|object| self.marks.set(object.address())) else { return };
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
            let dropped = Span::sized(object.address(), OBJECT_ALIGNMENT);
            let range = self.overflowed.unwrap_or(dropped);
            self.overflowed = Some(Span::new(range.start.min(dropped.start), range.end.max(dropped.end)));
            self.stack_use.overflows += 1;
        }
    }

    #[inline(always)]
    fn scan(&mut self, object: ObjectRef) {
        // SAFETY: only objects are marked.
        unsafe {
            object.descriptor().note_instance();
            for slot in object.strong_slots() {
                self.mark(slot);
            }
            if let Some(strong) = self.discovered.discover(object) {
                self.mark(strong);
            }
        }
    }

    fn empty_stack(&mut self) {
        let mut arriving = PrefetchQueue::new();
        loop {
            while !arriving.is_full()
                && let Some(object) = self.stack.pop()
            {
                arriving.push(object, object.address());
            }
            let Some(object) = arriving.pop() else { break };
            self.scan(object);
        }
    }
}

impl Tracer for Marker<'_> {
    const CLOSURE: (&'static str, Point) = ("mark", Point::AfterMarking);

    fn trace_root(&mut self, slot: &Slot) {
        self.mark(slot);
    }

    fn drain(&mut self) {
        self.empty_stack();
        while let Some(range) = self.overflowed.take() {
            self.stack_use.rescans += 1;
            for extent in self.heap.extents() {
                let mut rest = Span::new(extent.start.max(range.start), extent.end.min(range.end));
                while let Some(marked) = self.marks.first_in(rest) {
                    rest.start = marked + OBJECT_ALIGNMENT;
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

    fn spaces(&self) -> Option<Spaces<'_>> {
        Some(Spaces { bump: self.heap.bump.clone(), marks: Some(self.marks), ..self.heap })
    }
}
