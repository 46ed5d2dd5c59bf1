//! Where values are: in a register, in their spill slot, or both.
//!
//! A value is spilled at most once on a path, before the first call that it lives across. After a call it is in no
//! register, and is loaded again when it is next used. At a merge, the most frequent predecessors decide
//! which values stay in registers.

use cortado_classfile::Kind;
use cortado_heap::REFERENCE_SHIFT;
use cranelift_codegen::ir::{self as clif, InstBuilder, types};

use super::liveness::ValueSet;
use super::{Lowerer, bits_type, type_of};
use crate::ir::{BlockId, Op, Value};

/// A predecessor, or a call in a loop, with less than this share of the frequency does not decide where values are.
const RARE_SHARE: f32 = 0.15;

#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Placement {
    pub(super) register: Option<clif::Value>,
    /// For a reference: the object's address.
    address: Option<clif::Value>,
    pub(super) is_stored: bool,
    /// Whether it is an object that was allocated after the last call.
    pub(super) is_new: bool,
}

/// Where some values are, in the order of the values.
pub(super) type Placements = Vec<(Value, Placement)>;

impl Placement {
    pub(super) fn in_register(register: clif::Value) -> Placement {
        Placement { register: Some(register), ..Placement::default() }
    }
}

/// What an edge must do for a value that is live, or a phi, in the block that it leads to.
#[derive(Clone, Copy)]
pub(super) struct Demand {
    value: Value,
    /// To pass it as an argument of the block.
    passes: bool,
    stores: bool,
}

impl Lowerer<'_> {
    /// The offset of the value's spill slot in the frame's spill area.
    pub(super) fn spill_offset(&mut self, value: Value) -> u32 {
        *self.spill_offsets[value.index()].get_or_insert_with(|| {
            let size = 4 * u32::from(self.graph.kind_of(value).slots());
            self.spill_bytes = self.spill_bytes.next_multiple_of(size) + size;
            self.spill_bytes - size
        })
    }

    fn spill_address(&mut self, value: Value) -> clif::Value {
        let (area, offset) = (self.spill_area, self.spill_offset(value));
        self.ins().stack_addr(types::I64, area, offset as i32)
    }

    /// The value, loaded or made if need be.
    pub(super) fn register(&mut self, value: Value) -> clif::Value {
        let kind = self.graph.kind_of(value);
        match (self.graph[value].op, self.placements[value.index()].register) {
            (_, Some(register)) => register,
            (Op::Constant(bits), _) if kind == Kind::Float => {
                self.ins().f32const(clif::immediates::Ieee32::with_bits(bits as u32))
            }
            (Op::Constant(bits), _) if kind == Kind::Double => {
                self.ins().f64const(clif::immediates::Ieee64::with_bits(bits as u64))
            }
            (Op::Constant(bits), _) => self.int(type_of(kind), bits),
            (Op::Object(index), _) => {
                let root = self.int(types::I64, i64::from(self.target.objects + 4 * index));
                self.load(types::I32, root, 0)
            }
            _ => {
                assert!(self.placements[value.index()].is_stored, "a live value is in a register or spilled");
                let address = self.spill_address(value);
                let register = self.load(type_of(kind), address, 0);
                *self.placements[value.index()].register.insert(register)
            }
        }
    }

    /// The value as an integer.
    pub(super) fn bits(&mut self, value: Value) -> clif::Value {
        let register = self.register(value);
        self.reinterpret(register, bits_type(self.graph.kind_of(value)))
    }

    /// The address of the object that `value` refers to; 0 for null.
    pub(super) fn address(&mut self, value: Value) -> clif::Value {
        self.placements[value.index()].address.unwrap_or_else(|| {
            let reference = self.register(value);
            let wide = self.widen(reference);
            let address = self.shift_left(wide, REFERENCE_SHIFT);
            self.placements[value.index()].address = if self.graph.is_constant(value) { None } else { Some(address) };
            address
        })
    }

    /// Notes a new object, which was made from its address.
    pub(super) fn define_object(&mut self, value: Value, address: clif::Value) {
        let shifted = self.shift_right(address, REFERENCE_SHIFT, false);
        let register = Some(self.ins().ireduce(types::I32, shifted));
        self.placements[value.index()] = Placement { register, address: Some(address), is_stored: false, is_new: true };
    }

    /// Writes the value to its spill slot, without noting that.
    pub(super) fn write_spill_slot(&mut self, value: Value) {
        let (register, address) = (self.register(value), self.spill_address(value));
        self.store(register, address, 0);
    }

    fn ensure_spilled(&mut self, value: Value) {
        if !self.placements[value.index()].is_stored {
            self.write_spill_slot(value);
            self.placements[value.index()].is_stored = true;
        }
    }

    /// Leaves `values` in their spill slots alone, as a call needs them.
    pub(super) fn spill(&mut self, values: &[Value]) {
        for &value in values {
            self.ensure_spilled(value);
            self.placements[value.index()] = Placement { is_stored: true, ..Placement::default() };
        }
    }

    /// Goes back to the end of a block that has been lowered.
    fn reopen(&mut self, block: BlockId) {
        let (end, placements) =
            self.ends[block.index()].as_ref().expect("a block comes after those that lead forwards to it");
        self.block = *end;
        placements.iter().for_each(|&(value, placement)| self.placements[value.index()] = placement);
    }

    pub(super) fn end_block(&mut self, block: BlockId) {
        let placements = self
            .liveness
            .at_end(self.graph, block)
            .iter()
            .map(|value| (value, self.placements[value.index()]))
            .collect();
        (self.ends[block.index()], self.exits[block.index()]) = (Some((self.block, placements)), self.exit);
        if let [header] = self.graph[block].successors[..]
            && let Some(demands) = self.loop_entries.get(&header).cloned()
        {
            self.jump(block, header, &demands);
        }
    }

    /// Ends the current block, the end of `from`, with a jump that meets `demands`.
    fn jump(&mut self, from: BlockId, to: BlockId, demands: &[Demand]) {
        let edge = self.graph[to].predecessors.iter().position(|&predecessor| predecessor == from).unwrap_or(0);
        let mut arguments = Vec::new();
        for demand in demands {
            let node = &self.graph[demand.value];
            let source = if node.op == Op::Phi && node.block == to { node.inputs[edge] } else { demand.value };
            if demand.stores {
                self.ensure_spilled(source);
            }
            if demand.passes {
                arguments.push(clif::BlockArg::from(self.register(source)));
            }
        }
        let target = self.start_of(to);
        self.ins().jump(target, &arguments);
    }

    pub(super) fn begin_block(&mut self, block: BlockId) {
        let graph = self.graph;
        let first = graph[block].predecessors[0];
        if graph[block].predecessors.len() == 1 {
            self.reopen(first);
            self.exit = self.exits[first.index()];
            if graph[first].successors.len() > 1 {
                self.block = self.start_of(block);
            }
            return;
        }
        let members = graph.loop_blocks(block);
        let (demands, placements) =
            if members.is_empty() { self.plan_merge(block) } else { self.plan_loop(block, &members) };
        let phis = graph[block].phis.iter().map(|&value| Demand { value, passes: true, stores: false });
        let demands: Vec<_> = phis.chain(demands).collect();
        for &predecessor in
            &graph[block].predecessors[..if members.is_empty() { graph[block].predecessors.len() } else { 1 }]
        {
            if members.is_empty() {
                self.reopen(predecessor);
            }
            self.jump(predecessor, block, &demands);
        }
        (self.block, self.exit) = (self.start_of(block), None);
        for phi in &graph[block].phis {
            self.placements[phi.index()] = Placement::default();
        }
        for (value, placement) in placements {
            self.placements[value.index()] = placement;
        }
        for demand in demands.iter().filter(|demand| demand.passes) {
            let parameter = self.function.dfg.append_block_param(self.block, type_of(graph.kind_of(demand.value)));
            self.placements[demand.value.index()].register = Some(parameter);
        }
        if !members.is_empty() {
            self.loop_entries.insert(block, demands);
        }
    }

    /// What the edges into `block` must do, and where values are after that.
    fn plan_merge(&self, block: BlockId) -> (Vec<Demand>, Placements) {
        let graph = self.graph;
        let ends = graph[block].predecessors.iter().filter_map(|&predecessor| {
            let is_frequent = graph[predecessor].frequency >= RARE_SHARE * graph[block].frequency;
            Some((&self.ends[predecessor.index()].as_ref()?.1, is_frequent))
        });
        let ends: Vec<_> = ends.collect();
        let has_frequent = ends.iter().any(|&(_, is_frequent)| is_frequent);
        let (mut demands, mut placements) = (Vec::new(), Vec::new());
        for value in self.liveness.at_start[block.index()].iter() {
            let find = |placements: &[(Value, Placement)]| {
                placements
                    .binary_search_by_key(&value, |&(other, _)| other)
                    .map_or(Placement::default(), |index| placements[index].1)
            };
            let (all, first) = (|| ends.iter().map(|&(placements, _)| find(placements)), find(ends[0].0));
            let is_stored = all().all(|placement| placement.is_stored);
            let is_same = first.register.is_some() && all().all(|placement| placement.register == first.register);
            let stays_spilled = !is_same
                && ends.iter().any(|&(placements, is_frequent)| {
                    (is_frequent || !has_frequent) && find(placements).register.is_none()
                });
            let has_same_address = all().all(|placement| placement.address == first.address);
            let address = if has_same_address { first.address } else { None };
            placements.push((
                value,
                Placement {
                    register: if is_same { first.register } else { None },
                    address,
                    is_stored: is_stored || stays_spilled,
                    is_new: all().all(|placement| placement.is_new),
                },
            ));
            demands.extend((!is_same).then_some(Demand { value, passes: !stays_spilled, stores: stays_spilled }));
        }
        (demands, placements)
    }

    /// Prepares the values that live through a loop, at the end of the block before it. They are spilled, for exits to
    /// find. Those that the loop computes with are in registers as well, unless it mostly calls.
    fn plan_loop(&mut self, header: BlockId, members: &[BlockId]) -> (Vec<Demand>, Placements) {
        let graph = self.graph;
        let (mut used, mut dereferenced, mut calls) = (ValueSet::new(graph), ValueSet::new(graph), None);
        for &block in members {
            let is_frequent = graph[block].frequency >= RARE_SHARE * graph[header].frequency;
            for node in graph[block].nodes.iter().map(|&node| &graph[node]) {
                if node.op.is_safepoint() {
                    *calls.get_or_insert(0.0) += graph[block].frequency;
                } else if is_frequent {
                    let bases = usize::from(matches!(node.op, Op::Load(_) | Op::Store(_) | Op::Length | Op::ClassOf))
                        .min(node.inputs.len());
                    node.inputs[..bases].iter().for_each(|&base| dereferenced.insert(base));
                    node.inputs[bases..].iter().for_each(|&input| used.insert(input));
                }
            }
        }
        let mostly_calls = calls.is_some_and(|calls| calls >= RARE_SHARE * graph[header].frequency);
        self.reopen(graph[header].predecessors[0]);
        let (mut demands, mut placements) = (Vec::new(), Vec::new());
        for value in self.liveness.at_start[header.index()].clone().iter() {
            self.ensure_spilled(value);
            let mut placement = Placement { is_stored: true, ..Placement::default() };
            let is_base = dereferenced.contains(value) && graph[value].kind == Some(Kind::Reference);
            let is_used = used.contains(value) || (dereferenced.contains(value) && !is_base);
            if calls.is_none() {
                (placement.register, placement.address) =
                    (is_used.then(|| self.register(value)), is_base.then(|| self.address(value)));
            } else if !mostly_calls && (is_used || is_base) {
                demands.push(Demand { value, passes: true, stores: false });
            }
            placements.push((value, placement));
        }
        (demands, placements)
    }
}
