//! Allocation and subtype tests: the common case inline, and a routine out of line for the rest.

use std::mem::offset_of;

use cortado_heap::{ARRAY_LENGTH_OFFSET, Mutator};
use cortado_runtime::{Class, JavaThread};

use super::Lowerer;
use crate::backend::lir::{self, IntCC, Type};
use crate::execution::routines::{self, Routine};
use crate::execution::stubs;
use crate::ir::{Op, Value};

const TLAB_TOP: usize = offset_of!(JavaThread, mutator) + Mutator::TOP_OFFSET;
const TLAB_LIMIT: usize = offset_of!(JavaThread, mutator) + Mutator::LIMIT_OFFSET;

impl Lowerer<'_> {
    /// Calls a routine, which cannot collect.
    pub(super) fn call_routine(&mut self, routine: Routine, arguments: &[lir::Value]) -> lir::Value {
        let function = self.int(Type::I64, routine as usize as i64);
        let mut words = vec![function];
        words.extend(arguments);
        self.function.reserve_outgoing(stubs::ROUTINE_ARGUMENT_BYTES);
        self.call_preserving(stubs::call_routine, &words)
    }

    /// Whether `object` is small enough to have come from a TLAB, and no safepoint has come since.
    pub(super) fn is_new_and_small(&self, object: Value) -> bool {
        let Some(size) = self.fixed_size(object) else { return false };
        self.stretch.newest.is_some_and(|(newest, _)| newest == object) && size <= Mutator::ALWAYS_BUFFERED.get()
    }

    /// The size of what `node` allocates, if that is a constant.
    fn fixed_size(&self, node: Value) -> Option<usize> {
        match self.graph[node].op {
            Op::New(word) => Some(Class::checked_from_word(word)?.descriptor().instance_size() as usize),
            Op::NewArray(word) => {
                let length = u32::try_from(self.graph.bits_of(self.graph[node].inputs[0])?).ok()?;
                Some(Class::checked_from_word(word)?.descriptor().object_size(length).get())
            }
            _ => None,
        }
    }

    /// The buffer has been zeroed, so only the class and the length are written.
    pub(super) fn allocate(&mut self, value: Value) -> Option<lir::Value> {
        let node = &self.graph[value];
        let state = node.state?;
        let inputs: Vec<_> = node.inputs.iter().map(|&input| self.register(input)).collect();
        // For an array: its length, and the size of its elements.
        let array = match node.op {
            Op::NewArray(word) => Some((inputs[0], Class::checked_from_word(word)?.element_log2())),
            Op::NewArrayOfClass { log2 } => Some((inputs[1], log2)),
            _ => None,
        };
        let length = array.map(|(length, _)| length);
        // A constant is made anew where it is used, so that it takes no register in between.
        let class_word = |this: &mut Self| match node.op {
            Op::New(word) | Op::NewArray(word) => this.int(Type::I32, word.into()),
            _ => inputs[0],
        };
        let start = self.load_from_thread(Type::I64, TLAB_TOP);
        let end = match (self.fixed_size(value), array) {
            (Some(size), _) => self.add(start, size as i64),
            (None, Some((length, log2))) => {
                let length = self.widen(length);
                let bytes = self.shift_left(length, log2.into());
                let unaligned = self.ins().iadd(start, bytes);
                let padded = self.add(unaligned, i64::from(self.target.heap.layout.array_base(log2)) + 7);
                self.and(padded, !7)
            }
            (None, None) => {
                let size = self.widen(inputs[1]);
                self.ins().iadd(start, size)
            }
        };
        let (limit, refill) = (self.load_from_thread(Type::I64, TLAB_LIMIT), self.new_block(true));
        let fits = self.ins().icmp(IntCC::UnsignedLessThanOrEqual, end, limit);
        self.continue_if(fits, refill);
        self.store_in_thread(end, TLAB_TOP);
        let class = class_word(self);
        self.store(class, start, 0);
        if let Some(length) = length {
            self.store(length, start, ARRAY_LENGTH_OFFSET as usize);
        }
        // The rare path runs this hook by itself.
        self.barrier_after_allocation(start);
        let address = self.join_rare(Some(start), refill, |this| {
            let class = class_word(this);
            this.call_at_safepoint(stubs::allocate_slowly, &[class, length.unwrap_or(class)], Some(Type::I64), state)
        });
        self.define_object(value, address?);
        None
    }

    pub(super) fn class_of(&mut self, inputs: &[Value]) -> lir::Value {
        let address = self.address(inputs[0]);
        let Some(&stand_in) = inputs.get(1) else { return self.load(Type::I32, address, 0) };
        // Without a branch: for null the load goes to the thread, and its result is not used.
        let (thread, stand_in) = (lir::Value::THREAD, self.register(stand_in));
        let readable = self.ins().select(address, address, thread);
        let class = self.load(Type::I32, readable, 0);
        self.ins().select(address, class, stand_in)
    }

    pub(super) fn is_subtype(&mut self, own: Value, target: Value) -> lir::Value {
        let (class, own_word, target_word) = (self.metadata(own), self.register(own), self.register(target));
        let constant = self.graph.bits_of(target).and_then(|word| Class::checked_from_word(word as u32));
        let mut is_in_display = None;
        let entry = match constant {
            Some(target) => self.load(Type::I32, class, target.check_offset() as usize),
            None => {
                let target = self.widen(target_word);
                let offset = self.ins().uload32(target, Class::CHECK_OFFSET_OFFSET as i32);
                let cache = Class::SUPERTYPE_CACHE_OFFSET as i64;
                is_in_display = Some(self.compare_with(IntCC::UnsignedLessThan, offset, cache));
                let address = self.ins().iadd(class, offset);
                self.load(Type::I32, address, 0)
            }
        };
        let is_hit = self.ins().icmp(IntCC::Equal, entry, target_word);
        let is_decided = match constant.filter(|target| !target.is_array()) {
            Some(target) => {
                let filter = self.load(Type::I64, class, Class::FILTER_OFFSET);
                let bit = self.and(filter, target.filter_bit() as i64);
                let is_ruled_out = self.compare_with(IntCC::Equal, bit, 0);
                self.ins().bor(is_hit, is_ruled_out)
            }
            None => is_in_display.map_or(is_hit, |is_in_display| self.ins().bor(is_hit, is_in_display)),
        };
        let (rare, outcome) = (self.new_block(true), is_hit);
        self.continue_if(is_decided, rare);
        let joined = self.join_rare(Some(outcome), rare, |this| {
            let outcome = this.call_routine(routines::is_subtype, &[own_word, target_word]);
            Some(this.ins().ireduce(Type::I32, outcome))
        });
        joined.unwrap_or(outcome)
    }

    /// The answer of a routine, as an `int`.
    pub(super) fn ask(&mut self, routine: Routine, inputs: &[Value]) -> lir::Value {
        let arguments: Vec<_> = inputs.iter().map(|&input| self.register(input)).collect();
        let outcome = self.call_routine(routine, &arguments);
        self.ins().ireduce(Type::I32, outcome)
    }
}
