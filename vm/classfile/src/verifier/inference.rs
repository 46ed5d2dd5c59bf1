//! Verification by type inference (JVMS 4.10.2): data-flow analysis to a fixed point.
//!
//! It runs on the body with subroutines inlined, which is the one that is executed. Inlining has matched each `ret`
//! with its `jsr`, so what is left to check is that return addresses are only stored and returned to.

use std::collections::BTreeSet;

use super::fault::{Fault, Verified};
use super::frame::{Frame, Machine};
use super::types::Type;
use crate::bytecode::opcode::{Decoder, Encoded, JSR, JSR_W};
use crate::bytecode::subroutines::{self, Link};
use crate::{Body, Instruction};

/// What is known at the instructions where paths join.
struct Joins {
    is_join: Vec<bool>,
    frames: Vec<Option<Frame>>,
    /// Those whose frame has changed since the code after them was checked.
    pending: BTreeSet<u32>,
    /// The stack's height by bytecode index: the copies of an inlined instruction must agree on it.
    heights: Vec<Option<u16>>,
}

impl Machine<'_, '_> {
    pub fn infer_types(&mut self) -> Verified {
        let (mut body, links) = Body::decode_in_place(&self.code)?;
        self.check_statically(&body, &links)?;
        if !links.is_empty() {
            body = subroutines::inline(&body, &links)?;
        }
        let count = body.instructions.len();
        let mut joins = Joins {
            is_join: vec![false; count],
            frames: vec![None; count],
            pending: BTreeSet::new(),
            heights: vec![None; self.code.bytecode.len()],
        };
        let targets = body.instructions.iter().flat_map(|&instruction| body.branch_targets(instruction));
        for target in targets.chain(body.handlers.iter().map(|handler| handler.target)) {
            joins.is_join[target as usize] = true;
        }
        self.flow_to(&mut joins, 0, None)?;
        while let Some(start) = joins.pending.pop_first() {
            self.frame = joins.frames[start as usize].clone().unwrap_or_default();
            self.locals_changed = true;
            self.infer_from(&body, &mut joins, start)?;
        }
        Ok(())
    }

    fn check_statically(&mut self, body: &Body, links: &[(u32, Link)]) -> Verified {
        for (&instruction, &bci) in body.instructions.iter().zip(&body.bcis) {
            self.bci = bci.into();
            self.check_operands(instruction)?;
        }
        for &(_, link) in links {
            if let Link::Ret(local) = link {
                self.check_local(local, 1, "Illegal local variable number")?;
            }
        }
        for handler in &body.handlers {
            self.bci = body.bcis[handler.target as usize].into();
            self.check_catch_type(handler)?;
        }
        Ok(())
    }

    /// Follows the code up to the next join.
    fn infer_from(&mut self, body: &Body, joins: &mut Joins, mut index: u32) -> Verified {
        loop {
            let instruction = body.instructions[index as usize];
            self.bci = body.bcis[index as usize].into();
            self.flow_to_handlers(body, joins, index)?;
            // The `Goto` of a `jsr` shares its index with the push before it.
            if !matches!(instruction, Instruction::Goto(_)) {
                let height = self.height();
                same_height(height, usize::from(*joins.heights[self.bci as usize].get_or_insert(height as u16)))?;
            }
            match instruction {
                Instruction::Null if matches!(self.code.bytecode[self.bci as usize], JSR | JSR_W) => {
                    self.push(Type::ReturnAddress)?;
                }
                Instruction::Goto(_) => self.check_return_address()?,
                _ => self.execute_in_handlers(instruction, |machine| machine.flow_to_handlers(body, joins, index))?,
            }
            body.branch_targets(instruction).try_for_each(|target| self.flow_to(joins, target, None))?;
            if !instruction.falls_through() {
                return Ok(());
            }
            index += 1;
            match joins.is_join.get(index as usize) {
                None => return Err(Fault::of_method("Falling off the end of the code")),
                Some(true) => return self.flow_to(joins, index, None),
                Some(false) => {}
            }
        }
    }

    /// If the current `Goto` stands for a `ret`, checks that its local still holds the address.
    fn check_return_address(&self) -> Verified {
        match Decoder::at(self.code.bytecode, self.bci).read() {
            Ok(Encoded::Ret(local)) if self.local(local.into()) != Type::ReturnAddress => {
                Err(Fault::of_method(format!("Register {local} does not contain return address")))
            }
            _ => Ok(()),
        }
    }

    fn flow_to_handlers(&mut self, body: &Body, joins: &mut Joins, index: u32) -> Verified {
        let locals_changed = std::mem::take(&mut self.locals_changed);
        self.types.budget.spend(1 + body.handlers.len())?;
        for handler in &body.handlers {
            if handler.start == index || (locals_changed && handler.covers(index)) {
                let caught = self.types.caught(handler.catch_type);
                self.flow_to(joins, handler.target, Some(caught))?;
            }
        }
        Ok(())
    }

    /// Merges the current frame into the one at `target`. What is `caught` replaces the stack.
    fn flow_to(&mut self, joins: &mut Joins, target: u32, caught: Option<Type>) -> Verified {
        let Machine { types, frame, .. } = self;
        let stack = if caught.is_some() { caught.as_slice() } else { &frame.stack };
        if stack.len() > self.code.max_stack.into() {
            return Err(Fault::of_method("Stack size too large"));
        }
        let size = frame.locals.len() + stack.len();
        types.budget.spend(1 + size)?;
        let Some(known) = &mut joins.frames[target as usize] else {
            types.budget.store(size)?;
            joins.frames[target as usize] = Some(Frame { locals: frame.locals.clone(), stack: stack.into(), ..*frame });
            joins.pending.insert(target);
            return Ok(());
        };
        same_height(stack.len(), known.stack.len())?;
        let mut has_changed = known.locals.len() > frame.locals.len();
        has_changed |= frame.is_this_uninitialized && !known.is_this_uninitialized;
        known.locals.truncate(frame.locals.len());
        known.is_this_uninitialized |= frame.is_this_uninitialized;
        for (old, &new) in known.locals.iter_mut().zip(&frame.locals).chain(known.stack.iter_mut().zip(stack)) {
            let merged = types.merge(*old, new)?;
            has_changed |= std::mem::replace(old, merged) != merged;
        }
        if known.stack.contains(&Type::Top) {
            return Err(Fault::of_method("Mismatched stack types"));
        }
        joins.pending.extend(has_changed.then_some(target));
        Ok(())
    }
}

fn same_height(new: usize, known: usize) -> Verified {
    if new == known { Ok(()) } else { Err(Fault::of_method(format!("Inconsistent stack height {new} != {known}"))) }
}
