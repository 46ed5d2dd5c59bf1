//! What a compiler implements, so that any barrier can write itself into its code.

use super::operations::run_slow_path;
use super::{Arithmetic, BarrierThread, Binary, Operations, SlowPath};
use crate::Address;

/// An emitter's name for a word.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Value(pub u32);

/// Takes the address of a [`SlowPath`], the current thread's state and two arguments. It is no safepoint.
pub type SlowPathFunction = unsafe extern "C" fn(usize, &BarrierThread, u64, u64) -> u64;

/// Emits code for each of the [`Operations`], which say what the methods of the same names mean. Unlike that trait this
/// one can be called dynamically, so the compiler is not compiled anew for each barrier.
#[expect(missing_docs, reason = "`Operations` describes them")]
pub trait Emitter {
    fn constant(&mut self, value: u64) -> Value;
    fn binary(&mut self, operation: Binary, left: Value, right: Value) -> Value;
    fn thread_word(&mut self, index: usize) -> Value;
    fn load_byte(&mut self, address: Value) -> Value;
    fn load_word(&mut self, address: Value) -> Value;
    fn load_bit(&mut self, table: usize, index: Value) -> Value;
    fn store_word(&mut self, address: Value, value: Value);
    fn store_byte_if(&mut self, condition: Value, address: Value, value: u8);

    /// Begins code that runs only if the condition is true. Such stretches nest.
    fn begin_rare(&mut self, condition: Value);

    /// Ends the innermost such stretch.
    fn end_rare(&mut self);

    /// Ends the innermost such stretch with a result: `rare` if the stretch has run, and otherwise `usual`.
    fn end_rare_with(&mut self, usual: Value, rare: Value) -> Value;

    /// Calls `function` with `path`, the current thread's [`BarrierThread`] and the arguments.
    fn call(&mut self, function: SlowPathFunction, path: usize, first: Value, second: Value) -> Value;
}

/// The [`Operations`] of an [`Emitter`].
pub(super) struct Emitting<'a>(pub(super) &'a mut dyn Emitter);

impl Arithmetic for Emitting<'_> {
    type Word = Value;

    fn constant(&mut self, value: u64) -> Value {
        self.0.constant(value)
    }

    fn binary(&mut self, operation: Binary, left: Value, right: Value) -> Value {
        self.0.binary(operation, left, right)
    }
}

impl Operations for Emitting<'_> {
    fn thread_word(&mut self, index: usize) -> Value {
        assert!(index < BarrierThread::WORDS);
        self.0.thread_word(index)
    }

    unsafe fn load_byte(&mut self, address: Value) -> Value {
        self.0.load_byte(address)
    }

    unsafe fn load_word(&mut self, address: Value) -> Value {
        self.0.load_word(address)
    }

    unsafe fn load_bit(&mut self, table: usize, index: Value) -> Value {
        self.0.load_bit(table, index)
    }

    unsafe fn store_word(&mut self, address: Value, value: Value) {
        self.0.store_word(address, value);
    }

    unsafe fn store_byte_if(&mut self, condition: Value, address: Value, value: u8) {
        self.0.store_byte_if(condition, address, value);
    }

    fn rarely(&mut self, condition: Value, then: impl FnOnce(&mut Self)) {
        self.0.begin_rare(condition);
        then(self);
        self.0.end_rare();
    }

    fn rarely_replace(&mut self, condition: Value, usual: Value, then: impl FnOnce(&mut Self) -> Value) -> Value {
        self.0.begin_rare(condition);
        let rare = then(self);
        self.0.end_rare_with(usual, rare)
    }

    unsafe fn call<S: SlowPath>(&mut self, path: &S, first: Value, second: Value) -> Value {
        self.0.call(run_slow_path::<S>, Address::of(path).get(), first, second)
    }
}

/// An emitter that only counts the operations, and so finds out whether a hook does anything.
#[derive(Default)]
pub(super) struct Counter {
    pub(super) operations: u32,
}

impl Counter {
    fn count(&mut self) -> Value {
        self.operations += 1;
        Value(self.operations)
    }
}

impl Emitter for Counter {
    fn constant(&mut self, _: u64) -> Value {
        self.count()
    }

    fn binary(&mut self, _: Binary, _: Value, _: Value) -> Value {
        self.count()
    }

    fn thread_word(&mut self, _: usize) -> Value {
        self.count()
    }

    fn load_byte(&mut self, _: Value) -> Value {
        self.count()
    }

    fn load_word(&mut self, _: Value) -> Value {
        self.count()
    }

    fn load_bit(&mut self, _: usize, _: Value) -> Value {
        self.count()
    }

    fn store_word(&mut self, _: Value, _: Value) {
        self.count();
    }

    fn store_byte_if(&mut self, _: Value, _: Value, _: u8) {
        self.count();
    }

    fn begin_rare(&mut self, _: Value) {}

    fn end_rare(&mut self) {}

    fn end_rare_with(&mut self, _: Value, _: Value) -> Value {
        self.count()
    }

    fn call(&mut self, _: SlowPathFunction, _: usize, _: Value, _: Value) -> Value {
        self.count()
    }
}
