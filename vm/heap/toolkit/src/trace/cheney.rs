//! Cheney's algorithm ("A nonrecursive list compacting algorithm", CACM 1970): copy what the roots refer to, and then
//! move a scan pointer through the copies until it meets the allocation pointer. All that this adds is the discovery of
//! `Reference` objects and of live classes.

use std::marker::PhantomData;

use super::Tracer;
use super::forwarding::{copy_of, relocate};
use super::references::Discovered;
use crate::barrier::{Encoding, Plain};
use crate::pause::{Pause, Point};
use crate::sites::SiteTable;
use crate::space::bump::BumpSpace;
use crate::{Address, HeapView, ObjectRef, Slot, Space, Span};

/// Copies all that is live in one bump-pointer space into another. It cannot leave a pinned object behind.
pub struct Cheney<'a, E = Plain> {
    from: Span,
    to: &'a mut BumpSpace,
    scan: Address,
    discovered: Discovered,
    sites: Option<&'a SiteTable>,
    encoding: PhantomData<E>,
}

impl<'a, E: Encoding> Cheney<'a, E> {
    /// Prepares a trace. `to` must have room for all of `from`.
    ///
    /// # Safety
    /// The heap is [sound](crate::trace#a-sound-heap), `from` holds all of its objects, and `E` is its encoding.
    pub unsafe fn new<'p: 'a>(from: &BumpSpace, to: &'a mut BumpSpace, pause: &Pause<'p>) -> Self {
        assert!(from.occupied_size() <= to.free().size(), "to-space has room for all of from-space");
        let discovered = Discovered::new(pause.soft_policy);
        Self { from: from.extent(), scan: to.used().end, to, discovered, sites: pause.sites, encoding: PhantomData }
    }

    /// Makes a slot refer to the copy of its target, which is made now if there is none. `In` is the slot's encoding.
    #[inline(always)]
    fn forward<In: Encoding>(&mut self, slot: &Slot) {
        let Some(object) = In::read(slot).filter(|object| self.from.contains(object.address())) else { return };
        // SAFETY: the slot held an object when the collection began, and the copy's room is newly allocated.
        let copy = unsafe {
            copy_of(object).unwrap_or_else(|| {
                let original = object.span();
                let room = self.to.allocate(original.size()).expect("to-space has room for all of from-space");
                relocate(original, room, self.sites)
            })
        };
        In::write(slot, Some(copy));
    }
}

impl<E: Encoding> Tracer for Cheney<'_, E> {
    type Encoding = E;

    const CLOSURE: (&'static str, Point) = ("copy", Point::AfterCopying);

    fn trace_root(&mut self, slot: &Slot) {
        self.forward::<Plain>(slot);
    }

    fn trace_field(&mut self, slot: &Slot) {
        self.forward::<E>(slot);
    }

    fn drain(&mut self) {
        while self.scan < self.to.used().end {
            let object = ObjectRef::at(self.scan);
            // SAFETY: to-space holds nothing but whole copies, so the scan pointer is at an object.
            unsafe {
                self.scan += object.size();
                object.descriptor().note_instance();
                for slot in object.strong_slots() {
                    self.forward::<E>(slot);
                }
                if let Some(strong) = self.discovered.discover(object) {
                    self.trace_field(strong);
                }
            }
        }
    }

    fn survivor(&self, object: ObjectRef) -> Option<ObjectRef> {
        // SAFETY: the reference was an object when the collection began.
        if self.from.contains(object.address()) { unsafe { copy_of(object) } } else { Some(object) }
    }

    fn discovered(&mut self) -> &mut Discovered {
        &mut self.discovered
    }

    fn view(&self) -> Option<HeapView<'_>> {
        Some(HeapView { condemned: self.from, ..HeapView::of(vec![&*self.to]) })
    }
}
