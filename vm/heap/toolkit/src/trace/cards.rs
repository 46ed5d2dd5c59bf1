//! From dirty cards to the slots that a scavenge takes as roots.

use std::ops::Range;

use super::scavenger::{Destination, Scavenger, Source};
use crate::barrier::{CARD_SHIFT, CardTable};
use crate::clock::CpuTime;
use crate::prefetch::{CACHE_LINE, prefetch_all};
use crate::space::mark_sweep::MarkSweepSpace;
use crate::{Address, Bytes, OBJECT_ALIGNMENT, ObjectRef, Shape, Slot, Span, workers};

/// Longer runs are cut, so that their slots are still in the cache when they are traced.
const LONGEST_RUN: Bytes = Bytes::kilobytes(8);

/// How long before its turn a run of dirty cards is prefetched.
const RUNS_AHEAD: usize = 3;
/// So many runs of dirty cards are worth a thread.
const RUNS_FOR_A_THREAD: usize = 1_024;

/// A nursery on top of its heap, whose remembered set is a card table.
#[derive(Clone, Copy)]
pub struct CardedNursery<'a> {
    /// From-space.
    pub from: Span,
    /// The cards.
    pub cards: &'a CardTable,
}

impl Source for CardedNursery<'_> {
    #[inline(always)]
    fn condemns(&self, object: ObjectRef) -> bool {
        self.from.contains(object.address())
    }

    #[inline(always)]
    fn is_young(&self, object: ObjectRef) -> bool {
        self.cards.is_young(object)
    }

    #[inline(always)]
    fn remember(&self, slot: &Slot) {
        if self.cards.is_old(slot.address()) {
            self.cards.mark(slot.address());
        }
    }

    fn range(&self) -> Span {
        self.from
    }
}

/// Traces the old generation's slots in these runs of dirty cards.
pub fn trace_runs<To: Destination>(
    scavenger: &mut Scavenger<'_, CardedNursery<'_>, To, MarkSweepSpace>,
    cards: &CardTable,
    runs: &[Span],
) {
    let mut slots = Vec::new();
    for (index, &run) in runs.iter().enumerate() {
        if let Some(&later) = runs.get(index + RUNS_AHEAD) {
            prefetch_run(scavenger.old(), later);
        }
        // Promotion changes the old generation, so a run's slots are found before any is traced.
        find_young_targets(scavenger.old(), cards, run, &mut slots);
        for slot in slots.drain(..) {
            scavenger.queue_field(slot);
        }
    }
}

/// Finds those slots with several threads. Also returns the processor time of the other threads.
pub fn gather_slots(
    old: &MarkSweepSpace,
    cards: &CardTable,
    runs: &[Span],
    threads: usize,
) -> (Vec<&'static Slot>, CpuTime) {
    workers::gather(runs, threads, RUNS_FOR_A_THREAD, |&run, found| find_young_targets(old, cards, run, found))
}

/// Cleans all cards, and returns the memory under those that were dirty. No dead object is left there.
pub fn take_dirty_runs(old: &mut MarkSweepSpace, cards: &CardTable) -> Vec<Span> {
    let mut rest = old.pools().extent();
    let mut runs = Vec::new();
    while let Some(mut run) = cards.take_dirty_run(rest) {
        rest.start = run.end;
        old.sweep_under(run);
        while !run.is_empty() {
            let piece;
            (piece, run) = run.split(run.size().min(LONGEST_RUN));
            runs.push(piece);
        }
    }
    runs
}

/// Dirty cards lie scattered, so each would begin with misses in the cache. This fetches the start of a later run.
#[inline]
fn prefetch_run(old: &MarkSweepSpace, run: Span) {
    old.pools().starts.prefetch(run.start);
    prefetch_all(Span::new(run.start - CACHE_LINE, run.start + Bytes::new(1 << CARD_SHIFT)));
}

/// Adds the slots in `run` that lead to the young generation. An old `Reference` may itself be dead, which no scavenge
/// can tell, so its referent is among them.
///
/// Most objects under a card have no such slot, so only those are looked at in which some word could be a young
/// reference.
#[inline]
fn find_young_targets(old: &MarkSweepSpace, cards: &CardTable, mut rest: Span, found: &mut Vec<&'static Slot>) {
    // SAFETY: the run lies among the pools, which nothing writes to while this looks.
    while let Some(suspect) = unsafe { first_word_in(rest, cards.young_references()) } {
        // SAFETY: in a swept pool, the bitmap of starts has objects only.
        let before = old.object_at_or_before(suspect).map(|start| unsafe { ObjectRef::at(start).span() });
        rest.start = match before.filter(|object| object.contains(suspect)) {
            Some(object) => {
                let part = Span::new(suspect, object.end.min(rest.end));
                let add = |slot: &'static Slot| {
                    if slot.get().is_some_and(|target| cards.is_young(target)) {
                        found.push(slot);
                    }
                };
                // SAFETY: as above.
                unsafe { visit_slots_within(ObjectRef::at(object.start), part, add) };
                part.end
            }
            None => {
                let after = Address::new((suspect.get() + 1).next_multiple_of(OBJECT_ALIGNMENT.get()));
                old.pools().starts.first_in(Span::new(after, rest.end)).unwrap_or(rest.end)
            }
        };
    }
}

/// The address of the first 32-bit word in `span` whose value is among `wanted`.
///
/// # Safety
/// `span` is aligned and accessible, and no thread writes to it.
#[inline(always)]
unsafe fn first_word_in(span: Span, wanted: Range<u32>) -> Option<Address> {
    const GROUP: usize = 16;
    // SAFETY: the caller vouches for the memory.
    let words = unsafe { std::slice::from_raw_parts(span.start.as_ptr::<u32>(), span.size().get() / size_of::<u32>()) };
    let is_wanted = |word: &u32| word.wrapping_sub(wanted.start) < wanted.end - wanted.start;
    // A test of a whole group has no branches, and becomes a few vector instructions.
    let has_none = |group: &&[u32; GROUP]| !group.iter().fold(false, |any, word| any | is_wanted(word));
    let skipped = GROUP * words.as_chunks::<GROUP>().0.iter().take_while(has_none).count();
    let index = skipped + words[skipped..].iter().position(is_wanted)?;
    Some(span.start + Bytes::new(index * size_of::<u32>()))
}

/// Visits those of an object's slots that lie in `run`, its referent's too.
///
/// # Safety
/// `object` is an object.
#[inline(always)]
unsafe fn visit_slots_within(object: ObjectRef, run: Span, visit: impl FnMut(&'static Slot)) {
    // SAFETY: `object` is an object, and is taken for an array only if it is one.
    unsafe {
        if object.descriptor().shape() == Shape::ReferenceArray {
            let elements = object.elements();
            let base = object.address() + Bytes::new(object.descriptor().array_base() as usize);
            let index = |address: Address| (address.get().saturating_sub(base.get()) / 4).min(elements.len());
            elements[index(run.start)..index(run.end)].iter().for_each(visit);
        } else {
            object.slots().filter(|slot| run.contains(slot.address())).for_each(visit);
        }
    }
}
