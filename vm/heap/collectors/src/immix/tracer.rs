//! The one trace that both marks and evacuates.
//!
//! It stops at every marked object. So with the marks cleared it is a full collection, and with the marks of the last
//! collection left in place it is a collection of the nursery.

use cortado_toolkit::barrier::Plain;
use cortado_toolkit::bitmap::Bitmap;
use cortado_toolkit::prefetch::PrefetchQueue;
use cortado_toolkit::sites::SiteTable;
use cortado_toolkit::space::mark_sweep::MarkSweepSpace;
use cortado_toolkit::trace::Tracer;
use cortado_toolkit::trace::forwarding::{copy_of, relocate};
use cortado_toolkit::trace::references::Discovered;
use cortado_toolkit::{Bytes, HeaderBits, HeapView, ObjectRef, Pause, Point, Slot};

use super::allocator::{Allocator, Preference};
use super::blocks::BlockSpace;

pub(super) struct ImmixTracer<'a> {
    space: &'a mut BlockSpace,
    large: &'a MarkSweepSpace,
    marks: &'a Bitmap,
    copier: Allocator,
    /// The bit that each survivor gets, for an object-remembering barrier.
    unlogged: Option<HeaderBits>,
    /// The marked objects whose slots are still to be traced.
    unscanned: Vec<ObjectRef>,
    /// Slots whose unmarked targets are on their way into the cache.
    arriving: PrefetchQueue<&'static Slot>,
    discovered: Discovered,
    sites: Option<&'a SiteTable>,
    /// The size of the objects that it has marked, and of those among them that it has moved.
    pub(super) marked: Bytes,
    pub(super) copied: Bytes,
}

impl<'a> ImmixTracer<'a> {
    /// A tracer that has marked the pinned objects where they are, so that it will not move them.
    pub(super) fn new<'p: 'a>(
        space: &'a mut BlockSpace,
        large: &'a MarkSweepSpace,
        marks: &'a Bitmap,
        unlogged: Option<HeaderBits>,
        pause: &Pause<'p>,
    ) -> Self {
        let mut unscanned = space.pinned.clone();
        unscanned.retain(|object| marks.set(object.address()));
        Self {
            space,
            large,
            marks,
            copier: Allocator::new(Preference::RecycledBlocks),
            unlogged,
            unscanned,
            arriving: PrefetchQueue::new(),
            discovered: Discovered::new(pause.soft_policy),
            sites: pause.sites,
            marked: Bytes::ZERO,
            copied: Bytes::ZERO,
        }
    }

    /// Marks the slot's target, or its copy, and updates the slot.
    #[inline(always)]
    fn trace(&mut self, slot: &Slot) {
        let Some(mut object) = slot.get() else { return };
        if self.marks.get(object.address()) {
            return;
        }
        if self.space.is_evacuated(object) {
            // SAFETY: the slot held an object when the collection began. One with no copy is still whole, and the room for
            // its copy is newly allocated.
            unsafe {
                if let Some(copy) = copy_of(object) {
                    return slot.set(Some(copy));
                }
                let original = object.span();
                if let Some(room) = self.copier.allocate(self.space, original.size()) {
                    object = relocate(original, room, self.sites);
                    slot.set(Some(object));
                    self.copied += original.size();
                }
            }
        }
        self.marks.set(object.address());
        self.unscanned.push(object);
    }

    /// Has a slot in an object traced before `drain` ends.
    #[inline(always)]
    fn queue(&mut self, slot: &'static Slot) {
        if let Some(target) = slot.get()
            && !self.marks.get(target.address())
            && let Some(arrived) = self.arriving.push(slot, target.address())
        {
            self.trace(arrived);
        }
    }

    /// # Safety
    /// `object` is an object that has just been marked.
    #[inline(always)]
    unsafe fn scan(&mut self, object: ObjectRef) {
        // SAFETY: a marked object does not move again.
        unsafe {
            let span = object.span();
            self.space.mark_lines(span);
            self.marked += span.size();
            object.descriptor().note_instance();
            self.make_unlogged(object);
            for slot in object.strong_slots() {
                self.queue(slot);
            }
            if let Some(strong) = self.discovered.discover(object) {
                self.queue(strong);
            }
        }
    }

    /// # Safety
    /// `object` is an object.
    #[inline(always)]
    unsafe fn make_unlogged(&self, object: ObjectRef) {
        // SAFETY: the caller vouches for the object.
        let status = unsafe { object.status() };
        // Reading first spares a full collection the write to every old object.
        if let Some(unlogged) = self.unlogged
            && unlogged.get(status) == 0
        {
            unlogged.set(status, 1);
        }
    }

    /// Traces from an old object that has been stored into, and returns its size. It may itself be dead, which no collection of
    /// the nursery can tell, so its referent counts as strong.
    ///
    /// # Safety
    /// `object` is an object.
    #[inline]
    pub(super) unsafe fn trace_remembered(&mut self, object: ObjectRef) -> Bytes {
        // SAFETY: the caller vouches for the object.
        unsafe {
            self.make_unlogged(object);
            for slot in object.strong_slots() {
                self.queue(slot);
            }
            if let Some(referent) = object.referent() {
                self.queue(referent);
            }
            object.size()
        }
    }
}

impl Tracer for ImmixTracer<'_> {
    type Encoding = Plain;

    const CLOSURE: (&'static str, Point) = ("mark and evacuate", Point::AfterMarking);

    fn trace_root(&mut self, slot: &Slot) {
        self.trace(slot);
    }

    fn trace_field(&mut self, slot: &Slot) {
        self.trace(slot);
    }

    fn drain(&mut self) {
        loop {
            if let Some(object) = self.unscanned.pop() {
                // SAFETY: only objects that have just been marked are pushed.
                unsafe { self.scan(object) };
            } else if let Some(slot) = self.arriving.pop() {
                self.trace(slot);
            } else {
                break;
            }
        }
    }

    fn survivor(&self, object: ObjectRef) -> Option<ObjectRef> {
        if self.marks.get(object.address()) {
            Some(object)
        } else if self.space.is_evacuated(object) {
            // SAFETY: the reference was an object when the collection began.
            unsafe { copy_of(object) }
        } else {
            None
        }
    }

    fn discovered(&mut self) -> &mut Discovered {
        &mut self.discovered
    }

    fn view(&self) -> Option<HeapView<'_>> {
        Some(HeapView { marks: Some(self.marks), ..HeapView::of(vec![&*self.space, self.large]) })
    }
}
