//! Short forms of Cranelift instructions.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{self as clif, AbiParam, InstBuilder, InstBuilderBase, MemFlagsData, Signature, types};
use cranelift_codegen::isa::CallConv;

use super::Lowerer;

/// Nothing that compiled code accesses can fault.
pub(super) const TRUSTED: MemFlagsData = MemFlagsData::new().with_notrap();

/// Appends one instruction to a block.
pub(super) struct Appender<'f> {
    function: &'f mut clif::Function,
    block: clif::Block,
}

impl<'f> InstBuilderBase<'f> for Appender<'f> {
    fn data_flow_graph(&self) -> &clif::DataFlowGraph {
        &self.function.dfg
    }

    fn data_flow_graph_mut(&mut self) -> &mut clif::DataFlowGraph {
        &mut self.function.dfg
    }

    fn build(
        mut self,
        data: clif::InstructionData,
        result_type: clif::Type,
    ) -> (clif::Inst, &'f mut clif::DataFlowGraph) {
        (self.build_aux_inst(data, result_type), &mut self.function.dfg)
    }

    fn build_aux_inst(&mut self, data: clif::InstructionData, result_type: clif::Type) -> clif::Inst {
        let instruction = self.function.dfg.make_inst(data);
        self.function.dfg.make_inst_results(instruction, result_type);
        self.function.layout.append_inst(instruction, self.block);
        instruction
    }
}

impl Lowerer<'_> {
    pub(super) fn ins(&mut self) -> Appender<'_> {
        Appender { function: self.function, block: self.block }
    }

    /// A cold block is laid out after all others.
    pub(super) fn new_block(&mut self, is_cold: bool) -> clif::Block {
        let block = self.function.dfg.make_block();
        self.function.layout.append_block(block);
        if is_cold {
            self.function.layout.set_cold(block);
        }
        block
    }

    /// A block that goes on with the current one's work.
    pub(super) fn continuation(&mut self) -> clif::Block {
        self.new_block(self.function.layout.is_cold(self.block))
    }

    pub(super) fn type_of_value(&self, value: clif::Value) -> clif::Type {
        self.function.dfg.value_type(value)
    }

    pub(super) fn int(&mut self, int_type: clif::Type, value: i64) -> clif::Value {
        let bits = if int_type.bits() < 64 { value & ((1 << int_type.bits()) - 1) } else { value };
        self.ins().iconst(int_type, bits)
    }

    /// A constant of the type of `other`.
    pub(super) fn like(&mut self, other: clif::Value, value: i64) -> clif::Value {
        self.int(self.type_of_value(other), value)
    }

    pub(super) fn add(&mut self, value: clif::Value, amount: i64) -> clif::Value {
        if amount == 0 {
            return value;
        }
        let amount = self.like(value, amount);
        self.ins().iadd(value, amount)
    }

    pub(super) fn and(&mut self, value: clif::Value, mask: i64) -> clif::Value {
        let mask = self.like(value, mask);
        self.ins().band(value, mask)
    }

    pub(super) fn shift_left(&mut self, value: clif::Value, distance: u32) -> clif::Value {
        if distance == 0 {
            return value;
        }
        let distance = self.int(types::I32, distance.into());
        self.ins().ishl(value, distance)
    }

    pub(super) fn shift_right(&mut self, value: clif::Value, distance: u32, is_signed: bool) -> clif::Value {
        let distance = self.int(types::I32, distance.into());
        if is_signed { self.ins().sshr(value, distance) } else { self.ins().ushr(value, distance) }
    }

    pub(super) fn compare_with(&mut self, condition: IntCC, value: clif::Value, constant: i64) -> clif::Value {
        let constant = self.like(value, constant);
        self.ins().icmp(condition, value, constant)
    }

    /// An unsigned 32-bit value as 64 bits.
    pub(super) fn widen(&mut self, value: clif::Value) -> clif::Value {
        if self.type_of_value(value) == types::I64 { value } else { self.ins().uextend(types::I64, value) }
    }

    pub(super) fn load(&mut self, value_type: clif::Type, address: clif::Value, offset: usize) -> clif::Value {
        self.ins().load(value_type, TRUSTED, address, offset as i32)
    }

    pub(super) fn store(&mut self, value: clif::Value, address: clif::Value, offset: usize) {
        self.ins().store(TRUSTED, value, address, offset as i32);
    }

    pub(super) fn thread(&mut self) -> clif::Value {
        self.ins().get_pinned_reg(types::I64)
    }

    pub(super) fn load_from_thread(&mut self, value_type: clif::Type, offset: usize) -> clif::Value {
        let thread = self.thread();
        self.load(value_type, thread, offset)
    }

    pub(super) fn store_in_thread(&mut self, value: clif::Value, offset: usize) {
        let thread = self.thread();
        self.store(value, thread, offset);
    }

    pub(super) fn call_address(
        &mut self,
        signature: Signature,
        address: clif::Value,
        arguments: &[clif::Value],
    ) -> clif::Inst {
        let signature = *self
            .signatures
            .entry(signature)
            .or_insert_with_key(|signature| self.function.import_signature(signature.clone()));
        self.ins().call_indirect(signature, address, arguments)
    }

    /// Calls a function outside the code cache.
    pub(super) fn call_function(
        &mut self,
        call_conv: CallConv,
        function: usize,
        arguments: &[clif::Value],
        results: &[clif::Type],
    ) -> clif::Inst {
        let params = arguments.iter().map(|&argument| AbiParam::new(self.type_of_value(argument))).collect();
        let signature = Signature { params, returns: results.iter().copied().map(AbiParam::new).collect(), call_conv };
        let address = self.int(types::I64, function as i64);
        self.call_address(signature, address, arguments)
    }

    /// Goes on in a new block if `condition` holds, and else to `otherwise`.
    pub(super) fn continue_if(&mut self, condition: clif::Value, otherwise: clif::Block) {
        let next = self.continuation();
        self.ins().brif(condition, next, &[], otherwise, &[]);
        self.block = next;
    }

    /// Joins the current path, with `value`, and the one that `rare` builds from the block `start`.
    pub(super) fn join_rare(
        &mut self,
        value: Option<clif::Value>,
        start: clif::Block,
        rare: impl FnOnce(&mut Self) -> Option<clif::Value>,
    ) -> Option<clif::Value> {
        let join = self.continuation();
        let result = value
            .map(|value| self.type_of_value(value))
            .map(|value_type| self.function.dfg.append_block_param(join, value_type));
        self.ins().jump(join, value.map(clif::BlockArg::from).as_slice());
        self.block = start;
        let other = rare(self);
        self.ins().jump(join, other.map(clif::BlockArg::from).as_slice());
        self.block = join;
        result
    }
}
