//! Loads, stores and atomic operations.

use std::mem::offset_of;

use cortado_classfile::{BasicType, BinaryOp, Kind};
use cortado_heap::ARRAY_LENGTH_OFFSET;
use cortado_runtime::{Class, JavaThread, RawAccess};

use super::{Lowerer, type_of};
use crate::backend::lir::{self, AtomicRmwOp, IntCC, Type, Width};
use crate::execution::exchange;
use crate::ir::{Access, Op, Place, Value};

/// An address as a register and a displacement.
#[derive(Clone, Copy)]
pub(super) struct Address(pub(super) lir::Value, pub(super) i32);

/// The object that a place lies in.
#[derive(Clone, Copy)]
pub(super) struct Holder {
    pub(super) value: Value,
    pub(super) address: lir::Value,
}

impl Lowerer<'_> {
    /// The address of a place, and its holder unless it lies outside the heap for certain.
    pub(super) fn place(&mut self, access: Access, inputs: &[Value]) -> (Address, Option<Holder>) {
        if let Place::Static(address) = access.place {
            return (Address(self.int(Type::I64, address.into()), 0), None);
        }
        let is_element = access.place == Place::Element;
        let address = if is_element { self.shared_wide(inputs[0]) } else { self.address(inputs[0]) };
        let holder = Holder { value: inputs[0], address };
        let address = match access.place {
            Place::Field { offset, .. } => Address(holder.address, offset as i32),
            Place::Element => {
                let log2 = access.kind.size_log2();
                self.indexed(holder.address, inputs[1], log2, self.target.heap.layout.array_base(log2))
            }
            Place::Raw | Place::Bytes | Place::Static(_) => self.indexed(holder.address, inputs[1], 0, 0),
        };
        let is_null = self.graph.bits_of(holder.value).is_some();
        (address, if is_null { None } else { Some(holder) })
    }

    /// `base + first + (index << log2)`.
    fn indexed(&mut self, base: lir::Value, index: Value, log2: u8, first: u32) -> Address {
        if let Some(displacement) =
            self.graph.bits_of(index).and_then(|index| i32::try_from((index << log2) + i64::from(first)).ok())
        {
            return Address(base, displacement);
        }
        let node = &self.graph[index];
        let addend = if node.op == Op::Binary(BinaryOp::Add) && node.kind == Some(Kind::Int) {
            self.graph.bits_of(node.inputs[1])
        } else {
            None
        };
        // An index has been checked, so it is not negative. A sum with a positive number has therefore not overflowed.
        let (index, displacement) = match addend {
            Some(addend @ 1..=0xFFFF) => (self.shared_wide(node.inputs[0]), first as i32 + ((addend as i32) << log2)),
            _ => {
                let index = self.register(index);
                (self.widen(index), first as i32)
            }
        };
        let scaled = self.shift_left(index, log2.into());
        // The first operand's shift becomes the address's scale.
        Address(if log2 == 0 { self.ins().iadd(base, scaled) } else { self.ins().iadd(scaled, base) }, displacement)
    }

    fn load_as(&mut self, kind: BasicType, Address(base, offset): Address) -> lir::Value {
        match kind {
            BasicType::Boolean => self.ins().load_part(Width::Byte, false, base, offset),
            BasicType::Byte => self.ins().load_part(Width::Byte, true, base, offset),
            BasicType::Char => self.ins().load_part(Width::Short, false, base, offset),
            BasicType::Short => self.ins().load_part(Width::Short, true, base, offset),
            _ => self.ins().load(type_of(Kind::of(kind).unwrap_or(Kind::Int)), base, offset),
        }
    }

    /// On x86-64 a volatile load is a plain one, and the back end moves no load across another access.
    pub(super) fn load_place(&mut self, access: Access, inputs: &[Value]) -> lir::Value {
        let (address, holder) = self.place(access, inputs);
        if access.kind == BasicType::Reference {
            self.load_reference(access.place, holder, address)
        } else {
            self.load_as(access.kind, address)
        }
    }

    pub(super) fn store_place(&mut self, access: Access, inputs: &[Value]) {
        let (address, holder) = self.place(access, inputs);
        let stored = inputs[inputs.len() - 1];
        if access.kind == BasicType::Reference {
            self.store_reference(holder, address, stored);
        } else {
            let Address(base, offset) = address;
            let value = self.register(stored);
            match access.kind.size_log2() {
                0 => self.ins().store_part(Width::Byte, value, base, offset),
                1 => self.ins().store_part(Width::Short, value, base, offset),
                _ => self.ins().store(value, base, offset),
            };
        }
        if access.is_volatile {
            self.full_fence();
        }
    }

    /// An atomic update orders all accesses, and takes a fraction of the time of `mfence`.
    pub(super) fn full_fence(&mut self) {
        let (thread, zero) = (lir::Value::THREAD, self.int(Type::I32, 0));
        let spare = self.add(thread, exchange::offset(exchange::SPARE) as i64);
        self.ins().atomic_rmw(AtomicRmwOp::Add, spare, zero);
    }

    pub(super) fn atomic(&mut self, access: RawAccess, kind: BasicType, inputs: &[Value]) -> lir::Value {
        let (place, holder) = self.place(Access::plain(Place::Raw, kind), inputs);
        if kind == BasicType::Reference
            && let Some(holder) = holder
        {
            return self.update_reference(access, holder, place, &inputs[2..]);
        }
        let (address, first, new) =
            (self.add(place.0, place.1.into()), self.register(inputs[2]), self.register(inputs[inputs.len() - 1]));
        let witness = match access {
            RawAccess::GetAndAdd => self.ins().atomic_rmw(AtomicRmwOp::Add, address, new),
            RawAccess::GetAndSet => self.ins().atomic_rmw(AtomicRmwOp::Xchg, address, new),
            _ => self.ins().atomic_cas(address, first, new),
        };
        if access != RawAccess::CompareAndSet {
            return witness;
        }
        self.ins().icmp(IntCC::Equal, witness, first)
    }

    /// The loads whose places need no [`Access`].
    pub(super) fn read_fixed(&mut self, op: Op, inputs: &[Value]) -> lir::Value {
        match op {
            Op::CurrentThread => self.load_from_thread(Type::I32, offset_of!(JavaThread, object)),
            Op::Pending => self.load_from_thread(Type::I32, offset_of!(JavaThread, pending)),
            Op::Length => {
                let array = self.address(inputs[0]);
                self.load(Type::I32, array, ARRAY_LENGTH_OFFSET as usize)
            }
            Op::ClassData(offset, kind) => {
                let class = self.metadata(inputs[0]);
                self.load_as(kind, Address(class, offset as i32))
            }
            _ => {
                let class = self.metadata(inputs[0]);
                let root = self.load(Type::I64, class, Class::MIRROR_SLOT_OFFSET);
                self.load(Type::I32, root, 0)
            }
        }
    }

    /// The address of a class or a method.
    pub(super) fn metadata(&mut self, word: Value) -> lir::Value {
        if let Some(address) = self.graph.bits_of(word) {
            return self.int(Type::I64, address);
        }
        let word = self.register(word);
        self.widen(word)
    }

    pub(super) fn clear_pending(&mut self) {
        let null = self.int(Type::I32, 0);
        self.store_in_thread(null, offset_of!(JavaThread, pending));
    }
}
