//! Choosing what to damage: a root, a reachable reference, or free memory to point at.

use std::collections::{HashSet, VecDeque};

use super::{Injector, Stage};
use crate::pause::Pause;
use crate::space::Spaces;
use crate::space::pools::PoolKind;
use crate::verify::slot_name;
use crate::{Address, ClassRoots, ObjectRef, RootSite, Roots, Shape, Slot, Span, Strength, Vm, array_base};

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
    pub(super) fn choose_root(&self, pause: &Pause<'_>, spaces: &Spaces<'_>) -> Option<Stage> {
        let mut roots = Roots::with_sites();
        pause.vm.scan_roots(&mut roots, ClassRoots::All);
        let moving = roots
            .record()
            .enumerate()
            .filter(|&(_, (_, target))| spaces.moves(target) && !pause.pinned.contains(target));
        let (frames, others): (Vec<_>, Vec<_>) = (moving
            .filter_map(|(index, (slot, _))| Some((slot, roots.site(index)?))))
        .partition(|(_, site)| matches!(site, RootSite::Frame { .. }));
        self.pick(frames).or_else(|| self.pick(others)).map(|(slot, site)| Stage::Overlook(slot, site.clone()))
    }

    /// A `suitable` reference in an object that is strongly reachable, or else is as reachable as the options ask.
    pub(super) fn choose(&self, vm: &dyn Vm, suitable: impl Fn(Edge) -> bool) -> Option<Edge> {
        let mut roots = Roots::new();
        vm.scan_roots(&mut roots, ClassRoots::All);
        let mut search = Search::default();
        for (_, root) in roots.record() {
            search.reach(root);
        }
        if let Some(wanted) = self.behind {
            // Whatever a firmer path leads to is left behind first.
            for strength in [Strength::Soft, Strength::Weak, Strength::Final, Strength::Phantom] {
                search.run(|_| false);
                search.follow_referents(strength);
                if strength == wanted {
                    break;
                }
            }
        }
        self.pick(search.run(suitable))
    }
}

/// A breadth-first search of a heap that has not been damaged yet, so that all it reaches are objects.
#[derive(Default)]
struct Search {
    seen: HashSet<ObjectRef>,
    queue: VecDeque<ObjectRef>,
    /// The referents of the `Reference` objects that it has passed.
    referents: Vec<(Strength, ObjectRef)>,
}

impl Search {
    fn reach(&mut self, object: ObjectRef) {
        if self.seen.insert(object) {
            self.queue.push_back(object);
        }
    }

    /// Follows strong references until it has enough `suitable` ones, or there are no more.
    fn run(&mut self, suitable: impl Fn(Edge) -> bool) -> Vec<Edge> {
        let mut candidates = Vec::new();
        while candidates.len() < CANDIDATES
            && let Some(holder) = self.queue.pop_front()
        {
            // SAFETY: the holder is an object.
            let (slots, shape, referent) =
                unsafe { (holder.strong_slots(), holder.descriptor().shape(), holder.referent()) };
            for slot in slots {
                let Some(target) = slot.get() else { continue };
                let edge = Edge { holder, offset: holder.offset_of(slot), target };
                if suitable(edge) {
                    candidates.push(edge);
                }
                self.reach(target);
            }
            if let Shape::Reference { strength, .. } = shape
                && let Some(referent) = referent.and_then(Slot::get)
            {
                self.referents.push((strength, referent));
            }
        }
        candidates
    }

    fn follow_referents(&mut self, wanted: Strength) {
        for (strength, referent) in self.referents.clone() {
            if strength == wanted {
                self.reach(referent);
            }
        }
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
