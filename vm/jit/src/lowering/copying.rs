//! Copies of elements that need no barrier.
//!
//! A short copy is a few loads and then as many stores, which may overlap each other. So it needs no loop, and is right
//! when the two ranges overlap too. Each move covers whole elements, so that none is torn.

use cortado_classfile::BasicType;

use super::Lowerer;
use super::memory::Address;
use crate::backend::lir::{self, IntCC, Type, Width};
use crate::ir::{Access, Place, Value};

/// Up to this many bytes are copied in line, if their number is a constant, and if it is not.
const MAX_CONSTANT_BYTES: i64 = 64;
const MAX_VARIABLE_BYTES: i64 = 32;
/// A copy that runs less often than this, for each entry to the code, is not worth the code for short ones.
const RARE: f32 = 0.1;

/// Where some bytes come from and go to, apart from an offset.
#[derive(Clone, Copy)]
struct Ends {
    from: lir::Value,
    to: lir::Value,
}

impl Lowerer<'_> {
    /// Lowers an [`Op::Copy`](crate::ir::Op::Copy).
    pub(super) fn copy_elements(&mut self, node: Value, log2: u8) {
        let inputs = &self.graph[node].inputs;
        let kind = [BasicType::Byte, BasicType::Short, BasicType::Int, BasicType::Long][usize::from(log2)];
        let [from, to] = [&inputs[..2], &inputs[2..4]].map(|element| {
            let (Address(base, offset), _) = self.place(Access::plain(Place::Element, kind), element);
            self.add(base, offset.into())
        });
        let starts = Ends { from, to };
        if let Some(bytes @ 0..=MAX_CONSTANT_BYTES) = self.graph.bits_of(inputs[4]).map(|count| count << log2) {
            return self.copy_constant(starts, bytes as i32);
        }
        let count = self.register(inputs[4]);
        let count = self.widen(count);
        let bytes = self.shift_left(count, log2.into());
        let block = &self.graph[self.graph[node].block];
        if block.is_cold || block.frequency < RARE || self.graph.is_constant(inputs[4]) {
            self.call_memmove(starts, bytes);
        } else {
            self.copy_by_size(starts, bytes, log2);
        }
    }

    fn call_memmove(&mut self, starts: Ends, bytes: lir::Value) {
        self.call_procedure(libc::memmove as *const () as usize, &[starts.to, starts.from, bytes]);
    }

    fn copy_constant(&mut self, starts: Ends, bytes: i32) {
        let Some(log2) = bytes.checked_ilog2() else { return };
        let width = 1 << log2.min(3);
        let offsets = (0..bytes).step_by(width as usize).map(|offset| offset.min(bytes - width));
        self.move_words(width, &offsets.map(|offset| (starts, offset)).collect::<Vec<_>>());
    }

    /// From `size` up to twice as many bytes are the first `size` and the last `size` of them.
    fn copy_by_size(&mut self, starts: Ends, bytes: lir::Value, log2: u8) {
        let done = self.continuation();
        let long = self.continuation();
        let is_short = self.compare_with(IntCC::UnsignedLessThanOrEqual, bytes, MAX_VARIABLE_BYTES);
        self.continue_if(is_short, long);
        let ends = Ends { from: self.ins().iadd(starts.from, bytes), to: self.ins().iadd(starts.to, bytes) };
        for size in (log2..MAX_VARIABLE_BYTES.ilog2() as u8).rev().map(|log2| 1i32 << log2) {
            let smaller = self.continuation();
            let is_enough = self.compare_with(IntCC::UnsignedGreaterThanOrEqual, bytes, size.into());
            self.continue_if(is_enough, smaller);
            let width = size.min(8);
            let moves = (0..size).step_by(width as usize).flat_map(|offset| [(starts, offset), (ends, offset - size)]);
            self.move_words(width, &moves.collect::<Vec<_>>());
            self.ins().jump(done, &[]);
            self.block = smaller;
        }
        self.ins().jump(done, &[]);
        self.block = long;
        self.call_memmove(starts, bytes);
        self.ins().jump(done, &[]);
        self.block = done;
    }

    /// Loads `width` bytes at each offset, and then stores them all.
    fn move_words(&mut self, width: i32, moves: &[(Ends, i32)]) {
        let mut words = Vec::new();
        for &(Ends { from, .. }, offset) in moves {
            words.push(match width {
                1 => self.ins().load_part(Width::Byte, false, from, offset),
                2 => self.ins().load_part(Width::Short, false, from, offset),
                4 => self.ins().load(Type::I32, from, offset),
                _ => self.ins().load(Type::I64, from, offset),
            });
        }
        for (&(Ends { to, .. }, offset), word) in moves.iter().zip(words) {
            match width {
                1 => self.ins().store_part(Width::Byte, word, to, offset),
                2 => self.ins().store_part(Width::Short, word, to, offset),
                _ => self.ins().store(word, to, offset),
            };
        }
    }
}
