//! The `graph` check: a collection must change nothing but addresses, and referents that it clears.
//!
//! Before the collection, the heap is copied. After it, the copy and the heap are traversed side by side from the same
//! roots. That pairs every surviving object with its original without trusting the collector's forwarding addresses.

use std::collections::HashMap;
use std::sync::atomic::Ordering::Relaxed;

use cortado_toolkit::barrier::Codec;
use cortado_toolkit::check::{self, Finding, ObjectSet, Place};
use cortado_toolkit::pages::{self, Reservation, SideTable};
use cortado_toolkit::pinned::Pinned;
use cortado_toolkit::prefetch::{PrefetchQueue, prefetch_object};
use cortado_toolkit::{
    ARRAY_LENGTH_OFFSET, Address, Bytes, EXTRA_WORD_OFFSET, HEADER_BYTES, HeapError, ObjectRef, STATUS_OFFSET, Shape,
    Slot, Span, Strength, status,
};

use crate::Subject;
use crate::findings::Findings;

/// The offsets of the two words of a header.
const CLASS_WORD: usize = 0;
const STATUS_WORD: usize = STATUS_OFFSET as usize;

/// The heap as it was before a collection.
pub(crate) struct GraphCopy {
    heap: Span,
    /// Each object lies at the same offset here as it did in the heap.
    image: SideTable,
    objects: ObjectSet,
    roots: Vec<(Address, ObjectRef)>,
    /// The collection that it was taken for.
    collection: Option<u64>,
    largest: Bytes,
}

impl GraphCopy {
    pub(crate) fn new(heap: &Reservation) -> Result<Self, HeapError> {
        let image = SideTable::new(heap, 1)?;
        let objects = ObjectSet::new(heap)?;
        image.prefer_huge_pages();
        Ok(Self { heap: heap.span(), image, objects, roots: Vec::new(), collection: None, largest: Bytes::ZERO })
    }

    pub(crate) fn memory(&self) -> Bytes {
        self.largest + Bytes::new(self.roots.capacity() * size_of::<(Address, ObjectRef)>())
    }

    #[inline]
    fn image_of(&self, address: Address) -> Address {
        Address::new(self.image.span().start.get().wrapping_add(address.get().wrapping_sub(self.heap.start.get())))
    }

    /// The reference that the object had when the copy was taken.
    fn reference_to(&self, original: Original) -> ObjectRef {
        ObjectRef::at(self.heap.start + (original.0 - self.image.span().start))
    }

    /// Copies every block of the heap, the set of its objects, and the roots.
    pub(crate) fn take(&mut self, subject: &Subject<'_>, intact: &ObjectSet) {
        let mut copied = Bytes::ZERO;
        for space in &subject.heap.spaces {
            space.for_each_block(&mut |block| {
                if !block.span.is_empty() {
                    // SAFETY: a block is readable, and the image is as large as the heap.
                    unsafe { pages::copy(block.span.start, self.image_of(block.span.start), block.span.size()) };
                    copied += block.span.size();
                }
            });
        }
        self.largest = self.largest.max(copied);
        self.objects.reset(intact.extents().to_vec());
        for &extent in intact.extents() {
            self.objects.bits().copy_from(intact.bits(), extent);
        }
        self.roots.clear();
        self.roots.extend(subject.roots.record());
        self.collection = Some(subject.event.id);
    }

    pub(crate) fn discard(&mut self) {
        self.collection = None;
    }

    /// Compares the heap with the copy, which this uses up.
    pub(crate) fn compare(
        &mut self,
        subject: &Subject<'_>,
        intact: &ObjectSet,
        seen: &mut ObjectSet,
        findings: &mut Findings<'_>,
    ) {
        if self.collection.take() != Some(subject.event.id) {
            return;
        }
        seen.reset(intact.extents().to_vec());
        let mut comparison = Comparison {
            copy: self,
            codec: subject.codec,
            has_extra_word: subject.layout.has_extra_word,
            pinned: subject.pinned,
            intact,
            paired: seen,
            findings,
            pending: Vec::new(),
            referents: Vec::new(),
        };
        // The roots come in the same order as before, less those of unloaded classes.
        let mut next = 0;
        let mut positions: Option<HashMap<Address, usize>> = None;
        for (slot, after) in subject.roots.record() {
            if self.roots.get(next).is_none_or(|&(expected, _)| expected != slot) {
                let all = || self.roots.iter().enumerate().map(|(position, &(slot, _))| (slot, position)).collect();
                let Some(&position) = positions.get_or_insert_with(all).get(&slot) else { continue };
                next = position;
            }
            comparison.pair_root(slot, self.roots[next].1, after);
            next += 1;
        }
        comparison.drain();
        comparison.check_pinned();
        // An object that awaits its finalizer can bring back a class, whose roots were not strong when weak
        // references were cleared.
        if subject.event.finalizable == 0 {
            comparison.check_cleared_referents();
        }
        while let Some(referent) = comparison.referents.pop() {
            if referent.after.is_some() {
                comparison.pending.push(referent);
                comparison.drain();
            }
        }
    }
}

/// An object in the copy. Once it is paired, its status word says forwarded, and its class word holds the object that
/// it has become.
#[derive(Clone, Copy)]
struct Original(Address);

impl Original {
    #[inline]
    fn get(self, offset: usize) -> u32 {
        // SAFETY: an original lies in the image, and only offsets within its size are used.
        unsafe { (self.0 + Bytes::new(offset)).as_ptr::<u32>().read() }
    }

    #[inline]
    fn set(self, offset: usize, word: u32) {
        // SAFETY: as for `get`; the image belongs to the comparison alone.
        unsafe { (self.0 + Bytes::new(offset)).as_ptr::<u32>().write(word) }
    }

    #[inline]
    fn survivor(self) -> Option<ObjectRef> {
        if self.get(STATUS_WORD) == status::FORWARDED { ObjectRef::from_bits(self.get(CLASS_WORD)) } else { None }
    }

    /// Reads a slot here and in `holder`, the same object after the collection. The slot here then takes the new value,
    /// so that the two bodies can be compared as plain bits.
    #[inline]
    fn exchange(self, codec: Codec, holder: ObjectRef, slot: &Slot) -> Edge {
        let offset = holder.offset_of(slot);
        let before = self.get(offset);
        let after = slot.atomic().load(Relaxed);
        if before != after {
            self.set(offset, after);
        }
        Edge { holder, word: (offset / 4) as u32, before: codec.decode(before), after: codec.decode(after) }
    }
}

/// A slot of a paired object, with what it held before the collection and what it holds now.
#[derive(Clone, Copy)]
struct Edge {
    holder: ObjectRef,
    /// The slot's offset over 4, which fits 32 bits in any array.
    word: u32,
    before: Option<ObjectRef>,
    after: Option<ObjectRef>,
}

impl Edge {
    fn place(self) -> Place {
        Place::Field { holder: self.holder, offset: self.word as usize * 4 }
    }
}

struct Comparison<'a, 'o> {
    copy: &'a GraphCopy,
    codec: Codec,
    has_extra_word: bool,
    pinned: &'a Pinned,
    intact: &'a ObjectSet,
    /// The objects after the collection that have an original.
    paired: &'a mut ObjectSet,
    findings: &'a mut Findings<'o>,
    /// The slots whose targets are still to be paired.
    pending: Vec<Edge>,
    /// These wait until all that is strongly reachable is paired.
    referents: Vec<Edge>,
}

impl Comparison<'_, '_> {
    #[inline]
    fn original(&self, object: ObjectRef) -> Option<Original> {
        self.copy.objects.contains(object).then(|| Original(self.copy.image_of(object.address())))
    }

    fn pair_root(&mut self, slot: Address, before: ObjectRef, after: ObjectRef) {
        if let Err(problem) = self.pair(self.codec, Some(before), Some(after)) {
            self.report(problem, Place::Root(slot), Some(before), Some(after));
        }
    }

    /// Takes it that `before` and `after` are one object, and compares the two if they have not been paired yet.
    #[inline(always)]
    fn pair(&mut self, codec: Codec, before: Option<ObjectRef>, after: Option<ObjectRef>) -> Result<(), &'static str> {
        let (Some(before), Some(after)) = (before, after) else {
            return Err("a reference has become null, or is null no more");
        };
        // What was no object before the collection has nothing to be compared with.
        let Some(original) = self.original(before) else { return Ok(()) };
        if let Some(survivor) = original.survivor() {
            return if survivor == after { Ok(()) } else { Err("references to one object now lead to different ones") };
        }
        if !self.intact.contains(after) {
            return Err("a reference has lost its object");
        }
        // SAFETY: `after` is intact, and its length is read only if it is an array.
        let class = unsafe { after.class_word() };
        // SAFETY: as above.
        let word = unsafe { after.status() }.load(Relaxed);
        // SAFETY: as above.
        let length = unsafe { after.descriptor().element_log2().map(|_| after.array_length()) };
        if original.get(CLASS_WORD) != class
            || length.is_some_and(|length| length != original.get(ARRAY_LENGTH_OFFSET as usize))
        {
            return Err("a reference now leads to an object of another class or length");
        }
        if !self.paired.insert(after) {
            return Err("references to different objects now lead to the same one");
        }
        // The VM may deflate a monitor during a pause.
        if (original.get(STATUS_WORD) ^ word) & !status::AGE_MASK != 0
            && original.get(STATUS_WORD) & status::TAG_MASK != status::INFLATED
        {
            self.report_word(
                "an identity hash or a lock has changed",
                Place::Object(after),
                original.get(STATUS_WORD),
                word,
            );
        }
        // SAFETY: `after` is intact, and its original has the same class and length.
        unsafe { self.compare_bodies(codec, original, after) };
        original.set(CLASS_WORD, after.bits());
        original.set(STATUS_WORD, status::FORWARDED);
        Ok(())
    }

    #[inline(never)]
    fn drain(&mut self) {
        if self.codec.is_plain() { self.drain_with(Codec::PLAIN) } else { self.drain_with(self.codec) }
    }

    #[inline(always)]
    fn drain_with(&mut self, codec: Codec) {
        let mut arriving = PrefetchQueue::new();
        let copy = self.copy;
        // The queue prefetches the object as it is now, and this prefetches its original.
        let address_of = |edge: Edge| {
            prefetch_object(edge.before.map_or(Address::default(), |before| copy.image_of(before.address())));
            edge.after.map_or(Address::default(), ObjectRef::address)
        };
        while let Some(edge) = arriving.refill_and_pop(|| self.pending.pop(), address_of) {
            if let Err(problem) = self.pair(codec, edge.before, edge.after) {
                self.report(problem, edge.place(), edge.before, edge.after);
            }
        }
    }

    /// Queues the references, and compares all else bit by bit.
    ///
    /// # Safety
    /// `object` is an object, and `original` has its class and size.
    #[inline(always)]
    unsafe fn compare_bodies(&mut self, codec: Codec, original: Original, object: ObjectRef) {
        // SAFETY: the descriptor tells where the slots are, and both bodies have `words` words.
        unsafe {
            if let Shape::Reference { strength, referent, next } = object.descriptor().shape() {
                self.referents.push(original.exchange(codec, object, object.slot(referent)));
                // A final reference that the collection has made inactive points to itself.
                if strength == Strength::Final
                    && original.get(next as usize) == 0
                    && codec.read(object.slot(next)) == Some(object)
                {
                    let itself = Slot::null();
                    codec.write(&itself, Some(self.copy.reference_to(original)));
                    original.set(next as usize, itself.atomic().load(Relaxed));
                }
            }
            // The extra header word is the collector's to change.
            if self.has_extra_word {
                original.set(EXTRA_WORD_OFFSET as usize, object.word(EXTRA_WORD_OFFSET).load(Relaxed));
            }
            let words = object.size().get() / 8;
            for slot in object.strong_slots() {
                let edge = original.exchange(codec, object, slot);
                if edge.before.or(edge.after).is_some() {
                    self.pending.push(edge);
                }
            }
            let body = |start: Address| std::slice::from_raw_parts(start.as_ptr::<u64>().add(1), words - 1);
            let before = body(original.0);
            let after = body(object.address());
            // A short body is compared inline, since a call of `memcmp` would cost more.
            let same = if words <= 8 {
                before.iter().zip(after).all(|(before, after)| before == after)
            } else {
                before == after
            };
            // Native code goes on writing to a pinned array during the pause.
            if !same && !self.pinned.contains(object) {
                self.report_contents(object, before, after);
            }
        }
    }

    fn check_pinned(&mut self) {
        for &before in self.pinned.all() {
            if let Some(after) = self.original(before).and_then(Original::survivor)
                && after != before
            {
                self.report("a pinned object has moved", Place::Object(after), Some(before), None);
            }
        }
    }

    fn check_cleared_referents(&mut self) {
        for index in 0..self.referents.len() {
            let edge = self.referents[index];
            if edge.after.is_none()
                && let Some(before) = edge.before
                && let Some(survivor) = self.original(before).and_then(Original::survivor)
            {
                let problem = "a referent was cleared although it is strongly reachable";
                let detail = format!("the referent is now at {survivor:?}");
                self.findings.add(check::GRAPH, Finding::new(problem, edge.place()).with_detail(detail));
            }
        }
    }

    #[cold]
    fn report(&mut self, problem: &'static str, place: Place, before: Option<ObjectRef>, after: Option<ObjectRef>) {
        let detail = match before {
            Some(before) => format!("it was {before:?} before the collection"),
            None => "it was null before the collection".to_owned(),
        };
        self.findings.add(check::GRAPH, Finding::new(problem, place).with_value(after).with_detail(detail));
    }

    #[cold]
    fn report_word(&mut self, problem: &'static str, place: Place, before: u32, after: u32) {
        let detail = format!("the word was {before:#010x} before the collection, and is {after:#010x} now");
        self.findings.add(check::GRAPH, Finding::new(problem, place).with_detail(detail));
    }

    #[cold]
    fn report_contents(&mut self, holder: ObjectRef, before: &[u64], after: &[u64]) {
        let Some(index) = before.iter().zip(after).position(|(before, after)| before != after) else { return };
        let byte = (before[index] ^ after[index]).trailing_zeros() / 8;
        let place = Place::Field { holder, offset: HEADER_BYTES as usize + index * 8 + byte as usize };
        let half = |word: u64| (word >> (byte / 4 * 32)) as u32;
        self.report_word("primitive contents have changed", place, half(before[index]), half(after[index]));
    }
}
