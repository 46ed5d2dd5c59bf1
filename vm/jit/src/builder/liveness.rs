//! Which locals will be read before they are written, on any path: also on those that are not compiled, since the
//! interpreter may take them. As in the reference maps, any instruction that a handler covers may throw.

use cortado_classfile::{Body, Instruction, Kind};

pub(super) struct Liveness {
    words: usize,
    /// A set of locals before each instruction.
    sets: Vec<u64>,
}

fn successors(body: &Body, index: usize) -> impl Iterator<Item = usize> {
    let instruction = body.instructions[index];
    let next = (instruction.falls_through() && index + 1 < body.instructions.len()).then_some(index + 1);
    next.into_iter().chain(body.branch_targets(instruction).map(|target| target as usize))
}

fn handlers(body: &Body, index: usize) -> impl Iterator<Item = usize> {
    body.handlers.iter().filter(move |handler| handler.covers(index as u32)).map(|handler| handler.target as usize)
}

impl Liveness {
    pub(super) fn compute(body: &Body) -> Liveness {
        let words = usize::from(body.max_locals).div_ceil(64);
        let (mut sets, mut changed) = (vec![0u64; words * body.instructions.len()], true);
        while std::mem::take(&mut changed) {
            for (index, word) in
                (0..body.instructions.len()).rev().flat_map(|index| (0..words).map(move |word| (index, word)))
            {
                let union = |sum: u64, other: usize| sum | sets[other * words + word];
                let bit = |local: u16| if usize::from(local) / 64 == word { 1 << (local % 64) } else { 0 };
                let after = successors(body, index).fold(0, union);
                let before = match body.instructions[index] {
                    Instruction::Load(_, local) | Instruction::Increment(local, _) => after | bit(local),
                    Instruction::Store(_, local) => after & !bit(local),
                    _ => after,
                };
                let live = handlers(body, index).fold(before, union);
                changed |= std::mem::replace(&mut sets[index * words + word], live) != live;
            }
        }
        Liveness { words, sets }
    }

    pub(super) fn is_live(&self, instruction: u32, local: usize) -> bool {
        local / 64 < self.words && self.sets[instruction as usize * self.words + local / 64] >> (local % 64) & 1 != 0
    }

    /// The kind as which `local` is read, if it is live before `instruction`.
    pub(super) fn kind_of(&self, body: &Body, instruction: u32, local: u16) -> Option<Kind> {
        let (mut pending, mut seen) = (vec![instruction as usize], vec![false; body.instructions.len()]);
        while let Some(index) = pending.pop() {
            if !self.is_live(index as u32, local.into()) || std::mem::replace(&mut seen[index], true) {
                continue;
            }
            match body.instructions[index] {
                Instruction::Load(kind, read) if read == local => return Some(kind),
                Instruction::Increment(read, _) if read == local => return Some(Kind::Int),
                Instruction::Store(_, written) if written == local => {}
                _ => pending.extend(successors(body, index)),
            }
            pending.extend(handlers(body, index));
        }
        None
    }
}
