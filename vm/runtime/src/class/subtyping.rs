//! Subtype tests, and what compiled code needs to make them inline.
//!
//! `S` is a subtype of `T` if the word at `T`'s check offset in `S` is `T`'s. For a `T` in the display that is all.
//! For any other, the word is a cache: a miss asks [`Class::is_subtype_cached`], unless `S`'s filter rules `T` out.

use std::mem::offset_of;
use std::sync::atomic::Ordering::Relaxed;

use super::DISPLAY_DEPTH;
use crate::Class;

pub(super) const CACHE_ENTRIES: usize = 8;

fn hash(word: u32) -> u32 {
    word.wrapping_mul(0x9E37_79B9) >> 26
}

pub(super) fn filter_bit(word: u32) -> u64 {
    1 << hash(word)
}

pub(super) fn check_offset(word: u32, depth: usize) -> u32 {
    let offset = match depth {
        DISPLAY_DEPTH => offset_of!(Class, supertype_cache) + 4 * (hash(word) as usize % CACHE_ENTRIES),
        _ => offset_of!(Class, display) + 4 * depth,
    };
    offset as u32
}

impl Class {
    /// Whether a value of this type can be assigned to `target` (JVMS 6.5, `checkcast`). It makes no call.
    #[inline]
    pub fn is_subtype_of(&self, target: &Class) -> bool {
        let (mut source, mut target) = (self, target);
        loop {
            if source == target {
                return true;
            }
            if let Some(&ancestor) = source.display.get(usize::from(target.depth)) {
                return ancestor == target.word();
            }
            match (source.component, target.component) {
                (_, None) => return source.secondary.iter().any(|supertype| **supertype == *target),
                (Some(from), Some(to)) => (source, target) = (from, to),
                (None, Some(_)) => return false,
            }
        }
    }

    /// The offset at which this class's word stands in its subtypes.
    pub fn check_offset(&self) -> u32 {
        self.check_offset
    }

    /// Whether one comparison decides if a class is a subtype of this one.
    pub fn is_in_display(&self) -> bool {
        usize::from(self.depth) < DISPLAY_DEPTH
    }

    /// The bit that this class, unless it is an array class, sets in the filters of its subtypes.
    pub fn filter_bit(&self) -> u64 {
        filter_bit(self.word())
    }

    /// [`Class::is_subtype_of`], which remembers a yes for compiled code.
    pub fn is_subtype_cached(&self, target: &Class) -> bool {
        let is_subtype = self.is_subtype_of(target);
        // A supertype lives at least as long as this class, so the word stays good.
        if is_subtype && !target.is_in_display() {
            self.supertype_cache[hash(target.word()) as usize % CACHE_ENTRIES].store(target.word(), Relaxed);
        }
        is_subtype
    }
}
