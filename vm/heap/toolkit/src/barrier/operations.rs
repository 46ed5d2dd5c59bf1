//! The operations that a barrier's fast path is written in, and their immediate evaluation.

use std::sync::atomic::Ordering::{Acquire, Relaxed};
use std::sync::atomic::{AtomicU8, AtomicU32, AtomicU64};

use super::BarrierThread;
use crate::Address;

/// An operation on two unsigned words of 64 bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Binary {
    /// The sum, which wraps around.
    Add,
    /// The difference, which wraps around.
    Subtract,
    /// The bits that both have.
    And,
    /// The bits that either has.
    Or,
    /// The bits that only one has.
    Xor,
    /// The left word, shifted left by the right word modulo 64.
    ShiftLeft,
    /// The left word, shifted right by the right word modulo 64 and filled with zeros.
    ShiftRight,
    /// 1 if the two are equal, and otherwise 0.
    IsEqual,
    /// 1 if the left is less than the right, and otherwise 0.
    IsBelow,
    /// 1 if the left is not less than the right, and otherwise 0.
    IsAtLeast,
}

impl Binary {
    /// What the operation means.
    #[inline(always)]
    pub fn apply(self, left: u64, right: u64) -> u64 {
        match self {
            Self::Add => left.wrapping_add(right),
            Self::Subtract => left.wrapping_sub(right),
            Self::And => left & right,
            Self::Or => left | right,
            Self::Xor => left ^ right,
            Self::ShiftLeft => left.wrapping_shl(right as u32),
            Self::ShiftRight => left.wrapping_shr(right as u32),
            Self::IsEqual => (left == right).into(),
            Self::IsBelow => (left < right).into(),
            Self::IsAtLeast => (left >= right).into(),
        }
    }
}

/// Computation on unsigned words of 64 bits, which wraps around.
pub trait Arithmetic {
    /// A word: the number itself, or the compiler's name for one that will be known when the code runs.
    type Word: Copy;

    /// A number that is the same for as long as the heap lives, such as the address of a table.
    fn constant(&mut self, value: u64) -> Self::Word;

    /// The operation that the methods below are short for.
    fn binary(&mut self, operation: Binary, left: Self::Word, right: Self::Word) -> Self::Word;

    /// `word + addend`.
    #[inline(always)]
    fn add(&mut self, word: Self::Word, addend: u64) -> Self::Word {
        let addend = self.constant(addend);
        self.binary(Binary::Add, word, addend)
    }

    /// `word & mask`.
    #[inline(always)]
    fn mask(&mut self, word: Self::Word, mask: u64) -> Self::Word {
        let mask = self.constant(mask);
        self.binary(Binary::And, word, mask)
    }

    /// `word << distance`.
    #[inline(always)]
    fn shift_left(&mut self, word: Self::Word, distance: u32) -> Self::Word {
        let distance = self.constant(distance.into());
        self.binary(Binary::ShiftLeft, word, distance)
    }

    /// `word >> distance`.
    #[inline(always)]
    fn shift_right(&mut self, word: Self::Word, distance: u32) -> Self::Word {
        let distance = self.constant(distance.into());
        self.binary(Binary::ShiftRight, word, distance)
    }

    /// 1 if `word >= least`, and otherwise 0.
    #[inline(always)]
    fn is_at_least(&mut self, word: Self::Word, least: u64) -> Self::Word {
        let least = self.constant(least);
        self.binary(Binary::IsAtLeast, word, least)
    }

    /// 1 if `word` is 0, and otherwise 0.
    #[inline(always)]
    fn is_zero(&mut self, word: Self::Word) -> Self::Word {
        let zero = self.constant(0);
        self.binary(Binary::IsEqual, word, zero)
    }
}

/// All that a barrier's fast path can do. A condition is true unless it is 0.
pub trait Operations: Arithmetic {
    /// One of the current thread's words: see [`BarrierThread::set_word`].
    fn thread_word(&mut self, index: usize) -> Self::Word;

    /// Loads a byte.
    ///
    /// # Safety
    /// It is readable.
    unsafe fn load_byte(&mut self, address: Self::Word) -> Self::Word;

    /// Loads 32 bits, such as a slot as it is written, or a word of a header.
    ///
    /// # Safety
    /// They are aligned and readable.
    unsafe fn load_word(&mut self, address: Self::Word) -> Self::Word;

    /// Loads bit number `index` of a bitmap, with acquire ordering. `table` is its
    /// [biased base](crate::bitmap::Bitmap::biased_base).
    ///
    /// # Safety
    /// The bitmap has that bit.
    unsafe fn load_bit(&mut self, table: usize, index: Self::Word) -> Self::Word;

    /// Stores the low 32 bits of `value`.
    ///
    /// # Safety
    /// They are aligned, and the barrier's to write.
    unsafe fn store_word(&mut self, address: Self::Word, value: Self::Word);

    /// Stores a byte if the condition is true. The compiler makes no branch for it, so it suits a condition that is
    /// hard to predict.
    ///
    /// # Safety
    /// The byte is the barrier's to write.
    unsafe fn store_byte_if(&mut self, condition: Self::Word, address: Self::Word, value: u8);

    /// Does `then` if the condition is true, which it seldom is. No word that `then` makes may be used after it.
    fn rarely(&mut self, condition: Self::Word, then: impl FnOnce(&mut Self));

    /// What `then` gives if the condition is true, which it seldom is, and otherwise `usual`.
    fn rarely_replace(
        &mut self,
        condition: Self::Word,
        usual: Self::Word,
        then: impl FnOnce(&mut Self) -> Self::Word,
    ) -> Self::Word;

    /// Calls Rust code.
    ///
    /// # Safety
    /// `path` is the barrier or a part of it, because compiled code keeps its address. The arguments are what it asks
    /// for.
    unsafe fn call<S: SlowPath>(&mut self, path: &S, first: Self::Word, second: Self::Word) -> Self::Word;
}

/// The part of a barrier that is plain Rust, and is called out of line.
pub trait SlowPath: Sync {
    /// Does the slow path's work. The result is that of [`Operations::call`].
    ///
    /// # Safety
    /// The arguments are those that the barrier's fast path passes.
    unsafe fn run(&self, thread: &BarrierThread, first: u64, second: u64) -> u64;
}

/// Evaluates each operation at once. With a thread it has all [`Operations`], and with `()` only [`Arithmetic`].
pub struct Immediate<T>(pub T);

impl<T> Arithmetic for Immediate<T> {
    type Word = u64;

    #[inline(always)]
    fn constant(&mut self, value: u64) -> u64 {
        value
    }

    #[inline(always)]
    fn binary(&mut self, operation: Binary, left: u64, right: u64) -> u64 {
        operation.apply(left, right)
    }
}

#[inline(always)]
fn pointer<T>(address: u64) -> *mut T {
    Address::new(address as usize).as_ptr()
}

impl Operations for Immediate<&BarrierThread> {
    #[inline(always)]
    fn thread_word(&mut self, index: usize) -> u64 {
        self.0.word(index).into()
    }

    #[inline(always)]
    unsafe fn load_byte(&mut self, address: u64) -> u64 {
        // SAFETY: the caller vouches for the byte.
        unsafe { AtomicU8::from_ptr(pointer(address)) }.load(Relaxed).into()
    }

    #[inline(always)]
    unsafe fn load_word(&mut self, address: u64) -> u64 {
        // SAFETY: the caller vouches for the word.
        unsafe { AtomicU32::from_ptr(pointer(address)) }.load(Relaxed).into()
    }

    #[inline(always)]
    unsafe fn load_bit(&mut self, table: usize, index: u64) -> u64 {
        // SAFETY: the caller vouches for the bit, and a bitmap consists of aligned words of 64 bits.
        let word = unsafe { AtomicU64::from_ptr(pointer((table as u64).wrapping_add(index / 64 * 8))) };
        word.load(Acquire) >> (index % 64) & 1
    }

    #[inline(always)]
    unsafe fn store_word(&mut self, address: u64, value: u64) {
        // SAFETY: the caller vouches for the word.
        unsafe { AtomicU32::from_ptr(pointer(address)) }.store(value as u32, Relaxed);
    }

    #[inline(always)]
    unsafe fn store_byte_if(&mut self, condition: u64, address: u64, value: u8) {
        if condition != 0 {
            // SAFETY: the caller vouches for the byte.
            unsafe { AtomicU8::from_ptr(pointer(address)) }.store(value, Relaxed);
        }
    }

    #[inline(always)]
    fn rarely(&mut self, condition: u64, then: impl FnOnce(&mut Self)) {
        if condition != 0 {
            std::hint::cold_path();
            then(self);
        }
    }

    #[inline(always)]
    fn rarely_replace(&mut self, condition: u64, usual: u64, then: impl FnOnce(&mut Self) -> u64) -> u64 {
        if condition == 0 {
            return usual;
        }
        std::hint::cold_path();
        then(self)
    }

    #[inline(always)]
    unsafe fn call<S: SlowPath>(&mut self, path: &S, first: u64, second: u64) -> u64 {
        // SAFETY: `path` is an `S`, and the caller vouches for the arguments.
        unsafe { run_slow_path::<S>(Address::of(path).get(), self.0, first, second) }
    }
}

/// The entry of a slow path, for both the interpreter and compiled code.
///
/// # Safety
/// `path` is the address of an `S`, and the arguments are what it asks for.
#[inline(never)]
pub(super) unsafe extern "C" fn run_slow_path<S: SlowPath>(
    path: usize,
    thread: &BarrierThread,
    first: u64,
    second: u64,
) -> u64 {
    // SAFETY: the caller vouches for both.
    unsafe { (*Address::new(path).as_ptr::<S>()).run(thread, first, second) }
}
