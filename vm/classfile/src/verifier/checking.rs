//! Verification by type checking (JVMS 4.10.1): one pass, against the frames that the method declares.

use super::fault::{Fault, Verified};
use super::frame::{Frame, Machine};
use super::stack_map::{MapFrame, StackMap};
use super::types::Type;
use crate::bytecode::opcode::{Decoder, Encoded};
use crate::{Handler, Instruction, InvokeKind};

impl Machine<'_, '_> {
    pub fn check_types(&mut self) -> Verified {
        let mut decoder = Decoder::at(self.code.bytecode, 0);
        let mut instructions = Vec::with_capacity(self.code.bytecode.len());
        let mut is_start = vec![false; self.code.bytecode.len()];
        while let Some(bci) = decoder.next_bci() {
            self.bci = bci;
            is_start[bci as usize] = true;
            instructions.push((bci, decoder.read().map_err(|malformed| Fault::of_code(malformed.0))?));
        }
        let handlers = self.check_tables(&is_start)?;
        self.bci = 0;
        let map = StackMap::read(self, &is_start)?;

        let mut declared_frames = map.frames.iter().peekable();
        let mut falls_through = true;
        for (bci, encoded) in instructions {
            self.bci = bci;
            if let Some(declared) = declared_frames.next_if(|frame| frame.bci == bci) {
                if falls_through {
                    self.match_frame(&map, declared, None, || "Instruction type does not match stack map".into())?;
                }
                self.types.budget.spend(declared.locals.len() + declared.stack.len())?;
                map.copy(declared, &mut self.frame);
                self.locals_changed = true;
            } else if !falls_through {
                return Err(missing_frame("Expecting a stack map frame".into()));
            }
            let Encoded::Plain(instruction) = encoded else {
                return Err(Fault::of_code(format!("Bad instruction: {:02x}", self.code.bytecode[bci as usize])));
            };
            self.match_handlers(&map, &handlers)?;
            self.check_operands(instruction)?;
            self.execute_in_handlers(instruction, |machine| machine.match_handlers(&map, &handlers))?;
            if let Some(target) = instruction.target() {
                self.match_branch(&map, target)?;
            } else if let Instruction::Switch(index) = instruction {
                decoder.switches[index as usize].targets().try_for_each(|target| self.match_branch(&map, target))?;
            }
            falls_through = instruction.falls_through();
        }
        if falls_through {
            self.bci = self.code.bytecode.len() as u32;
            return Err(Fault::of_code("Control flow falls through code end"));
        }
        Ok(())
    }

    /// Executes an instruction. A constructor may throw when it has done its work, so the handlers of its call are
    /// also shown the locals after it; but they may not take `this` to be initialised.
    #[inline]
    pub fn execute_in_handlers(
        &mut self,
        instruction: Instruction,
        mut visit_handlers: impl FnMut(&mut Self) -> Verified,
    ) -> Verified {
        let mut flag = self.frame.is_this_uninitialized;
        self.execute(instruction)?;
        if self.locals_changed && matches!(instruction, Instruction::Invoke(InvokeKind::Special, _)) {
            std::mem::swap(&mut flag, &mut self.frame.is_this_uninitialized);
            visit_handlers(self)?;
            self.frame.is_this_uninitialized = flag;
            self.locals_changed = true;
        }
        Ok(())
    }

    /// Checks that the exception table and the local variable tables point at instructions. Returns the handlers, each
    /// with the type that it catches.
    fn check_tables(&mut self, is_start: &[bool]) -> Verified<Vec<(Handler, Type)>> {
        let starts = |bci: u32| is_start.get(bci as usize) == Some(&true);
        let ends = |bci: u32| starts(bci) || bci as usize == is_start.len();
        let require = |holds: bool, what: &str, value: u32| {
            if holds { Ok(()) } else { Err(Fault::of_format(format!("Illegal {what} {value}"))) }
        };
        let mut handlers = Vec::new();
        for handler in self.code.handlers() {
            require(starts(handler.start), "exception table start_pc", handler.start)?;
            require(ends(handler.end), "exception table end_pc", handler.end)?;
            require(starts(handler.target), "exception table handler_pc", handler.target)?;
            self.bci = handler.target;
            handlers.push((handler, self.check_catch_type(&handler)?));
        }
        for [start, length, ..] in self.code.table::<5>(self.pool, "LocalVariableTable").map(|row| row.map(u32::from)) {
            require(starts(start), "local variable table start_pc", start)?;
            require(ends(start + length), "local variable table length", length)?;
        }
        Ok(handlers)
    }

    fn match_branch(&mut self, map: &StackMap, target: u32) -> Verified {
        let missing = || missing_frame(format!("Expecting a stackmap frame at branch target {}", target as i32));
        let declared = map.at(target).ok_or_else(missing)?;
        self.match_frame(map, declared, None, || format!("Inconsistent stackmap frames at branch target {target}"))
    }

    /// Matches the locals with those of the handlers that cover the instruction, unless they have just been matched.
    #[inline]
    fn match_handlers(&mut self, map: &StackMap, handlers: &[(Handler, Type)]) -> Verified {
        let locals_changed = std::mem::take(&mut self.locals_changed);
        self.types.budget.spend(handlers.len())?;
        for &(handler, caught) in handlers {
            if handler.start == self.bci || (locals_changed && handler.covers(self.bci)) {
                let target = handler.target;
                let missing = || missing_frame(format!("Expecting a stackmap frame at branch target {target}"));
                let message = || format!("Stack map does not match the one at exception handler {target}");
                self.match_frame(map, map.at(target).ok_or_else(missing)?, Some(caught), message)?;
            }
        }
        Ok(())
    }

    /// Checks that the current frame is assignable to a declared one. What is `caught` replaces the stack.
    fn match_frame(
        &mut self,
        map: &StackMap,
        declared: &MapFrame,
        caught: Option<Type>,
        message: impl Fn() -> String,
    ) -> Verified {
        let Some(reason) = self.mismatch(map, declared, caught)? else { return Ok(()) };
        if let Some(caught) = caught {
            self.bci = declared.bci;
            self.frame.stack = vec![caught];
        }
        let mut frame = Frame::default();
        map.copy(declared, &mut frame);
        let mut fault = Fault::in_frame(message(), reason);
        fault.target = Some((declared.bci, frame));
        Err(fault)
    }

    fn mismatch(&mut self, map: &StackMap, declared: &MapFrame, caught: Option<Type>) -> Verified<Option<String>> {
        let Machine { types, frame, .. } = self;
        let stack = if caught.is_some() { caught.as_slice() } else { &frame.stack };
        if stack.len() != declared.stack.len() {
            return Ok(Some("Current frame's stack size doesn't match stackmap.".into()));
        }
        types.budget.spend(declared.locals.len() + stack.len())?;
        for (part, current, range) in
            [("locals", &frame.locals[..], &declared.locals), ("stack", stack, &declared.stack)]
        {
            for (index, &to) in map.types[range.clone()].iter().enumerate() {
                let from = current.get(index).copied().unwrap_or(Type::Top);
                if !types.is_assignable(from, to)? {
                    let [from, to] = [from, to].map(|value| types.describe(value));
                    return Ok(Some(format!(
                        "Type {from} (current frame, {part}[{index}]) is not assignable to {to} (stack map, {part}[{index}])"
                    )));
                }
            }
        }
        let loses_flag = frame.is_this_uninitialized && !declared.is_this_uninitialized;
        Ok(loses_flag.then(|| "Current frame's flags are not assignable to stack map frame's.".into()))
    }
}

fn missing_frame(message: String) -> Box<Fault> {
    Fault::of_method(message).because("Expected stackmap frame at this location.")
}
