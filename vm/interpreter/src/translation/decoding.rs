//! The form of a method's bytecode on which the interpreter and a compiler agree.

use cortado_classfile::{Body, ClassError, Instruction};
use cortado_runtime::MethodRef;

/// A method that declares more locals has them renumbered.
const MANY_LOCALS: u16 = 1000;

/// The bytecode of `method` as the interpreter numbers its instructions and locals; `None` if it has none.
pub fn decode(method: MethodRef) -> Result<Option<Body>, ClassError> {
    let Some(code) = method.bytecode().filter(|_| !method.is_native()) else { return Ok(None) };
    let mut body = Body::decode(&code)?;
    if body.max_locals > MANY_LOCALS {
        renumber_locals(&mut body, method.argument_slots());
    }
    Ok(Some(body))
}

/// Closes the gaps between the locals that are used. Code can declare 65,535 of them but not use that many, and
/// locals and stack together must have 16-bit numbers.
fn renumber_locals(body: &mut Body, argument_slots: u16) {
    fn local(instruction: &mut Instruction) -> Option<(&mut u16, u16)> {
        match instruction {
            Instruction::Load(kind, local) | Instruction::Store(kind, local) => Some((local, kind.slots())),
            Instruction::Increment(local, _) => Some((local, 1)),
            _ => None,
        }
    }
    let named = body
        .instructions
        .iter_mut()
        .filter_map(local)
        .flat_map(|(&mut first, slots)| first..=first.saturating_add(slots - 1));
    let mut used: Vec<u16> = named.chain(0..argument_slots).collect();
    used.sort_unstable();
    used.dedup();
    for (local, _) in body.instructions.iter_mut().filter_map(local) {
        *local = used.partition_point(|other| other < local) as u16;
    }
    body.max_locals = used.len() as u16;
}
