//! Calls, exits to the interpreter, and the sites that describe them.

use std::mem::offset_of;

use cortado_classfile::Kind;
use cortado_runtime::{Class, JavaThread, Method};
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{self as clif, InstBuilder, types};
use cranelift_codegen::isa::CallConv;
use rustc_hash::FxHashMap;

use super::emitter::TRUSTED;
use super::{JAVA, LoweredSite, Lowerer, bits_type, java_signature, type_of};
use crate::code::{Landing, Location};
use crate::execution::{exchange, stubs};
use crate::ir::{Callee, Op, Service, StateId, Value};

const UNREACHABLE: clif::TrapCode = clif::TrapCode::unwrap_user(1);

impl Lowerer<'_> {
    pub(super) fn parameter(&mut self, slot: u16, kind: Kind) -> clif::Value {
        let entry = self.function.layout.entry_block().unwrap_or(self.block);
        let parameter = |this: &Self, index: usize| this.function.dfg.block_params(entry)[index];
        if self.target.argument_slots.is_none() {
            return self.load(type_of(kind), parameter(self, 0), 4 * usize::from(slot));
        }
        let mut bits = parameter(self, 1 + usize::from(slot));
        if kind.slots() == 2 {
            let (low, high) = (self.widen(bits), self.widen(parameter(self, 2 + usize::from(slot))));
            let high = self.shift_left(high, 32);
            bits = self.ins().bor(low, high);
        }
        self.reinterpret(bits, type_of(kind))
    }

    /// The arguments as slots.
    fn slots(&mut self, arguments: &[Value]) -> Vec<clif::Value> {
        let mut slots = Vec::new();
        for &argument in arguments {
            let bits = self.bits(argument);
            if self.graph.kind_of(argument).slots() == 1 {
                slots.push(bits);
            } else {
                let high = self.shift_right(bits, 32, false);
                slots.extend([bits, high].map(|half| self.ins().ireduce(types::I32, half)));
            }
        }
        slots
    }

    fn compiled_entry(&mut self, method: clif::Value) -> clif::Value {
        self.load(types::I64, method, offset_of!(Method, compiled_entry))
    }

    fn stub(&mut self, stub: extern "C" fn()) -> clif::Value {
        self.int(types::I64, stub as usize as i64)
    }

    /// The first argument of a call, and the address to call.
    fn call_target(&mut self, callee: Callee, inputs: &[Value]) -> (clif::Value, clif::Value) {
        let method = self.metadata(inputs[0]);
        match callee {
            Callee::Exact => (method, self.compiled_entry(method)),
            Callee::Interface => {
                // The first probe of the receiver's table is here, so that each call has a jump of its own to predict.
                let receiver = self.address(inputs[1]);
                let class = self.ins().uload32(TRUSTED, receiver, 0);
                let table = self.load(types::I64, class, Class::INTERFACE_TABLE_OFFSET);
                let (mask, hash) = (
                    self.load(types::I64, table, 0),
                    self.graph.bits_of(inputs[0]).unwrap_or(0) >> Class::INTERFACE_HASH_SHIFT,
                );
                let index = self.and(mask, hash);
                let offset = self.shift_left(index, 3);
                let place = self.ins().iadd(table, offset);
                let (key, found) = (self.ins().uload32(TRUSTED, place, 8), self.ins().uload32(TRUSTED, place, 12));
                let is_hit = self.ins().icmp(IntCC::Equal, key, method);
                let target = self.ins().select(is_hit, found, method);
                let (entry, search) = (self.compiled_entry(target), self.stub(stubs::call_interface));
                (target, self.ins().select(is_hit, entry, search))
            }
            Callee::Selected => (method, self.stub(stubs::select)),
            Callee::Virtual(index) => {
                let receiver = self.address(inputs[1]);
                let class = self.ins().uload32(TRUSTED, receiver, 0);
                let known = self.ins().uload32(TRUSTED, class, (Class::VTABLE_OFFSET + 4 * index as usize) as i32);
                // An entry is 0 until the runtime has selected for it.
                let target = self.ins().select(known, known, method);
                let (entry, select) = (self.compiled_entry(target), self.stub(stubs::select));
                (target, self.ins().select(known, entry, select))
            }
        }
    }

    /// The first argument of a call into the VM, and the address to call.
    fn service_target(&mut self, service: Service) -> (clif::Value, clif::Value) {
        let (first, stub): (i64, extern "C" fn()) = match service {
            Service::Allocate => (0, stubs::allocate),
            Service::Store => (0, stubs::store),
            Service::Link => (0, stubs::link),
            Service::NewException(check) => (check as i64, stubs::new_exception),
        };
        (self.int(types::I64, first), self.stub(stub))
    }

    /// A call of Java code or into the VM: a safepoint.
    pub(super) fn call(&mut self, value: Value) -> Option<clif::Value> {
        let node = &self.graph[value];
        let (landing, arguments, (first, address)) = match node.op {
            Op::Call { callee, .. } => {
                (Landing::Return(node.kind), &node.inputs[1..], self.call_target(callee, &node.inputs))
            }
            Op::Service { service, .. } => (Landing::Repeat, &node.inputs[..], self.service_target(service)),
            _ => (Landing::Repeat, &node.inputs[..], (self.int(types::I64, 0), self.stub(stubs::throw))),
        };
        let takes_exceptions =
            matches!(node.op, Op::Call { returns_exceptions: true, .. } | Op::Service { returns_exceptions: true, .. });
        let slots = self.slots(arguments);
        let live = self.liveness.across.remove(&value)?;
        self.spill(&live);
        self.exit = None;
        let call = self.call_address(java_signature(slots.len(), node.kind), address, &[&[first], &slots[..]].concat());
        let references = live.into_iter().filter(|&value| self.graph[value].kind == Some(Kind::Reference));
        let references = references.filter_map(|value| Some((value, self.spill_offsets[value.index()]?))).collect();
        let locations = self.locate(node.state?);
        self.add_site(
            call,
            LoweredSite { return_offset: 0, state: node.state?, landing, takes_exceptions, locations, references },
        );
        if node.op == Op::Throw {
            self.ins().trap(UNREACHABLE);
        }
        node.kind.map(|kind| self.reinterpret(self.function.dfg.first_result(call), type_of(kind)))
    }

    fn add_site(&mut self, call: clif::Inst, site: LoweredSite) {
        self.function.params.ensure_base_srcloc(clif::SourceLoc::new(0));
        self.function.set_srcloc(call, clif::SourceLoc::new(self.sites.len() as u32));
        self.sites.push(site);
    }

    /// Where the values of `state` are. Those that are only in registers are put in the thread's exchange area.
    fn locate(&mut self, state: StateId) -> FxHashMap<Value, Location> {
        let (mut locations, mut next_word) = (FxHashMap::default(), exchange::FIRST_VALUE);
        for value in self.graph[state].values() {
            locations.entry(value).or_insert_with(|| match self.graph[value].op {
                Op::Constant(bits) => Location::Constant(bits),
                Op::Object(index) => Location::Object(index),
                _ if self.placements[value.index()].is_stored => Location::Frame(self.spill_offset(value)),
                _ if next_word == JavaThread::EXCHANGE_WORDS => {
                    self.write_spill_slot(value);
                    Location::Frame(self.spill_offset(value))
                }
                _ => {
                    let register = self.register(value);
                    self.store_in_thread(register, exchange::offset(next_word));
                    next_word += 1;
                    Location::Exchange(next_word as u32 - 1)
                }
            });
        }
        locations
    }

    /// The block that leaves for the interpreter with `state`.
    pub(super) fn exit_for(&mut self, state: StateId) -> clif::Block {
        if let Some((_, exit)) = self.exit.filter(|&(last, _)| last == state) {
            return exit;
        }
        let exit = self.new_block(true);
        let here = std::mem::replace(&mut self.block, exit);
        let locations = self.locate(state);
        let call = self.call_function(JAVA, stubs::exit as *const () as usize, &[], &[]);
        self.add_site(
            call,
            LoweredSite {
                return_offset: 0,
                state,
                landing: Landing::Repeat,
                takes_exceptions: false,
                locations,
                references: Vec::new(),
            },
        );
        self.ins().trap(UNREACHABLE);
        (self.block, self.exit) = (here, Some((state, exit)));
        exit
    }

    pub(super) fn leave_unless(&mut self, condition: clif::Value, state: StateId) {
        let exit = self.exit_for(state);
        self.continue_if(condition, exit);
    }

    /// A request makes the poll word so large that it also fails the check of the stack.
    pub(super) fn poll(&mut self, checks_stack: bool, state: StateId) {
        let requests = self.load_from_thread(types::I64, offset_of!(JavaThread, poll));
        let may_go_on = if checks_stack {
            let (limit, pointer) = (
                self.load_from_thread(types::I64, JavaThread::NATIVE_STACK_LIMIT_OFFSET),
                self.ins().get_stack_pointer(types::I64),
            );
            let needed = self.ins().iadd(limit, requests);
            self.ins().icmp(IntCC::UnsignedGreaterThanOrEqual, pointer, needed)
        } else {
            self.compare_with(IntCC::Equal, requests, 0)
        };
        self.leave_unless(may_go_on, state);
    }

    /// An intrinsic cannot collect, so it is an ordinary C function that takes the address of its argument slots.
    pub(super) fn call_intrinsic(&mut self, function: usize, arguments: &[Value], result: Kind) -> clif::Value {
        let (area, mut size) = (self.argument_area, 0);
        for &argument in arguments {
            let (register, place) = (self.register(argument), self.ins().stack_addr(types::I64, area, size as i32));
            self.store(register, place, 0);
            size += 4 * u32::from(self.graph.kind_of(argument).slots());
        }
        let reserved = &mut self.function.sized_stack_slots[area].size;
        *reserved = size.max(*reserved).max(8);
        let (thread, slots) = (self.thread(), self.ins().stack_addr(types::I64, area, 0));
        let context = self.add(thread, JavaThread::CONTEXT_OFFSET as i64);
        let call = self.call_function(CallConv::SystemV, function, &[context, slots], &[bits_type(result), types::I8]);
        let &[bits, succeeded] = self.function.dfg.inst_results(call) else {
            unreachable!("the signature has two results")
        };
        self.succeeded = Some(self.ins().uextend(types::I32, succeeded));
        self.reinterpret(bits, type_of(result))
    }
}
