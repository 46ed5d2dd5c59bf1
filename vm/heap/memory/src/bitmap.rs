//! One bit for each place where an object can start, or where a reference can lie.

#![expect(unsafe_code, reason = "the bits are in a mapping of their own")]

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::pages::{Reservation, SideTable};
use crate::prefetch::prefetch;
use crate::protocols::Bit;
use crate::{Address, Bytes, HeapError, OBJECT_ALIGNMENT, Span};

const WORD_BITS: usize = u64::BITS as usize;
/// How much memory one word of a bitmap of objects stands for.
pub const WORD_COVERS: Bytes = Bytes::new(WORD_BITS * OBJECT_ALIGNMENT.get());

/// A bitmap over a range of addresses, with a bit for every `GRAIN` bytes. Only the parts in use take memory. Threads
/// that write the same word at once all go through [`Self::bit`].
pub struct Bitmap<const GRAIN: usize = { OBJECT_ALIGNMENT.get() }> {
    base: Address,
    table: SideTable,
    /// The length of the table in words, against which every access is checked.
    length: usize,
}

impl<const GRAIN: usize> Bitmap<GRAIN> {
    const STEP: Bytes = Bytes::new(GRAIN);

    /// A bitmap for all of `covered`, with every bit clear.
    pub fn new(covered: &Reservation) -> Result<Self, HeapError> {
        let table = SideTable::new(covered, 8 * GRAIN)?;
        let length = table.span().size().get() / size_of::<AtomicU64>();
        Ok(Self { base: covered.span().start, table, length })
    }

    #[inline]
    fn words(&self) -> &[AtomicU64] {
        // SAFETY: the table is readable, aligned, and this bitmap's own. Bits are set only for committed memory.
        unsafe { std::slice::from_raw_parts(self.table.span().start.as_ptr(), self.length) }
    }

    /// Where the byte for address zero would be. A barrier adds an address's bit index to it, and so saves a
    /// subtraction.
    #[inline]
    pub fn biased_base(&self) -> usize {
        self.table.span().start.get().wrapping_sub(self.base.get() / GRAIN / 8)
    }

    /// The word and the bit for an address.
    #[inline]
    fn position(&self, address: Address) -> (usize, usize) {
        let index = address.get().wrapping_sub(self.base.get()) / GRAIN;
        (index / WORD_BITS, index % WORD_BITS)
    }

    #[inline]
    fn address(&self, word: usize, bit: u32) -> Address {
        self.base + Self::STEP * (word * WORD_BITS + bit as usize)
    }

    /// Starts to fetch the word that has the bit for `address`.
    #[inline]
    pub fn prefetch(&self, address: Address) {
        let (word, _) = self.position(address);
        if let Some(word) = self.words().get(word) {
            prefetch(Address::of(word));
        }
    }

    /// Whether the bit for `address` is set. It is false for any address that the bitmap does not cover.
    #[inline]
    pub fn get(&self, address: Address) -> bool {
        let (word, bit) = self.position(address);
        self.words().get(word).is_some_and(|word| word.load(Relaxed) >> bit & 1 != 0)
    }

    /// Sets a bit, and tells whether it was clear. The update is not atomic.
    #[inline]
    pub fn set(&self, address: Address) -> bool {
        let (word, bit) = self.position(address);
        let word = &self.words()[word];
        let bits = word.load(Relaxed);
        word.store(bits | 1 << bit, Relaxed);
        bits >> bit & 1 == 0
    }

    /// The bit for an address, for threads to race for.
    #[inline]
    pub fn bit(&self, address: Address) -> Bit<'_, AtomicU64> {
        let (word, bit) = self.position(address);
        Bit { word: &self.words()[word], mask: 1 << bit }
    }

    /// Clears a bit. The update is not atomic.
    #[inline]
    pub fn clear(&self, address: Address) {
        let (word, bit) = self.position(address);
        let word = &self.words()[word];
        word.store(word.load(Relaxed) & !(1 << bit), Relaxed);
    }

    /// Visits each word that has bits for `span`, which is not empty, with its index and the mask of those bits.
    #[inline(always)]
    fn for_each_word(&self, span: Span, mut visit: impl FnMut(usize, &AtomicU64, u64)) {
        let (first, low) = self.position(span.start);
        let (last, high) = self.position(span.end - Self::STEP);
        let mut mask = u64::MAX << low;
        for index in first..last {
            visit(index, &self.words()[index], mask);
            mask = u64::MAX;
        }
        visit(last, &self.words()[last], mask & u64::MAX >> (WORD_BITS - 1 - high));
    }

    /// Sets all bits in `span`, which is not empty.
    #[inline]
    pub fn set_range(&self, span: Span) {
        self.for_each_word(span, |_, word, mask| word.store(word.load(Relaxed) | mask, Relaxed));
    }

    /// Sets all bits in `span`, while other threads may change the bits next to it.
    pub fn set_range_atomically(&self, span: Span) {
        self.for_each_word(span, |_, word, mask| {
            if mask == u64::MAX {
                word.store(mask, Relaxed);
            } else {
                word.fetch_or(mask, Relaxed);
            }
        });
    }

    /// Clears all bits in `span`, which is not empty.
    #[inline]
    pub fn clear_range(&self, span: Span) {
        self.for_each_word(span, |_, word, mask| word.store(word.load(Relaxed) & !mask, Relaxed));
    }

    /// Clears the bits in `span` and visits their addresses, while other threads may clear bits next to them.
    #[inline]
    pub fn take_range(&self, span: Span, mut visit: impl FnMut(Address)) {
        self.for_each_word(span, |index, word, mask| {
            let mut bits = word.load(Relaxed) & mask;
            if bits != 0 {
                word.fetch_and(!mask, Relaxed);
            }
            while bits != 0 {
                visit(self.address(index, bits.trailing_zeros()));
                bits &= bits - 1;
            }
        });
    }

    /// The words that stand for `span`, which starts where a word does.
    #[inline]
    fn words_of(&self, span: Span) -> &[AtomicU64] {
        &self.words()[self.position(span.start).0..][..span.size().get().div_ceil(WORD_BITS * GRAIN)]
    }

    /// Clears the whole words that stand for `span`. It starts at a multiple of what one word covers.
    pub fn clear_all(&self, span: Span) {
        // Reading first leaves the table of a large array untouched.
        for word in self.words_of(span) {
            if word.load(Relaxed) != 0 {
                word.store(0, Relaxed);
            }
        }
    }

    /// Takes over the bits that `other` has for `span`.
    pub fn copy_from(&self, other: &Self, span: Span) {
        for (to, from) in self.words_of(span).iter().zip(other.words_of(span)) {
            to.store(from.load(Relaxed), Relaxed);
        }
    }

    /// How many bits are set in the words that stand for `span`.
    pub fn count(&self, span: Span) -> usize {
        self.words_of(span).iter().map(|word| word.load(Relaxed).count_ones() as usize).sum()
    }

    /// The set bits in the words that stand for `span`, ascending.
    #[inline]
    pub fn iter(&self, span: Span) -> impl Iterator<Item = Address> {
        Self::addresses(span.start, self.words_of(span).iter().map(|word| word.load(Relaxed)))
    }

    /// As [`Self::iter`], but without the bits that `other` has too.
    pub fn iter_without<'a>(&'a self, other: &'a Self, span: Span) -> impl Iterator<Item = Address> {
        let pairs = self.words_of(span).iter().zip(other.words_of(span));
        Self::addresses(span.start, pairs.map(|(own, other)| own.load(Relaxed) & !other.load(Relaxed)))
    }

    #[inline(always)]
    fn addresses(start: Address, mut words: impl Iterator<Item = u64>) -> impl Iterator<Item = Address> {
        // The bits of the current word that are still to be visited, and the end of the memory that it stands for.
        let mut left = 0;
        let mut end = start;
        std::iter::from_fn(move || {
            while left == 0 {
                left = words.next()?;
                end += Self::STEP * WORD_BITS;
            }
            let bit = left.trailing_zeros() as usize;
            left &= left - 1;
            Some(end - Self::STEP * (WORD_BITS - bit))
        })
    }

    /// The lowest address in `span` whose bit is set.
    #[inline]
    pub fn first_in(&self, span: Span) -> Option<Address> {
        self.first_unlike(0, span)
    }

    /// The lowest address in `span` whose bit is clear.
    #[inline]
    pub fn first_clear_in(&self, span: Span) -> Option<Address> {
        self.first_unlike(u64::MAX, span)
    }

    /// The lowest address in `span` whose bit differs from those of `background`, which are all 0 or all 1.
    #[inline(always)]
    fn first_unlike(&self, background: u64, span: Span) -> Option<Address> {
        if span.is_empty() {
            return None;
        }
        let (mut word, bit) = self.position(span.start);
        let last = self.position(span.end - Self::STEP).0;
        let mut bits = (self.words()[word].load(Relaxed) ^ background) & (u64::MAX << bit);
        while bits == 0 && word < last {
            word += 1;
            bits = self.words()[word].load(Relaxed) ^ background;
        }
        let found = self.address(word, bits.trailing_zeros());
        (found < span.end).then_some(found)
    }

    /// The highest address from `floor` to `address`, both included, whose bit is set.
    #[inline]
    pub fn last_between(&self, floor: Address, address: Address) -> Option<Address> {
        let (mut word, bit) = self.position(address);
        let first = self.position(floor).0;
        let mut bits = self.words()[word].load(Relaxed) & (u64::MAX >> (WORD_BITS - 1 - bit));
        while bits == 0 && word > first {
            word -= 1;
            bits = self.words()[word].load(Relaxed);
        }
        let found = self.address(word, bits.checked_ilog2()?);
        (found >= floor).then_some(found)
    }
}
