//! Forward analyses of the operand stack.

use crate::{Body, ClassError, ConstantPool, Instruction};

/// What an analysis knows of the operand stack.
pub(crate) trait StackAnalysis {
    type State: Copy + PartialEq;

    fn empty(&mut self) -> Self::State;
    /// The stack on entry to a handler.
    fn caught(&mut self) -> Self::State;
    /// The stack after the instruction at `index`.
    fn execute(&mut self, state: Self::State, index: u32, instruction: Instruction) -> Result<Self::State, ClassError>;
    /// What two different states have in common.
    fn merge(&mut self, a: Self::State, b: Self::State) -> Result<Self::State, ClassError>;

    /// The state before each instruction; `None` for those that are never reached.
    fn run(&mut self, body: &Body) -> Result<Vec<Option<Self::State>>, ClassError> {
        let mut states = vec![None; body.instructions.len()];
        let mut pending = vec![(0, self.empty())];
        let mut unreached_handlers = body.handlers.clone();
        while !pending.is_empty() {
            while let Some((mut index, mut state)) = pending.pop() {
                loop {
                    let fell_off = || ClassError::verify("Falling off the end of the code");
                    let known = states.get_mut(index as usize).ok_or_else(fell_off)?;
                    if let Some(old) = known.filter(|&old| old != state) {
                        state = self.merge(old, state)?;
                    }
                    if known.replace(state) == Some(state) {
                        break;
                    }
                    let instruction = body.instructions[index as usize];
                    state = self.execute(state, index, instruction)?;
                    body.branch_targets(instruction).for_each(|target| pending.push((target, state)));
                    if !instruction.falls_through() {
                        break;
                    }
                    index += 1;
                }
            }
            unreached_handlers.retain(|handler| {
                let is_reached = states[handler.start as usize..handler.end as usize].iter().any(Option::is_some);
                pending.extend(is_reached.then(|| (handler.target, self.caught())));
                !is_reached
            });
        }
        Ok(states)
    }
}

pub(crate) fn underflow() -> ClassError {
    ClassError::verify("Operand stack underflow")
}

pub(crate) fn inconsistent_height() -> ClassError {
    ClassError::verify("Inconsistent stack height")
}

struct Depths<'a> {
    pool: &'a ConstantPool<'a>,
    max_stack: u16,
}

impl StackAnalysis for Depths<'_> {
    type State = u16;

    fn empty(&mut self) -> u16 {
        0
    }

    fn caught(&mut self) -> u16 {
        1
    }

    #[inline]
    fn execute(&mut self, depth: u16, _: u32, instruction: Instruction) -> Result<u16, ClassError> {
        let effect = instruction.effect(self.pool);
        let after = depth.checked_sub(effect.popped()).ok_or_else(underflow)?.checked_add(effect.pushed());
        after
            .filter(|&after| after.max(depth) <= self.max_stack)
            .ok_or_else(|| ClassError::verify("Operand stack overflow"))
    }

    fn merge(&mut self, _: u16, _: u16) -> Result<u16, ClassError> {
        Err(inconsistent_height())
    }
}

impl Body {
    /// The slots on the operand stack before each instruction; `None` for those that are never reached.
    pub fn stack_depths(&self, pool: &ConstantPool<'_>) -> Result<Vec<Option<u16>>, ClassError> {
        Depths { pool, max_stack: self.max_stack }.run(self)
    }
}
