//! Calls of Java methods and of the VM's services.

use std::mem::offset_of;

use cortado_classfile::Kind;
use cortado_runtime::{Class, JavaThread, Method};

use super::{Lowerer, type_of};
use crate::backend::lir::{self, IntCC, Target, Type};
use crate::execution::stubs;
use crate::ir::{Callee, Op, Service, Value};

pub(super) const COMPILED_ENTRY: usize = offset_of!(Method, compiled_entry);

/// What a call goes to.
#[derive(Clone, Copy)]
struct Destination {
    /// The argument before the slots: the method's word, or what a service makes of it.
    first: lir::Value,
    target: Target,
    /// The address, if the target is the last operand.
    address: Option<lir::Value>,
}

impl Lowerer<'_> {
    pub(super) fn parameter(&mut self, slot: u16, kind: Kind) -> lir::Value {
        match self.interpreter_slots {
            Some(slots) => self.load(type_of(kind), slots, 4 * usize::from(slot)),
            None => self.ins().argument(type_of(kind), Some(slot)),
        }
    }

    fn stub_destination(&mut self, first: lir::Value, stub: extern "C" fn()) -> Destination {
        Destination { first, target: Target::Function(stub as usize), address: None }
    }

    /// The method `found` in a table if `is_found`, and otherwise the stub that goes on to look for `method`.
    fn found_or_search(
        &mut self,
        is_found: lir::Value,
        found: impl FnOnce(&mut Self) -> lir::Value,
        method: Value,
        search: extern "C" fn(),
    ) -> Destination {
        let miss = self.new_block(true);
        self.continue_if(is_found, miss);
        let join = self.continuation();
        let first = self.function.append_block_param(join, Type::I32);
        let address = self.function.append_block_param(join, Type::I64);
        let found = found(self);
        let entry = self.load(Type::I64, found, COMPILED_ENTRY);
        self.ins().jump(join, &[found, entry]);
        self.block = miss;
        let arguments = [self.register(method), self.int(Type::I64, search as usize as i64)];
        self.ins().jump(join, &arguments);
        self.block = join;
        Destination { first, target: Target::LastOperand, address: Some(address) }
    }

    fn destination(&mut self, callee: Callee, inputs: &[Value]) -> Destination {
        let method = inputs[0];
        match callee {
            Callee::Exact => {
                let target = self.graph.bits_of(method).map_or(Target::Entry, |word| Target::Method(word as u32));
                Destination { first: self.register(method), target, address: None }
            }
            Callee::Selected => {
                let method = self.register(method);
                self.stub_destination(method, stubs::select)
            }
            Callee::Virtual(index) => {
                let class = self.class_of(&inputs[1..2]);
                // An entry is 0 until the runtime has selected for it.
                let known = self.load(Type::I32, class, Class::VTABLE_OFFSET + 4 * index as usize);
                self.found_or_search(known, |_| known, method, stubs::select)
            }
            Callee::Interface => {
                // The first probe of the receiver's table is here, so that each call has a jump of its own to predict.
                let class = self.class_of(&inputs[1..2]);
                let table = self.load(Type::I64, class, Class::INTERFACE_TABLE_OFFSET);
                let mask = self.load(Type::I64, table, 0);
                let index = self.and(mask, self.graph.bits_of(method).unwrap_or(0) >> Class::INTERFACE_HASH_SHIFT);
                let offset = self.shift_left(index, 3);
                let entry = self.ins().iadd(table, offset);
                let wanted = self.register(method);
                let key = self.load(Type::I32, entry, 8);
                let is_hit = self.ins().icmp(IntCC::Equal, key, wanted);
                self.found_or_search(is_hit, |this| this.load(Type::I32, entry, 12), method, stubs::call_interface)
            }
        }
    }

    fn service_destination(&mut self, service: Service) -> Destination {
        let (first, stub): (i64, extern "C" fn()) = match service {
            Service::Allocate => (0, stubs::allocate),
            Service::Store => (0, stubs::store),
            Service::Link => (0, stubs::link),
            Service::NewException(check) => (check as i64, stubs::new_exception),
        };
        let first = self.int(Type::I32, first);
        self.stub_destination(first, stub)
    }

    /// A call of Java code or into the VM: a safepoint.
    pub(super) fn call(&mut self, value: Value) -> Option<lir::Value> {
        let node = &self.graph[value];
        let (destination, inputs) = match node.op {
            Op::Call { callee, .. } => (self.destination(callee, &node.inputs), &node.inputs[1..]),
            Op::Service { service, .. } => (self.service_destination(service), &node.inputs[..]),
            _ => {
                let nothing = self.int(Type::I32, 0);
                (self.stub_destination(nothing, stubs::throw), &node.inputs[..])
            }
        };
        let mut arguments = Vec::new();
        if !matches!(destination.target, Target::Method(_)) {
            arguments.push(destination.first);
        }
        arguments.extend(inputs.iter().map(|&input| self.register(input)));
        arguments.extend(destination.address);
        let result = self.call_java(value, destination.target, &arguments);
        if node.op == Op::Throw {
            self.ins().unreachable();
        }
        result
    }

    /// An intrinsic cannot collect, so it is an ordinary C function that takes the address of its argument slots.
    pub(super) fn call_intrinsic(&mut self, function: usize, arguments: &[Value], result: Kind) -> lir::Value {
        let mut size = 0;
        for &argument in arguments {
            let register = self.register(argument);
            self.store(register, lir::Value::STACK, size);
            size += 4 * usize::from(self.graph.kind_of(argument).slots());
        }
        self.function.reserve_outgoing(size.max(8) as u32);
        let context = self.add(lir::Value::THREAD, JavaThread::CONTEXT_OFFSET as i64);
        let bits_type = if result.slots() == 2 { Type::I64 } else { Type::I32 };
        let bits = self.call_function(function, &[context, lir::Value::STACK], bits_type);
        let succeeded = self.ins().second_result();
        self.succeeded = Some(self.and(succeeded, 0xFF));
        self.reinterpret(bits, type_of(result))
    }
}
