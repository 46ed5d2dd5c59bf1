//! Implicit null checks (Kawahito, Komatsu and Nakatani, "Effective Null Pointer Check Elimination Utilizing Hardware
//! Trap", ASPLOS 2000).
//!
//! A guard that a reference is not null goes if an access to a field of its object follows. For null that access faults,
//! since the first page is never mapped, and the signal's handler sends the thread to the guard's exit.

use cortado_heap::REFERENCE_SHIFT;

use super::lir::{Address, Block, Condition, Function, Instruction, InstructionId, IntCC, Opcode, Traced, Value};

/// How many bytes from address 0 on are certain to be unmapped.
pub(crate) const NULL_PAGE: usize = 4096;

/// The reference whose field `instruction` reads or writes.
fn accessed_reference(function: &Function, instruction: &Instruction) -> Option<Value> {
    let Address { base: None, index: Some(reference), scale, displacement } = instruction.address else { return None };
    let is_access = matches!(instruction.opcode, Opcode::Load { .. } | Opcode::Store(_))
        || instruction.operands.contains(&Value::MEMORY);
    let is_field = u32::from(scale) == REFERENCE_SHIFT && (0..NULL_PAGE as i32 - 8).contains(&displacement);
    if is_access && is_field && function[reference].traced == Traced::Reference { Some(reference) } else { None }
}

/// The reference that `instruction` guards against being null.
fn guarded_reference(function: &Function, instruction: &Instruction) -> Option<Value> {
    match (instruction.opcode, &instruction.operands[..]) {
        (Opcode::Guard(Condition::Integer(IntCC::NotEqual), _), &[reference, null])
            if function.constant(null) == Some(0) && function[reference].traced == Traced::Reference =>
        {
            Some(reference)
        }
        _ => None,
    }
}

pub(super) fn make_implicit(function: &mut Function, block: Block, is_gone: &mut [bool]) {
    // The guards that have been passed and could still be put off. They all have one state.
    let mut pending: Vec<(Value, InstructionId)> = Vec::new();
    for position in 0..function[block].instructions.len() {
        let id = function[block].instructions[position];
        if is_gone[id.index()] {
            continue;
        }
        let state = pending.first().and_then(|&(_, guard)| function[guard].state());
        if function[id].state().is_some_and(|own| Some(own) != state) {
            pending.clear();
        }
        let accessed = accessed_reference(function, &function[id]);
        if let Some(index) = pending.iter().position(|&(reference, _)| Some(reference) == accessed) {
            is_gone[pending.swap_remove(index).1.index()] = true;
            function[id].null_check = state;
        }

        // A guard can wait only for what has no effect, and cannot fault on null in any other way.
        let instruction = &function[id];
        let is_load = matches!(instruction.opcode, Opcode::Load { .. });
        let reads_memory = is_load || instruction.operands.contains(&Value::MEMORY);
        let has_no_effect = is_load || instruction.is_pure() || matches!(instruction.opcode, Opcode::Guard(..));
        let reads_fixed_place =
            instruction.address.index.is_none() && instruction.address.base.is_none_or(|base| base == Value::THREAD);
        if !has_no_effect || (reads_memory && accessed.is_none() && !reads_fixed_place) {
            pending.clear();
        }
        if let Some(reference) = guarded_reference(function, instruction) {
            pending.push((reference, id));
        }
    }
}
