//! Register allocation by linear scan (Poletto and Sarkar, 1999), without spilling.

use super::machine::{Program, Section};

/// The number of each virtual register's real one; `None` if there are too few.
pub(super) fn allocate(program: &Program, available: u32) -> Option<Vec<u32>> {
    let instructions = || program.sections.iter().flatten().enumerate();
    let mut last_uses = vec![0; program.virtual_count];
    for (position, instruction) in instructions() {
        for register in instruction.virtuals() {
            last_uses[register.0] = position;
        }
    }
    // The steps are repeated, so what the prelude sets is never free again.
    for register in program.section(Section::Prelude).iter().flat_map(|instruction| instruction.virtuals()) {
        last_uses[register.0] = usize::MAX;
    }

    let mut assigned: Vec<Option<u32>> = vec![None; program.virtual_count];
    let mut free: u64 = (1 << available) - 1;
    for (position, instruction) in instructions() {
        // A result may take the register of an operand that dies here.
        for register in instruction.virtuals() {
            if last_uses[register.0] == position
                && let Some(number) = assigned[register.0]
            {
                free |= 1 << number;
            }
        }
        for register in instruction.virtuals() {
            if assigned[register.0].is_none() {
                if free == 0 {
                    return None;
                }
                let number = free.trailing_zeros();
                assigned[register.0] = Some(number);
                if last_uses[register.0] != position {
                    free &= !(1 << number);
                }
            }
        }
    }
    assigned.into_iter().collect()
}
