//! The young generation's collector: Cheney's algorithm, with ageing, promotion and dirty cards as further roots.
//!
//! To-space is its own queue. Promoted objects are scattered over the old generation, so they wait on a stack. Two
//! kinds of object are marked and stay where they are, while the scavenge goes on around them: a pinned one, and one
//! that fits in neither place, which is a promotion failure.

mod parallel;

use std::sync::atomic::Ordering::Relaxed;

use super::forwarding::{copy_of, relocate};
use super::references::Discovered;
use super::{Tracer, cards};
use crate::barrier::CardTable;
use crate::bitmap::Bitmap;
use crate::pause::{Pause, Point};
use crate::prefetch::PrefetchQueue;
use crate::sites::SiteTable;
use crate::space::Spaces;
use crate::space::bump::BumpSpace;
use crate::space::old::OldSpace;
use crate::{Address, Bytes, ObjectRef, Shape, Slot, Span, status};

/// How long before its turn a run of dirty cards is prefetched.
const RUNS_AHEAD: usize = 3;

/// The bytes copied to to-space, by the age that they had before.
pub(crate) type AgeTable = [Bytes; 16];

/// Where survivors can go.
pub(crate) struct Destinations<'a> {
    /// To-space, and the age from which objects are promoted instead. With an age of 0, to-space is not used.
    pub(crate) to: &'a mut BumpSpace,
    pub(crate) tenuring_age: u32,
    pub(crate) old: &'a mut OldSpace,
    pub(crate) cards: &'a CardTable,
    /// Takes a mark for each survivor that stays in from-space.
    pub(crate) stayers: &'a Bitmap,
}

pub(crate) struct Scavenger<'a> {
    from: Span,
    into: Destinations<'a>,
    scan: Address,
    /// Promoted and staying objects whose slots are still to be traced.
    unscanned: Vec<ObjectRef>,
    /// Slots in objects whose young targets are on their way into the cache.
    arriving: PrefetchQueue<&'static Slot>,
    discovered: Discovered,
    sites: Option<&'a SiteTable>,
    pub(crate) ages: AgeTable,
    /// Whether any survivor stays in from-space.
    has_stayers: bool,
    pub(crate) promotion_failed: bool,
}

impl<'a> Scavenger<'a> {
    pub(crate) fn new(from: Span, into: Destinations<'a>, pause: &Pause<'a>) -> Self {
        let mut scavenger = Self {
            from,
            scan: into.to.used().end,
            into,
            unscanned: Vec::new(),
            arriving: PrefetchQueue::new(),
            discovered: Discovered::new(pause.soft_policy),
            sites: pause.sites(),
            ages: AgeTable::default(),
            has_stayers: false,
            promotion_failed: false,
        };
        for &object in pause.pinned.within(from) {
            scavenger.leave_in_place(object);
        }
        scavenger
    }

    /// Updates the slot if its target is in from-space, and returns what it then holds.
    #[inline(always)]
    fn forward(&mut self, slot: &Slot) -> Option<ObjectRef> {
        let object = slot.get()?;
        if !self.from.contains(object.address()) {
            return Some(object);
        }
        // SAFETY: the slot held an object when the collection began, and one with no copy is still whole.
        let survivor = unsafe { copy_of(object).unwrap_or_else(|| self.evacuate(object)) };
        slot.set(Some(survivor));
        Some(survivor)
    }

    /// # Safety
    /// `object` is an object in from-space.
    #[inline(always)]
    unsafe fn evacuate(&mut self, object: ObjectRef) -> ObjectRef {
        if self.stays(object) {
            return object;
        }
        // SAFETY: `object` is an object, each copy's room is newly allocated, and a copy is an object too.
        unsafe {
            let (original, word) = (object.span(), object.status().load(Relaxed));
            let age = (word & status::AGE_MASK) >> status::AGE_SHIFT;
            if age < self.into.tenuring_age
                && let Some(room) = self.into.to.allocate(original.size())
            {
                let copy = relocate(original, room, self.sites);
                copy.status().store(word + (1 << status::AGE_SHIFT), Relaxed);
                self.ages[age as usize] += original.size();
                copy
            } else if let Some(room) = self.into.old.allocate_for_copy(original.size()) {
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
        self.has_stayers = true;
        self.into.stayers.set(object.address());
        self.unscanned.push(object);
    }

    #[inline(always)]
    fn stays(&self, object: ObjectRef) -> bool {
        self.has_stayers && self.into.stayers.get(object.address())
    }

    /// Forwards a slot in an object. If that object is old, its card must tell if the target is still young.
    #[inline(always)]
    fn forward_field(&mut self, slot: &Slot) {
        let cards = self.into.cards;
        if self.forward(slot).is_some_and(|target| cards.is_young(target)) && cards.is_old(slot.address()) {
            cards.mark(slot.address());
        }
    }

    /// Has a slot in an object forwarded before `drain` ends, if it leads to the young generation.
    #[inline(always)]
    fn queue_field(&mut self, slot: &'static Slot) {
        if let Some(target) = slot.get().filter(|&target| self.into.cards.is_young(target))
            && let Some(arrived) = self.arriving.push(slot, target.address())
        {
            self.forward_field(arrived);
        }
    }

    /// Traces the old generation's slots in these runs of dirty cards.
    pub(crate) fn trace_cards(&mut self, runs: &[Span]) {
        let mut slots = Vec::new();
        for (index, &run) in runs.iter().enumerate() {
            runs.get(index + RUNS_AHEAD).into_iter().for_each(|&later| cards::prefetch_run(self.into.old, later));
            // Promotion changes the old generation, so a run's slots are found before any is traced.
            cards::find_young_targets(self.into.old, self.into.cards, run, &mut slots);
            slots.drain(..).for_each(|slot| self.queue_field(slot));
        }
    }
}

impl Tracer for Scavenger<'_> {
    const CLOSURE: (&'static str, Point) = ("copy", Point::AfterCopying);

    fn trace_root(&mut self, slot: &Slot) {
        self.forward(slot);
    }

    fn trace_field(&mut self, slot: &Slot) {
        self.forward_field(slot);
    }

    fn drain(&mut self) {
        loop {
            let object = if self.scan < self.into.to.used().end {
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
        if !self.from.contains(object.address()) || self.stays(object) {
            return Some(object);
        }
        // SAFETY: the reference was an object when the collection began.
        unsafe { copy_of(object) }
    }

    fn discovered(&mut self) -> &mut Discovered {
        &mut self.discovered
    }

    fn spaces(&self) -> Option<Spaces<'_>> {
        // Objects that stay lie among forwarded ones until from-space is swept.
        let to = Some(&*self.into.to).filter(|to| !self.from.contains(to.reserved().start));
        let spaces = Spaces::new(to).with_old(self.into.old, self.into.cards);
        (!self.has_stayers).then_some(Spaces { condemned: self.from, ..spaces })
    }
}
