//! One bit for each place where an object can start.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::memory::Mapping;
use crate::{Address, Bytes, HeapError, OBJECT_ALIGNMENT, Span};

const WORD_BITS: usize = u64::BITS as usize;
/// How much memory one word of a bitmap stands for.
pub(crate) const WORD_COVERS: Bytes = Bytes::new(WORD_BITS * OBJECT_ALIGNMENT.get());

/// A bitmap over a range of addresses. Only the parts in use take memory. Threads that write the same word at once
/// all use [`Self::claim`].
pub(crate) struct Bitmap {
    base: Address,
    table: Mapping,
}

impl Bitmap {
    pub(crate) fn new(covered: Span) -> Result<Self, HeapError> {
        Ok(Self { base: covered.start, table: Mapping::table(covered.size() / WORD_BITS + Bytes::new(8))? })
    }

    #[inline]
    fn words(&self) -> &[AtomicU64] {
        let table = self.table.span();
        // SAFETY: the table is writable, aligned, and this bitmap's own.
        unsafe { std::slice::from_raw_parts(table.start.as_ptr(), table.size().get() / 8) }
    }

    /// Where the byte for address zero would be.
    pub(crate) fn biased_base(&self) -> usize {
        self.table.span().start.get().wrapping_sub(self.base.get() / OBJECT_ALIGNMENT.get() / 8)
    }

    /// The word and the bit for an address.
    #[inline]
    fn position(&self, address: Address) -> (usize, usize) {
        let index = address.get().wrapping_sub(self.base.get()) / OBJECT_ALIGNMENT.get();
        (index / WORD_BITS, index % WORD_BITS)
    }

    #[inline]
    fn address(&self, word: usize, bit: u32) -> Address {
        self.base + OBJECT_ALIGNMENT * (word * WORD_BITS + bit as usize)
    }

    /// False for any address that the bitmap does not cover.
    #[inline]
    pub(crate) fn get(&self, address: Address) -> bool {
        let (word, bit) = self.position(address);
        self.words().get(word).is_some_and(|word| word.load(Relaxed) >> bit & 1 != 0)
    }

    /// Sets a bit, and tells whether it was clear.
    #[inline]
    pub(crate) fn set(&self, address: Address) -> bool {
        let (word, bit) = self.position(address);
        let word = &self.words()[word];
        let bits = word.load(Relaxed);
        word.store(bits | 1 << bit, Relaxed);
        bits >> bit & 1 == 0
    }

    /// As [`Self::set`], among threads: exactly one of them finds the bit clear.
    #[inline]
    pub(crate) fn claim(&self, address: Address) -> bool {
        let (word, bit) = self.position(address);
        let (word, mask) = (&self.words()[word], 1 << bit);
        word.load(Relaxed) & mask == 0 && word.fetch_or(mask, Relaxed) & mask == 0
    }

    #[inline]
    pub(crate) fn clear(&self, address: Address) {
        let (word, bit) = self.position(address);
        let word = &self.words()[word];
        word.store(word.load(Relaxed) & !(1 << bit), Relaxed);
    }

    /// The words that stand for `span`, which starts at a multiple of [`WORD_COVERS`].
    fn words_of(&self, span: Span) -> &[AtomicU64] {
        &self.words()[self.position(span.start).0..][..span.size().get().div_ceil(WORD_COVERS.get())]
    }

    pub(crate) fn clear_all(&self, span: Span) {
        // Reading first leaves the table of a large array untouched.
        self.words_of(span).iter().filter(|word| word.load(Relaxed) != 0).for_each(|word| word.store(0, Relaxed));
    }

    /// Takes over the bits that `other` has for `span`.
    pub(crate) fn copy_from(&self, other: &Self, span: Span) {
        self.words_of(span)
            .iter()
            .zip(other.words_of(span))
            .for_each(|(to, from)| to.store(from.load(Relaxed), Relaxed));
    }

    /// How many bits are set in the words that stand for `span`.
    pub(crate) fn count(&self, span: Span) -> usize {
        self.words_of(span).iter().map(|word| word.load(Relaxed).count_ones() as usize).sum()
    }

    /// The set bits in the words that stand for `span`, ascending.
    #[inline]
    pub(crate) fn iter(&self, span: Span) -> impl Iterator<Item = Address> {
        let (mut words, mut left, mut end) = (self.words_of(span).iter(), 0u64, span.start);
        std::iter::from_fn(move || {
            while left == 0 {
                left = words.next()?.load(Relaxed);
                end += WORD_COVERS;
            }
            let bit = left.trailing_zeros() as usize;
            left &= left - 1;
            Some(end - WORD_COVERS + OBJECT_ALIGNMENT * bit)
        })
    }

    /// The lowest address in `span` whose bit is set.
    #[inline]
    pub(crate) fn first_in(&self, span: Span) -> Option<Address> {
        if span.is_empty() {
            return None;
        }
        let (mut word, bit) = self.position(span.start);
        let last = self.position(span.end - OBJECT_ALIGNMENT).0;
        let mut bits = self.words()[word].load(Relaxed) & (u64::MAX << bit);
        while bits == 0 && word < last {
            word += 1;
            bits = self.words()[word].load(Relaxed);
        }
        Some(self.address(word, bits.trailing_zeros())).filter(|&found| found < span.end)
    }

    /// The highest address from `floor` to `address`, both included, whose bit is set.
    #[inline]
    pub(crate) fn last_between(&self, floor: Address, address: Address) -> Option<Address> {
        let (mut word, bit) = self.position(address);
        let first = self.position(floor).0;
        let mut bits = self.words()[word].load(Relaxed) & (u64::MAX >> (WORD_BITS - 1 - bit));
        while bits == 0 && word > first {
            word -= 1;
            bits = self.words()[word].load(Relaxed);
        }
        Some(self.address(word, bits.checked_ilog2()?)).filter(|&found| found >= floor)
    }
}
