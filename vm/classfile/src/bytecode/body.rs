//! A method's instructions, decoded.

use super::opcode::{Decoder, Encoded};
use super::subroutines::{self, Link};
use crate::{ClassError, Code, Instruction};

/// An exception handler for the instructions `start..end`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Handler {
    pub start: u32,
    pub end: u32,
    pub target: u32,
    /// A class constant, or 0 to catch everything.
    pub catch_type: u16,
}

impl Handler {
    #[inline]
    pub fn covers(&self, position: u32) -> bool {
        (self.start..self.end).contains(&position)
    }
}

/// The targets of a `tableswitch` or a `lookupswitch`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Switch {
    pub default: u32,
    /// Keys and their targets, sorted by key.
    pub cases: Vec<(i32, u32)>,
}

impl Switch {
    pub fn targets(&self) -> impl Iterator<Item = u32> {
        std::iter::once(self.default).chain(self.cases.iter().map(|&(_, target)| target))
    }

    pub(crate) fn targets_mut(&mut self) -> impl Iterator<Item = &mut u32> {
        std::iter::once(&mut self.default).chain(self.cases.iter_mut().map(|(_, target)| target))
    }
}

/// A method's code, in which branch targets and handler ranges are indices of instructions.
///
/// Subroutines are inlined: a `jsr` becomes `Null` and a `Goto` to its own copy, and a `ret` becomes a `Goto`. In such
/// a method `bcis` is not sorted and has repeats.
#[derive(Clone, Debug)]
pub struct Body {
    pub instructions: Vec<Instruction>,
    /// Each instruction's index in the bytecode.
    pub bcis: Vec<u16>,
    /// In the order in which they are tried.
    pub handlers: Vec<Handler>,
    pub switches: Vec<Switch>,
    pub max_locals: u16,
    pub max_stack: u16,
}

impl Body {
    /// Decodes a method, and checks that branches and handlers lead to instructions.
    pub fn decode(code: &Code<'_>) -> Result<Self, ClassError> {
        let (body, links) = Self::decode_in_place(code)?;
        if links.is_empty() { Ok(body) } else { subroutines::inline(&body, &links) }
    }

    /// Decodes with a `Nop` in the place of each `jsr` and `ret`, and lists these by instruction index.
    pub(crate) fn decode_in_place(code: &Code<'_>) -> Result<(Self, Vec<(u32, Link)>), ClassError> {
        const NO_INSTRUCTION: u16 = u16::MAX;
        let length = code.bytecode.len();
        if !(1..=usize::from(u16::MAX)).contains(&length) {
            return Err(ClassError::format(format!("Invalid method Code length {length}")));
        }
        let mut instructions = Vec::with_capacity(length * 2 / 3 + 2);
        let mut bcis = Vec::with_capacity(instructions.capacity());
        let mut links = Vec::new();
        let mut indices = vec![NO_INSTRUCTION; length];
        let mut decoder = Decoder::at(code.bytecode, 0);
        while let Some(bci) = decoder.next_bci() {
            let index = instructions.len() as u32;
            let mut link = |link| {
                links.push((index, link));
                Instruction::Nop
            };
            indices[bci as usize] = index as u16;
            bcis.push(bci as u16);
            instructions.push(match decoder.read().map_err(|malformed| ClassError::verify(malformed.0))? {
                Encoded::Plain(instruction) => instruction,
                Encoded::Jsr(target) => link(Link::Jsr(target)),
                Encoded::Ret(local) => link(Link::Ret(local)),
            });
        }

        let index_of = |bci: u32| indices.get(bci as usize).filter(|&&i| i != NO_INSTRUCTION).map(|&i| u32::from(i));
        let retarget = |target: &mut u32| {
            *target = index_of(*target).ok_or_else(|| ClassError::verify("Illegal target of jump or branch"))?;
            Ok::<(), ClassError>(())
        };
        let mut switches = decoder.switches;
        instructions.iter_mut().filter_map(Instruction::target_mut).try_for_each(retarget)?;
        switches.iter_mut().flat_map(Switch::targets_mut).try_for_each(retarget)?;
        for (_, link) in &mut links {
            if let Link::Jsr(target) = link {
                retarget(target)?;
            }
        }
        let handler = |Handler { start, end, target, catch_type }| {
            let end = if end as usize == length { Some(instructions.len() as u32) } else { index_of(end) };
            match (index_of(start), end, index_of(target)) {
                (Some(start), Some(end), Some(target)) if start < end => Ok(Handler { start, end, target, catch_type }),
                (_, _, None) => Err(ClassError::format("Illegal exception table handler")),
                _ => Err(ClassError::format("Illegal exception table range")),
            }
        };
        let handlers = code.handlers().map(handler).collect::<Result<_, _>>()?;
        let (max_locals, max_stack) = (code.max_locals, code.max_stack);
        Ok((Self { instructions, bcis, handlers, switches, max_locals, max_stack }, links))
    }

    /// Where an instruction may branch to; falling through and exceptions do not count.
    #[inline]
    pub fn branch_targets(&self, instruction: Instruction) -> impl Iterator<Item = u32> {
        let switch = match instruction {
            Instruction::Switch(index) => self.switches.get(index as usize),
            _ => None,
        };
        let cases = switch.map_or(&[][..], |switch| &switch.cases);
        let first = switch.map_or(instruction.target(), |switch| Some(switch.default));
        first.into_iter().chain(cases.iter().map(|&(_, target)| target))
    }
}
