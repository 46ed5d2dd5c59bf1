//! The type rule of each instruction (JVMS 4.10.1.9), apart from where it sends control.

use super::fault::{Fault, Verified};
use super::frame::{BAD_OPERAND, Machine};
use super::types::{Element, Type};
use crate::bytecode::effect::Effect;
use crate::{BasicType, Instruction, Kind, tag};

impl Machine<'_, '_> {
    /// Turns the frame before an instruction, whose operands have been checked, into the frame after it.
    #[inline]
    pub fn execute(&mut self, instruction: Instruction) -> Verified {
        use Instruction::*;
        match instruction {
            Nop | Goto(_) => {}
            Null => self.push(Type::Null)?,
            Int(_) => self.push(Type::Int)?,
            Long(_) => self.push(Type::Long)?,
            Float(_) => self.push(Type::Float)?,
            Double(_) => self.push(Type::Double)?,
            Constant(index) | WideConstant(index) => {
                let constant = self.constant_type(index);
                self.push(constant)?;
            }
            Load(kind, local) => self.push(self.load(kind, local)?)?,
            Store(kind, local) => {
                let value = match kind {
                    Kind::Reference if self.frame.stack.last() == Some(&Type::ReturnAddress) => self.pop_any()?,
                    Kind::Reference => self.pop_reference()?,
                    _ => self.pop(Type::of(kind))?,
                };
                self.store(local, value)?;
            }
            Increment(local, _) => drop(self.load(Kind::Int, local)?),
            ArrayLoad(element) => {
                self.pop(Type::Int)?;
                let value = self.pop_array(Some(element))?;
                self.push(value)?;
            }
            ArrayStore(element) => {
                self.pop(Kind::of(element).map_or(Type::Top, Type::of))?;
                self.pop(Type::Int)?;
                self.pop_array(Some(element))?;
            }
            ArrayLength => {
                self.pop_array(None)?;
                self.push(Type::Int)?;
            }
            Pop | Pop2 | Duplicate { .. } | Swap => {
                if let Some(Effect::Shuffle(count, order)) = instruction.fixed_effect() {
                    self.shuffle(count.into(), order)?;
                }
            }
            Binary(kind, operation) => self.compute(&[kind, operation.right_kind(kind)], Some(kind))?,
            Negate(kind) => self.compute(&[kind], Some(kind))?,
            Convert(from, to) => self.compute(&[from], Kind::of(to))?,
            CompareLong => self.compute(&[Kind::Long; 2], Some(Kind::Int))?,
            CompareFloat { kind, .. } => self.compute(&[kind; 2], Some(Kind::Int))?,
            IfZero(..) | Switch(_) => self.compute(&[Kind::Int], None)?,
            IfInt(..) => self.compute(&[Kind::Int; 2], None)?,
            IfNull(..) | MonitorEnter | MonitorExit => drop(self.pop_reference()?),
            IfReference(..) => drop((self.pop_reference()?, self.pop_reference()?)),
            Return(Some(kind)) => self.return_value(kind)?,
            Return(None) => self.return_nothing()?,
            Throw => drop(self.pop(Type::THROWABLE)?),
            GetStatic(index) => {
                let value = self.value_type(index);
                self.push(value)?;
            }
            PutStatic(index) => {
                let value = self.value_type(index);
                self.pop(value)?;
            }
            GetField(index) => self.get_field(index)?,
            PutField(index) => self.put_field(index)?,
            Invoke(kind, index) => self.invoke(Some(kind), index)?,
            InvokeDynamic(index) => self.invoke(None, index)?,
            New(_) => {
                // An object from an earlier pass through this instruction must not pass for the new one.
                let object = Type::Uninitialized(self.bci as u16);
                if self.frame.stack.contains(&object) {
                    return Err(Fault::of_code("Uninitialized object on stack at creating point"));
                }
                self.replace(object, Type::Top)?;
                self.push(object)?;
            }
            NewArray(element) => self.allocate(1, Type::Object(1, Element::of(element)))?,
            NewReferenceArray(index) => match self.types.class_constant(index) {
                Type::Object(dimensions, element) => self.allocate(1, Type::Object(dimensions + 1, element))?,
                malformed => self.allocate(1, malformed)?,
            },
            NewMultiArray(index, lengths) => {
                let array = self.types.class_constant(index);
                self.allocate(lengths, array)?;
            }
            CheckCast(index) => {
                self.pop(Type::OBJECT)?;
                let target = self.types.class_constant(index);
                self.push(target)?;
            }
            InstanceOf(_) => self.compute(&[Kind::Reference], Some(Kind::Int))?,
        }
        self.settle();
        Ok(())
    }

    #[inline]
    fn compute(&mut self, operands: &[Kind], result: Option<Kind>) -> Verified {
        for &operand in operands.iter().rev() {
            self.pop(Type::of(operand))?;
        }
        result.map_or(Ok(()), |result| self.push(Type::of(result)))
    }

    fn allocate(&mut self, lengths: u8, array: Type) -> Verified {
        for _ in 0..lengths {
            self.pop(Type::Int)?;
        }
        self.push(array)
    }

    /// The type of a field or a dynamic constant.
    pub fn value_type(&mut self, index: u16) -> Type {
        self.types.signature_of(index).result.unwrap_or(Type::Top)
    }

    fn constant_type(&mut self, index: u16) -> Type {
        match self.pool.tag(index) {
            tag::INTEGER => Type::Int,
            tag::FLOAT => Type::Float,
            tag::LONG => Type::Long,
            tag::DOUBLE => Type::Double,
            tag::STRING => Type::STRING,
            tag::CLASS => Type::CLASS,
            tag::METHOD_HANDLE => Type::METHOD_HANDLE,
            tag::METHOD_TYPE => Type::METHOD_TYPE,
            _ => self.value_type(index),
        }
    }

    /// Pops an array with these elements, or with any, and returns the type of what loading one gives.
    fn pop_array(&mut self, expected: Option<BasicType>) -> Verified<Type> {
        let array = self.pop_reference()?;
        let primitive = expected.and_then(Kind::of).map_or(Type::Top, Type::of);
        let loaded = match (expected, array) {
            (Some(BasicType::Reference), Type::Null) => Some(Type::Null),
            (_, Type::Null) | (None, Type::Object(1.., _)) => Some(primitive),
            (Some(BasicType::Reference), Type::Object(dimensions @ 1.., element)) => {
                (dimensions > 1 || !element.is_primitive()).then_some(Type::Object(dimensions - 1, element))
            }
            (Some(expected), Type::Object(1, element)) => {
                let is_boolean = expected == BasicType::Byte && element == Element::of(BasicType::Boolean);
                (is_boolean || element == Element::of(expected)).then_some(primitive)
            }
            _ => None,
        };
        loaded.ok_or_else(|| {
            let message = format!("{BAD_OPERAND} in {}", self.mnemonic());
            match expected {
                None | Some(BasicType::Byte) => self.invalid_operand(&message),
                Some(BasicType::Reference) => self.bad_operand(&message, "reference type"),
                Some(element) => {
                    self.bad_operand(&message, &self.types.describe(Type::Object(1, Element::of(element))))
                }
            }
        })
    }

    #[cold]
    pub fn invalid_operand(&self, message: &str) -> Box<Fault> {
        Fault::in_frame(message, format!("Invalid type: {}", self.describe_operand()))
    }

    /// Rearranges slots, which must be whole values: the copied ones by themselves, and all of them together.
    fn shuffle(&mut self, count: usize, order: &[u8]) -> Verified {
        let first_moved = order.first().map_or(0, |&slot| usize::from(slot));
        let mut slots = [Type::Top; 4];
        for position in (0..count).rev() {
            let slot = self.pop_any()?;
            if slot == Type::Top || (slot.is_second_half() && (position == 0 || position == first_moved)) {
                return Err(self.bad_operand(BAD_OPERAND, "category1 type"));
            }
            slots[position] = slot;
        }
        order.iter().try_for_each(|&position| self.push_slot(slots[usize::from(position)]))
    }

    fn return_value(&mut self, kind: Kind) -> Verified {
        let value = if kind == Kind::Reference { self.pop_reference()? } else { self.pop(Type::of(kind))? };
        match self.result {
            Some(result) if self.types.is_assignable(value, result)? => Ok(()),
            Some(result) => Err(self
                .bad_operand("Bad return type", &format!("{} (from method signature)", self.types.describe(result)))),
            None => Err(self.bad_operand("Method does not expect a return value", "top (from method signature)")),
        }
    }

    fn return_nothing(&self) -> Verified {
        if self.result.is_some() {
            return Err(Fault::of_code("Method expects a return value"));
        }
        if self.frame.is_this_uninitialized {
            return Err(Fault::of_code("Constructor must call super() or this() before return"));
        }
        Ok(())
    }
}
