//! What is done to a complete function before it gets its registers.

use super::lir::{Block, Condition, Function, InstructionId, Opcode, Value, Width};
use super::{Appender, null_checks};

pub(super) fn prepare(function: &mut Function, has_implicit_null_checks: bool) {
    let (use_counts, mut is_gone) = find_dead_instructions(function);
    for block in (0..function.blocks.len() as u32).map(Block) {
        fold_loads(function, block, &use_counts, &mut is_gone);
        if has_implicit_null_checks {
            null_checks::make_implicit(function, block, &mut is_gone);
        }
        function[block].instructions.retain(|instruction| !is_gone[instruction.index()]);
    }
    find_predecessors(function);
    split_critical_edges(function);
}

/// Returns how often each value is used, and which instructions are dead.
fn find_dead_instructions(function: &Function) -> (Vec<u32>, Vec<bool>) {
    let mut use_counts = vec![0; function.values.len()];
    for value in function.states.iter().flatten() {
        use_counts[value.index()] += 1;
    }
    // An instruction is appended after those whose results it uses, so one backward pass finds all.
    let mut is_dead = vec![false; function.instructions.len()];
    for (instruction, is_dead) in function.instructions.iter().zip(&mut is_dead).rev() {
        *is_dead = instruction.is_pure() && instruction.result.is_some_and(|result| use_counts[result.index()] == 0);
        if !*is_dead {
            for input in instruction.inputs() {
                use_counts[input.index()] += 1;
            }
        }
    }
    (use_counts, is_dead)
}

/// Makes a load a memory operand of its only user, if no other access to memory lies between the two.
fn fold_loads(function: &mut Function, block: Block, use_counts: &[u32], is_gone: &mut [bool]) {
    let mut last_load: Option<InstructionId> = None;
    for position in 0..function[block].instructions.len() {
        let id = function[block].instructions[position];
        if is_gone[id.index()] {
            continue;
        }
        if let Some(load) = last_load
            && let Some(loaded) = function[load].result
            && let Some(operand) = function[id].operands.iter().position(|&operand| operand == loaded)
            && use_counts[loaded.index()] == 1
            && may_be_in_memory(function[id].opcode, operand)
        {
            function[id].operands[operand] = Value::MEMORY;
            function[id].address = function[load].address;
            is_gone[load.index()] = true;
            last_load = None;
        }
        match function[id].opcode {
            Opcode::Load { width: Width::Whole, .. } => last_load = Some(id),
            Opcode::Guard(..) => {}
            _ if function[id].is_pure() => {}
            _ => last_load = None,
        }
    }
}

/// Whether the processor can take the operand with this number from memory. The other one then tells the type.
fn may_be_in_memory(opcode: Opcode, operand: usize) -> bool {
    use Opcode::*;
    match opcode {
        Add | Multiply | And | Or | Xor | FloatAdd | FloatMultiply => true,
        Subtract | FloatSubtract | FloatDivide => operand == 1,
        Test(condition) | Guard(condition, _) | Branch(condition) => !matches!(condition, Condition::Float(_)),
        _ => false,
    }
}

fn find_predecessors(function: &mut Function) {
    let mut pending = vec![Function::ENTRY];
    while let Some(block) = pending.pop() {
        for index in 0..function[block].successors.len() {
            let successor = function[block].successors[index];
            if function[successor].predecessors.is_empty() {
                pending.push(successor);
            }
            function[successor].predecessors.push(block);
        }
    }
}

/// Gives each edge from a branch to a merge a block of its own, for the moves that it may need.
fn split_critical_edges(function: &mut Function) {
    for merge in (0..function.blocks.len() as u32).map(Block) {
        if function[merge].predecessors.len() < 2 {
            continue;
        }
        for index in 0..function[merge].predecessors.len() {
            let branch = function[merge].predecessors[index];
            if matches!(function.instructions_of(branch).next_back(), Some(last) if last.opcode == Opcode::Jump) {
                continue;
            }
            let frequency = function[branch].frequency.min(function[merge].frequency);
            let edge = function.new_block(frequency, function[branch].is_cold || function[merge].is_cold);
            Appender::new(function, edge).jump(merge, &[]);
            function[edge].predecessors.push(branch);
            function[merge].predecessors[index] = edge;
            if let Some(successor) = function[branch].successors.iter_mut().find(|successor| **successor == merge) {
                *successor = edge;
            }
        }
    }
}
