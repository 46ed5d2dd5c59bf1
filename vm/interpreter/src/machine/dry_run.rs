//! A dry run of a barrier's hook, which finds out whether the hook has anything to do this time.
//!
//! A handler that contains a call saves and restores registers each time it runs, however seldom it makes that call. A dry
//! run contains none. It evaluates the hook up to its first write, call or rare path, and if it meets none of those it has
//! done all that the hook would have done.

use cortado_heap::toolkit::barrier::{Arithmetic, BarrierThread, Binary, Immediate, Operations, SlowPath};

pub(super) struct DryRun<'a> {
    immediate: Immediate<&'a BarrierThread>,
    /// Whether it has skipped something. From then on its words mean nothing, so it loads from no address.
    pub(super) has_skipped: bool,
}

impl<'a> DryRun<'a> {
    #[inline(always)]
    pub(super) fn new(thread: &'a BarrierThread) -> Self {
        Self { immediate: Immediate(thread), has_skipped: false }
    }
}

impl Arithmetic for DryRun<'_> {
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

impl Operations for DryRun<'_> {
    #[inline(always)]
    fn thread_word(&mut self, index: usize) -> u64 {
        self.immediate.thread_word(index)
    }

    #[inline(always)]
    unsafe fn load_byte(&mut self, address: u64) -> u64 {
        // SAFETY: while nothing has been skipped, the address is the one that the caller vouches for.
        if self.has_skipped { 0 } else { unsafe { self.immediate.load_byte(address) } }
    }

    #[inline(always)]
    unsafe fn load_word(&mut self, address: u64) -> u64 {
        // SAFETY: while nothing has been skipped, the address is the one that the caller vouches for.
        if self.has_skipped { 0 } else { unsafe { self.immediate.load_word(address) } }
    }

    #[inline(always)]
    unsafe fn load_bit(&mut self, table: usize, index: u64) -> u64 {
        // SAFETY: while nothing has been skipped, the index is the one that the caller vouches for.
        if self.has_skipped { 0 } else { unsafe { self.immediate.load_bit(table, index) } }
    }

    #[inline(always)]
    unsafe fn store_word(&mut self, _address: u64, _value: u64) {
        self.has_skipped = true;
    }

    #[inline(always)]
    unsafe fn store_byte_if(&mut self, condition: u64, _address: u64, _value: u8) {
        self.has_skipped |= condition != 0;
    }

    #[inline(always)]
    fn rarely(&mut self, condition: u64, _then: impl FnOnce(&mut Self)) {
        self.has_skipped |= condition != 0;
    }

    #[inline(always)]
    fn rarely_replace(&mut self, condition: u64, usual: u64, _then: impl FnOnce(&mut Self) -> u64) -> u64 {
        self.has_skipped |= condition != 0;
        usual
    }

    #[inline(always)]
    unsafe fn call<S: SlowPath>(&mut self, _path: &S, _first: u64, _second: u64) -> u64 {
        self.has_skipped = true;
        0
    }
}
