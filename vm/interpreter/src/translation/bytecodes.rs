//! Translation of each kind of bytecode.

use cortado_classfile::{BasicType, BinaryOp, Constant, Instruction, Kind};

use super::Translator;
use super::assembler::with_immediate;
use super::operands::Place;
use crate::machine::Handler;
use crate::operations::{arithmetic, arrays, fields, monitors, moves, objects};

fn kind_of(basic_type: BasicType) -> Kind {
    Kind::of(basic_type).unwrap_or(Kind::Int)
}

impl Translator<'_> {
    /// Returns whether control can go on to the next instruction.
    pub(super) fn translate_instruction(&mut self, instruction: Instruction) -> bool {
        use Instruction::*;
        match instruction {
            Nop => {}
            Null => self.push(Place::Null),
            Int(value) => self.push(Place::Bits(value as u32)),
            Long(value) => self.push_wide(i64::from(value) as u64),
            Float(value) => self.push(Place::Bits(f32::from(value).to_bits())),
            Double(value) => self.push_wide(f64::from(value).to_bits()),
            Constant(index) | WideConstant(index) => self.load_constant(index),
            Load(kind, local) => self.push_slot(kind, local),
            Store(kind, local) => self.store_local(kind, local),
            Increment(local, amount) => {
                self.release_locals(local, 1, self.stack.len());
                let add = arithmetic::binary_immediate(Kind::Int, BinaryOp::Add);
                self.emit(add, with_immediate(local, local, i32::from(amount) as u32));
            }
            Pop => self.pop(1),
            Pop2 => self.pop(2),
            Duplicate { slots, depth } => self.duplicate(slots.into(), depth.into()),
            Swap => {
                self.duplicate(1, 1);
                self.pop(1);
            }
            Binary(kind, op) => self.binary(kind, op),
            Negate(kind) => self.unary(arithmetic::negate(kind), kind, kind, None),
            Convert(from, to) => self.unary(arithmetic::convert(from, to), from, kind_of(to), None),
            CompareLong => self.compare(Kind::Long, 0),
            CompareFloat { kind, nan } => self.compare(kind, nan),
            IfZero(condition, target) => self.branch_on_zero(Kind::Int, condition, target),
            IfNull(condition, target) => self.branch_on_zero(Kind::Reference, condition, target),
            IfInt(condition, target) => self.branch_on_pair(Kind::Int, condition, 0, target),
            IfReference(condition, target) => self.branch_on_pair(Kind::Reference, condition, 0, target),
            Goto(target) => match self.body.instructions[target as usize] {
                // As in `return a ? b : c`. Not if the return can throw, since its place matters then.
                Return(kind) if !self.has_monitor_blocks && !self.method.is_synchronized() => {
                    self.return_from_method(kind)
                }
                _ => self.goto(target),
            },
            Switch(index) => self.switch(&self.body.switches[index as usize]),
            Return(kind) => self.return_from_method(kind),
            Throw => self.consume(objects::throw()),
            GetStatic(index) => self.nullary(fields::unresolved(true, false), self.field_kind(index), index),
            GetField(index) => {
                self.unary(fields::unresolved(false, false), Kind::Reference, self.field_kind(index), Some(index))
            }
            PutStatic(index) => self.put_field(index, true),
            PutField(index) => self.put_field(index, false),
            ArrayLoad(element) => self.array_access(element, false),
            ArrayStore(element) => self.array_access(element, true),
            ArrayLength => self.unary(arrays::length(), Kind::Reference, Kind::Int, Some(0)),
            Invoke(kind, index) => self.invoke(kind, index),
            InvokeDynamic(index) => self.invoke_dynamic(index),
            New(index) => self.nullary(objects::new_instance(), Kind::Reference, index),
            NewArray(element) => {
                self.unary(objects::new_array(true), Kind::Int, Kind::Reference, Some(element.letter().into()))
            }
            NewReferenceArray(index) => self.unary(objects::new_array(false), Kind::Int, Kind::Reference, Some(index)),
            NewMultiArray(index, dimensions) => self.new_multi_array(index, dimensions.into()),
            CheckCast(index) => {
                let object = self.top_operand(Kind::Reference);
                self.probe(self.at);
                self.emit_site(objects::check_cast(), [0, object, 0, 0], index);
            }
            InstanceOf(index) => self.unary(objects::instance_of(), Kind::Reference, Kind::Int, Some(index)),
            MonitorEnter => self.consume(monitors::enter()),
            MonitorExit => self.consume(monitors::exit()),
        }
        instruction.falls_through()
    }

    /// Emits `a = f(b, c, d)` in place of the operands from `position` up; as a site if there is a `site` constant.
    fn compute(&mut self, handler: Handler, position: usize, result: Kind, [b, c, d]: [u16; 3], site: Option<u16>) {
        let a = self.destination(position, result);
        match site {
            Some(constant) => self.emit_site(handler, [a, b, c, d], constant),
            None => self.emit(handler, [a, b, c, d]),
        }
        self.produced(position, result, a);
    }

    fn nullary(&mut self, handler: Handler, result: Kind, constant: u16) {
        self.compute(handler, self.stack.len(), result, [0; 3], Some(constant));
    }

    fn unary(&mut self, handler: Handler, operand: Kind, result: Kind, site: Option<u16>) {
        let b = self.top_operand(operand);
        self.compute(handler, self.below_top(operand.slots()), result, [b, 0, 0], site);
    }

    /// An instruction that takes one reference and yields nothing.
    fn consume(&mut self, handler: Handler) {
        let b = self.top_operand(Kind::Reference);
        self.emit_site(handler, [0, b, 0, 0], 0);
        self.pop(1);
    }

    fn load_constant(&mut self, index: u16) {
        let kind = match self.method.class().pool().get(index) {
            Some(Constant::Integer(value)) => return self.push(Place::Bits(value as u32)),
            Some(Constant::Float(value)) => return self.push(Place::Bits(value.to_bits())),
            Some(Constant::Long(value)) => return self.push_wide(value as u64),
            Some(Constant::Double(value)) => return self.push_wide(value.to_bits()),
            Some(Constant::Dynamic { descriptor, .. }) => kind_of(BasicType::of(descriptor)),
            _ => Kind::Reference,
        };
        self.nullary(moves::resolved_constant(kind), kind, index);
    }

    fn binary(&mut self, kind: Kind, op: BinaryOp) {
        let right_kind = op.right_kind(kind);
        let position = self.below_top(kind.slots() + right_kind.slots());
        let (mut left, mut right) = (position, self.below_top(right_kind.slots()));
        let commutes = matches!(op, BinaryOp::Add | BinaryOp::Mul | BinaryOp::And | BinaryOp::Or | BinaryOp::Xor);
        if commutes && self.constant_at(left, kind).is_some() {
            (left, right) = (right, left);
        }
        let b = self.operand(left, kind);
        let immediate = self.constant_at(right, right_kind).and_then(|value| i32::try_from(value).ok());
        let may_throw = matches!((kind, op), (Kind::Int | Kind::Long, BinaryOp::Div | BinaryOp::Rem));
        let (handler, [_, _, c, d]) = match immediate {
            Some(value) => (arithmetic::binary_immediate(kind, op), with_immediate(0, 0, value as u32)),
            None => (arithmetic::binary(kind, op), [0, 0, self.operand(right, right_kind), 0]),
        };
        self.compute(handler, position, kind, [b, c, d], may_throw.then_some(0));
    }

    fn compare(&mut self, kind: Kind, nan: i8) {
        if let Some(Instruction::IfZero(condition, target)) = self.following() {
            self.merged += 1;
            return self.branch_on_pair(kind, condition, nan, target);
        }
        let position = self.below_top(2 * kind.slots());
        let operands = [self.operand(position, kind), self.top_operand(kind), i16::from(nan) as u16];
        self.compute(arithmetic::compare(kind), position, Kind::Int, operands, None);
    }

    fn field_kind(&self, index: u16) -> Kind {
        kind_of(BasicType::of(self.method.class().pool().member(index).descriptor))
    }

    fn put_field(&mut self, index: u16, is_static: bool) {
        let kind = self.field_kind(index);
        let position = self.below_top(kind.slots() + u16::from(!is_static));
        let object = if is_static { 0 } else { self.operand(position, Kind::Reference) };
        let value = self.top_operand(kind);
        self.emit_site(fields::unresolved(is_static, true), [value, object, 0, 0], index);
        self.stack.truncate(position);
    }

    fn array_access(&mut self, element: BasicType, is_store: bool) {
        let vm = self.method.class().vm;
        let kind = kind_of(element);
        let position = self.below_top(2 + if is_store { kind.slots() } else { 0 });
        let array = self.operand(position, Kind::Reference);
        let constant = self.constant_at(position + 1, Kind::Int).and_then(|index| u16::try_from(index).ok());
        let index = constant.unwrap_or_else(|| self.operand(position + 1, Kind::Int));
        if is_store {
            let value = self.top_operand(kind);
            self.emit_site(arrays::store(vm, element, constant.is_some()), [value, array, index, 0], 0);
            self.stack.truncate(position);
        } else {
            self.compute(arrays::load(vm, element, constant.is_some()), position, kind, [array, index, 0], Some(0));
        }
    }

    fn new_multi_array(&mut self, index: u16, dimensions: u16) {
        let position = self.below_top(dimensions);
        self.settle_all();
        let operands = [self.own_slot(position), dimensions, 0];
        self.compute(objects::new_multi_array(), position, Kind::Reference, operands, Some(index));
    }
}
