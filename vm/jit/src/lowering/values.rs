//! The LIR's values for those of the graph, and the addresses of objects.
//!
//! A field's address mode takes the compressed reference as it is. An element's needs the array's address in a register.
//! That is computed once for a stretch of code without safepoints, or once before a loop that does not change the array.

use cortado_classfile::Kind;
use cortado_heap::REFERENCE_SHIFT;

use super::{Lowerer, type_of};
use crate::backend::lir::{self, Traced, Type};
use crate::ir::{Access, Op, Place, Value};
use crate::passes::loops::Loop;

/// A block with less than this share of its loop's frequency gets no address from before the loop.
const RARE_SHARE: f32 = 0.15;

/// What has been computed on every path to a point, since the last safepoint.
#[derive(Clone, Default)]
pub(super) struct Stretch {
    /// The object that has been allocated at that safepoint, with its address.
    pub(super) newest: Option<(Value, lir::Value)>,
    /// Within the current block: a bit for each of that object's first words of 32 bits that certainly is still zero.
    zero_words: u64,
    /// Within the current block: the addresses of arrays, and `int`s extended to 64 bits.
    widened: Vec<(Value, lir::Value)>,
}

impl Stretch {
    /// What another block can use of it.
    pub(super) fn inherited(&self) -> Stretch {
        Stretch { newest: self.newest, ..Stretch::default() }
    }
}

impl Lowerer<'_> {
    pub(super) fn define(&mut self, value: Value, result: lir::Value) {
        self.values[value.index()] = Some(result);
        if self.graph[value].kind == Some(Kind::Reference) {
            self.function[result].traced = Traced::Reference;
        }
    }

    /// Notes a new object, which was made from its address.
    pub(super) fn define_object(&mut self, value: Value, address: lir::Value) {
        let shifted = self.shift_right(address, REFERENCE_SHIFT, false);
        let reference = self.ins().narrow(shifted);
        self.define(value, reference);
        self.stretch.newest = Some((value, address));
        self.stretch.zero_words = u64::MAX;
    }

    /// Whether `node` stores a zero where the newest object still has one. It must be asked of every instruction.
    pub(super) fn is_redundant_store(&mut self, node: Value) -> bool {
        let node = &self.graph[node];
        let is_newest = |value: Value| self.stretch.newest.is_some_and(|(newest, _)| newest == value);
        if let Op::Store(Access { place: Place::Field { offset, .. }, kind, is_volatile: false }) = node.op
            && is_newest(node.inputs[0])
        {
            let words: u64 = if kind.size_log2() == 3 { 0b11 } else { 0b1 };
            let words = words.checked_shl(offset / 4).unwrap_or(0);
            if words != 0 && self.stretch.zero_words & words == words && self.graph.bits_of(node.inputs[1]) == Some(0) {
                return true;
            }
            self.stretch.zero_words &= !words;
        } else if !node.op.is_pure() && !matches!(node.op, Op::Load(_) | Op::Guard(_)) {
            // The object may be known elsewhere from here on.
            self.stretch.zero_words = 0;
        }
        false
    }

    /// The LIR's value. A constant is made anew where it is used, so that it takes no register in between.
    pub(super) fn register(&mut self, value: Value) -> lir::Value {
        match self.graph[value].op {
            Op::Constant(bits) => self.int(type_of(self.graph.kind_of(value)), bits),
            Op::Object(index) => {
                let root = self.int(Type::I64, i64::from(self.target.objects + 4 * index));
                let reference = self.load(Type::I32, root, 0);
                self.function[reference].traced = Traced::Reference;
                reference
            }
            _ => self.values[value.index()].expect("a definition dominates its uses"),
        }
    }

    fn known_wide(&self, value: Value) -> Option<lir::Value> {
        let mut known = self.stretch.newest.iter().chain(&self.stretch.widened).chain(self.hoisted_addresses());
        known.find(|(other, _)| *other == value).map(|&(_, wide)| wide)
    }

    fn hoisted_addresses(&self) -> &[(Value, lir::Value)] {
        self.innermost_loops[self.current.index()].map_or(&[], |number| &self.hoisted[number])
    }

    /// The address of the object that `value` refers to; 0 for null. It is good until the next safepoint.
    pub(super) fn address(&mut self, value: Value) -> lir::Value {
        self.known_wide(value).unwrap_or_else(|| {
            let reference = self.register(value);
            let wide = self.widen(reference);
            self.shift_left(wide, REFERENCE_SHIFT)
        })
    }

    /// The address of an array, or an `int` extended by its sign, for this and later accesses to elements. It must be asked
    /// for before the current instruction branches.
    pub(super) fn shared_wide(&mut self, value: Value) -> lir::Value {
        self.known_wide(value).unwrap_or_else(|| {
            let wide = if self.graph.kind_of(value) == Kind::Reference {
                self.address(value)
            } else {
                let narrow = self.register(value);
                self.ins().sextend(Type::I64, narrow)
            };
            self.stretch.widened.push((value, wide));
            wide
        })
    }

    /// At the end of the preheader of `innermost`, computes the addresses of the arrays that it accesses and does not change.
    pub(super) fn hoist_addresses(&mut self, innermost: &Loop) {
        let graph = self.graph;
        let threshold = RARE_SHARE * graph[innermost.header].frequency;
        let mut arrays = Vec::new();
        for node in
            innermost.nodes(graph).map(|node| &graph[node]).filter(|node| graph[node.block].frequency >= threshold)
        {
            match node.op {
                Op::Call { .. } | Op::Service { .. } => return,
                Op::Load(access) | Op::Store(access) if access.place == Place::Element => {
                    let array = node.inputs[0];
                    // An index that needs no scale leaves the address mode's to the reference.
                    let needs_address = access.kind.size_log2() > 0 || graph.is_constant(array);
                    if needs_address && innermost.is_invariant(graph, array) && !arrays.contains(&array) {
                        arrays.push(array);
                    }
                }
                _ => {}
            }
        }
        let mut addresses = Vec::new();
        for array in arrays {
            let reference = self.register(array);
            let wide = self.widen(reference);
            let address = self.shift_left(wide, REFERENCE_SHIFT);
            self.function[address].traced = Traced::Address;
            addresses.push((array, address));
        }
        for block in &innermost.blocks {
            self.innermost_loops[block.index()] = Some(self.hoisted.len());
        }
        self.hoisted.push(addresses);
    }
}
