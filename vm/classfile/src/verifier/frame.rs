//! The types in a frame, and the machine that moves them as instructions move values.

use super::fault::{Fault, Verified};
use super::types::{Type, Types};
use crate::{Code, ConstantPool, Kind, Member};

pub(super) const BAD_OPERAND: &str = "Bad type on operand stack";

pub(super) fn underflow() -> Box<Fault> {
    Fault::in_frame("Operand stack underflow", "Attempt to pop empty stack.")
}

#[derive(Clone, Default)]
pub(super) struct Frame {
    /// The locals after these are `Top`.
    pub locals: Vec<Type>,
    pub stack: Vec<Type>,
    /// Whether a constructor has yet to call another.
    pub is_this_uninitialized: bool,
}

/// The state of one method's verification.
pub(super) struct Machine<'a, 't> {
    pub types: &'t mut Types<'a>,
    pub pool: &'a ConstantPool<'a>,
    pub method: &'a Member<'a>,
    pub code: Code<'a>,
    /// The method's return type; `None` for void.
    pub result: Option<Type>,
    /// The current instruction.
    pub bci: u32,
    pub frame: Frame,
    /// How many slots at the end of `frame.stack` the instruction has popped. They stay until it pushes or ends, so
    /// that a report can show them.
    popped: usize,
    /// Whether the locals have changed since the handlers last saw them.
    pub locals_changed: bool,
}

impl<'a, 't> Machine<'a, 't> {
    /// Stands at the method's entry. `frame` only lends its buffers.
    pub fn new(types: &'t mut Types<'a>, method: &'a Member<'a>, code: Code<'a>, mut frame: Frame) -> Self {
        let pool = &types.class.pool;
        let signature = types.signature(method.descriptor_index);
        types.budget.begin_method();
        frame.stack.clear();
        frame.locals.clear();
        frame.is_this_uninitialized = method.name(pool) == b"<init>" && types.this != Type::OBJECT;
        if !method.is_static() {
            frame.locals.push(if frame.is_this_uninitialized { Type::UninitializedThis } else { types.this });
        }
        frame.locals.extend(signature.parameters.map(|index| types.parameter(index)));
        Self { types, pool, method, code, result: signature.result, bci: 0, frame, popped: 0, locals_changed: true }
    }

    /// Drops the slots that have been popped.
    #[inline]
    pub fn settle(&mut self) {
        self.frame.stack.truncate(self.height());
        self.popped = 0;
    }

    /// The slots on the stack; after a pop, the position of the slot that it took.
    #[inline]
    pub fn height(&self) -> usize {
        self.frame.stack.len() - self.popped
    }

    #[inline]
    pub fn push_slot(&mut self, value: Type) -> Verified {
        if self.height() >= self.code.max_stack.into() {
            return Err(Fault::in_frame("Operand stack overflow", "Exceeded max stack size."));
        }
        self.settle();
        self.frame.stack.push(value);
        Ok(())
    }

    #[inline]
    pub fn push(&mut self, value: Type) -> Verified {
        self.push_slot(value)?;
        value.second_half().map_or(Ok(()), |half| self.push_slot(half))
    }

    /// Pops a slot of any type.
    #[inline]
    pub fn pop_any(&mut self) -> Verified<Type> {
        if self.height() == 0 {
            return Err(underflow());
        }
        self.popped += 1;
        Ok(self.frame.stack[self.height()])
    }

    /// Pops a slot that is assignable to `expected`, and returns its own type.
    #[inline]
    pub fn pop_slot(&mut self, expected: Type) -> Verified<Type> {
        let found = self.pop_any()?;
        if self.types.is_assignable(found, expected)? {
            return Ok(found);
        }
        Err(self.bad_operand(BAD_OPERAND, &self.types.describe(expected)))
    }

    /// Pops a value of one or two slots.
    #[inline]
    pub fn pop(&mut self, expected: Type) -> Verified<Type> {
        if let Some(half) = expected.second_half() {
            self.pop_slot(half)?;
        }
        self.pop_slot(expected)
    }

    /// Pops a reference, initialised or not.
    #[inline]
    pub fn pop_reference(&mut self) -> Verified<Type> {
        let found = self.pop_any()?;
        if found.is_reference() { Ok(found) } else { Err(self.bad_operand(BAD_OPERAND, "reference type")) }
    }

    /// The slot that was popped last, as messages spell it.
    pub fn describe_operand(&self) -> String {
        let position = self.height();
        format!("{} (current frame, stack[{position}])", self.types.describe(self.frame.stack[position]))
    }

    /// The fault that the slot that was popped last is not what was `expected`.
    #[cold]
    pub fn bad_operand(&self, message: &str, expected: &str) -> Box<Fault> {
        Fault::in_frame(message, format!("Type {} is not assignable to {expected}", self.describe_operand()))
    }

    #[inline]
    pub fn local(&self, index: usize) -> Type {
        self.frame.locals.get(index).copied().unwrap_or(Type::Top)
    }

    /// The type of a local that must hold a value of this kind.
    #[inline]
    pub fn load(&self, kind: Kind, index: u16) -> Verified<Type> {
        let (index, expected) = (usize::from(index), Type::of(kind));
        let found = self.local(index);
        match expected.second_half() {
            _ if kind == Kind::Reference && found.is_reference() => Ok(found),
            _ if found != expected => Err(self.bad_local(index, expected)),
            Some(half) if self.local(index + 1) != half => Err(self.bad_local(index + 1, half)),
            _ => Ok(found),
        }
    }

    #[cold]
    fn bad_local(&self, index: usize, expected: Type) -> Box<Fault> {
        let found = self.types.describe(self.local(index));
        let expected = if expected == Type::OBJECT { "reference type".into() } else { self.types.describe(expected) };
        let reason = format!("Type {found} (current frame, locals[{index}]) is not assignable to {expected}");
        Fault::in_frame("Bad local variable type", reason)
    }

    /// Sets a local, and spoils any long or double of which it overwrites a half.
    #[inline]
    pub fn store(&mut self, index: u16, value: Type) -> Verified {
        let first = usize::from(index);
        let last = first + usize::from(value.second_half().is_some());
        if self.local(first) == value && first == last {
            return Ok(());
        }
        let locals = &mut self.frame.locals;
        if locals.len() <= last {
            self.types.budget.spend(last - locals.len())?;
            locals.resize(last + 1, Type::Top);
        }
        if first > 0 && locals[first].is_second_half() {
            locals[first - 1] = Type::Top;
        }
        if let Some(orphan) = locals.get_mut(last + 1).filter(|next| next.is_second_half()) {
            *orphan = Type::Top;
        }
        locals[last] = value.second_half().unwrap_or(value);
        locals[first] = value;
        self.locals_changed = true;
        Ok(())
    }

    /// Changes every `old` in the frame to `new`.
    pub fn replace(&mut self, old: Type, new: Type) -> Verified {
        self.settle();
        let Frame { locals, stack, .. } = &mut self.frame;
        stack.iter_mut().filter(|slot| **slot == old).for_each(|slot| *slot = new);
        for local in locals.iter_mut().filter(|local| **local == old) {
            *local = new;
            self.locals_changed = true;
        }
        self.types.budget.spend(locals.len() + stack.len())
    }
}
