//! The type rules of the instructions that use members of objects (JVMS 4.10.1.8, 4.10.1.9).

use super::fault::{Fault, Verified};
use super::frame::{Machine, underflow};
use super::types::Type;
use crate::reader::Reader;
use crate::{InvokeKind, MemberRef};

impl Machine<'_, '_> {
    pub fn get_field(&mut self, index: u16) -> Verified {
        let field = self.pool.member(index);
        let owner = self.types.class_constant(field.class);
        let receiver = self.pop(owner)?;
        self.check_protected(&field, receiver)?;
        let value = self.value_type(index);
        self.push(value)
    }

    pub fn put_field(&mut self, index: u16) -> Verified {
        let field = self.pool.member(index);
        let (owner, value) = (self.types.class_constant(field.class), self.value_type(index));
        self.pop(value)?;
        let receiver = self.pop_any()?;
        // A constructor may set its own class's fields before it calls another.
        if receiver == Type::UninitializedThis && owner == self.types.this && self.declares(&field)? {
            return Ok(());
        }
        if !self.types.is_assignable(receiver, owner)? {
            let expected = format!("{} (constant pool {index})", self.types.describe(owner));
            return Err(self.bad_operand("Bad type on operand stack in putfield", &expected));
        }
        self.check_protected(&field, receiver)
    }

    fn declares(&mut self, field: &MemberRef<'_>) -> Verified<bool> {
        let fields = &self.types.class.fields;
        self.types.budget.spend(fields.len())?;
        Ok(fields.iter().any(|own| own.name(self.pool) == field.name && own.descriptor(self.pool) == field.descriptor))
    }

    /// `receiver` is the slot that was popped last.
    fn check_protected(&mut self, member: &MemberRef<'_>, receiver: Type) -> Verified {
        if self.types.passes_protected_check(member, receiver)? {
            return Ok(());
        }
        let message = match member.name {
            b"<init>" => "Bad access to protected <init> method".into(),
            _ => format!("Bad access to protected data in {}", self.mnemonic()),
        };
        Err(self.bad_operand(&message, &self.types.describe(self.types.this)))
    }

    /// A `kind` of `None` stands for `invokedynamic`.
    pub fn invoke(&mut self, kind: Option<InvokeKind>, index: u16) -> Verified {
        let signature = self.types.signature_of(index);
        if signature.parameters.len() > self.height() {
            return Err(underflow());
        }
        for parameter in signature.parameters.rev() {
            self.pop_slot(self.types.parameter(parameter))?;
        }
        if let Some(kind) = kind.filter(|&kind| kind != InvokeKind::Static) {
            let method = self.pool.member(index);
            let owner = self.types.class_constant(method.class);
            match kind {
                InvokeKind::Special if method.name == b"<init>" => self.initialize(&method, owner)?,
                InvokeKind::Special => drop(self.pop(self.types.this)?),
                InvokeKind::Virtual => {
                    let receiver = self.pop(owner)?;
                    self.check_protected(&method, receiver)?;
                }
                _ => drop(self.pop(owner)?),
            }
        }
        signature.result.map_or(Ok(()), |result| self.push(result))
    }

    fn initialize(&mut self, constructor: &MemberRef<'_>, owner: Type) -> Verified {
        let wrong_class = |machine: &Self, message: &str, expected| {
            let [owner, expected] = [owner, expected].map(|class| machine.types.describe(class));
            Fault::of_method(message).because(format!("Type {owner} is not assignable to {expected}"))
        };
        match self.pop_reference()? {
            Type::UninitializedThis => {
                if owner != self.types.this && Some(owner) != self.types.superclass {
                    return Err(wrong_class(self, "Bad <init> method call", self.types.this));
                }
                self.frame.is_this_uninitialized = false;
                self.locals_changed = true;
                self.replace(Type::UninitializedThis, self.types.this)
            }
            object @ Type::Uninitialized(bci) => {
                let index = Reader::at(self.code.bytecode, usize::from(bci) + 1).u16().unwrap_or(0);
                // A stack map may name a `new` whose operand has not been checked yet.
                let is_class = self.pool.tag(index) == crate::tag::CLASS;
                let created = if is_class { self.types.class_constant(index) } else { Type::Top };
                if created != owner {
                    return Err(wrong_class(self, "Call to wrong <init> method", created));
                }
                self.check_protected(constructor, created)?;
                self.replace(object, created)
            }
            _ => Err(self.invalid_operand("Bad operand type when invoking <init>")),
        }
    }
}
