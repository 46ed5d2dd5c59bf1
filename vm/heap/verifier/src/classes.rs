//! Caches of the VM's answers about classes, so that the passes make almost no dynamic calls.

use cortado_toolkit::{Bytes, Descriptor};

use crate::Inspector;

const KNOWN_BITS: u32 = 12;
const FITTING_BITS: u32 = 14;

/// Both tables are direct-mapped, and hold only answers that were yes. Zero is no class word, so it marks a free entry.
pub(crate) struct Classes {
    known: Box<[u32; 1 << KNOWN_BITS]>,
    /// The holder's class, the offset and the target's class.
    fitting: Box<[[u32; 3]; 1 << FITTING_BITS]>,
}

/// Multiplicative hashing to an index of so many bits.
#[inline]
fn hash(key: u32, bits: u32) -> usize {
    (key.wrapping_mul(0x9E37_79B1) >> (u32::BITS - bits)) as usize
}

fn zeroed<T: Copy + Default, const N: usize>() -> Box<[T; N]> {
    vec![T::default(); N].try_into().ok().expect("the vector has the array's length")
}

impl Classes {
    pub(crate) const MEMORY: Bytes = Bytes::new((4 << KNOWN_BITS) + (12 << FITTING_BITS));

    pub(crate) fn new() -> Self {
        Self { known: zeroed(), fitting: zeroed() }
    }

    pub(crate) fn clear(&mut self) {
        self.known.fill(0);
        self.fitting.fill([0; 3]);
    }

    /// The descriptor, if `word` is the class word of a loaded class.
    #[inline]
    pub(crate) fn descriptor(&mut self, vm: &dyn Inspector, word: u32) -> Option<&'static Descriptor> {
        let entry = &mut self.known[hash(word, KNOWN_BITS)];
        if word == 0 || *entry != word && !vm.is_class(word) {
            return None;
        }
        *entry = word;
        // SAFETY: the VM vouches for the class.
        Some(unsafe { Descriptor::of(word) })
    }

    /// As [`Inspector::fits`], for two loaded classes.
    #[inline]
    pub(crate) fn fits(&mut self, vm: &dyn Inspector, holder: u32, offset: u32, target: u32) -> bool {
        let key = [holder, offset, target];
        let entry = &mut self.fitting[hash(holder.wrapping_add(offset) ^ target.rotate_left(13), FITTING_BITS)];
        if entry[0] == holder && entry[1] == offset && entry[2] == target {
            return true;
        }
        let fits = vm.fits(holder, offset, target);
        if fits {
            *entry = key;
        }
        fits
    }
}
