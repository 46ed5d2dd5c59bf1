//! Which exceptions no program can see.
//!
//! The analysis follows an exception of a known class through the bytecode of the activations, on all paths, compiled or
//! not. So its answer also holds if the interpreter takes over on the way.

use cortado_classfile::Instruction;
use cortado_runtime::ClassRef;

use super::Builder;
use super::activation::Activation;
use super::flow::Flow;

/// What becomes of an exception in one activation. Of several paths the one that comes last here counts.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Fate {
    /// A handler takes it, and never looks at it.
    Ignored,
    /// It leaves the activation unseen.
    Propagated,
    /// The program may look at it.
    Seen,
}

impl Builder<'_> {
    /// Whether an exception of exactly `class` from the current instruction is bound to end, unseen, in a handler of one of
    /// the activations.
    pub(super) fn is_caught_and_ignored(&self, class: ClassRef) -> bool {
        let mut fates = self.activations.iter().rev().map(|frame| fate_in(frame, class));
        fates.find(|&fate| fate != Fate::Propagated) == Some(Fate::Ignored)
    }
}

fn fate_in(frame: &Activation, class: ClassRef) -> Fate {
    let flow = &frame.flow;
    let mut fate = Fate::Ignored;
    let mut throws = vec![frame.instruction()];
    let mut followed_handlers = Vec::new();
    while let Some(throw) = throws.pop() {
        let handler = match find_handler(frame, throw, class) {
            Ok(handler) if followed_handlers.contains(&handler) => continue,
            Ok(handler) => handler,
            Err(outcome) => {
                fate = fate.max(outcome);
                continue;
            }
        };
        followed_handlers.push(handler);
        match flow.body.instructions[handler as usize] {
            Instruction::Pop => {}
            Instruction::Throw => throws.push(handler),
            Instruction::Store(_, local) => match rethrows(flow, handler + 1, local) {
                Some(rethrows) => throws.extend(rethrows),
                None => return Fate::Seen,
            },
            _ => return Fate::Seen,
        }
    }
    fate
}

/// The first instruction of the handler that catches a `class` which `instruction` throws, or else the exception's fate.
fn find_handler(frame: &Activation, instruction: u32, class: ClassRef) -> Result<u32, Fate> {
    for index in frame.flow.handlers_of(instruction) {
        let handler = &frame.flow.body.handlers[index];
        if handler.catch_type == 0
            || class.is_subtype_of(frame.method.class().resolved_class(handler.catch_type).ok_or(Fate::Seen)?)
        {
            return Ok(handler.target);
        }
    }
    Err(Fate::Propagated)
}

/// The instructions that throw what `local` holds before `start`, as `finally` and `synchronized` do; `None` if anything
/// else reads it.
fn rethrows(flow: &Flow, start: u32, local: u16) -> Option<Vec<u32>> {
    let body = &flow.body;
    let mut rethrows = Vec::new();
    let mut pending = vec![start];
    let mut is_visited = vec![false; body.instructions.len()];
    while let Some(index) = pending.pop() {
        if !flow.liveness.is_live(index, local.into()) || std::mem::replace(&mut is_visited[index as usize], true) {
            continue;
        }
        pending.extend(flow.handlers_of(index).map(|handler| body.handlers[handler].target));
        let instruction = body.instructions[index as usize];
        match instruction {
            Instruction::Store(_, written) if written == local => continue,
            Instruction::Load(_, read) if read == local => match body.instructions.get(index as usize + 1) {
                Some(Instruction::Throw) => rethrows.push(index + 1),
                _ => return None,
            },
            _ => {}
        }
        pending.extend(body.branch_targets(instruction));
        if instruction.falls_through() && index as usize + 1 < body.instructions.len() {
            pending.push(index + 1);
        }
    }
    Some(rethrows)
}
