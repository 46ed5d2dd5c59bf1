//! Generation scavenging (Ungar, "Generation scavenging: a non-disruptive high performance storage reclamation
//! algorithm", 1984): a copying trace with ageing and promotion, which takes a remembered set as further roots.
//!
//! It evacuates any [`Source`] into any two [`Destination`]s. A contiguous to-space is its own queue, as in Cheney's
//! algorithm, and other copies wait on a stack. Two kinds of object are marked and stay where they are, while the
//! scavenge goes on around them: a pinned one, and one that fits in neither destination, which is a promotion failure.

mod parallel;
mod spaces;

use std::sync::atomic::Ordering::Relaxed;

pub use self::spaces::{Destination, Source};
use super::Tracer;
use super::forwarding::{copy_of, relocate};
use super::references::Discovered;
use crate::barrier::Plain;
use crate::bitmap::Bitmap;
use crate::prefetch::PrefetchQueue;
use crate::sites::SiteTable;
use crate::{Address, Bytes, HeaderBits, HeapView, ObjectRef, Pause, Point, Shape, Slot, Space};

/// The bytes copied to to-space, by the age that they had before.
pub type AgeTable = [Bytes; 16];

/// Where survivors can go.
pub struct Destinations<'a, To, Old> {
    /// To-space, which is empty.
    pub to: &'a mut To,
    /// Where an object has its age.
    pub age: HeaderBits,
    /// The age from which objects are promoted instead, which those bits can hold. With 0, to-space is not used.
    pub tenuring_age: u32,
    /// The old generation.
    pub old: &'a mut Old,
    /// Takes a mark for each survivor that stays in from-space, because it is pinned or its promotion has failed. The
    /// collector clears those marks after the scavenge.
    pub unmoved: &'a Bitmap,
}

/// One scavenge.
pub struct Scavenger<'a, From, To, Old> {
    from: From,
    into: Destinations<'a, To, Old>,
    /// The first copy in a contiguous to-space whose slots are still to be traced.
    scan: Address,
    /// The other survivors whose slots are still to be traced: the grey objects.
    unscanned: Vec<ObjectRef>,
    /// Slots in objects whose young targets are on their way into the cache.
    arriving: PrefetchQueue<&'static Slot>,
    discovered: Discovered,
    sites: Option<&'a SiteTable>,
    /// What has been copied to to-space.
    pub ages: AgeTable,
    /// Whether any survivor stays in from-space.
    has_unmoved: bool,
    /// Whether a survivor has stayed in from-space for want of room.
    pub promotion_failed: bool,
}

impl<'a, From: Source, To: Destination, Old: Destination> Scavenger<'a, From, To, Old> {
    /// Prepares a scavenge, and leaves the pinned objects in place.
    ///
    /// # Safety
    /// The heap is [sound](crate::trace#a-sound-heap), and its slots have the plain encoding.
    pub unsafe fn new<'p: 'a>(from: From, into: Destinations<'a, To, Old>, pause: &Pause<'p>) -> Self {
        let mut scavenger = Self {
            from,
            scan: into.to.end_of_copies().unwrap_or_default(),
            into,
            unscanned: Vec::new(),
            arriving: PrefetchQueue::new(),
            discovered: Discovered::new(pause.soft_policy),
            sites: pause.sites,
            ages: AgeTable::default(),
            has_unmoved: false,
            promotion_failed: false,
        };
        for &object in pause.pinned.all() {
            if scavenger.from.condemns(object) {
                scavenger.leave_in_place(object);
            }
        }
        scavenger
    }

    /// Updates the slot if its target is in from-space, and returns what it then holds.
    #[inline(always)]
    fn forward(&mut self, slot: &Slot) -> Option<ObjectRef> {
        let object = slot.get()?;
        if !self.from.condemns(object) {
            return Some(object);
        }
        // SAFETY: the slot held an object when the collection began, and one with no copy is still whole.
        let survivor = unsafe { copy_of(object).unwrap_or_else(|| self.evacuate(object)) };
        slot.set(Some(survivor));
        Some(survivor)
    }

    /// Copies or promotes an object that has no copy yet, and returns where it is from now on.
    ///
    /// # Safety
    /// `object` is an object in from-space.
    #[inline(always)]
    unsafe fn evacuate(&mut self, object: ObjectRef) -> ObjectRef {
        if self.stays(object) {
            return object;
        }
        // SAFETY: `object` is an object, each copy's room is newly allocated, and a copy is an object too.
        unsafe {
            let original = object.span();
            let word = object.status().load(Relaxed);
            let age = self.into.age.extract(word);
            if age < self.into.tenuring_age
                && let Some(room) = self.into.to.allocate_copy(original.size())
            {
                let copy = relocate(original, room, self.sites);
                copy.status().store(word + self.into.age.unit(), Relaxed);
                self.ages[age as usize] += original.size();
                if self.into.to.end_of_copies().is_none() {
                    self.unscanned.push(copy);
                }
                copy
            } else if let Some(room) = self.into.old.allocate_copy(original.size()) {
                let has_slots = !matches!(object.descriptor().shape(), Shape::PrimitiveArray { .. });
                let copy = relocate(original, room, self.sites);
                if has_slots {
                    self.unscanned.push(copy);
                }
                copy
            } else {
                self.promotion_failed = true;
                self.leave_in_place(object);
                object
            }
        }
    }

    #[cold]
    fn leave_in_place(&mut self, object: ObjectRef) {
        self.has_unmoved = true;
        self.into.unmoved.set(object.address());
        self.unscanned.push(object);
    }

    #[inline(always)]
    fn stays(&self, object: ObjectRef) -> bool {
        self.has_unmoved && self.into.unmoved.get(object.address())
    }

    /// Forwards a slot in an object. If the target is still young, the remembered set may need the slot.
    #[inline(always)]
    fn forward_field(&mut self, slot: &Slot) {
        if self.forward(slot).is_some_and(|target| self.from.is_young(target)) {
            self.from.remember(slot);
        }
    }

    /// Has a slot in an object forwarded before `drain` ends, if it leads to the young generation.
    #[inline(always)]
    pub fn queue_field(&mut self, slot: &'static Slot) {
        if let Some(target) = slot.get().filter(|&target| self.from.is_young(target))
            && let Some(arrived) = self.arriving.push(slot, target.address())
        {
            self.forward_field(arrived);
        }
    }

    /// The old generation, for finding the slots of a remembered set.
    pub fn old(&self) -> &Old {
        self.into.old
    }
}

impl<From: Source, To: Destination, Old: Destination> Tracer for Scavenger<'_, From, To, Old> {
    type Encoding = Plain;

    const CLOSURE: (&'static str, Point) = ("copy", Point::AfterCopying);

    fn trace_root(&mut self, slot: &Slot) {
        self.forward(slot);
    }

    fn trace_field(&mut self, slot: &Slot) {
        self.forward_field(slot);
    }

    fn drain(&mut self) {
        loop {
            let object = if self.into.to.end_of_copies().is_some_and(|end| self.scan < end) {
                let copy = ObjectRef::at(self.scan);
                // SAFETY: to-space holds nothing but whole copies.
                self.scan += unsafe { copy.size() };
                copy
            } else if let Some(object) = self.unscanned.pop() {
                object
            } else if let Some(slot) = self.arriving.pop() {
                self.forward_field(slot);
                continue;
            } else {
                break;
            };
            // SAFETY: each is an object that will not move again.
            unsafe {
                for slot in object.strong_slots() {
                    self.queue_field(slot);
                }
                if let Some(strong) = self.discovered.discover(object) {
                    self.trace_field(strong);
                }
            }
        }
    }

    fn survivor(&self, object: ObjectRef) -> Option<ObjectRef> {
        if !self.from.condemns(object) || self.stays(object) {
            return Some(object);
        }
        // SAFETY: the reference was an object when the collection began.
        unsafe { copy_of(object) }
    }

    fn discovered(&mut self) -> &mut Discovered {
        &mut self.discovered
    }

    fn view(&self) -> Option<HeapView<'_>> {
        // Objects that stay lie among forwarded ones until from-space is swept.
        if self.has_unmoved {
            return None;
        }
        let mut spaces: Vec<&dyn Space> = vec![&*self.into.old];
        if self.into.tenuring_age > 0 {
            spaces.insert(0, &*self.into.to);
        }
        Some(HeapView { condemned: self.from.range(), ..HeapView::of(spaces) })
    }
}
