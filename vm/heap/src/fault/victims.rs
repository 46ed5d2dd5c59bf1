//! Choosing what to damage: a root, a reachable reference, or free memory to point at.

use std::collections::{HashSet, VecDeque};

use super::{Injector, Stage};
use crate::space::Spaces;
use crate::space::pools::PoolKind;
use crate::verify::slot_name;
use crate::{Address, ClassRoots, ObjectRef, RootSite, Roots, Shape, Slot, Span, Vm, array_base};

/// How many references, nearest to the roots first, are considered as victims.
const CANDIDATES: usize = 20_000;

/// A reference in a reachable object.
#[derive(Clone, Copy)]
pub(super) struct Edge {
    pub(super) holder: ObjectRef,
    pub(super) offset: usize,
    pub(super) target: ObjectRef,
}

impl Edge {
    pub(super) fn slot(self) -> &'static Slot {
        // SAFETY: an edge is made from a slot of an object, and used only while that object stays where it is.
        unsafe { self.holder.slot_at(self.offset) }
    }

    pub(super) fn describe(self, vm: &dyn Vm) -> String {
        // SAFETY: the holder is an object, as in `slot`.
        let class = unsafe { self.holder.class_word() };
        format!("{} of {} at {:?}", slot_name(vm, class, self.offset), vm.class_name(class), self.holder)
    }
}

impl Injector {
    /// One of `candidates`, and another for each number of collections.
    fn pick<T>(&self, mut candidates: Vec<T>) -> Option<T> {
        let scattered = self.fault.after_collections.wrapping_add(1).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 32;
        let index = (scattered as usize).checked_rem(candidates.len())?;
        Some(candidates.swap_remove(index))
    }

    /// A root whose target is about to move: in a frame, if there is such a one.
    pub(super) fn choose_root(&self, vm: &dyn Vm, spaces: &Spaces<'_>) -> Option<Stage> {
        let mut roots = Roots::with_sites();
        vm.scan_roots(&mut roots, ClassRoots::All);
        let moving = roots.record().enumerate().filter(|&(_, (_, target))| spaces.moves(target));
        let (frames, others): (Vec<_>, Vec<_>) = (moving
            .filter_map(|(index, (slot, _))| Some((slot, roots.site(index)?))))
        .partition(|(_, site)| matches!(site, RootSite::Frame { .. }));
        self.pick(frames).or_else(|| self.pick(others)).map(|(slot, site)| Stage::Overlook(slot, site.clone()))
    }

    /// A strongly reachable reference that is `suitable`.
    pub(super) fn choose(&self, vm: &dyn Vm, suitable: impl Fn(Edge) -> bool) -> Option<Edge> {
        let mut roots = Roots::new();
        vm.scan_roots(&mut roots, ClassRoots::All);
        let mut seen = HashSet::new();
        let mut queue: VecDeque<_> = roots.record().map(|(_, root)| root).filter(|&root| seen.insert(root)).collect();
        let mut candidates = Vec::new();
        while let Some(holder) = queue.pop_front().filter(|_| candidates.len() < CANDIDATES) {
            let visit = |slot: &Slot| {
                let Some(target) = slot.get() else { return };
                let edge = Edge { holder, offset: holder.offset_of(slot), target };
                candidates.extend(suitable(edge).then_some(edge));
                queue.extend(seen.insert(target).then_some(target));
            };
            // SAFETY: no damage has been done yet, so what the roots reach are objects.
            unsafe { holder.strong_slots() }.for_each(visit);
        }
        self.pick(candidates)
    }
}

/// The offset of the first element, if `object` is a primitive array that has one.
pub(super) fn first_element(object: ObjectRef) -> Option<u32> {
    // SAFETY: the callers pass objects, and the length is read only from an array.
    unsafe {
        let Shape::PrimitiveArray { element_log2 } = object.descriptor().shape() else { return None };
        (object.array_length() > 0).then_some(array_base(element_log2))
    }
}

/// Memory that an allocator has free: a slot or a hole in the old space, or else the free end of the emptiest space.
pub(super) fn freed_address(spaces: &Spaces<'_>) -> Option<Address> {
    let in_old = spaces.old.and_then(|old| {
        if let Some(arenas) = old.arenas() {
            return arenas.any_hole(old.pools());
        }
        old.pools().iter().find_map(|pool| {
            let PoolKind::RunOfSlots(class) = pool.kind else { return None };
            let Span { start, end } = class.slots(pool.span.start);
            (start.get()..end.get()).step_by(class.slot_size().get()).map(Address::new).find(|&slot| !old.is_live(slot))
        })
    });
    let with_room = spaces.bump.iter().filter(|space| !space.free().is_empty());
    in_old.or_else(|| with_room.min_by_key(|space| space.used().size()).map(|space| space.free().start))
}
