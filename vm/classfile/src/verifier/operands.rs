//! The static constraints on instructions (JVMS 4.9.1), which hold even for code that is never reached.

use super::fault::{Fault, Verified};
use super::frame::Machine;
use super::types::Type;
use crate::bytecode::mnemonic::mnemonic;
use crate::descriptor::dotted;
use crate::tag::*;
use crate::{BasicType, Handler, Instruction, InvokeKind, Kind};

impl Machine<'_, '_> {
    #[inline]
    pub fn check_operands(&mut self, instruction: Instruction) -> Verified {
        use Instruction::*;
        let major = self.types.class.major;
        match instruction {
            Load(Kind::Long | Kind::Double, local) => self.check_local(local, 2, "get long/double overflows locals"),
            Load(_, local) | Increment(local, _) => self.check_local(local, 1, "Local variable table overflow"),
            Store(kind, local) => self.check_local(local, kind.slots(), "Local variable table overflow"),
            Constant(index) if major < 49 => self.check_constant(index, &[INTEGER, FLOAT, STRING]),
            Constant(index) => {
                self.check_loadable(index, 1, &[INTEGER, FLOAT, STRING, CLASS, METHOD_HANDLE, METHOD_TYPE])
            }
            WideConstant(index) => self.check_loadable(index, 2, &[LONG, DOUBLE]),
            Switch(_) if major < 51 => {
                let padding = self.operand_bytes().iter().take(!self.bci as usize % 4);
                self.check(
                    padding.copied().all(|byte| byte == 0),
                    "Nonzero padding byte in lookupswitch or tableswitch",
                )
            }
            GetStatic(index) | PutStatic(index) | GetField(index) | PutField(index) => self.check_field(index),
            Invoke(kind, index) => self.check_call(kind, index),
            InvokeDynamic(index) => {
                self.check_constant(index, &[INVOKE_DYNAMIC])?;
                let is_padded = self.operand_bytes()[2..4] == [0, 0];
                self.check(is_padded, "Third and fourth operand bytes of invokedynamic must be zero")?;
                let [_, name_and_type] = self.pool.operands(index, &[INVOKE_DYNAMIC]);
                self.check(
                    !self.pool.name_and_type(name_and_type).0.starts_with(b"<"),
                    "Illegal call to internal method",
                )
            }
            CheckCast(index) | InstanceOf(index) => self.check_constant(index, &[CLASS]),
            New(index) => {
                let dimensions = self.dimensions_of(index)?;
                self.check(dimensions == 0, "Illegal new instruction")
            }
            NewReferenceArray(index) => {
                let dimensions = self.dimensions_of(index)?;
                let message = match self.types.class.major {
                    ..50 => "Array with too many dimensions",
                    _ => "Illegal anewarray instruction, array has more than 255 dimensions",
                };
                self.check(dimensions < u8::MAX, message)
            }
            NewMultiArray(index, count) => match self.dimensions_of(index)? {
                0 => Err(Fault::of_code("Illegal constant pool index in multianewarray instruction")),
                dimensions if (1..=dimensions).contains(&count) => Ok(()),
                _ => Err(Fault::of_code(format!("Illegal dimension in multianewarray instruction: {count}"))),
            },
            _ => Ok(()),
        }
    }

    #[inline]
    fn check(&self, holds: bool, message: &str) -> Verified {
        if holds { Ok(()) } else { Err(Fault::of_code(message)) }
    }

    /// The code after the current instruction's opcode.
    fn operand_bytes(&self) -> &[u8] {
        &self.code.bytecode[self.bci as usize + 1..]
    }

    pub fn mnemonic(&self) -> &'static str {
        mnemonic(self.code.bytecode, self.bci)
    }

    #[inline]
    pub fn check_local(&self, index: u16, slots: u16, message: &str) -> Verified {
        if slots <= self.code.max_locals.saturating_sub(index) {
            return Ok(());
        }
        Err(Fault::of_method(message).because(format!("Local index {index} is invalid")))
    }

    #[inline]
    fn check_constant(&self, index: u16, tags: &[u8]) -> Verified {
        if tags.contains(&self.pool.tag(index)) {
            return Ok(());
        }
        let in_range = (1..self.pool.len()).contains(&index.into());
        Err(self.bad_constant(
            if in_range { "Illegal type at constant pool entry" } else { "Illegal constant pool index" },
            index,
        ))
    }

    #[cold]
    fn bad_constant(&self, fault: &str, index: u16) -> Box<Fault> {
        Fault::of_method(format!("{fault} {index} in class {}", dotted(self.types.class.name)))
            .because(format!("Constant pool index {index} is invalid"))
    }

    fn check_loadable(&self, index: u16, slots: u16, tags: &[u8]) -> Verified {
        if self.pool.tag(index) != DYNAMIC {
            return self.check_constant(index, tags);
        }
        if BasicType::of(self.pool.descriptor(index)).slots() == slots {
            return Ok(());
        }
        Err(self.bad_constant("Illegal type at constant pool entry", index))
    }

    fn dimensions_of(&mut self, class: u16) -> Verified<u8> {
        self.check_constant(class, &[CLASS])?;
        Ok(self.types.class_constant(class).dimensions())
    }

    fn check_field(&mut self, index: u16) -> Verified {
        self.check_constant(index, &[FIELD])?;
        let [class] = self.pool.operands(index, &[FIELD]);
        if self.types.class_constant(class).dimensions() == 0 {
            return Ok(());
        }
        let name = dotted(self.types.class.name);
        Err(Fault::of_code(format!("Expecting reference to class in class {name} at constant pool index {index}")))
    }

    fn check_call(&mut self, kind: InvokeKind, index: u16) -> Verified {
        let tags: &[u8] = match kind {
            InvokeKind::Interface => &[INTERFACE_METHOD],
            InvokeKind::Special | InvokeKind::Static if self.types.class.major >= 52 => &[METHOD, INTERFACE_METHOD],
            _ => &[METHOD],
        };
        self.check_constant(index, tags)?;
        if kind == InvokeKind::Interface {
            let slots = self.types.signature_of(index).parameters.len() + 1;
            self.check(
                usize::from(self.operand_bytes()[2]) == slots,
                "Inconsistent args count operand in invokeinterface",
            )?;
            self.check(self.operand_bytes()[3] == 0, "Fourth operand byte of invokeinterface must be zero")?;
        }
        let [class, name_and_type] = self.pool.operands(index, tags);
        let [name] = self.pool.operands(name_and_type, &[NAME_AND_TYPE]);
        match self.pool.utf8(name) {
            b"<init>" if kind == InvokeKind::Special => Ok(()),
            [b'<', ..] => Err(Fault::of_code("Illegal call to internal method")),
            _ if kind == InvokeKind::Special => {
                self.check_special_owner(class, self.pool.tag(index) == INTERFACE_METHOD)
            }
            _ => Ok(()),
        }
    }

    /// `invokespecial` reaches methods of this class, its superclasses and its direct superinterfaces (JVMS 4.9.2).
    fn check_special_owner(&mut self, owner: u16, is_interface: bool) -> Verified {
        let (class, name) = (self.types.class, self.pool.class_name(owner));
        if name == class.name || Some(name) == class.super_name || class.interfaces.contains(&name) {
            return Ok(());
        }
        let owner = self.types.class_constant(owner);
        let is_supertype = self.types.is_assignable(self.types.this, owner)?;
        self.check(is_supertype, "Bad invokespecial instruction: current class isn't assignable to reference class.")?;
        self.check(
            !is_interface,
            "Bad invokespecial instruction: interface method reference is in an indirect superinterface.",
        )?;
        let is_legal = class.major >= 50 || self.types.is_superclass(name)?;
        self.check(is_legal, "Illegal use of nonvirtual function call")
    }

    /// Checks that a handler, at the current bytecode index, catches a `Throwable`, and returns its type.
    pub fn check_catch_type(&mut self, handler: &Handler) -> Verified<Type> {
        let caught = self.types.caught(handler.catch_type);
        if self.types.is_assignable(caught, Type::THROWABLE)? {
            return Ok(caught);
        }
        let (found, index) = (self.types.describe(caught), handler.catch_type);
        Err(Fault::of_method(format!("Catch type is not a subclass of Throwable in exception handler {}", self.bci))
            .because(format!("Type {found} (constant pool {index}) is not assignable to 'java/lang/Throwable'")))
    }
}
