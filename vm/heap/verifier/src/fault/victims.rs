//! Choosing what to damage: a root, or a reachable reference.

use std::collections::hash_map::Entry;
use std::collections::{HashMap, VecDeque};

use cortado_toolkit::barrier::Codec;
use cortado_toolkit::fault::{Edge, Victims};
use cortado_toolkit::{Address, ClassRoots, ObjectRef, RootSite, Roots, Shape, Strength};

use super::Injection;
use crate::Inspector;
use crate::inspector::slot_name;

/// How many references, nearest to the roots first, are considered as victims.
const CANDIDATES: usize = 20_000;

/// A way from a root through one slot after another.
pub(super) struct Path {
    pub(super) root: Address,
    pub(super) offsets: Vec<usize>,
}

/// Chooses victims. It looks into a heap that has not been damaged yet, so all that it reaches are objects.
pub(super) struct Chooser<'a> {
    pub(super) vm: &'a dyn Inspector,
    pub(super) codec: Codec,
    pub(super) injection: &'a Injection,
    /// In the midst of a trace, its roots. Those of a class that it has not reached may lead to objects that have moved.
    pub(super) traced_roots: Option<&'a Roots>,
}

impl Chooser<'_> {
    /// One of `candidates`. The choice is a hash of the fault's number of collections, so a run can be repeated.
    fn pick<T>(&self, mut candidates: Vec<T>) -> Option<T> {
        let scattered = self.injection.after_collections.wrapping_add(1).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 32;
        let index = (scattered as usize).checked_rem(candidates.len())?;
        Some(candidates.swap_remove(index))
    }

    /// The slot, the site and the target of a root whose target is `suitable`: in a frame, if there is such a one.
    pub(super) fn choose_root(&self, suitable: impl Fn(ObjectRef) -> bool) -> Option<(Address, RootSite, ObjectRef)> {
        let mut roots = Roots::with_sites();
        self.vm.scan_roots(&mut roots, ClassRoots::All);
        let mut in_frames = Vec::new();
        let mut others = Vec::new();
        for (index, (slot, target)) in roots.record().enumerate() {
            let site = roots.site(index)?;
            if suitable(target) {
                let candidates = if matches!(site, RootSite::Frame { .. }) { &mut in_frames } else { &mut others };
                candidates.push((slot, site.clone(), target));
            }
        }
        self.pick(in_frames).or_else(|| self.pick(others))
    }

    /// A `suitable` reference, with a path that ends in it. Its holder is strongly reachable, or else is as reachable
    /// as the injection asks.
    pub(super) fn choose_path(&self, suitable: &dyn Fn(Edge) -> bool) -> Option<(Path, Edge)> {
        let mut all_roots = Roots::new();
        if self.traced_roots.is_none() {
            self.vm.scan_roots(&mut all_roots, ClassRoots::All);
        }
        let mut search =
            Search { codec: self.codec, arrivals: HashMap::new(), queue: VecDeque::new(), referents: Vec::new() };
        for root in self.traced_roots.unwrap_or(&all_roots).slots() {
            if let Some(target) = root.get() {
                search.reach(target, Arrival::Root(root.address()));
            }
        }
        if let Some(wanted) = self.injection.behind {
            // Whatever a stronger path leads to is visited first, and so is no candidate.
            for strength in [Strength::Soft, Strength::Weak, Strength::Final, Strength::Phantom] {
                search.run(&|_| false);
                search.follow_referents(strength);
                if strength == wanted {
                    break;
                }
            }
        }
        let edge = self.pick(search.run(suitable))?;
        Some((search.path_through(edge), edge))
    }

    pub(super) fn describe_edge(&self, edge: Edge) -> String {
        // SAFETY: the holder is an object.
        let class = unsafe { edge.holder.class_word() };
        format!("{} of {}", slot_name(self.vm, class, edge.offset), self.describe(edge.holder))
    }
}

impl Victims for Chooser<'_> {
    fn choose(&self, suitable: &dyn Fn(Edge) -> bool) -> Option<Edge> {
        self.choose_path(suitable).map(|(_, edge)| edge)
    }

    fn describe(&self, object: ObjectRef) -> String {
        // SAFETY: a victim is an object.
        format!("{} at {object:?}", self.vm.class_name(unsafe { object.class_word() }))
    }
}

/// How a search first came to an object.
#[derive(Clone, Copy)]
enum Arrival {
    Root(Address),
    Edge(Edge),
}

/// A breadth-first search from the roots.
struct Search {
    codec: Codec,
    arrivals: HashMap<ObjectRef, Arrival>,
    queue: VecDeque<ObjectRef>,
    /// The referents of the `Reference` objects that it has passed.
    referents: Vec<(Strength, Edge)>,
}

impl Search {
    fn reach(&mut self, object: ObjectRef, arrival: Arrival) {
        if let Entry::Vacant(entry) = self.arrivals.entry(object) {
            entry.insert(arrival);
            self.queue.push_back(object);
        }
    }

    /// Follows strong references until it has enough `suitable` ones, or there are no more.
    fn run(&mut self, suitable: &dyn Fn(Edge) -> bool) -> Vec<Edge> {
        let mut candidates = Vec::new();
        while candidates.len() < CANDIDATES
            && let Some(holder) = self.queue.pop_front()
        {
            // SAFETY: the holder is an object.
            for slot in unsafe { holder.slots() } {
                let Some(target) = self.codec.read(slot) else { continue };
                let edge = Edge { holder, offset: holder.offset_of(slot), target };
                // SAFETY: as above.
                match unsafe { holder.descriptor() }.shape() {
                    Shape::Reference { strength, referent, .. } if referent as usize == edge.offset => {
                        self.referents.push((strength, edge));
                    }
                    _ => {
                        if suitable(edge) {
                            candidates.push(edge);
                        }
                        self.reach(target, Arrival::Edge(edge));
                    }
                }
            }
        }
        candidates
    }

    fn follow_referents(&mut self, wanted: Strength) {
        for (strength, edge) in self.referents.clone() {
            if strength == wanted {
                self.reach(edge.target, Arrival::Edge(edge));
            }
        }
    }

    fn path_through(&self, mut edge: Edge) -> Path {
        let mut offsets = Vec::new();
        loop {
            offsets.push(edge.offset);
            match self.arrivals[&edge.holder] {
                Arrival::Edge(earlier) => edge = earlier,
                Arrival::Root(root) => {
                    offsets.reverse();
                    return Path { root, offsets };
                }
            }
        }
    }
}
