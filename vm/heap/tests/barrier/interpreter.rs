//! An emitter that runs each operation as it is emitted, as the compiler's code would run it later.

use cortado_heap::Address;
use cortado_heap::toolkit::barrier::{BarrierThread, Binary, Emitter, SlowPathFunction, Value};

pub struct Interpreter<'a> {
    thread: &'a BarrierThread,
    /// What each value holds. One that was made in a stretch that has ended, or has not run, holds nothing.
    words: Vec<Option<u64>>,
    stretches: Vec<Stretch>,
}

/// Code between `begin_rare` and its end.
struct Stretch {
    runs: bool,
    /// The index of the first value that is made in it.
    first_value: usize,
}

fn pointer<T>(address: u64) -> *mut T {
    Address::new(address as usize).as_ptr()
}

impl<'a> Interpreter<'a> {
    /// # Safety
    /// It is given only to a barrier's hooks, with arguments that meet their conditions, and no other thread uses that
    /// heap.
    pub unsafe fn new(thread: &'a BarrierThread) -> Self {
        Self { thread, words: Vec::new(), stretches: Vec::new() }
    }

    pub fn word(&self, value: Value) -> u64 {
        self.words[value.0 as usize].expect("a value is used only within the stretch that has made it")
    }

    fn is_running(&self) -> bool {
        self.stretches.last().is_none_or(|stretch| stretch.runs)
    }

    /// A new value, which is computed only if this code runs.
    fn compute(&mut self, operation: impl FnOnce(&Self) -> u64) -> Value {
        let word = self.is_running().then(|| operation(self));
        self.words.push(word);
        Value(self.words.len() as u32 - 1)
    }
}

impl Emitter for Interpreter<'_> {
    fn constant(&mut self, value: u64) -> Value {
        self.compute(|_| value)
    }

    fn binary(&mut self, operation: Binary, left: Value, right: Value) -> Value {
        self.compute(|this| operation.apply(this.word(left), this.word(right)))
    }

    fn thread_word(&mut self, index: usize) -> Value {
        self.compute(|this| this.thread.word(index).into())
    }

    fn load_byte(&mut self, address: Value) -> Value {
        // SAFETY: the barrier vouches for the byte.
        self.compute(|this| unsafe { pointer::<u8>(this.word(address)).read() }.into())
    }

    fn load_word(&mut self, address: Value) -> Value {
        // SAFETY: the barrier vouches for the word.
        self.compute(|this| unsafe { pointer::<u32>(this.word(address)).read() }.into())
    }

    fn load_bit(&mut self, table: usize, index: Value) -> Value {
        self.compute(|this| {
            let index = this.word(index);
            // SAFETY: the barrier vouches for the bit, and a bitmap consists of aligned words of 64 bits.
            let word = unsafe { pointer::<u64>((table as u64).wrapping_add(index / 64 * 8)).read() };
            word >> (index % 64) & 1
        })
    }

    fn store_word(&mut self, address: Value, value: Value) {
        if self.is_running() {
            // SAFETY: the barrier vouches for the word.
            unsafe { pointer::<u32>(self.word(address)).write(self.word(value) as u32) };
        }
    }

    fn store_byte_if(&mut self, condition: Value, address: Value, value: u8) {
        if self.is_running() && self.word(condition) != 0 {
            // SAFETY: the barrier vouches for the byte.
            unsafe { pointer::<u8>(self.word(address)).write(value) };
        }
    }

    fn begin_rare(&mut self, condition: Value) {
        let runs = self.is_running() && self.word(condition) != 0;
        self.stretches.push(Stretch { runs, first_value: self.words.len() });
    }

    fn end_rare(&mut self) {
        let stretch = self.stretches.pop().expect("a stretch has begun");
        self.words[stretch.first_value..].fill(None);
    }

    fn end_rare_with(&mut self, usual: Value, rare: Value) -> Value {
        let result = self.is_running().then(|| self.word(rare));
        self.end_rare();
        self.compute(|this| result.unwrap_or_else(|| this.word(usual)))
    }

    fn call(&mut self, function: SlowPathFunction, path: usize, first: Value, second: Value) -> Value {
        // SAFETY: the barrier vouches for its slow path and the arguments.
        self.compute(|this| unsafe { function(path, this.thread, this.word(first), this.word(second)) })
    }
}
