//! Each kind of bytecode. One whose constant has not been resolved has never run. It is an uncommon
//! trap, or else is left to `linking`.

use cortado_classfile::{BasicType, BinaryOp, Constant, Instruction, Kind};
use cortado_runtime::{FieldRef, Handle};

use super::Builder;
use super::facts::Comparison;
use super::flow::{Coverage, Flow};
use crate::ir::{Check, Op, Test, Value};

impl Builder<'_> {
    pub(super) fn build_instruction(&mut self, flow: &Flow, at: u32) {
        let mut outcome = self.try_instruction(flow, at);
        if outcome.is_none() && self.links_lazily() {
            outcome = self.build_unlinked(flow.body.instructions[at as usize]);
        }
        if outcome.is_none() {
            self.exit();
        }
    }

    /// `None` if the instruction is not linked, or only the interpreter can run it; nothing has been done then.
    fn try_instruction(&mut self, flow: &Flow, at: u32) -> Option<()> {
        use Instruction::*;
        match flow.body.instructions[at as usize] {
            Nop => {}
            Null => self.push_constant(Kind::Reference, 0),
            Int(value) => self.push_constant(Kind::Int, value.into()),
            Long(value) => self.push_constant(Kind::Long, value.into()),
            Float(value) => self.push_constant(Kind::Float, f32::from(value).to_bits().into()),
            Double(value) => self.push_constant(Kind::Double, f64::from(value).to_bits() as i64),
            Constant(index) | WideConstant(index) => self.load_constant(index)?,
            Load(_, local) => self.push(self.frame().locals[usize::from(local)]?),
            Store(_, local) => self.frame_mut().locals[usize::from(local)] = Some(self.pop()),
            Increment(local, amount) => {
                let sum = self.with_constant(BinaryOp::Add, self.frame().locals[usize::from(local)]?, amount.into());
                self.frame_mut().locals[usize::from(local)] = Some(sum);
            }
            Pop => drop(self.pop_slots(1)),
            Pop2 => drop(self.pop_slots(2)),
            Duplicate { slots, depth } => self.duplicate(slots.into(), depth.into()),
            Swap => {
                self.duplicate(1, 1);
                self.pop();
            }
            Binary(_, op) => self.compute(|this, [a, b]| this.binary(op, a, b)),
            Negate(_) => self.compute(|this, [value]| this.negate(value)),
            Convert(_, to) => self.compute(|this, [value]| this.convert(value, to)),
            CompareLong => self.compare(flow, at, None),
            CompareFloat { nan, .. } => self.compare(flow, at, Some(nan)),
            IfZero(condition, target) | IfNull(condition, target) => {
                let value = self.pop();
                let comparison = self.with_zero(Test::of(condition), value);
                self.branch(comparison, at, target);
            }
            IfInt(condition, target) | IfReference(condition, target) => {
                let [a, b] = self.operands();
                self.branch(Comparison::new(Test::of(condition), a, b), at, target);
            }
            Goto(target) => self.goto(target),
            Switch(index) => {
                let key = self.pop();
                self.switch(key, &flow.body.switches[index as usize]);
            }
            Return(kind) => self.return_from_method(kind.is_some())?,
            Throw => self.throw(),
            GetStatic(index) => {
                self.field(index, true, false).map(|field| self.compute(|this, []| this.get_field(field, None)))?
            }
            GetField(index) => self
                .field(index, false, false)
                .map(|field| self.compute(|this, [holder]| this.get_field(field, Some(holder))))?,
            PutStatic(index) => {
                let (field, [value]) = (self.field(index, true, true)?, self.operands());
                self.put_field(field, None, value);
            }
            PutField(index) => {
                let (field, [holder, value]) = (self.field(index, false, true)?, self.operands());
                self.put_field(field, Some(holder), value);
            }
            ArrayLoad(kind) => self.compute(|this, [array, index]| this.get_element(kind, array, index)),
            ArrayStore(kind) => {
                let [array, index, value] = self.operands();
                self.put_element(kind, array, index, value);
            }
            ArrayLength => self.compute(|this, [array]| this.length(array)),
            Invoke(kind, index) => self.invoke(kind, index)?,
            InvokeDynamic(index) => self.invoke_dynamic(index)?,
            New(index) => {
                let class = self.known_class(index).filter(|class| class.is_instantiable())?;
                self.ensure_initialized(class);
                self.compute(|this, []| this.allocate(class, &[]));
            }
            NewArray(element) => self.new_array(self.cx.vm.primitive_class(element).known_array_class()?, 1),
            NewReferenceArray(index) => self.new_array(self.known_class(index)?.known_array_class()?, 1),
            NewMultiArray(index, dimensions) => self.new_array(self.known_class(index)?, dimensions.into()),
            CheckCast(index) | InstanceOf(index) if self.links_lazily() && self.known_class(index).is_none() => {
                return None;
            }
            // If the class has not been resolved, the instruction has seen only null.
            CheckCast(index) => self.compute(|this, [object]| {
                match this.known_class(index) {
                    Some(target) => {
                        let needs_test = target.superclass.is_some() && this.is_instance(object, target) != Some(true);
                        if needs_test && !flow.profile.has_seen_null(at) && this.coverage() == Coverage::Profiled {
                            this.guard_non_zero(object);
                        }
                        this.check_subtype(object, target, Check::Cast);
                    }
                    None => this.guard_null(object),
                }
                object
            }),
            InstanceOf(index) => self.compute(|this, [object]| match this.known_class(index) {
                Some(target) => {
                    let comparison = this.instance_of(object, target);
                    this.test_value(comparison)
                }
                None => {
                    this.guard_null(object);
                    this.graph.int(0)
                }
            }),
            MonitorEnter => {
                let object = self.pop();
                self.check_not_null(object);
                self.lock(object);
                self.frame_mut().locks += 1;
            }
            MonitorExit => {
                let remaining = self
                    .frame()
                    .locks
                    .checked_sub(1)
                    .filter(|&locks| locks >= u16::from(self.frame().method.is_synchronized()))?;
                let object = self.pop();
                self.leave_point(Op::Unlock, None, &[object]);
                (self.state, self.frame_mut().locks) = (None, remaining);
            }
        }
        Some(())
    }

    fn push_constant(&mut self, kind: Kind, bits: i64) {
        let constant = self.graph.constant(kind, bits);
        self.push(constant);
    }

    /// Pops `N` values, the lowest first.
    fn operands<const N: usize>(&mut self) -> [Value; N] {
        let mut values = std::array::from_fn(|_| self.pop());
        values.reverse();
        values
    }

    /// Replaces `N` operands with what `result` makes of them.
    pub(super) fn compute<const N: usize>(&mut self, result: impl FnOnce(&mut Self, [Value; N]) -> Value) {
        let operands = self.operands();
        let value = result(self, operands);
        self.push(value);
    }

    fn duplicate(&mut self, count: usize, under: usize) {
        let stack = &mut self.frame_mut().stack;
        let top = stack.len() - count;
        stack.extend_from_within(top..);
        stack[top - under..].rotate_right(count);
    }

    fn guard_null(&mut self, object: Value) {
        let comparison = self.with_zero(Test::EQUAL, object);
        self.guard(comparison);
    }

    fn load_constant(&mut self, index: u16) -> Option<()> {
        let class = self.frame().method.class();
        match class.pool().get(index)? {
            Constant::Integer(value) => self.push_constant(Kind::Int, value.into()),
            Constant::Long(value) => self.push_constant(Kind::Long, value),
            Constant::Float(value) => self.push_constant(Kind::Float, value.to_bits().into()),
            Constant::Double(value) => self.push_constant(Kind::Double, value.to_bits() as i64),
            constant => {
                let root = class.resolved_object(index)?;
                let value = match constant {
                    Constant::Dynamic { descriptor, .. } if BasicType::of(descriptor) != BasicType::Reference => {
                        class.vm.library.unbox(self.cx.load_root(root)?)?.1
                    }
                    _ => Handle::of_root(root).into(),
                };
                let value = self.value_of(value);
                self.push(value);
            }
        }
        Some(())
    }

    /// A field that the current method may access in this way without an error.
    fn field(&mut self, index: u16, is_static: bool, writes: bool) -> Option<FieldRef> {
        let method = self.frame().method;
        let field = if self.links_lazily() {
            self.cx.predict_field(method.class(), index)?
        } else {
            method.class().resolved_field(index)?
        };
        let may_write = !field.is_final() || field.may_be_assigned_by(method);
        (field.is_static() == is_static && (!writes || may_write)).then_some(field)
    }

    fn new_array(&mut self, class: cortado_runtime::ClassRef, dimensions: u16) {
        let lengths = self.pop_slots(dimensions);
        let array = self.allocate(class, &lengths);
        self.push(array);
    }

    /// As in the interpreter, a branch that follows in the same block is part of this instruction.
    fn compare(&mut self, flow: &Flow, at: u32, nan: Option<i8>) {
        let [a, b] = self.operands();
        match flow.body.instructions[at as usize + 1] {
            Instruction::IfZero(condition, target) if flow.block_at(at) == flow.block_at(at + 1) => {
                let if_unordered = nan.map(|nan| Test::of(condition).holds(nan.into(), 0));
                self.branch(Comparison::new(Test { if_unordered, ..Test::of(condition) }, a, b), at + 1, target);
            }
            _ if nan.is_none() && a == b => self.push_constant(Kind::Int, 0),
            _ => {
                let sign = self.pure(Op::Compare(nan.unwrap_or(0)), Kind::Int, &[a, b]);
                self.push(sign);
            }
        }
    }

    fn return_from_method(&mut self, has_result: bool) -> Option<()> {
        self.unlock_method().then_some(())?;
        let result = has_result.then(|| self.pop()).map(|value| self.convert(value, self.frame().method.result_type()));
        if self.activations.len() == 1 {
            self.add(Op::Return, None, result.as_slice());
            self.block = None;
        } else if let Some(edge) = self.leave_inlined(result) {
            self.frame_mut().returns.push(edge);
        }
        Some(())
    }
}
