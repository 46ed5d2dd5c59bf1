//! `-XX:GC=generational`: a scavenged young generation, or nursery, over an old one that is marked and swept.
//!
//! It is generation scavenging (Ungar, "Generation scavenging: a non-disruptive high performance storage reclamation
//! algorithm", 1984), with an eden and two survivor spaces. Unlike Ungar's, its remembered set is a card table, and its
//! old generation is collected while the VM runs.
//!
//! ```text
//! | old generation                | survivor | eden             | survivor |
//! ```
//!
//! With the young generation on top, the barrier needs one comparison. With eden in the middle, from-space is one range
//! whichever survivor space is in use.

mod sizing;

use std::sync::Arc;
use std::time::Duration;

use cortado_toolkit::barrier::{CardMarking, CardTable, Plain};
use cortado_toolkit::pages::{self, Reservation};
use cortado_toolkit::space::Allocation;
use cortado_toolkit::space::bump::BumpSpace;
use cortado_toolkit::space::mark_sweep::MarkSweepSpace;
use cortado_toolkit::space::mark_sweep::compaction::Moves;
use cortado_toolkit::trace::cards::{self, CardedNursery};
use cortado_toolkit::trace::scavenger::{Destinations, Scavenger};
use cortado_toolkit::trace::{self, marker};
use cortado_toolkit::{
    Bytes, ClassRoots, Collector, Definition, HeaderBits, HeapError, Info, Pause, Point, Scope, Settings, Slot, Space,
    Span, Usage, fault,
};

use self::sizing::LARGEST_YOUNG;
pub(crate) use self::sizing::Sizing;

/// Eden's index among the young spaces.
pub(crate) const EDEN: usize = 1;
/// How many scavenges an object has survived.
const AGE: HeaderBits = HeaderBits::ALL;

/// `-XX:GC=generational`: a copying young generation over a mark-sweep old one.
pub struct Generational {
    /// A survivor space, eden, and the other survivor space.
    pub(crate) young: [BumpSpace; 3],
    /// The survivor space that the next scavenge copies into.
    pub(crate) to: usize,
    pub(crate) old: MarkSweepSpace,
    cards: Arc<CardTable>,
    pub(crate) sizing: Sizing,
    /// The last scavenge left objects where they were, so no survivor space need be empty.
    pub(crate) promotion_failed: bool,
    /// Even the last full collection could not promote every young object, so the next may compact.
    is_fragmented: bool,
    /// The old generation keeps at least so many pages, even if they are free.
    pub(crate) retained: Bytes,
    reservation: Reservation,
}

impl Definition for Generational {
    type Barrier = CardMarking;

    const INFO: Info = Info {
        name: "generational",
        summary: "A copying young generation over a mark-and-sweep old one.",
        checks: &[CardMarking::CHECK],
        faults: &[
            fault::OF_ANY_HEAP,
            fault::OF_REMEMBERING,
            fault::OF_COPYING,
            fault::OF_MARKING,
            MarkSweepSpace::FAULTS,
        ],
        header_bits: &[AGE],
        // The old generation has addresses for the whole heap, and the young one for at most half as much again.
        largest_heap: |young| {
            Info::ADDRESSES.saturating_sub(young.unwrap_or(LARGEST_YOUNG)).max(Info::ADDRESSES * 2 / 3)
        },
        traces_allocations: true,
        compacts_free_lists: true,
        ..Info::DEFAULT
    };

    fn new(settings: &Settings) -> Result<Self, HeapError> {
        Self::with_pause_goal(settings, None)
    }

    fn barrier(&self) -> CardMarking {
        CardMarking::new(&self.cards)
    }
}

impl Generational {
    /// With a goal, the young generation is no larger than a scavenge can copy in that time.
    pub(crate) fn with_pause_goal(settings: &Settings, goal: Option<Duration>) -> Result<Self, HeapError> {
        let sizing = Sizing::new(settings, goal);
        let max = settings.max_heap;
        let zap = settings.zap_unused_heap_area;
        let (eden, survivor) = sizing.divide(sizing.largest_young());
        let (reservation, [old, lower, eden, upper]) = pages::reserve_heap(max, |old| [old, survivor, eden, survivor])?;
        let young = [("a survivor space", lower), ("eden", eden), ("a survivor space", upper)]
            .map(|(name, region)| BumpSpace::new(name, region, zap));
        let mut collector = Self {
            cards: Arc::new(CardTable::new(&reservation, young[0].reserved().start)?),
            old: MarkSweepSpace::new(old, &reservation, settings)?,
            young,
            to: 0,
            sizing,
            promotion_failed: false,
            is_fragmented: false,
            retained: Bytes::ZERO,
            reservation,
        };
        collector.resize(Bytes::ZERO);
        Ok(collector)
    }

    /// Moves the live young objects: to the empty survivor space, or to the old generation from `tenuring_age` on.
    pub(crate) fn scavenge(&mut self, pause: &mut Pause<'_>, tenuring_age: u32) {
        // To-space must start empty. While a pinned object occupies it, every survivor is promoted.
        let tenuring_age = if self.young[self.to].extent().is_empty() { tenuring_age } else { 0 };
        // With nothing to be copied into it, the other survivor space can be evacuated too.
        let condemned = match (tenuring_age, self.to) {
            (0, _) => 0..3,
            (_, 0) => 1..3,
            _ => 0..2,
        };
        let from =
            Span::new(self.young[condemned.start].reserved().start, self.young[condemned.end - 1].reserved().end);
        let runs = pause.phase("find cards", |_| cards::take_dirty_runs(&mut self.old, &self.cards));
        pause.event.dirty_cards = runs.iter().map(|run| run.size()).sum();
        let old_before = self.old.total_allocated();
        let marks = Arc::clone(self.old.marks());
        let into =
            Destinations { to: &mut self.young[self.to], age: AGE, tenuring_age, old: &mut self.old, unmoved: &marks };
        // SAFETY: each phase of a collection leaves the heap sound.
        let mut scavenger = unsafe { Scavenger::new(CardedNursery { from, cards: &self.cards }, into, pause) };
        let threads = pause.settings.gc_threads;
        if threads > 1 {
            let (slots, cpu) =
                pause.phase("cards", |_| cards::gather_slots(scavenger.old(), &self.cards, &runs, threads));
            pause.event.cpu += cpu;
            scavenger.trace_in_parallel(slots, threads, pause);
        } else {
            pause.phase("cards", |_| cards::trace_runs(&mut scavenger, &self.cards, &runs));
            trace::trace_roots(&mut scavenger, pause, ClassRoots::All);
        }
        trace::finish(&mut scavenger, pause);

        let Scavenger { ages, promotion_failed, .. } = scavenger;
        for space in &mut self.young[condemned] {
            if promotion_failed {
                // SAFETY: the marks are the survivors that were left in place.
                unsafe { space.sweep(&marks) };
            } else {
                for object in space.pinned() {
                    marks.clear(object.address());
                }
                // SAFETY: the pinned objects are still where they were.
                unsafe { space.retain_pinned() };
            }
        }
        self.sizing.choose_tenuring_age(&ages, self.young[self.to].capacity());
        self.to = 2 - self.to;
        self.promotion_failed = promotion_failed;
        pause.event.ages = ages;
        pause.event.copied = ages.into_iter().sum();
        pause.event.promoted = self.old.total_allocated() - old_before;
        pause.event.promotion_failed = promotion_failed;
    }

    /// Frees every unreachable object of both generations where it stands, and unloads classes.
    fn mark_and_sweep(&mut self, pause: &mut Pause<'_>) {
        pause.phase("finish sweep", |_| self.old.finish_sweep());
        // SAFETY: each phase of a collection leaves the heap sound.
        let live = unsafe { marker::mark::<Plain>(self.view(), self.old.marks(), self.old.extent().end, pause) };
        pause.phase("sweep", |pause| {
            for space in &mut self.young {
                // SAFETY: the marker marks only objects.
                unsafe { space.sweep(self.old.marks()) };
            }
            self.old.begin_sweep(live);
            // Pools that wait for their sweep must not keep the young generation small.
            let used = self.old.used();
            let young_if_lazy = self.sizing.young_size(used, self.old.pools().footprint());
            let young_if_eager = self.sizing.young_size(used, used);
            if !pause.request.may_sweep_later() || young_if_lazy < young_if_eager {
                pause.event.cpu += self.old.finish_sweep_with(pause.settings.gc_threads);
            }
        });
        pause.checkpoint(Point::AfterSweeping, || Some(self.view()));
        pause.unload_classes();
    }

    /// Closes the gaps between the old objects, and between the pools too if the waiting allocation needs that.
    fn compact(&mut self, pause: &mut Pause<'_>) {
        pause.phase("compact", |pause| {
            let moves = self.old.compact_objects(pause.sites);
            self.update_references(moves, pause);
            if !self.old.pools().has_adjacent_pages(pause.request.wanted + self.sizing.largest_young()) {
                let moves = self.old.compact_pools(pause.sites);
                self.update_references(moves, pause);
            }
        });
        pause.checkpoint(Point::AfterCompacting, || Some(self.view()));
    }

    /// Updates all references to the old objects that have moved, and the cards for their slots.
    fn update_references(&mut self, moves: Moves, pause: &mut Pause<'_>) {
        let Self { old, cards, .. } = &*self;
        // SAFETY: a young space that has just been swept holds only objects and fillers.
        let young = self.young.iter().flat_map(|space| unsafe { space.objects() });
        let objects = old.pools().starts.iter(old.pools().extent()).chain(young);
        let new_address = |object| old.new_address(&moves, object);
        let remember = |slot: &Slot, target| {
            if cards.is_young(target) && cards.is_old(slot.address()) {
                cards.mark(slot.address());
            }
        };
        // SAFETY: the old generation's bitmap has the start of each object, where it now is.
        unsafe { trace::update_references::<Plain>(pause, objects, new_address, remember) };
        self.old.end_compaction();
    }

    /// Divides the heap between the generations, keeping room for an object of size `wanted`.
    pub(crate) fn resize(&mut self, wanted: Bytes) {
        let young = self.sizing.young_size(self.old.used() + wanted, self.old.pools().footprint() + wanted);
        let (eden, survivor) = self.sizing.divide(young);
        for (space, capacity) in self.young.iter_mut().zip([survivor, eden, survivor]) {
            space.set_capacity(capacity);
        }
        let young = self.young.iter().map(BumpSpace::capacity).sum();
        self.old.pools_mut().set_limits(self.sizing.old_limit(young), self.sizing.old_threshold().max(self.retained));
    }

    /// Whether an object is small enough for eden. A larger one is pretenured: allocated in the old generation.
    pub(crate) fn belongs_in_eden(&self, size: Bytes) -> bool {
        size <= self.young[EDEN].capacity() / 4
    }

    /// Whether objects that could not be promoted leave so little of eden that using it would only lead to one full
    /// collection after another.
    fn eden_is_blocked(&self) -> bool {
        self.promotion_failed && self.young[EDEN].free().size() < self.young[EDEN].capacity() / 4
    }
}

// SAFETY: it allocates from its spaces, and collects with the toolkit's tracers.
unsafe impl Collector for Generational {
    fn reservation(&self) -> &Reservation {
        &self.reservation
    }

    fn allocate_buffer(&mut self, least: Bytes, wanted: Bytes) -> Option<Span> {
        self.old.sweep_a_little();
        if self.eden_is_blocked() { None } else { self.young[EDEN].allocate_buffer(least, wanted) }
    }

    fn allocate_object(&mut self, size: Bytes) -> Option<Allocation> {
        if self.belongs_in_eden(size) {
            return self.allocate_buffer(size, size).map(Allocation::dirty);
        }
        if self.old.used() + size > self.sizing.old_threshold() {
            return None;
        }
        self.sizing.note_pretenured(size);
        self.old.allocate(size)
    }

    fn scope_for(&self, size: Bytes) -> Scope {
        let old_is_full = self.promotion_failed || self.old.used() > self.sizing.old_threshold();
        if old_is_full || !self.belongs_in_eden(size) { Scope::Full } else { Scope::Young }
    }

    fn collect(&mut self, pause: &mut Pause<'_>) {
        let wanted = pause.request.wanted;
        match pause.request.scope {
            Scope::Young => {
                self.scavenge(pause, self.sizing.tenuring_age());
                self.sizing.after_scavenge(&pause.event, self.old.used());
            }
            Scope::Full => {
                self.mark_and_sweep(pause);
                if pause.request.is_last_resort || self.is_fragmented && self.old.compaction_is_worthwhile() {
                    self.compact(pause);
                }
                // The young generation is about to be empty, so the old one may take its share.
                self.old.pools_mut().set_limits(self.sizing.old_limit(Bytes::ZERO), self.sizing.old_limit(Bytes::ZERO));
                self.scavenge(pause, 0);
                self.is_fragmented = self.promotion_failed;
                self.sizing.after_full_collection(self.old.used(), wanted);
            }
        }
        pause.phase("resize", |_| self.resize(wanted));
    }

    fn spaces(&self) -> Vec<&dyn Space> {
        let [lower, eden, upper] = &self.young;
        vec![lower, eden, upper, &self.old]
    }

    fn spaces_mut(&mut self) -> Vec<&mut dyn Space> {
        let [lower, eden, upper] = &mut self.young;
        vec![lower, eden, upper, &mut self.old]
    }

    fn pools(&self) -> Vec<(&'static str, Usage)> {
        let [lower, eden, upper] = &self.young;
        let total = |spaces: &[&BumpSpace]| Usage {
            used: spaces.iter().map(|space| space.occupied_size()).sum(),
            committed: spaces.iter().map(|space| space.capacity()).sum(),
            max: spaces.iter().map(|space| space.reserved().size()).sum(),
        };
        let pools = self.old.pools();
        let committed = self.sizing.old_threshold().min(pools.limit()).max(pools.footprint());
        vec![
            ("Eden Space", total(&[eden])),
            ("Survivor Space", total(&[lower, upper])),
            ("Tenured Gen", Usage { used: self.old.used(), committed, max: self.sizing.old_limit(Bytes::ZERO) }),
        ]
    }

    fn kinds(&self) -> &'static [(Scope, &'static str)] {
        &[(Scope::Young, "Scavenge"), (Scope::Full, "MarkSweep")]
    }
}
