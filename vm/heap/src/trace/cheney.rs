//! Cheney's algorithm, plain: copy what the roots reach, then move a scan pointer through the copies until it meets
//! the allocation pointer.

use super::Tracer;
use super::forwarding::{copy_of, relocate};
use super::references::Discovered;
use crate::pause::{Pause, Point};
use crate::sites::SiteTable;
use crate::space::Spaces;
use crate::space::bump::BumpSpace;
use crate::{Address, ObjectRef, Slot, Span};

pub(crate) struct Cheney<'a> {
    from: Span,
    to: &'a mut BumpSpace,
    scan: Address,
    discovered: Discovered,
    sites: Option<&'a SiteTable>,
}

impl<'a> Cheney<'a> {
    pub(crate) fn new(from: &BumpSpace, to: &'a mut BumpSpace, pause: &Pause<'a>) -> Self {
        assert!(from.occupied_size() <= to.free().size(), "to-space has room for all of from-space");
        let discovered = Discovered::new(pause.soft_policy);
        Self { from: from.extent(), scan: to.used().end, to, discovered, sites: pause.sites() }
    }

    #[inline(always)]
    fn forward(&mut self, slot: &Slot) {
        let Some(object) = slot.get().filter(|object| self.from.contains(object.address())) else { return };
        // SAFETY: the slot held an object when the collection began, and the copy's room is newly allocated.
        let copy = unsafe {
            copy_of(object).unwrap_or_else(|| {
                let original = object.span();
                let room = self.to.allocate(original.size()).expect("to-space has room for all of from-space");
                relocate(original, room, self.sites)
            })
        };
        slot.set(Some(copy));
    }
}

impl Tracer for Cheney<'_> {
    const CLOSURE: (&'static str, Point) = ("copy", Point::AfterCopying);

    fn trace_root(&mut self, slot: &Slot) {
        self.forward(slot);
    }

    fn drain(&mut self) {
        while self.scan < self.to.used().end {
            let object = ObjectRef::at(self.scan);
            // SAFETY: to-space holds nothing but whole copies, so the scan pointer is at an object.
            unsafe {
                self.scan += object.size();
                object.descriptor().note_instance();
                for slot in object.strong_slots() {
                    self.forward(slot);
                }
                if let Some(strong) = self.discovered.discover(object) {
                    self.trace_root(strong);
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

    fn spaces(&self) -> Option<Spaces<'_>> {
        Some(Spaces { condemned: self.from, ..Spaces::new([&*self.to]) })
    }
}
